"""Newton's equations at one iterate, solved through two Schur complements and then refined."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from sosframe.conic.standard import StandardForm
from sosframe.deadline import require_time
from sosframe.solvers.structured.cones import Cone, Scaling
from sosframe.solvers.structured.fronts import FrontalFactor, solve_lower
from sosframe.solvers.structured.schur import OrthogonalFactor, Schur, lower_from_rows
from sosframe.solvers.tolerances import FACTOR


class SplitForm:
    """Minimise cone.cost·x + free_cost·s subject to A x + B s = rhs, with x in the cone."""

    def __init__(self, form: StandardForm) -> None:
        self.form = form
        self.rhs = form.rhs
        self.cone = Cone(form)
        self.schur = Schur(form, self.cone)
        self.free = form.matrix[:, form.free]
        self.free_transposed = sparse.csr_array(self.free.T)
        self.free_cost = form.cost[form.free]
        self.free_unscaled = self.free.toarray() / form.row_scale[:, None]
        self.orthogonal = False

    def standard(self, x: np.ndarray, s: np.ndarray) -> np.ndarray:
        """The vector of the standard form."""
        whole = np.bincount(self.cone.index, x * self.cone.weight, len(self.form.cost)).astype(
            float
        )
        whole[self.form.free] = s
        return whole


@dataclass(frozen=True, eq=False)
class Step:
    """Changes of x, s and y, and the change of x in the scaled space."""

    x: np.ndarray
    s: np.ndarray
    y: np.ndarray
    scaled: np.ndarray

    def plus(self, weight: float, other: Step) -> Step:
        """self + weight · other."""
        return Step(
            self.x + weight * other.x,
            self.s + weight * other.s,
            self.y + weight * other.y,
            self.scaled + weight * other.scaled,
        )


class Newton:
    """Solves A dx + B ds = primal and Bᵀ dy = free, with dx = R (offset + RᵀAᵀdy R) Rᵀ.

    ``shortfall`` is the worst ratio so far of a refined solution's error to the error asked for.
    """

    def __init__(self, model: SplitForm, scaling: Scaling) -> None:
        self.model = model
        self.scaling = scaling
        self.shortfall = 0.0
        self.factor: FrontalFactor | OrthogonalFactor = (
            OrthogonalFactor(model.schur, scaling)
            if model.orthogonal
            else model.schur.factor(scaling)
        )
        if len(model.free_cost):
            self.border = self.factor.forward(model.free_unscaled)
            self.corner = lower_from_rows(self.border.T, FACTOR.orthogonal_shift)

    def solve(
        self, primal: np.ndarray, free: np.ndarray, offset: np.ndarray, accuracy: float
    ) -> Step:
        """The solution, refined by conjugate residuals until its error is below ``accuracy``."""
        model = self.model
        height = len(primal)
        start = self.scaling.to_primal(offset)
        step = self._direct(primal - model.cone.matrix @ start, free)
        step = Step(step.x + start, step.s, step.y, step.scaled + offset)
        if accuracy == np.inf:
            return step
        error = np.concatenate([primal, free]) - self._image(step)
        size = float(np.linalg.norm(error))
        accuracy = max(
            accuracy, FACTOR.round_off * float(np.linalg.norm(step.x) + np.linalg.norm(step.y))
        )
        tried: list[tuple[Step, np.ndarray]] = []
        while size > accuracy and len(tried) < FACTOR.refinements:
            change = self._direct(error[:height], error[height:])
            image = self._image(change)
            for earlier, seen in tried:
                overlap = -(seen @ image) / (seen @ seen)
                change = change.plus(overlap, earlier)
                image = image + overlap * seen
            if not image @ image > 0:
                break
            tried.append((change, image))
            weight = (image @ error) / (image @ image)
            step = step.plus(weight, change)
            error = error - weight * image
            previous, size = size, float(np.linalg.norm(error))
            if size > FACTOR.refinement_gain * previous and len(tried) > 2:
                break
        self.shortfall = max(self.shortfall, size / accuracy)
        return step

    def _image(self, step: Step) -> np.ndarray:
        model = self.model
        primal = model.cone.matrix @ step.x + model.free @ step.s
        return np.concatenate([primal, model.free_transposed @ step.y])

    def _direct(self, primal: np.ndarray, free: np.ndarray) -> Step:
        model = self.model
        require_time()
        half = self.factor.forward(primal / model.form.row_scale)
        s = free
        if len(free):  # the free scalars have a Schur complement of their own, BᵀM⁻¹B
            s = solve_lower(self.corner, self.border.T @ half - free)
            s = solve_lower(self.corner, s, transposed=True)
            half -= self.border @ s
        y = self.factor.backward(half) / model.form.row_scale
        scaled = self.scaling.from_dual(model.cone.transposed @ y)
        return Step(self.scaling.to_primal(scaled), s, y, scaled)
