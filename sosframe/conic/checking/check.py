"""The checker of points. It reads the original problem and shares no code with any solver."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property, partial

import numpy as np
from scipy import sparse

from sosframe.conic.checking.faces import ForcedFace
from sosframe.conic.checking.terms import EPSILON, Terms, negative_part, negative_part_by_diagonal
from sosframe.conic.form import ConicProblem, Point
from sosframe.conic.outcome import Check, PerBlock
from sosframe.conic.scaling import balance, data_units, largest
from sosframe.conic.standard import standard_form
from sosframe.conic.tolerances import CHECK, SCALING
from sosframe.deadline import require_time


def _worst(error: np.ndarray, sizes: np.ndarray) -> float:
    """The largest ratio of an error to its size."""
    with np.errstate(divide="ignore", over="ignore"):
        return float((error[error > 0] / sizes[error > 0]).max(initial=0.0))


class Checker:
    """Measures points of one problem against sizes that come from its data.

    The gap is relative to the objective, or to ``objective_floor`` if that is larger.
    """

    def __init__(self, problem: ConicProblem) -> None:
        self.terms = terms = Terms(problem)
        owner = terms.owner[terms.scalars :] - terms.scalars
        self._low, self._high = (
            data_units(terms.matrix, problem.rhs, terms.scalars, owner, spread)
            for spread in (1.0, SCALING.spread)
        )
        self._objective_unit = float(np.abs(problem.cost * self._low.scalars).max(initial=0.0))
        constants = np.abs(problem.rhs) / self._low.equations
        finest = constants[constants > CHECK.negligible].min(initial=1.0)
        self._gap_unit = min(self._objective_unit, problem.objective_unit)
        floor = (
            float(np.clip(CHECK.floor_share * finest, *CHECK.floor_range)) * self._objective_unit
        )
        self.objective_floor = min(floor, CHECK.floor_range[1] * self._gap_unit)

    def check(
        self,
        point: Point,
        kept: PerBlock | None = None,
        duals: np.ndarray | None = None,
        tolerance: float = 1e-8,
        exposing: Sequence[np.ndarray] = (),
    ) -> Check:
        """Residuals, eigenvalues and duality gap. Rows outside ``kept`` must be exactly zero.

        The duals need only be semidefinite on the `ForcedFace` of the steps ``exposing``.
        """
        require_time()
        terms = self.terms
        x = terms.vector(point)
        lines = terms.cone_lines if kept is None else terms.kept_lines(kept)
        present = lines | ~terms.cone_lines
        lowest = np.full(len(terms.sides), np.inf)
        if not self._well_formed(x, present):
            unknown = terms.per_block(lowest * np.nan)
            return Check(
                np.inf, np.inf, np.nan, unknown, unknown, False, False, np.inf, np.inf, np.inf
            )
        moving = lines.copy()
        moving[: terms.scalars] &= point.scalars != 0
        faces = terms.faces(moving)
        for index in faces:
            lowest[terms.owner[index[:, 0, 0]]] = np.linalg.eigvalsh(x[index])[:, 0]

        rhs = terms.problem.rhs
        residual = rhs - terms.matrix @ x
        own = np.abs(rhs) + terms.sizes @ terms.entry_sizes(x[terms.diagonal])
        noise = EPSILON * (np.abs(rhs) + terms.sizes @ np.abs(x))
        scale = self._equation_sizes(x)
        face = ForcedFace(terms, lines, exposing) if exposing else None
        lack = negative_part_by_diagonal(terms, x, faces) if face else negative_part(x, faces)
        error = np.abs(residual) + terms.sizes @ np.abs(lack) + noise
        if (
            face
            and face.holds
            and np.any(np.maximum(error / tolerance, own / CHECK.growth) > scale)
        ):
            scale = np.maximum(scale, self._balanced_sizes)
        relative = float((error / scale).max(initial=0.0))
        # A weakly infeasible problem has points with any small residual, but only large ones.
        groups = self._low.groups
        objective = abs(terms.problem.cost @ point.scalars)
        explained = CHECK.growth * max(1.0, objective and objective / self._objective_unit)
        growth = np.maximum(largest(groups, own / scale, len(own))[groups] / explained, 1.0)
        # Beside its own terms, an error is the same in any units of the indeterminates.
        termwise = _worst(error, own)
        if termwise > tolerance and (unit := negative_part_by_diagonal(terms, x, faces)).any():
            termwise = min(termwise, _worst(np.abs(residual) + terms.sizes @ np.abs(unit), own))
        close = termwise <= CHECK.termwise * tolerance
        close = close and bool(np.all(error * growth**2 <= tolerance * scale))

        allowance = np.minimum(CHECK.out_of_reach * noise, tolerance * scale)
        bounds, strict = self._bounds(x, faces, lowest, residual, noise, allowance)
        # A strict point shows that there is an interior, however nearly the steps rule one out.
        distance = self._distance(x, lines, duals, residual, None if strict else face)
        return Check(
            residual=relative,
            termwise=termwise,
            min_eigenvalue=float(lowest[terms.scalars :].min(initial=np.inf)),
            eigenvalues=terms.per_block(lowest),
            bounds=terms.per_block(bounds),
            strict=strict,
            feasible=bool(strict or close),
            gap=distance and distance / max(objective, self.objective_floor),
            growth=float((own / scale).max(initial=0.0)),
            data_gap=distance and distance / self._gap_unit,
            objective_floor=self.objective_floor,
        )

    @cached_property
    def _balanced_sizes(self) -> np.ndarray:
        """The equations' sizes in the units of the indeterminates that suit the data best.

        No point of a face is strict, and in poor units its round-off alone exceeds the constants.
        """
        return 1 / balance(standard_form(self.terms.problem)).row_scale

    def _well_formed(self, x: np.ndarray, present: np.ndarray) -> bool:
        terms = self.terms
        if x.shape != terms.owner.shape or not np.all(np.abs(x) < CHECK.largest):
            return False
        mirror = terms.diagonal[terms.second] + terms.first - terms.second
        symmetric = np.abs(x - x[mirror]) <= 4 * EPSILON * terms.entry_sizes(x[terms.diagonal])
        return bool(
            symmetric.all() and not x[~(present[terms.first] & present[terms.second])].any()
        )

    def _equation_sizes(self, x: np.ndarray) -> np.ndarray:
        """The size of each constraint's polynomial, within the range that the data allow."""
        terms = self.terms
        low, high = self._low, self._high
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

        By Weyl's inequality an eigenvalue moves by at most the norm of the correction, so that an
        exact solution then lies next to the point (Löfberg, 2009). The correction is the least in
        the Frobenius norm, or, should that fail, the least once each matrix has a unit diagonal.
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
            unit = x[index] / weights[index]
            scaled[terms.owner[index[:, 0, 0]]] = np.linalg.eigvalsh(unit)[:, 0]
        if np.all(scaled > 0) and np.all(lowest > 0):
            shares = self._correction(x, weights, residual, noise, allowance)
            shares /= np.minimum(scaled, 1)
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
        # Two patterns of random signs stand for the round-off, whose true signs are unknown.
        signs = np.random.default_rng(0).choice([-1.0, 1.0], (2, len(noise)))
        targets = (np.vstack([residual, signs * noise]) / norms).T
        change = np.zeros((len(x), 3))
        if reach.nnz:
            require_time()
            normal = sparse.csc_array(reach @ reach.T + CHECK.ridge * sparse.eye_array(len(norms)))
            require_time()
            factor = splu(normal, "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True})
            for _ in range(2):
                change += reach.T @ factor.solve(targets - reach @ change)
        left = np.abs(targets[:, 0] - reach @ change[:, 0])
        inexact = CHECK.correction_error * np.abs(targets[:, 0]).max(initial=0.0)
        if not np.all(left <= allowance / norms + inexact * (np.diff(reach.indptr) > 0)):
            return np.full(len(terms.sides), np.inf)
        entries = np.divide(x, weights, out=np.zeros(len(x)), where=weights > 0)
        squares = [(change**2).sum(axis=1), entries**2]
        moved, size = (np.sqrt(np.bincount(terms.owner, s, len(terms.sides))) for s in squares)
        return 2 * moved + 4 * EPSILON * np.sqrt(terms.sides) * size

    def _distance(
        self,
        x: np.ndarray,
        lines: np.ndarray,
        duals: np.ndarray | None,
        residual: np.ndarray,
        face: ForcedFace | None,
    ) -> float:
        """The duality gap, plus what the residuals of both sides could hide."""
        terms = self.terms
        cost = terms.problem.cost
        if not cost.any():
            return 0.0
        if duals is None or not np.all(np.abs(duals) < CHECK.largest):
            return np.inf
        slack = -(terms.matrix.T @ duals)
        slack[: terms.scalars] += cost
        if face:
            slack = face.restricted(slack)
        sizes = terms.sizes.T @ np.abs(duals)
        sizes[: terms.scalars] += np.abs(cost)
        sizes = terms.entry_sizes(sizes[terms.diagonal])
        objective = cost @ x[: terms.scalars]
        known = abs(objective - terms.problem.rhs @ duals)
        units = np.concatenate([self._low.scalars, self._low.grams, np.ones(len(terms.sides))])
        units = units[terms.owner] * self.objective_floor / self._objective_unit
        faces = terms.faces(lines)
        least = np.inf
        # Any repair of the dual slack gives a bound. The second suits moments of very unlike sizes.
        for repair in (negative_part, partial(negative_part_by_diagonal, terms)):
            lack = repair(slack, faces)
            lack[terms.free] = slack[terms.free]
            hidden = np.abs(np.bincount(terms.owner, lack * x)).sum() + abs(duals @ residual)
            # A lack also counts where this point is zero, unless it is slight beside its own terms.
            unseen = np.abs(lack * units)[np.abs(lack) > CHECK.slight_lack * sizes].max(initial=0.0)
            least = min(least, max(hidden, unseen))
            if least <= known or not lack.any():
                break
        return float(max(known, least))


def check_point(
    problem: ConicProblem,
    point: Point,
    kept: PerBlock | None = None,
    duals: np.ndarray | None = None,
    tolerance: float = 1e-8,
) -> Check:
    """Check one point of a problem; see `Check` for the report."""
    return Checker(problem).check(point, kept, duals, tolerance)
