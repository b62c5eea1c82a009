"""Linear programs with few variables and very many constraints."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

import sosframe as sf
from contraction.plants.checks import Floats, Ints
from contraction.plants.tolerances import LP_TOLERANCE, LP_ZERO

_OPTIONS: dict[str, bool | str | float] = {
    "output_flag": False,
    "presolve": "off",  # it would discard the basis that the next objective starts from
    "primal_feasibility_tolerance": LP_TOLERANCE / 10,
    "dual_feasibility_tolerance": LP_TOLERANCE / 10,
    "small_matrix_value": LP_ZERO,
}


class HalfSpaces:
    """Maximises over {z : A z ≤ b}, whose data should be of about unit size.

    HiGHS sees only the rows in `working` and restarts from its last basis. The starting rows
    must bound every objective that is asked for.
    """

    def __init__(self, A: Floats, b: Floats, start: ArrayLike) -> None:
        import highspy

        self.A, self.b = A, b
        self.working: list[int] = []
        self._optimal = highspy.HighsModelStatus.kOptimal
        self._columns = np.arange(A.shape[1], dtype=np.int32)
        self._model = model = highspy.Highs()
        for name, value in _OPTIONS.items():
            model.setOptionValue(name, value)
        model.addVars(A.shape[1], np.full(A.shape[1], -np.inf), np.full(A.shape[1], np.inf))
        self.add(np.unique(start))

    def add(self, rows: Ints) -> None:
        """Put rows of A in the working set."""
        count, d = len(rows), len(self._columns)
        starts, index = np.arange(count, dtype=np.int32) * d, np.tile(self._columns, count)
        lower = np.full(count, -np.inf)
        values = self.A[rows].ravel()
        self._model.addRows(count, lower, self.b[rows], count * d, starts, index, values)
        self.working.extend(rows.tolist())

    def loosen(self, position: int, amount: float) -> None:
        """Give a working row the offset b + amount."""
        self._model.changeRowBounds(position, -np.inf, self.b[self.working[position]] + amount)

    def relaxed(self, direction: Floats) -> Floats:
        """A maximiser over the working rows alone."""
        sf.TimeLimit.check()
        cost = -direction / (np.abs(direction).max() or 1.0)
        self._model.changeColsCost(len(cost), self._columns, cost)
        for strategy in (None, 4, 1):  # after a stall: cold primal, then cold dual simplex
            if strategy is not None:
                self._model.clearSolver()
                self._model.setOptionValue("simplex_strategy", strategy)
            self._model.run()
            if self._model.getModelStatus() == self._optimal:
                return np.array(self._model.getSolution().col_value)
        raise sf.ModelError(
            "a linear program on the samples could not be solved: they are too ill conditioned. "
            "Drop nearly collinear terms, or bound their coefficients"
        )

    def maximize(self, direction: Floats) -> Floats:
        """A maximiser over all rows, by adding the worst violated row of each of 16 slices."""
        while True:
            z = self.relaxed(direction)
            if len(self.working) == len(self.b):
                return z
            excess = self.A @ z
            excess -= self.b
            excess[self.working] = 0
            size = -(-len(excess) // 16)
            worst = np.array(
                [at + excess[at : at + size].argmax() for at in range(0, len(excess), size)]
            )
            worst = worst[excess[worst] > LP_TOLERANCE]
            if not len(worst):
                return z
            self.add(worst)

    def active(self) -> Ints:
        """The rows that hold the last optimum in place: those with a Lagrange multiplier."""
        return np.array(self.working)[np.abs(self._model.getSolution().row_dual) > LP_ZERO]
