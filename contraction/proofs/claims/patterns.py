"""The claim of a record's "pattern": that the gain K = YW⁻¹ is zero wherever the pattern is."""

from __future__ import annotations

from contraction.proofs.matrices import Rows, turned
from contraction.proofs.values import require


def require_pattern(pattern: list[list[int]], W: Rows, Y: Rows) -> None:
    """Group the states whose columns of the pattern are equal. If W links no two groups, neither
    does W⁻¹. Then Kᵢⱼ sums Yᵢₖ over the group of j alone, and all those are zero if the pattern is.
    """
    if [len(row) for row in pattern] != [len(W)] * len(Y) or set().union(*pattern) - {0, 1}:
        raise ValueError(f"the pattern is not a {len(Y)} × {len(W)} matrix of zeros and ones")
    require(all(p.is_constant() for row in W + Y for p in row), "a pattern needs a constant gain")
    columns = turned(pattern)
    apart = [
        W[i][j] for i, one in enumerate(columns) for j, two in enumerate(columns) if one != two
    ]
    unread = [
        p
        for row, allowed in zip(Y, pattern, strict=True)
        for p, on in zip(row, allowed, strict=True)
        if not on
    ]
    require(all(p == 0 for p in apart + unread), "the gain does not have the zeros of its pattern")
