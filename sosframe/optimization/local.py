"""The problem as functions of a point, for local descent and for the check by evaluation."""

from __future__ import annotations

import warnings
from contextlib import suppress

import numpy as np
from scipy import sparse

from sosframe.deadline import require_time
from sosframe.optimization.coordinates import Coordinates
from sosframe.optimization.functions import Eigenvalues, Quotients
from sosframe.polynomials.compound.ratios import RationalFunction
from sosframe.polynomials.expression import PolyMatrix
from sosframe.sets import SemialgebraicSet

_SLACK = 1e-8  # how far a point may miss a constraint, relative to its terms
_MAX_DENSE = 150  # coordinates up to which descent may use dense matrices
ROUND_OFF = 1e-14  # a relative miss that evaluation alone explains
_LEAST_TERMS = 1e-3  # of a constraint's unit, for points at which all its terms vanish
_ASTRAY = 1e6  # a point beyond this is not brought back to the set
_ACTIVE = 1e-10  # a constraint with less slack is held while others are restored
_AT_REST = 3  # steps in a row that, if they move by less than the next share, end a descent
_STILL = 1e-12


class LocalProblem:
    """The least eigenvalue of a matrix, or a rational function, to be minimised on a set."""

    def __init__(
        self,
        goal: PolyMatrix | RationalFunction,
        domain: SemialgebraicSet,
        coordinates: Coordinates,
    ) -> None:
        self.coordinates = coordinates
        self.objective = (
            Quotients(goal, coordinates)
            if isinstance(goal, RationalFunction)
            else Eigenvalues([goal], coordinates)
        )
        matrices = domain.matrix_inequalities
        kinds = [("ineq", domain.inequalities), ("eq", domain.equalities)]
        sides = sorted(set(map(len, matrices)))
        stacks = [("ineq", [G for G in matrices if len(G) == side]) for side in sides]
        self._constraints = [(k, Eigenvalues(p, coordinates)) for k, p in (*kinds, *stacks) if p]

    def value(self, point: np.ndarray) -> float:
        require_time()
        return float(self.objective.values(point)[0])

    def feasible(self, point: np.ndarray, slack: float = _SLACK) -> bool:
        require_time()
        for kind, function in self._constraints:
            values = function.values(point)
            misses = np.abs(values) if kind == "eq" else -values
            if not (
                misses <= slack * (function.sizes(point) + _LEAST_TERMS * function.units)
            ).all():
                return False
        return bool(np.isfinite(point).all())

    def descend(self, start: np.ndarray) -> np.ndarray:
        """A local minimiser next to a point. It is only a guess until it has been evaluated."""
        from scipy.optimize import minimize

        if not len(start):
            return start
        if self._constraints and len(start) > _MAX_DENSE:
            return self.restored(start)
        unit = self.objective.units[0]
        limits = [
            {
                "type": kind,
                "fun": lambda u, f=f: f.values(u) / f.units,
                "jac": lambda u, f=f: f.jacobian(u) / f.units[:, None],
            }
            for kind, f in self._constraints
        ]
        trail = [start]

        def stop_at_rest(point: np.ndarray) -> None:
            """SLSQP itself goes on while round-off changes the value."""
            trail.append(point.copy())
            moves = np.abs(np.array(trail[-_AT_REST - 1 :]) - point).max()
            if len(trail) > _AT_REST and moves <= _STILL * (1 + np.abs(point).max()):
                raise StopIteration

        with warnings.catch_warnings(), suppress(StopIteration):
            warnings.simplefilter("ignore")
            found = minimize(
                lambda u: self.value(u) / unit,
                start,
                jac=lambda u: self.objective.jacobian(u)[0] / unit,
                method="SLSQP" if limits else "L-BFGS-B",
                constraints=limits,
                callback=stop_at_rest if limits else None,
                options={"ftol": 1e-16, "maxiter": 100} | ({} if limits else {"gtol": 1e-14}),
            )
            trail.append(found.x)
        return self.restored(trail[-1] if np.isfinite(trail[-1]).all() else start)

    def restored(self, point: np.ndarray) -> np.ndarray:
        """Gauss-Newton steps onto the constraints that the point misses."""
        from scipy.sparse.linalg import lsqr

        for _ in range(8):
            require_time()
            if self.feasible(point, ROUND_OFF) or not np.abs(point).max() < _ASTRAY:
                break
            rows, misses = [], []
            for kind, f in self._constraints:
                values = f.values(point) / f.units
                slopes = f.sparse_jacobian(point)
                slopes.data /= f.units.repeat(np.diff(slopes.indptr))
                active = (values < _ACTIVE) | (kind == "eq")
                rows.append(slopes if active.all() else slopes[active])
                misses.append(values[active])
            stacked = rows[0] if len(rows) == 1 else sparse.vstack(rows)
            step = lsqr(stacked, np.concatenate(misses), atol=1e-12, btol=1e-12)[0]
            if not step.any():
                break
            point = point - step
        return point
