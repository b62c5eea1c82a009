"""What one solve of a sweep leaves for the next. It steers solvers, and never the checker."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from sosframe.conic.standard import StandardForm


@dataclass(frozen=True, eq=False)
class Optimum:
    """A point ``x`` and duals ``y`` of the scaled ``form``."""

    form: StandardForm
    x: np.ndarray
    y: np.ndarray

    @property
    def start(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The point, the duals and their slack."""
        return self.x, self.y, self.form.cost - self.form.matrix.T @ self.y


@dataclass(eq=False)
class Recall:
    """The ``last`` optimum, and the number of warm starts in a row that settled nothing."""

    last: Optimum | None = None
    misses: int = 0

    def matching(self, form: StandardForm) -> Optimum | None:
        """The last optimum, if its form has as many equations as this one, and the same cones."""
        if self.last is None or (old := self.last.form).matrix.shape != form.matrix.shape:
            return None
        same = np.array_equal(old.sides, form.sides) and np.array_equal(old.free, form.free)
        return self.last if same else None
