"""The least and greatest that a row of [F | G] makes of a vector, over every plant of a set."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property

from flint import arb, arb_mat, ctx, fmpq

from contraction.proofs.balls import Span, column, diagonal, down, length, root, up
from contraction.proofs.budget import CALL, spend
from contraction.proofs.ellipsoids import Ellipsoids
from contraction.proofs.fields import Record
from contraction.proofs.samples import named, regressors, trees
from contraction.proofs.statement import ROOM, slack
from contraction.proofs.terms.expressions import Tree, multiply, power, slope
from contraction.proofs.terms.intervals import Interval, NotSmooth, natural
from contraction.proofs.values import ProofError, exact, require

_FAR = 1e9  # the box in which the simplex method starts; the rows are whitened to a size near 1
_SETTLED = 1e-13  # a violation, or a pivot, below this counts as none
_SPARE = 1e-6  # of a range: by so much may a vertex that a float solver finds lie outside
_SEARCH_BITS = 80


class _Whitened:
    """The uncertain entries center + axes · z of a row, for ‖z‖ ≤ 1."""

    def __init__(self, center: arb_mat, axes: arb_mat) -> None:
        self.center, self.axes = center, axes

    def support(self, c: arb_mat, rough: bool) -> arb:
        """At least the greatest c · z, for a row c."""
        return length(c.entries())


class _Quadric(_Whitened):
    """The uncertain entries center + z of a row, for zᵀ shape⁻¹ z ≤ 1."""

    def __init__(self, center: arb_mat, shape: arb_mat) -> None:
        super().__init__(center, diagonal([1] * center.nrows()))
        self.shape = shape

    def support(self, c: arb_mat, rough: bool) -> arb:
        return root((c * self.shape * c.transpose())[0, 0])


class _HalfSpaces(_Whitened):
    """The uncertain entries center + axes · z of a row, for Az ≤ 1.

    For any multipliers y ≥ 0, c · z ≤ Σy + (c − yA) · z. A search finds good ones and is not
    trusted: whatever it leaves of c is paid for by a rough bound.
    """

    def __init__(self, plants: Record, k: int) -> None:
        row, known = plants["rows"][k], plants["F"][k] + plants["G"][k]
        super().__init__(column(row["center"]), arb_mat(row["whitening"]))
        free = zip(row["center"], row["whitening"], strict=True)
        zeros = [0.0] * len(row["center"])
        charted = (next(free) if entry is None else (entry, zeros) for entry in known)
        chart = arb_mat([[1.0, *zeros], *([value, *line] for value, line in charted)])
        lines = (zip(*slack(plants, k, item), strict=True) for item in row["half_spaces"])
        balls = [[arb(c) + arb(0, error) if error else c for c, error in line] for line in lines]
        slacks = (arb_mat(balls) * chart).tolist()
        self.rows = [[-entry / g[0] for entry in g[1:]] for g in slacks]
        self.A = arb_mat(self.rows)
        self.inverse = (self.A.transpose() * self.A).inv(nonstop=True)
        # The slacks 1 − Az are not negative, so their norm is at most their sum, which is nearly
        # constant about the analytic centre. That bounds ‖Az‖.
        count = len(slacks)
        tilt = self._dual_norm(arb_mat([[1] * count]) * self.A)
        inside = all(g[0] > 0 for g in slacks) and tilt < 1
        self.size = (count + root(count)) / (1 - tilt) if inside else arb.nan()

    def _dual_norm(self, c: arb_mat) -> arb:
        return root((c * self.inverse * c.transpose())[0, 0])

    def support(self, c: arb_mat, rough: bool) -> arb:
        total = arb(0)
        for i, y in () if rough else self._multipliers(c):
            total, c = total + y, c - arb_mat([self.rows[i]]) * y
        return total + self._dual_norm(c) * self.size

    def _multipliers(self, c: arb_mat) -> list[tuple[int, arb]]:
        """(half-space, multiplier ≥ 0) by the dual simplex method, from a corner of a large box."""
        d = c.ncols()
        with ctx.workprec(_SEARCH_BITS):
            A, basis, ends = self.A.mid(), dict[int, int](), [_FAR] * d
            inverse = diagonal([-1 if entry < 0 else 1 for entry in c.entries()])
            for _ in range(20 * d + 20):
                spend((len(self.rows) + 4 * d) * (CALL // 2 + 30 * d), "linear programs")
                heights = list(map(float, (A * (inverse * column(ends))).entries()))
                if not (highest := max(heights)) > 1 + _SETTLED:
                    break
                entering = heights.index(highest)
                shares = (arb_mat([self.rows[entering]]) * inverse).mid()
                pairs = enumerate(zip((c * inverse).entries(), shares.entries(), strict=True))
                ratios = [(float(y / w), i) for i, (y, w) in pairs if w > _SETTLED]
                if not ratios:
                    break
                i = min(ratios)[1]
                leaving = column([inverse[j, i] / shares[0, i] for j in range(d)])
                shares[0, i] -= 1
                inverse = (inverse - leaving * shares).mid()
                basis[i], ends[i] = entering, 1.0
            y = (c * inverse).mid().entries()
        return [(index, y[i]) for i, index in basis.items() if y[i] > 0]


class PlantRanges:
    """Ranges over the set of a record. Its rows vary independently."""

    def __init__(self, plants: Record, proof: Record) -> None:
        self.plants, self.proof = plants, proof
        self.known = [F + G for F, G in zip(plants["F"], plants["G"], strict=True)]
        self._rows: dict[int, _Whitened] = {}
        self._sizes: dict[tuple[int, int, bool], float] = {}

    def _row(self, k: int) -> _Whitened:
        if k not in self._rows:
            rounded = "ellipsoids" in self.plants
            self._rows[k] = self._ellipsoid(k) if rounded else _HalfSpaces(self.plants, k)
        return self._rows[k]

    def _ellipsoid(self, k: int) -> _Whitened:
        """The proof's ellipsoid, unless it has only a coarse one along the axes."""
        shape = self.proof["ellipsoids"][k] if "ellipsoids" in self.proof else {}
        if "whitening" in shape and "axes" not in shape:  # with axes, only those were checked
            return _Whitened(column(shape["center"]), arb_mat(shape["whitening"]) * ROOM)
        Q, budget = self._ellipsoids._form(k, [arb(entry or 0) for entry in self.known[k]])
        *lines, (*tilt, constant) = Q.tolist()
        inverse = arb_mat([line[:-1] for line in lines]).inv(nonstop=True)
        center = inverse * column(tilt)
        room = budget - constant + (column(tilt).transpose() * center)[0, 0]
        return _Quadric(center, inverse * room)

    @cached_property
    def _ellipsoids(self) -> Ellipsoids:
        return Ellipsoids(self.plants)

    def span(
        self,
        k: int,
        middle: Sequence[fmpq],
        radii: Sequence[fmpq | float] = (),
        less: fmpq | int = 0,
        rough: bool = False,
    ) -> Span:
        """The range of row k times any vector within ``radii`` of ``middle``, less a constant."""
        pairs = list(zip(self.known[k], middle, strict=True))
        exactly = sum((exact(entry) * c for entry, c in pairs if entry), fmpq(0)) - less
        low = high = arb(exactly)
        if any(free := [c for entry, c in pairs if entry is None]):
            row, c = self._row(k), arb_mat([free])
            at_center, turned = low + (c * row.center)[0, 0], c * row.axes
            low = at_center - row.support(-turned, rough)
            high = at_center + row.support(turned, rough)
            low, high = low - _SPARE * (high - low), high + _SPARE * (high - low)
        for j, radius in enumerate(radii):
            if radius and (size := self.size(k, j, rough)):
                low, high = low - size * arb(radius), high + size * arb(radius)
        return down(low), up(high)

    def size(self, k: int, j: int, rough: bool = False) -> float:
        """A bound on the size of one entry of [F | G]."""
        if (k, j, rough) not in self._sizes:
            unit = [fmpq(int(i == j)) for i in range(len(self.known[k]))]
            self._sizes[k, j, rough] = max(map(abs, self.span(k, unit, rough=rough)))
        return self._sizes[k, j, rough]

    def velocities(
        self, x: Sequence[float], u: Sequence[float], less: Sequence[float]
    ) -> list[Span]:
        """The range of each row of Fφ(x, u) + Gu − less."""
        try:
            middle, errors = regressors(self.plants, {"x": x, "u": u})
        except ProofError:  # a term is not defined there
            return [(-math.inf, math.inf)] * len(x)
        return [self.span(k, middle, errors, exact(before)) for k, before in enumerate(less)]

    def slopes(
        self, name: str, states: Sequence[Span], inputs: Sequence[Span], rough: bool = False
    ) -> list[Span]:
        """The range of each row's derivative by a variable such as "x1" or "u2", on a box."""
        middle, radii = self.term_slopes(name, states, inputs)
        return [self.span(k, middle, radii, rough=rough) for k in range(len(self.known))]

    def term_slopes(
        self, name: str, states: Sequence[Span], inputs: Sequence[Span]
    ) -> tuple[list[fmpq], list[float]]:
        """The middles and the radii of the derivatives of (φ, u) by a variable, on a box."""
        ranges = [_range(slope(tree, name), states, inputs) for tree in self.terms]
        ranges += [(fmpq(int(name == f"u{j + 1}")), 0.0) for j in range(len(inputs))]
        return [middle for middle, _ in ranges], [radius for _, radius in ranges]

    def as_ellipsoids(self) -> tuple[arb_mat, list[arb_mat]]:
        """[F | G] at the centres of the proof's ellipsoids, and each row's axes as rows.

        Row k of a plant is the central one plus vᵀ axes[k], with ‖v‖ ≤ 1.
        """
        central, axes = [], []
        for known, shape in zip(self.known, self.proof["ellipsoids"], strict=True):
            require("axes" not in shape, "the proof has only a coarse ellipsoid")
            center, lines = iter(shape["center"]), iter(shape["whitening"])
            count = known.count(None)
            central.append([next(center) if entry is None else entry for entry in known])
            columns = [next(lines) if entry is None else [0] * count for entry in known]
            entries = [entry for line in columns for entry in line]
            axes.append(arb_mat(len(known), count, entries).transpose() * ROOM)
        return arb_mat(central), axes

    @cached_property
    def terms(self) -> list[Tree]:
        texts = trees(self.plants)
        return [
            texts[j]
            if j in texts
            else multiply(*(power(f"x{k + 1}", e) for k, e in enumerate(term) if e))
            for j, term in enumerate(self.plants["terms"])
        ]


def _range(tree: Tree, states: Sequence[Span], inputs: Sequence[Span]) -> tuple[fmpq, float]:
    """The middle and the radius of a term's values on a box."""
    if isinstance(tree, fmpq):
        return tree, 0.0
    sides = named(
        *([Interval(arb(low), arb(high)) for low, high in box] for box in (states, inputs))
    )
    try:
        values = natural(tree, sides)
    except NotSmooth:
        return fmpq(0), math.inf
    low, high = down(values.low), up(values.high)
    if not math.isfinite(high - low):
        return fmpq(0), math.inf
    return (exact(low) + exact(high)) / 2, up((arb(high) - low) / 2)
