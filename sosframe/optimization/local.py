"""The problem as functions of a point, for local descent and for the check by evaluation."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from sosframe.conditioning.frame import LocalFrame
from sosframe.polynomials.expression import PolyMatrix, wrap
from sosframe.sets import SemialgebraicSet

_SLACK = 1e-8  # how far a point may miss a constraint, relative to its terms
_MAX_DENSE = 150  # indeterminates up to which descent may use dense matrices
ROUND_OFF = 1e-14  # a relative miss that evaluation alone explains
_LEAST_TERMS = 1e-3  # of a constraint's unit, for points at which all its terms vanish
_HUGE = 1e150  # values are clipped here, so that their squares stay finite
_ASTRAY = 1e6  # a point beyond this is not brought back to the set
_ACTIVE = 1e-10  # a constraint with less slack is held while others are restored


class _Function:
    """A vector of polynomials, or the eigenvalues of a symmetric matrix, in local coordinates."""

    def __init__(self, expression: PolyMatrix, frame: LocalFrame, names: Sequence[str]) -> None:
        self.table = frame.local(expression.table)
        self.names = names
        self._letters: dict[Any, np.ndarray] = {}  # of each term of a table, among the names
        self.shape = expression.shape
        self._count = expression.size
        self.units = np.zeros(self._count)
        np.maximum.at(self.units, self.table.entry, np.abs(self.table.value))
        if len(self.shape) == 2:
            self.units = np.full(len(expression), self.units.max())
        self.units[self.units == 0] = 1.0

    def _terms(self, table: Any, point: np.ndarray) -> np.ndarray:
        if table not in self._letters:
            self._letters[table] = table.monomials.positions(self.names)[table.term].T.copy()
        return np.append(point, 1.0)[self._letters[table]].prod(axis=0) * table.value

    def _entries(self, point: np.ndarray) -> np.ndarray:
        total = np.bincount(self.table.entry, self._terms(self.table, point), self._count)
        return np.nan_to_num(total.reshape(self.shape), nan=np.inf).clip(-_HUGE, _HUGE)

    def values(self, point: np.ndarray) -> np.ndarray:
        entries = self._entries(point)
        return np.linalg.eigvalsh(entries) if entries.ndim == 2 else entries

    def sizes(self, point: np.ndarray) -> np.ndarray:
        """For each value, the sum of the sizes of the terms that make it up."""
        total = np.bincount(self.table.entry, np.abs(self._terms(self.table, point)), self._count)
        return np.full(self.shape[0], total.max()) if len(self.shape) == 2 else total

    @cached_property
    def _derivatives(self) -> Any:
        return wrap(self.table, (self._count,)).jacobian(self.names).table

    def jacobian(self, point: np.ndarray) -> Any:
        """Sparse for a vector, and dense for eigenvalues."""
        table = self._derivatives
        count = len(self.names)
        entries = self._terms(table, point), np.divmod(table.entry, count)
        slopes = sparse.csr_array(entries, shape=(self._count, count))
        if len(self.shape) == 1:
            return slopes
        # A simple eigenvalue with the unit eigenvector v changes by vᵀ dP v.
        vectors = np.linalg.eigh(self._entries(point))[1]
        return np.einsum("ik,jk->kij", vectors, vectors).reshape(len(vectors), -1) @ slopes


class LocalProblem:
    """min λ_min(P) on a set, in the coordinates u = (x − center) / scale of a frame."""

    def __init__(
        self, matrix: PolyMatrix, domain: SemialgebraicSet, frame: LocalFrame, names: Sequence[str]
    ) -> None:
        frame = frame.in_powers()
        self.center, self.scale = frame.coordinates(names)
        self.objective = _Function(matrix, frame, names)
        kinds = [("ineq", PolyMatrix(domain.inequalities)), ("eq", PolyMatrix(domain.equalities))]
        kinds += [("ineq", G) for G in domain.matrix_inequalities]
        self._constraints = [(kind, _Function(p, frame, names)) for kind, p in kinds if len(p)]

    def value(self, point: np.ndarray) -> float:
        return float(self.objective.values(point)[0])

    def feasible(self, point: np.ndarray, slack: float = _SLACK) -> bool:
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
            return self._restored(start)
        unit = self.objective.units[0]
        limits = [
            {
                "type": kind,
                "fun": lambda u, f=f: f.values(u) / f.units,
                "jac": lambda u, f=f: sparse.csr_array(f.jacobian(u)).toarray() / f.units[:, None],
            }
            for kind, f in self._constraints
        ]
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            found = minimize(
                lambda u: self.value(u) / unit,
                start,
                jac=lambda u: self.objective.jacobian(u)[0] / unit,
                method="SLSQP" if limits else "L-BFGS-B",
                constraints=limits,
                options={"ftol": 1e-16, "maxiter": 100} | ({} if limits else {"gtol": 1e-14}),
            )
        return self._restored(found.x if np.isfinite(found.x).all() else start)

    def _restored(self, point: np.ndarray) -> np.ndarray:
        """Gauss-Newton steps onto the constraints that the point misses."""
        from scipy.sparse.linalg import lsqr

        for _ in range(8):
            if self.feasible(point, ROUND_OFF) or not np.abs(point).max() < _ASTRAY:
                break
            rows = []
            misses: list[Any] = []
            for kind, f in self._constraints:
                values = f.values(point) / f.units
                slopes = sparse.csr_array(f.jacobian(point))
                slopes.data /= f.units.repeat(np.diff(slopes.indptr))
                active = (values < _ACTIVE) | (kind == "eq")
                rows.append(slopes if active.all() else slopes[active])
                misses.extend(values[active])
            stacked = rows[0] if len(rows) == 1 else sparse.vstack(rows)
            step = lsqr(stacked, np.array(misses), atol=1e-12, btol=1e-12)[0]
            if not step.any():
                break
            point = point - step
        return point
