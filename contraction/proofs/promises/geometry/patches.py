"""How far a polynomial matrix can vary on one small box, or on one ball.

On a patch, P(c + h∘z) = C₀ + Σᵢ Cᵢzᵢ + Σ_α C_α z^α. On a box the affine part is a convex
combination of its values at the corners, and the rest shrinks as the square of the box's size.
Corners are too many beyond a few states, where the bound on a whole ball is the useful one.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence

from flint import arb, arb_mat, ctx

from contraction.proofs.balls import Number, diagonal, root, top, up
from contraction.proofs.promises.geometry.tables import Exponents, Table, Terms

MOST_CORNER_STATES = 4

_ROUGH = 3  # squarings for a remainder, which need not be tight
_SMALL = 3  # rows, up to which the trace itself is tight enough for a remainder
_SIDED_SQUARINGS = 6  # to tell a rise from a fall
_MOST_GRAM_ROWS, _GRAM_BITS = 150, 64  # so that a squaring takes some milliseconds


class StatePatch:
    """The box center ± half. Its ``active`` states are those that the polynomials depend on."""

    def __init__(self, center: Sequence[Number], half: Sequence[Number], active: int) -> None:
        self.center, self.half, self.cornered = center, half, active <= MOST_CORNER_STATES
        self._expansions: dict[Table, Terms] = {}

    def terms(self, table: Table) -> Terms:
        if table not in self._expansions:
            self._expansions[table] = table.expanded(self.center, self.half)
        return self._expansions[table]

    def split(self, terms: Terms) -> tuple[arb_mat, list[arb_mat], Terms]:
        """The constant, the linear terms that the corners deal with, and the rest."""
        linear = [C for alpha, C in terms.items() if self.cornered and sum(alpha) == 1]
        rest = {alpha: C for alpha, C in terms.items() if sum(alpha) > self.cornered}
        return terms[(0,) * len(self.center)], linear, rest

    def norm(self, squares: Terms) -> arb:
        """A bound on ‖Σ A_α z^α‖, given a matrix similar to each A_α A_αᵀ."""
        return sum(map(_root_of_top, squares.values()), arb(0))

    def span(self, table: Table, frame: arb_mat, name: str) -> tuple[arb, arb]:
        """How far below and above 0 the eigenvalues of frame · rest can be, for a frame ⪰ 0.

        Patches with one centre must give the same frame the same ``name``.
        """
        fall = rise = arb(0)
        for alpha, C in self.split(self.terms(table))[2].items():
            size = up(_root_of_top((X := frame * C) * X))
            square = not any(e % 2 for e in alpha) and size < math.inf
            below, above = _ends(X, size) if square else (size, size)
            fall, rise = fall + below, rise + above
        return fall, rise

    def highest(self, values: Mapping[Exponents, arb]) -> arb:
        """A bound on the polynomial with these coefficients."""
        total = arb(0)
        for alpha, c in values.items():
            odd = any(e % 2 for e in alpha)
            total += abs(c) if odd else (c + abs(c)) / 2 if any(alpha) else c
        return total


class BallPatch(StatePatch):
    """A ball. For |z| ≤ 1 the terms of degree d have Σ multinomial(α) z^2α ≤ 1."""

    def __init__(self, center: Sequence[float], radius: float) -> None:
        super().__init__(center, [radius] * len(center), MOST_CORNER_STATES + 1)
        self.radius = arb(radius)

    def norm(self, squares: Terms) -> arb:
        return sum(map(_root_of_top, _by_degree(squares).values()), arb(0))

    def span(self, table: Table, frame: arb_mat, name: str) -> tuple[arb, arb]:
        key = (*self.center, name)
        if key not in table.memo:
            table.memo[key] = _spans(table, table.expanded(self.center, [1.0] * table.n), frame)
        fall = rise = arb(0)
        for degree, (below, above) in table.memo[key].items():
            fall, rise = fall + below * self.radius**degree, rise + above * self.radius**degree
        return fall, rise

    def highest(self, values: Mapping[Exponents, arb]) -> arb:
        squares = {alpha: arb_mat(1, 1, [c * c]) for alpha, c in values.items() if any(alpha)}
        return values[(0,) * len(self.center)] + self.norm(squares)


def corners(constant: arb_mat, linear: Sequence[arb_mat]) -> list[arb_mat]:
    """constant ± linear[0] ± linear[1] …"""
    found = [constant]
    for C in linear:
        found = [*(M + C for M in found), *(M - C for M in found)]
    return found


def _root_of_top(square: arb_mat) -> arb:
    return root(top(square, _ROUGH * (square.nrows() > _SMALL)))


def _by_degree(squares: Terms) -> dict[int, arb_mat]:
    """Σ square / multinomial(α) for each degree, as Cauchy–Schwarz needs it."""
    groups = defaultdict(list)
    for alpha, square in squares.items():
        multinomial = math.factorial(sum(alpha)) // math.prod(map(math.factorial, alpha))
        groups[sum(alpha)].append(square / multinomial)
    return {degree: sum(group[1:], group[0]) for degree, group in groups.items()}


def _spans(table: Table, terms: Terms, frame: arb_mat) -> dict[int, tuple[arb, arb]]:
    """`StatePatch.span` on the unit ball, for each degree."""
    products = {alpha: frame * C for alpha, C in terms.items() if any(alpha)}
    sums = _by_degree({alpha: X * X for alpha, X in products.items()})
    spans = {degree: (_root_of_top(total),) * 2 for degree, total in sums.items()}
    states, size = sorted(table.active), table.shape[0]
    if 2 in spans and len(states) > MOST_CORNER_STATES and len(states) * size <= _MOST_GRAM_ROWS:
        # The quadratic part is (z ⊗ I)ᵀQ(z ⊗ I). Q's eigenvalues tell a rise from a fall.
        Q = arb_mat(len(states) * size, len(states) * size)
        for alpha, X in products.items():
            if sum(alpha) == 2:
                a, b = (size * i for i, k in enumerate(states) for _ in range(alpha[k]))
                for place, value in enumerate((X / (1 + (a != b))).entries()):
                    i, j = divmod(place, size)
                    Q[a + i, b + j] = Q[b + i, a + j] = value
        with ctx.workprec(_GRAM_BITS):
            spans[2] = _ends(Q, up(spans[2][0]))
    return spans


def _ends(X: arb_mat, size: float) -> tuple[arb, arb]:
    """How far the eigenvalues of X go below and above 0, or else ``size`` if that is less."""
    shift = diagonal([size] * X.nrows())
    below, above = (up(arb(top(M, _SIDED_SQUARINGS)) - size) for M in (shift - X, shift + X))
    return arb(min(max(below, 0.0), size)), arb(min(max(above, 0.0), size))
