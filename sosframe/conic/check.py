"""The checker of points. It reads the original problem and shares no code with any solver."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from sosframe.conic.form import ConicProblem, Point
from sosframe.conic.outcome import Check, PerBlock
from sosframe.conic.scaling import data_units, largest
from sosframe.conic.terms import EPSILON, Terms, negative_part

OWN_TERMS = 1e-4  # an equation with a constant must hold this well beside its own terms
GROWTH = 30.0  # a point whose terms exceed the data by more than this must be more accurate


class Checker:
    """Measures points of one problem against sizes that come from its data.

    The gap is relative to the objective, or to ``objective_floor`` if that is larger.
    """

    def __init__(self, problem: ConicProblem) -> None:
        self.terms = terms = Terms(problem)
        owner = terms.owner[terms.scalars :] - terms.scalars
        self._low, self._high = (
            data_units(terms.matrix, problem.rhs, terms.scalars, owner, spread)
            for spread in (1.0, 1e6)
        )
        self._objective_unit = float(np.abs(problem.cost * self._low.scalars).max(initial=0.0))
        constants = np.abs(problem.rhs) / self._low.equations
        finest = constants[constants > 1e-13].min(initial=1.0)
        self.objective_floor = float(np.clip(0.1 * finest, 1e-9, 1e-3)) * self._objective_unit

    def check(
        self,
        point: Point,
        kept: PerBlock | None = None,
        duals: np.ndarray | None = None,
        tolerance: float = 1e-8,
    ) -> Check:
        """Residuals, eigenvalues and duality gap. Rows outside ``kept`` must be exactly zero."""
        terms = self.terms
        x = terms.vector(point)
        lines = terms.cone_lines if kept is None else terms.kept_lines(kept)
        present = lines | ~terms.cone_lines
        lowest = np.full(len(terms.sides), np.inf)
        if not self._well_formed(x, present):
            unknown = terms.per_block(lowest * np.nan)
            return Check(np.inf, np.nan, unknown, unknown, False, False, np.inf, np.inf, np.inf)
        moving = lines.copy()
        moving[: terms.scalars] &= point.scalars != 0
        faces = terms.faces(moving)
        for index in faces:
            lowest[terms.owner[index[:, 0, 0]]] = np.linalg.eigvalsh(x[index])[:, 0]

        rhs = terms.problem.rhs
        residual = rhs - terms.matrix @ x
        own = np.abs(rhs) + terms.sizes @ terms.entry_sizes(x[terms.diagonal])
        noise = EPSILON * (np.abs(rhs) + terms.sizes @ np.abs(x))
        error = np.abs(residual) + terms.sizes @ np.abs(negative_part(x, faces)) + noise
        scale = self._equation_sizes(x)
        relative = float((error / scale).max(initial=0.0))
        matters = np.abs(rhs) > 1e-13 * scale
        # A weakly infeasible problem has points with any small residual, but only large ones.
        groups = self._low.groups
        objective = abs(terms.problem.cost @ point.scalars)
        explained = GROWTH * max(1.0, objective and objective / self._objective_unit)
        growth = np.maximum(largest(groups, own / scale, len(own))[groups] / explained, 1.0)
        close = np.all(error * growth**2 <= tolerance * scale) and np.all(
            (error <= max(OWN_TERMS, tolerance) * own)[matters]
        )

        allowance = np.minimum(1e3 * noise, tolerance * scale)
        bounds, strict = self._bounds(x, faces, lowest, residual, noise, allowance)
        distance = self._distance(x, lines, duals, residual)
        return Check(
            residual=relative,
            min_eigenvalue=float(lowest[terms.scalars :].min(initial=np.inf)),
            eigenvalues=terms.per_block(lowest),
            bounds=terms.per_block(bounds),
            strict=strict,
            feasible=bool(strict or close),
            gap=distance and distance / max(objective, self.objective_floor),
            growth=float((own / scale).max(initial=0.0)),
            data_gap=distance and distance / self._objective_unit,
        )

    def _well_formed(self, x: np.ndarray, present: np.ndarray) -> bool:
        terms = self.terms
        if x.shape != terms.owner.shape or not np.all(np.abs(x) < 1e150):
            return False
        mirror = terms.diagonal[terms.second] + terms.first - terms.second
        symmetric = np.abs(x - x[mirror]) <= 4 * EPSILON * terms.entry_sizes(x[terms.diagonal])
        return bool(
            symmetric.all() and not x[~(present[terms.first] & present[terms.second])].any()
        )

    def _equation_sizes(self, x: np.ndarray) -> np.ndarray:
        """The size of each constraint's polynomial, within the range that the data allow."""
        terms, low, high = self.terms, self._low, self._high
        scalars = np.where(np.arange(len(x)) < terms.scalars, np.abs(x), 0.0)
        share = largest(high.groups, terms.sizes @ scalars / high.equations, len(high.groups))
        floor = np.where(low.constants > 0, low.constants, low.equations)
        return np.maximum(floor, np.minimum(share[high.groups], 1.0) * high.equations)

    def _bounds(
        self,
        x: np.ndarray,
        faces: list[np.ndarray],
        lowest: np.ndarray,
        residual: np.ndarray,
        noise: np.ndarray,
        allowance: np.ndarray,
    ) -> tuple[np.ndarray, bool]:
        """How far removing the residuals can lower each smallest eigenvalue, and if none hits 0.

        The correction is the least one in the Frobenius norm, or, should that fail, the least one
        after scaling each matrix to a unit diagonal.
        """
        terms = self.terms
        inside = np.zeros(len(x))
        for index in faces:
            inside[index] = 1.0
        plain = self._correction(x, inside, residual, noise, allowance)
        if np.all(lowest > plain) or np.any(x[terms.diagonal][inside[terms.diagonal] > 0] <= 0):
            return plain, bool(np.all(lowest > plain))
        weights = inside * terms.entry_sizes(x[terms.diagonal])
        scaled = np.full(len(lowest), np.inf)
        for index in faces:
            scaled[terms.owner[index[:, 0, 0]]] = np.linalg.eigvalsh(x[index] / weights[index])[
                :, 0
            ]
        if np.all(scaled > 0) and np.all(lowest > 0):
            shares = self._correction(x, weights, residual, noise, allowance) / np.minimum(
                scaled, 1
            )
            if np.all(shares < 1):
                return shares * np.where(np.isfinite(lowest), lowest, 0.0), True
        return plain, False

    def _correction(
        self,
        x: np.ndarray,
        weights: np.ndarray,
        residual: np.ndarray,
        noise: np.ndarray,
        allowance: np.ndarray,
    ) -> np.ndarray:
        """Twice the norm, for each matrix, of the least D with A(weights · D) = residual.

        Round-off in the residual and in the eigenvalues is added. The norms are infinite if more
        than ``allowance`` of the residual is out of the matrices' reach.
        """
        from scipy.sparse.linalg import splu

        terms = self.terms
        reach = terms.matrix.copy()
        reach.data *= weights[reach.indices]
        reach.eliminate_zeros()
        norms = np.sqrt(reach.multiply(reach).sum(axis=1))
        norms[norms == 0] = 1.0
        reach.data /= norms.repeat(np.diff(reach.indptr))
        signs = np.random.default_rng(0).choice([-1.0, 1.0], (2, len(noise)))
        targets = (np.vstack([residual, signs * noise]) / norms).T
        change = np.zeros((len(x), 3))
        if reach.nnz:
            normal = sparse.csc_array(reach @ reach.T + 1e-14 * sparse.eye_array(len(norms)))
            factor = splu(normal, "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True})
            for _ in range(2):
                change += reach.T @ factor.solve(targets - reach @ change)
        left = np.abs(targets[:, 0] - reach @ change[:, 0])
        if not np.all(
            left
            <= allowance / norms
            + 1e-12 * np.abs(targets[:, 0]).max(initial=0.0) * (np.diff(reach.indptr) > 0)
        ):
            return np.full(len(terms.sides), np.inf)
        entries = np.divide(x, weights, out=np.zeros(len(x)), where=weights > 0)
        squares = [(change**2).sum(axis=1), entries**2]
        moved, size = (np.sqrt(np.bincount(terms.owner, s, len(terms.sides))) for s in squares)
        return 2 * moved + 4 * EPSILON * np.sqrt(terms.sides) * size

    def _distance(
        self, x: np.ndarray, lines: np.ndarray, duals: np.ndarray | None, residual: np.ndarray
    ) -> float:
        """The duality gap, plus what the residuals of both sides could hide."""
        terms, cost = self.terms, self.terms.problem.cost
        if not cost.any():
            return 0.0
        if duals is None or not np.all(np.abs(duals) < 1e150):
            return np.inf
        slack = -(terms.matrix.T @ duals)
        slack[: terms.scalars] += cost
        lack = negative_part(slack, terms.faces(lines))
        lack[terms.free] = slack[terms.free]
        objective = cost @ x[: terms.scalars]
        units = np.concatenate([self._low.scalars, self._low.grams, np.ones(len(terms.sides))])
        hidden = np.abs(np.bincount(terms.owner, lack * x)).sum() + abs(duals @ residual)
        unseen = (
            np.abs(lack * units[terms.owner]).max() * self.objective_floor / self._objective_unit
        )
        return float(max(abs(objective - terms.problem.rhs @ duals), hidden, unseen))


def check_point(
    problem: ConicProblem,
    point: Point,
    kept: PerBlock | None = None,
    duals: np.ndarray | None = None,
    tolerance: float = 1e-8,
) -> Check:
    """Check one point of a problem; see `Check` for the report."""
    return Checker(problem).check(point, kept, duals, tolerance)
