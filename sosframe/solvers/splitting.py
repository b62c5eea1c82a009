"""A first-order method for a few large Gram blocks, which the default tries before the others."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from sosframe.conic.memory import estimate_cost, family_sizes
from sosframe.conic.polish import is_interior
from sosframe.conic.reductions.transposition import moment_problem
from sosframe.conic.standard import StandardForm, rescaled
from sosframe.deadline import require_time
from sosframe.solvers.base import Answer, Settings, Solver
from sosframe.solvers.structured.method import quietly
from sosframe.solvers.tolerances import SPLITTING


def affordable_steps(form: StandardForm) -> int:
    """The steps that cost a share of an interior-point solve, or 0 if too few are to be had."""
    if not form.cost.any() or form.sides.max(initial=0) < SPLITTING.least_side:
        return 0  # with no objective, users want a point well inside the cone
    # A Gram entry in many equations, or a scalar in many, would fill the factor of AAᵀ.
    lengths = np.bincount(form.matrix.indices).astype(float)
    if lengths @ lengths > SPLITTING.fill * len(form.cost):
        return 0
    sides = form.sides.astype(float)
    step = np.dot(SPLITTING.step_seconds, [1, (sides**2).sum(), (sides**3).sum()])
    seconds = estimate_cost(family_sizes(form.problem), len(form.rhs), "structured")[1]
    steps = int(SPLITTING.interior_steps * seconds / step)
    if steps < SPLITTING.fewest_steps or moment_problem(form.problem) is not None:
        return 0
    return min(steps, SPLITTING.most_steps)


class Splitting(Solver):
    """Douglas-Rachford splitting between the equations and the cone, for at most ``steps`` steps.

    Matching coefficients makes AAᵀ nearly diagonal (Zheng, Fantuzzi and Papachristodoulou, 2019),
    so a step costs one eigendecomposition for each block. The method finds no rays, and it gives
    up early on a problem on which it is slow.
    """

    name = "splitting"

    def __init__(self, steps: int) -> None:
        self.steps = steps

    def solve(self, form: StandardForm, settings: Settings) -> Answer:
        return next(self.answers(form, settings), Answer("too slow"))

    def answers(self, form: StandardForm, settings: Settings) -> Iterator[Answer]:
        return quietly(_Iteration(form).run(self.steps, settings))


class _Iteration:
    """The state is w = x − σz, whose positive and negative parts are the point and dual slack."""

    def __init__(self, form: StandardForm) -> None:
        from scipy.sparse.linalg import splu

        self.form = form
        self.norms = np.sqrt(form.matrix.multiply(form.matrix).sum(axis=1))
        self.matrix = rescaled(form.matrix, 1 / self.norms, np.ones(len(form.cost)))
        self.transposed = sparse.csr_array(self.matrix.T)
        self.rhs = form.rhs / self.norms
        ridge = SPLITTING.ridge * sparse.eye_array(len(self.rhs))
        normal = sparse.csc_array(self.matrix @ self.transposed + ridge)
        self.factor = splu(normal, "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True})
        self.stacks = form.stacks()
        self.signed = np.flatnonzero(form.nonnegative)

    def run(self, steps: int, settings: Settings) -> Iterator[Answer]:
        """Answers of growing accuracy, while the steps last."""
        w = np.zeros(len(self.form.cost))
        sigma = SPLITTING.first_weight
        mixer = _Anderson(len(w))
        aim = SPLITTING.accuracy * min(settings.tolerance, settings.gap)
        for step in range(1, steps + 1):
            require_time()
            x = self._in_cone(w)
            reflected = 2 * x - w - sigma * self.form.cost
            y = self.factor.solve(self.rhs - self.matrix @ reflected)
            change = reflected + self.transposed @ y - x
            error = float(np.linalg.norm(change))
            if error <= aim:
                if not self._complementary(w, error):
                    return
                yield Answer("solved", self._inside(x, error), y / sigma / self.norms, step)
                aim = SPLITTING.accuracy * error
            hopeless = step > steps * SPLITTING.trial_share and mixer.least > SPLITTING.promising
            if hopeless or not aim > SPLITTING.round_off or not settings.time_left:
                return
            if step % SPLITTING.period == 0:
                settings.report(f"residual {error:.0e}")
                # Convergence is quickest when the two parts of w are of like size.
                ratio = SPLITTING.balance * np.linalg.norm(x) / np.linalg.norm(x - w)
                if error > SPLITTING.promising and 1 < abs(np.log2(ratio)) < np.inf:
                    w = x + (w - x) * ratio
                    sigma *= ratio
                    mixer = _Anderson(len(w))
                    continue
            w = mixer.following(w, change, error)

    def _in_cone(self, w: np.ndarray) -> np.ndarray:
        x = w.copy()
        x[self.signed] = np.maximum(w[self.signed], 0.0)
        for _, index, weight in self.stacks:
            values, vectors = np.linalg.eigh(w[index] * weight)
            x[index] = (vectors * np.maximum(values, 0.0)[:, None]) @ vectors.mT / weight
        return x

    def _complementary(self, w: np.ndarray, error: float) -> bool:
        """Whether the ranks of the point and of the slack add up to each side.

        Both then have the largest rank among the optima, as an interior-point method's do. A list
        of all minimisers rests on that.
        """
        spectra = (np.linalg.eigvalsh(w[index] * weight) for _, index, weight in self.stacks)
        return all(np.abs(values).min() > SPLITTING.separation * error for values in spectra)

    def _inside(self, x: np.ndarray, error: float) -> np.ndarray:
        """A point near x that meets the equations and, if the free scalars allow, is definite."""
        for margin in SPLITTING.margins:
            moved = x + margin * error * self.form.identity
            moved += self.transposed @ self.factor.solve(self.rhs - self.matrix @ moved)
            if is_interior(self.form, moved):
                break
        return moved


class _Anderson:
    """Anderson's acceleration, which falls back on the plain step when it makes matters worse."""

    def __init__(self, length: int) -> None:
        self.images = np.zeros((SPLITTING.memory, length))
        self.changes = np.zeros((SPLITTING.memory, length))
        self.count = 0
        self.least = np.inf
        self.last: tuple[np.ndarray, np.ndarray, float] | None = None

    def following(self, w: np.ndarray, change: np.ndarray, error: float) -> np.ndarray:
        """The next state, after one that the plain step would move by ``change``."""
        self.least = min(self.least, error)
        last = self.last
        if last and self.count and not error <= 2 * last[2]:
            self.last = None
            self.count = 0
            return last[0]
        image = w + change
        self.last = image, change, error
        if last is None:
            return image
        self.images[self.count % SPLITTING.memory] = image - last[0]
        self.changes[self.count % SPLITTING.memory] = change - last[1]
        self.count += 1
        changes = self.changes[: self.count]
        products = changes @ changes.T
        products += SPLITTING.mixing_ridge * np.trace(products) * np.eye(len(products))
        return image - np.linalg.solve(products, changes @ change) @ self.images[: self.count]
