"""Every edit of one field of a record."""

from __future__ import annotations

import copy
import random
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from benchmarks.edits.plants import Json

MARK = "edited"
Path = tuple[str | int, ...]
# What a text may be changed to, besides ``MARK``.
_WORDS = (
    ("certified", "infeasible", "unknown"),
    ("rate", "radius", "noise", "sample_time"),
    ("rho", "Y", "discrete", "given"),
    ("ball", "box"),
    ("bound", "energy", "gaussian"),
    ("samples", "windows", "steps"),
    ("zero", "linear"),
    ("contraction", "metric", "overshoot", "gain"),
    ("x1", "x2"),
)
_DELETED = object()


@dataclass(frozen=True)
class Edit:
    """The field at ``path`` gets another value."""

    path: Path
    value: Any

    @property
    def field(self) -> str:
        """The path without its places in lists."""
        return ".".join(key for key in self.path if isinstance(key, str))

    def applied(self, record: Json) -> Json:
        """A copy that shares all that the edit does not touch."""
        top = copy.copy(record)
        node: Any = top
        for key in self.path[:-1]:
            node[key] = copy.copy(node[key])
            node = node[key]
        if self.value is _DELETED:
            del node[self.path[-1]]
        else:
            node[self.path[-1]] = self.value
        return top

    def __str__(self) -> str:
        change = "deleted" if self.value is _DELETED else f"= {self.value!r:.50}"
        return f"{'.'.join(map(str, self.path))} {change}"


def _others(value: Any) -> Iterator[Any]:
    yield _DELETED
    if isinstance(value, bool):
        yield not value
    elif isinstance(value, int):
        yield from {value + 1, 2 * value, -value, 0} - {value}
    elif isinstance(value, float):
        yield from {1.05 * value, value / 2, 250 * value, -value, 0.0 if value else 1.0} - {value}
    elif isinstance(value, str):
        yield MARK
        yield from (word for words in _WORDS if value in words for word in words if word != value)
    elif value is None:
        yield from (1, 0.5)
    else:
        yield from (None, type(value)())[: 1 + bool(value)]


def _fields(node: Any, path: Path) -> Iterator[tuple[Path, Any]]:
    children = node.items() if isinstance(node, dict) else enumerate(node)
    for key, value in children:
        yield (*path, key), value
        if isinstance(value, dict | list):
            yield from _fields(value, (*path, key))


def edits(record: Json, per_field: int) -> list[Edit]:
    """The edits of each field. Of the places in a list, ``per_field`` are drawn for each type."""
    groups: dict[object, list[tuple[Path, Any]]] = {}
    for path, value in _fields(record, ()):
        shape = tuple(key if isinstance(key, str) else 0 for key in path)
        groups.setdefault((shape, type(value)), []).append((path, value))
    rng = random.Random(0)
    places = (rng.sample(group, min(per_field, len(group))) for group in groups.values())
    return [Edit(path, new) for drawn in places for path, old in drawn for new in _others(old)]
