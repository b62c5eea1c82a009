"""How the plant enters a claim, found from the claim itself so that any condition may pose it."""

from __future__ import annotations

from collections import defaultdict
from typing import Any

import numpy as np

import sosframe as sf
from contraction.relaxations.claims import RobustClaim
from contraction.relaxations.gram.layout import Layout
from contraction.relaxations.gram.probes import probed

_CLOSE = 1e-9  # a wrong guess below that costs a proof, and can give no wrong one
_ROUND_OFF = 1e-13  # of the largest coefficient, what cancellation may leave
_TINY = 1e-300  # in place of a divisor that is zero


class OutOfReach(sf.ModelError):
    """A relaxation does not cover a claim."""

    def __str__(self) -> str:
        return f'{super().__str__()}; rung="full" has no such need'


def _match(matrices: np.ndarray, rows: np.ndarray, common: np.ndarray) -> bool:
    """Whether each matrix is its row times the common one, plus the transpose."""
    half = rows[:, :, None] * common
    errors, sizes = (np.abs(M).max(axis=(1, 2)) for M in (half + half.mT - matrices, matrices))
    return bool((errors <= _CLOSE * sizes).all())


class Factors:
    """claim(Θ) = claim(0) + λᵀΘν + its transpose, with numbers ``lam`` (n × side).

    ``nu`` is (l + m) × side, and ``varying`` is its part that depends on the state. The first row
    of λ is 1 at the index ``row``. Known columns of G do not count: their ν is zero.
    """

    def __init__(self, claim: RobustClaim) -> None:
        self.claim, plants, rng = claim, claim.plants, np.random.default_rng(0)
        (n, width), xi = plants.known.shape, claim.layout.frame.letters
        if claim.layout.y_degree:
            raise OutOfReach("this relaxation needs y_degree 0")
        if claim.layout.frame.basis is not None:
            raise OutOfReach("this relaxation needs a region, since G is slanted to the axes")
        counted = np.isnan(plants.known).any(axis=0) | (np.arange(width) < len(plants.dictionary))
        a, b = sf.indeterminates("a", n), sf.indeterminates("b", width)
        base = claim.function(np.zeros((n, width)))

        def change(column: Any, row: Any) -> sf.PolyMatrix:
            return sf.PolyMatrix(claim.function(column.reshape(-1, 1) @ row.reshape(1, -1)) - base)

        # The first row of the plant shows ν, and then one direction in every row shows λ.
        first = change(np.eye(n)[0], sf.PolyMatrix(b) * counted)
        every = change(sf.PolyMatrix(a), rng.uniform(1, 2, width) * counted)
        changes = np.tensordot(every.exponents([*a, *xi])[:, :n].T, probed(every), 1)
        others = probed(first, seed=1)  # λ must not depend on the decisions
        for self.row in np.argsort(-others.any(axis=0).sum(axis=1), kind="stable").tolist():
            halve = 1 - np.eye(len(base))[self.row] / 2
            nu = changes[0, self.row] * halve
            # From D = λνᵀ + νλᵀ, Dν = λ‖ν‖² + ν(λ·ν).
            along = changes @ nu / max(nu @ nu, _TINY)
            self.lam = along - np.outer(along @ nu, nu) / max(2 * nu @ nu, _TINY)
            self.lam[np.abs(self.lam) < _CLOSE * np.abs(self.lam).max(axis=1, keepdims=True)] = 0
            if _match(changes, self.lam, nu) and _match(
                others, others[:, self.row] * halve, self.lam[0]
            ):
                break
        else:
            raise OutOfReach(
                f"this relaxation needs each plant row to enter {claim.name} along one fixed "
                "direction, as it does for a constant metric"
            )
        self.nu = (first[self.row] * halve).jacobian(b).T
        self.varying = self.nu - self.nu.subs(dict.fromkeys(xi, 0))

    @staticmethod
    def cleaned(matrix: sf.PolyMatrix) -> sf.PolyMatrix:
        """Without the monomials of which cancellation left only round-off."""
        matrix = sf.PolyMatrix(matrix)
        sizes = np.abs(probed(matrix)).reshape(-1, matrix.size).max(axis=1, initial=0)
        kept = sizes > _ROUND_OFF * sizes.max(initial=0)
        if kept.all():
            return matrix
        return (matrix.monomials()[kept] @ matrix.coefficients()[kept]).reshape(matrix.shape)


class Channels:
    """Rows ``K`` in the decisions alone, with νⱼᵀνⱼ ⪯ Σᵣ whole[j, r] KᵣᵀKᵣ on the region.

    ``varying`` does the same for the part of ν that varies. The bound is the verifier's.
    """

    def __init__(self, factors: Factors) -> None:
        nu, layout = factors.nu, factors.claim.layout
        reach = _reach(layout)
        names = [name for name in nu.variables if name in reach]
        if len(names) < len(nu.variables):
            raise OutOfReach(
                "this relaxation needs a region, since the terms' slopes are unbounded"
            )
        exponents, values = nu.exponents(names), probed(nu)
        tops = np.prod(np.array([reach[name] for name in names]) ** exponents, axis=1)
        places: list[tuple[int, int]] = []
        units: list[np.ndarray] = []
        sizes: list[dict[tuple[int, int], float]] = [defaultdict(float), defaultdict(float)]
        for t, j in np.argwhere(values.any(axis=2)).tolist():
            length = np.linalg.norm(values[t, j])
            unit = values[t, j] / length
            near = (np.abs(unit - np.sign(unit @ other) * other).max() < _CLOSE for other in units)
            if (r := next((r for r, same in enumerate(near) if same), len(units))) == len(units):
                places.append((t, j))
                units.append(unit)
            for part in sizes[: 1 + exponents[t].any()]:
                part[j, r] += tops[t] * length
        # A random decision is near 1.5, so each entry of K is about the size of a decision.
        t, j = np.array(places, int).reshape(-1, 2).T
        lengths, side = np.linalg.norm(values[t, j], axis=1), nu.shape[1]
        scales = 1.5 / np.abs(values[t, j]).max(axis=1, initial=0)
        self.K = nu.coefficients().reshape(len(values) * len(nu), side)[t * len(nu) + j]
        self.K = self.K * scales[:, None]
        self.whole, self.varying = np.zeros((2, len(nu), len(places)))
        for bounds, part in zip((self.whole, self.varying), sizes, strict=True):
            for (column, r), size in part.items():
                bounds[column, r] = (size / (lengths[r] * scales[r])) ** 2
            bounds *= np.count_nonzero(bounds, axis=1, keepdims=True)


def _reach(layout: Layout) -> dict[str, float]:
    """For each indeterminate that the region bounds, its largest size there."""
    frame = layout.frame
    sizes = dict.fromkeys(frame.eta, 1.0)
    if layout.region is not None:
        sizes |= zip(frame.xi, layout.region.half_widths / frame.scale, strict=True)
    return {letter.variables[0]: size for letter, size in sizes.items()}
