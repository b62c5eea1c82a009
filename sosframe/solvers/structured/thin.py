"""Path following for one large matrix whose equations each read a few entries, as in max-cut.

There the Schur complement costs little, and the time of the general method goes into the
eigenvectors and products of its scaling. The direction of Helmberg, Rendl, Vanderbei and Wolkowicz
(1996), Kojima, Shindoh and Hara (1997) and Monteiro (1997) needs no eigenvectors, and two dense
products a step. This method finds no rays, and gives up as soon as it is slow.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import TypeAlias

import numpy as np
from scipy import sparse
from scipy.linalg import blas, lapack

from sosframe.conic.standard import ROOT_TWO, StandardForm
from sosframe.deadline import require_flops, require_time
from sosframe.solvers.base import Answer, Settings
from sosframe.solvers.structured.fronts import shifted_cholesky, solve_lower
from sosframe.solvers.tolerances import PATH, STEP, THIN

Matrix: TypeAlias = np.ndarray | sparse.csr_array
_STEP_FLOPS = 6  # of one step, over the cube of the side


def is_thin(form: StandardForm) -> bool:
    """Whether the form has an optimum to find, one matrix that dominates, and sparse equations."""
    side = len(form.diagonal)
    if side < THIN.least_side or form.free.any() or not (form.cost.any() and form.rhs.any()):
        return False
    dominant = side**3 <= THIN.padding * int(form.sides.max(initial=0)) ** 3
    return dominant and form.matrix.nnz <= max(THIN.entries, THIN.entries_a_row * side)


class ThinPath:
    """Minimises C·X subject to A(X) = b, with all the cones on the diagonal of one matrix X.

    Entry p of the equations lies at (``a[p]``, ``b[p]``), and ``values`` sums them by equation.
    """

    def __init__(self, form: StandardForm) -> None:
        self.form = form
        self.side = side = len(form.diagonal)
        first, second = form.lines
        self.weight = np.where(first == second, 1.0, ROOT_TWO)
        self.cost = np.zeros((side, side))
        self.cost[first, second] = self.cost[second, first] = form.cost / self.weight
        entries = form.matrix.tocoo()
        mirrored = np.flatnonzero(self.weight[entries.col] != 1)
        column = entries.col[mirrored]
        self.a = np.append(first[entries.col], second[column])
        self.b = np.append(second[entries.col], first[column])
        data = entries.data / self.weight[entries.col]
        at = np.append(entries.row, entries.row[mirrored]), np.arange(len(self.a))
        self.values = sparse.csr_array(
            (np.append(data, data[mirrored]), at), (len(form.rhs), len(self.a))
        )
        self.transposed = sparse.csr_array(self.values.T)

    def run(self, settings: Settings) -> Iterator[Answer]:
        """The iterates that meet the tolerances, while there is progress."""
        form, side = self.form, self.side
        rhs = form.rhs
        reach = np.abs(rhs) / abs(self.values).sum(axis=1)
        x = _Inside(THIN.start * reach.max() * np.eye(side))
        z = _Inside(THIN.start * np.abs(self.cost).sum(axis=1).max() * np.eye(side))
        y = np.zeros(len(rhs))
        error: np.ndarray | None = self.cost - z.matrix  # C − Z − Aᵀy, until a full step ends it
        floor = PATH.floor_factor * settings.objective_floor
        offers = short = 0
        for iteration in range(1, THIN.iterations + 1):
            require_flops(_STEP_FLOPS * side**3)
            d_x, d_y, d_z = self._direction(x, z, error)
            x, forth = x.towards(d_x)
            z, back = z.towards(d_z)
            y = y + back * d_y
            error = None if error is None or back == 1 else (1 - back) * error
            cost = float(np.vdot(self.cost, x.matrix))
            gap = max(abs(cost - rhs @ y), np.vdot(x.matrix, z.matrix)) / max(abs(cost), floor)
            residual = np.abs(rhs - self.values @ x.matrix[self.a, self.b]).max()
            residual = max(residual, 0.0 if error is None else np.abs(error).max())
            settings.report(f"gap {gap:.0e}, residual {residual:.0e}")
            if gap <= PATH.gap_share * settings.gap and residual <= settings.tolerance:
                yield Answer("optimal", x.matrix[form.lines] * self.weight, y, iteration)
                offers += 1
            short += min(forth, back) < THIN.short_step
            if offers >= THIN.offers or short >= THIN.short_steps or not settings.time_left:
                return

    def _direction(
        self, x: _Inside, z: _Inside, error: np.ndarray | None
    ) -> tuple[np.ndarray, np.ndarray, Matrix]:
        """Mehrotra's predictor and corrector for XZ = μI, with dX made symmetric afterwards."""
        a, b, values = self.a, self.b, self.values
        X, inverse = x.matrix, z.inverse()
        products = X.take(a, 0).take(a, 1)
        products *= inverse.take(b, 0).take(b, 1)
        schur = values @ (values @ products).T
        factor = shifted_cholesky(schur, schur.diagonal())
        carried = None if error is None else error @ X

        def solved(mu: float, known: np.ndarray | None) -> tuple[np.ndarray, np.ndarray, Matrix]:
            """dX = μZ⁻¹ − X − Z⁻¹(``known`` − Aᵀdy X), and dZ = error − Aᵀdy."""
            require_time()
            entries = -mu * inverse[a, b]
            if known is not None:
                entries += np.einsum("pk,kp->p", inverse[a], known.take(b, 1))
            d_y = solve_lower(factor, self.form.rhs + values @ entries)
            d_y = solve_lower(factor, d_y, transposed=True)
            d_z = sparse.csr_array((-(self.transposed @ d_y), (a, b)), X.shape)
            inner = d_z @ X
            if known is not None:
                inner += known
            inner.flat[:: len(X) + 1] -= mu
            half = inverse @ inner
            half = half + half.T
            half *= -0.5
            half -= X
            return half, d_y, d_z if error is None else error + d_z

        d_x, _, d_z = solved(0.0, carried)
        forth, back = (min(1.0, p.reach(d, THIN.rough_steps)) for p, d in ((x, d_x), (z, d_z)))
        second = d_z @ d_x
        slackness = float(np.vdot(X, z.matrix))
        # Along the predictor, X·dZ + dX·Z = −X·Z.
        along = float(np.vdot(d_x, z.matrix))
        left = (
            slackness + forth * along - back * (slackness + along) + forth * back * second.trace()
        )
        power = max(1.0, 3 * min(forth, back) ** 2)  # as in SDPT3 (Toh, Todd and Tütüncü, 1999)
        sigma = float(np.clip((max(left, 0.0) / slackness) ** power, *STEP.sigma_range))
        return solved(sigma * slackness / len(X), second if carried is None else second + carried)


class _Inside:
    """A positive definite matrix, with its Cholesky factor."""

    def __init__(self, matrix: np.ndarray) -> None:
        self.matrix = matrix
        self.lower, failed = lapack.dpotrf(matrix.T, lower=1)
        if failed or not np.isfinite(self.lower.trace()):
            raise np.linalg.LinAlgError("the iterate has left the cone")

    def inverse(self) -> np.ndarray:
        half = lapack.dpotri(self.lower, lower=1)[0]
        whole = np.add(half, half.T, order="C")
        np.fill_diagonal(whole, half.diagonal())
        return whole

    def towards(self, step: Matrix) -> tuple[_Inside, float]:
        """The step's end, or a point most of the way to the boundary; and the length taken."""
        reach = self.reach(step, THIN.fine_steps)
        length = min(1.0, (STEP.to_boundary + THIN.to_boundary_bonus * min(reach, 1.0)) * reach)
        while length > THIN.least_step:
            try:
                return _Inside(self.matrix + length * step), length
            except np.linalg.LinAlgError:
                length *= THIN.retreat
        raise np.linalg.LinAlgError("no step stays inside the cone")

    def reach(self, step: Matrix, steps: int) -> float:
        """About the largest α that leaves the matrix + α·step semidefinite.

        Lanczos's method estimates the least eigenvalue of L⁻¹ step L⁻ᵀ (Toh, 2002).
        """
        side = len(self.matrix)
        basis = np.empty((steps + 1, side))
        basis[0] = np.cos(np.arange(side) ** 2.0)  # fixed, and unrelated to any structure
        basis[0] /= np.linalg.norm(basis[0])
        diagonal, beside = np.zeros(steps), np.zeros(steps)
        for k in range(steps):
            image = step @ blas.dtrsv(self.lower, basis[k], lower=1, trans=1)
            image = blas.dtrsv(self.lower, image, lower=1)
            overlaps = basis[: k + 1] @ image
            image -= overlaps @ basis[: k + 1]
            diagonal[k], beside[k] = overlaps[k], math.sqrt(image @ image)
            if not beside[k] > THIN.invariant * abs(diagonal[0]):
                break
            np.divide(image, beside[k], out=basis[k + 1])
        values, vectors, _ = lapack.dstev(diagonal[: k + 1], beside[: max(k, 1)])
        lowest = values[0] - THIN.ritz_share * abs(beside[k] * vectors[k, 0])
        return -1 / lowest if lowest < -1 / STEP.longest else STEP.longest
