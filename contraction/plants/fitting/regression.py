"""One row of Θ as a regression with bounded error: |A θ − y| ≤ ε, lower ≤ θ ≤ upper."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

import sosframe as sf
from contraction.plants.checks import Floats, Ints
from contraction.plants.equations.observations import Observations
from contraction.plants.polytopes.lp import HalfSpaces

COLLINEAR = 1e-11  # relative singular value below which columns count as dependent
_CHUNK = 16_384
_NO_PART = 1e-9  # an entry of a unit direction below this is the error of its singular vectors
ROUNDING = 1e-14  # of a sum of products, relative to its terms: about fifty roundings
_FINEST = 1e-12  # of an equation's size: the smallest residuals that a program is scaled to
_AS_GOOD = 1e-9  # of the residuals: a program's answer is this accurate
_ZOOM = 1e-2  # the fall in the residuals after which a program is scaled and solved again


@dataclass(frozen=True, eq=False)
class Chart:
    """The half-spaces A z ≤ b in coordinates θ = origin + frame z.

    With T samples, row i < T is sample i with sign +1, row T + i the same with sign −1, and the
    bounds follow. The rows in `start` alone make a bounded set, if all rows do.
    """

    origin: Floats
    frame: Floats
    A: Floats
    b: Floats
    start: Ints


@dataclass(frozen=True, eq=False)
class Fit:
    """A minimax fit, its error, and the samples that hold the error up."""

    theta: Floats
    error: float
    samples: Ints


class Regression:
    """The regression of row k on its d uncertain columns, known entries moved into y."""

    def __init__(self, data: Observations, k: int) -> None:
        structure = data.structure
        self.k, self.name, self.columns = k, structure.left(k), structure.columns(k)
        self.labels = [structure.labels[j] for j in self.columns]
        self.lower, self.upper = structure.lower[k, self.columns], structure.upper[k, self.columns]
        fixed = np.flatnonzero(np.nan_to_num(structure.known[k]))
        given = data.regressors(fixed)
        values = structure.known[k, fixed]
        self.A, self.y = data.regressors(self.columns), data.dx[:, k] - given @ values
        # The size of the equation's terms, against which round-off is judged.
        self.size = float((np.abs(data.dx[:, k]) + np.abs(given) @ np.abs(values)).max())
        self.limits = [
            (j, sign, float(side[j]))
            for sign, side in ((1, self.upper), (-1, self.lower))
            for j in np.flatnonzero(np.isfinite(side)).tolist()
        ]
        self.least_squares = np.zeros(0)
        if len(self.columns):
            self._factor()

    def _factor(self) -> None:
        """The singular values of the column-scaled regressors, and the least-squares estimate."""
        count, d = self.A.shape
        peak = np.abs(self.A).max(axis=0)
        self.unit = self.size or 1.0
        self.half_width = (self.upper - self.lower) / 2
        idle = np.where(np.isfinite(self.half_width), self.unit / self.half_width, 1.0)
        self.scale = np.where(peak > 0, peak, idle)
        R = np.zeros((d + 1, d + 1))
        for at in range(0, count, _CHUNK):  # QR, since AᵀA would square the condition number
            sf.TimeLimit.check()
            block = np.column_stack(
                [self.A[at : at + _CHUNK] / self.scale, self.y[at : at + _CHUNK]]
            )
            R = np.asarray(np.linalg.qr(np.vstack([R, block]), mode="r"))
        U, self.singular, self.directions = np.linalg.svd(R[:d, :d] / np.sqrt(count))
        self.rank = rank = int((self.singular > COLLINEAR * self.singular[0]).sum())
        for null in self.directions[rank:]:  # terms outside a dependency get exact zeros
            clean = np.where(np.abs(null) < _NO_PART, 0, null)
            if np.linalg.norm(R[:d, :d] @ (clean - null)) < ROUNDING * np.sqrt(count):
                null[:] = clean
        whiten = self._whitening()
        unbounded = whiten @ (U[:, :rank].T @ R[:d, d]) / np.sqrt(count)
        self.pivots = _spanning_rows(self.A @ whiten)
        self.least_squares = np.clip(unbounded, self.lower, self.upper)

    def _whitening(self) -> Floats:
        return self.directions[: self.rank].T / self.singular[: self.rank] / self.scale[:, None]

    def leverage(self) -> Floats:
        """The variance of the least-squares fit at each sample, for white errors of variance 1."""
        whitened = self.A @ self._whitening()
        return np.einsum("ij,ij->i", whitened, whitened) / len(whitened)

    def free_directions(self) -> Floats:
        """Scaled rays of the set, one a row, that show every infinite end of a range."""
        d = len(self.columns)
        null = self.directions[self.rank :] if d else np.zeros((0, 0))
        if not len(null) or not self.limits:
            return np.vstack([null, -null])
        walls = np.array([sign * null[:, j] for j, sign, _ in self.limits])
        walls[np.abs(walls) < _NO_PART] = 0
        axes = np.vstack([np.eye(len(null)), -np.eye(len(null))])
        offsets = np.concatenate([np.zeros(len(walls)), np.ones(len(axes))])
        cone = HalfSpaces(np.vstack([walls, axes]), offsets, np.arange(len(offsets)))
        moved = [column for column in null.T if np.abs(column).max() > _NO_PART]
        rays = np.array([cone.maximize(sign * column) for column in moved for sign in (1, -1)])
        return rays[np.abs(rays).max(axis=1) > 0.5] @ null

    def residuals(self, theta: Floats) -> Floats:
        """y − A θ."""
        return self.y - self.A @ theta

    def chart(self, origin: Floats, unit: float, bound: Floats | float, spare: int = 0) -> Chart:
        """The set for the error bound `bound`, where |z| = 1 moves the residuals by about `unit`.

        A gets `spare` more columns, of zeros.
        """
        count, d = self.A.shape
        weights = np.where(np.arange(d) < self.rank, self.singular / unit, 1 / self.unit)
        # Weakest direction first, so that a triangular factor keeps dependencies in own columns.
        basis = self.directions[::-1].T / self.scale[:, None]
        stack = np.vstack([np.diag(weights[::-1]), basis / self.half_width[:, None]])
        frame = basis @ np.linalg.inv(np.linalg.qr(stack, mode="r"))
        A = np.zeros((2 * count + len(self.limits), d + spare), order="F")
        for j in range(d):
            A[:count, j] = self.A @ (frame[:, j] / unit)
            # Along an exact dependency the product is round-off, which an LP would chase.
            rounding = ROUNDING * (self.scale @ np.abs(frame[:, j])) / unit
            if j < d - self.rank and np.abs(A[:count, j]).max() < rounding:
                A[:count, j] = 0
            A[count : 2 * count, j] = -A[:count, j]
        residuals, b = self.residuals(origin), np.empty(len(A))
        b[:count], b[count : 2 * count] = (bound + residuals) / unit, (bound - residuals) / unit
        for at, (j, sign, value) in enumerate(self.limits, 2 * count):
            length = np.abs(frame[j]).max()
            A[at, :d], b[at] = sign * frame[j] / length, sign * (value - origin[j]) / length
        start = np.concatenate([self.pivots, self.pivots + count, np.arange(2 * count, len(A))])
        return Chart(origin, frame, A, b, start)

    def minimax(self, allowance: Floats | float = 0.0) -> Fit:
        """The θ within its bounds that minimises max |y − A θ| − allowance."""
        count, d = self.A.shape
        theta = self.least_squares
        excess = np.abs(self.residuals(theta)) - allowance
        best = Fit(theta, float(excess.max()), np.array([excess.argmax()]))
        for _ in range(4 if d else 0):  # zoom in while the error falls by orders of magnitude
            unit = max(float(np.abs(self.residuals(theta)).max()), _FINEST * self.unit)
            theta, rows = self._lowest(self.chart(theta, unit, allowance, 1), 2 * count)
            theta = np.clip(theta, self.lower, self.upper)
            residuals = np.abs(self.residuals(theta))
            error = float((residuals - allowance).max())
            if error <= best.error + _AS_GOOD * unit:
                best = Fit(theta, error, rows[rows < 2 * count] % count)
            if max(residuals.max(), _FINEST * self.unit) > _ZOOM * unit:
                break
        return best

    def deepest(self, near: Floats, bound: Floats) -> Floats:
        """The point with most room to every half-space, the bounds on entries included."""
        chart = self.chart(near, float(bound.max()), bound, 1)
        return self._lowest(chart, len(chart.b))[0]

    def _lowest(self, chart: Chart, slack_rows: int) -> tuple[Floats, Ints]:
        """Minimise t, where the first `slack_rows` half-spaces may be exceeded by t."""
        count = len(self.A)
        chart.A[:slack_rows, -1] = -1
        closest = int(chart.b[: 2 * count].argmin()) % count
        start = np.arange(len(chart.b)) if count <= 16 else [*chart.start, closest, closest + count]
        program = HalfSpaces(chart.A, chart.b, start)
        z = program.maximize(-np.eye(chart.A.shape[1])[-1])
        return chart.origin + chart.frame @ z[:-1], program.active()


def _spanning_rows(Z: Floats) -> Ints:
    """As many rows as Z has columns, each the furthest from the span of those before."""
    left = np.einsum("ij,ij->i", Z, Z)
    basis, rows = np.zeros((0, Z.shape[1])), []
    for _ in range(Z.shape[1]):
        rows.append(int(left.argmax()))
        new = Z[rows[-1]] - basis.T @ (basis @ Z[rows[-1]])
        basis = np.vstack([basis, new / np.linalg.norm(new)])
        left -= (Z @ basis[-1]) ** 2
    return np.array(rows, dtype=np.int64)
