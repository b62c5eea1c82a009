"""Lists that a user writes as text, with their quoted names and their numbers."""

from __future__ import annotations

import re
from itertools import pairwise

import sosframe as sf
from contraction.data.errors import quote

QUOTED = r"""(?<!\w)(?:'[^']*'|"[^"]*"|`[^`]*`)(?!\w)"""


def split_list(text: str, separators: str = ",") -> list[str]:
    """Split at the separators that stand outside quotes and brackets."""
    cuts = re.finditer(
        rf"{QUOTED}|\((?:[^()]|\([^()]*\))*\)|\[[^\[\]]*\]|([{re.escape(separators)}])", text
    )
    ends = [-1, *(cut.start() for cut in cuts if cut[1]), len(text)]
    return [text[start + 1 : end].strip() for start, end in pairwise(ends)]


def unquoted(name: str) -> str:
    """A name without the quotes about it, if it has them."""
    return name[1:-1] if re.fullmatch(QUOTED, name) else name


def number_or_range(text: str, what: str, ranges: bool) -> float | tuple[float | None, ...]:
    ends = text.replace("−", "-").split(":")
    try:
        if ranges and len(ends) == 2:
            return tuple(float(end) if end.strip() else None for end in ends)
        return float(":".join(ends))
    except ValueError:
        form = "a number" + " or LOWER:UPPER" * ranges
        raise sf.ModelError(f"in {what}, {quote(text.strip())} is not {form}") from None
