"""Weights that cancel cuts whose coefficients are irrational, and known only within bounds."""

from __future__ import annotations

from typing import Any

from flint import arb, arb_mat, ctx, fmpq

from contraction.proofs.budget import CALL, matrix, spend
from contraction.proofs.values import require

_PRECISION = 192


def enclosed_weights(lines: list[list[fmpq]], changes: list[list[Any]]) -> tuple[list[arb], arb]:
    """Balls about weights of sum 1 that cancel all but the lines' last entries, and that total.

    The true line i is lines[i] + Σ t · change, over the pairs (change, error) in changes[i], for
    some |t| ≤ error. Whatever the t, every column is one fixed combination of the pivot columns of
    all lines and changes. So weights that cancel those cancel all. With one cut more than pivots
    they solve a square system, and ball arithmetic shows that it is regular for every t.
    """
    spanning = [line[:-1] for line in (*lines, *(c for own in changes for c, _ in own))]
    pivots = [j for j, column in enumerate(zip(*spanning, strict=True)) if any(column)]
    if len(pivots) >= len(lines):
        reduced, rank = matrix(spanning).rref()
        pivots = [next(j for j in pivots if reduced[i, j] != 0) for i in range(rank)]
    require(
        len(lines) == len(pivots) + 1, "the cuts of the witness do not cancel in exactly one way"
    )
    spend(len(spanning) * len(lines) * CALL + 200 * len(lines) ** 3, "cuts")
    with ctx.workprec(_PRECISION):
        system = [
            [sum((arb(0, error) * c[j] for c, error in own), arb(line[j])) for j in pivots] + [1]
            for line, own in zip(lines, changes, strict=True)
        ]
        unit = arb_mat([[0]] * len(pivots) + [[1]])
        weights = arb_mat(system).transpose().solve(unit, nonstop=True).entries()
        require(
            all(w > 0 for w in weights), "the cuts are not shown to cancel with positive weights"
        )
        return weights, sum((w * line[-1] for w, line in zip(weights, lines, strict=True)), arb(0))
