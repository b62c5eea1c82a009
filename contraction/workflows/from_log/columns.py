"""Help for a user who has not said which columns are the outputs, and which the inputs."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from contraction.data import ColumnSummary, list_columns
from contraction.data.read import Source

_CHOSEN = ("inputs", "time", "run")  # keywords that name columns, and not the file's format


def listed(source: Source, reading: dict[str, Any]) -> tuple[ColumnSummary, ...]:
    return list_columns(source, **{k: v for k, v in reading.items() if k not in _CHOSEN})


def roles(columns: Sequence[ColumnSummary], outputs: Any, inputs: Any) -> tuple[Any, Any]:
    """Those that are given, or else a guess. An input usually jumps and stays, or is named u."""
    free = [c for c in columns if c.kind in ("held", "varying") and c.name not in (outputs, inputs)]
    named = [c for c in free if c.name[:1].lower() == "u"]
    if inputs is None and free:
        inputs = (named or [c for c in free if c.kind == "held"] or free[-1:])[0].name
    others = sorted(
        (c for c in free if c.name != inputs), key=lambda c: (c in named, c.kind == "held")
    )
    return outputs or (others[0].name if others else "OUTPUT"), inputs or "INPUT"
