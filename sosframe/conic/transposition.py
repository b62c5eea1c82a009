"""The moment form of a problem: its dual, with an equation for each degree of freedom.

Where the equations fix most Gram entries, as they do for a quadratic, the solutions are
x = x₀ + N z with a short z. The dual of the problem in z has the moment matrices as its unknowns,
and only as many equations as z has entries.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import sparse

from sosframe.conic.form import Block, ConicProblem, Family
from sosframe.conic.standard import StandardForm, rescaled, standard_form, svec_index

FEW_EQUATIONS = 400  # with fewer, the Gram form is quick in any case
_LEAST_PIVOT = 1e-4  # beside the largest entry of its equation


def moment_problem(problem: ConicProblem) -> ConicProblem | None:
    """The equations of the moment form, if they are fewer than half of the Gram form's."""
    height = len(problem.rhs)
    entries = sum(f.count * b.side * (b.side + 1) // 2 for f in problem.families for b in f.blocks)
    if height < FEW_EQUATIONS or not 0 < 2 * (len(problem.cost) + entries - height) < height:
        return None
    found = Transposition(standard_form(problem)).form.problem
    return found if 2 * (len(found.rhs) + (~found.nonnegative).sum()) < height else None


class Transposition:
    """``form`` is the moment form of a standard form.

    Each equation that has a variable to itself is solved for it. The others constrain z, and each
    gives the moment form a free scalar.
    """

    def __init__(self, gram: StandardForm) -> None:
        self._gram = gram
        self._rows, self._pivots, self._values = _pivots(gram)
        height, width = gram.matrix.shape
        self._others = np.delete(np.arange(height), self._rows)
        rest = np.delete(np.arange(width), self._pivots)
        solved = gram.matrix[self._rows][:, rest].tocoo()
        values = np.append(-solved.data / self._values[solved.row], np.ones(len(rest)))
        at = np.append(self._pivots[solved.row], rest), np.append(solved.col, np.arange(len(rest)))
        norms = np.sqrt(np.bincount(at[1], values**2, len(rest)))
        self._moves = sparse.csr_array((values / norms[at[1]], at), shape=(width, len(rest)))
        self._start = np.zeros(width)
        self._start[self._pivots] = gram.rhs[self._rows] / self._values
        self.form = self._dual()

    def _dual(self) -> StandardForm:
        """Minimise x₀·S − b·u subject to NᵀS + (AN)ᵀu = Nᵀc, over the other equations A x = b."""
        gram = self._gram
        columns = sparse.csc_array(self._moves.T)
        families = []
        for offset, side in zip(gram.offsets.tolist(), gram.sides.tolist(), strict=True):
            index, weight = svec_index(side)
            entries = sparse.csr_array(columns[:, offset + index.ravel()])
            touched = np.flatnonzero(np.diff(entries.indptr))
            gram_map = rescaled(entries[touched], np.ones(len(touched)), weight.ravel())
            families.append(Family((Block(side, gram_map),), np.ones((1, 1)), touched[None]))
        signed = np.flatnonzero(gram.nonnegative)
        equations = (gram.matrix[self._others] @ self._moves).T
        matrix = sparse.csr_array(sparse.hstack([equations, columns[:, signed]], format="csr"))
        cost = np.append(-gram.rhs[self._others], self._start[~gram.free])
        count = matrix.shape[1]
        nonnegative = np.arange(count) >= len(self._others)
        rhs = columns @ gram.cost
        problem = ConicProblem(matrix, rhs, cost[:count], nonnegative, tuple(families))
        return replace(standard_form(problem), cost=cost)

    def point(self, y: np.ndarray, *, ray: bool = False) -> np.ndarray:
        """The Gram form's point, or direction, for the duals or the ray of the moment form."""
        return self._start * (not ray) - self._moves @ y

    def duals(self, x: np.ndarray, *, ray: bool = False) -> np.ndarray:
        """The Gram form's duals, or ray, for a point or a direction of the moment form."""
        gram = self._gram
        slack = np.zeros(len(gram.cost))
        slack[~gram.free] = x[len(self._others) :]
        y = np.empty(len(gram.rhs))
        y[self._others] = x[: len(self._others)]
        y[self._rows] = (gram.cost * (not ray) - slack)[self._pivots] / self._values
        return y


def _pivots(form: StandardForm) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Equations, a variable that occurs in each alone, and its coefficient. Free ones go first."""
    entries = form.matrix.tocoo()
    sizes = np.abs(entries.data)
    largest = np.zeros(len(form.rhs))
    np.maximum.at(largest, entries.row, sizes)
    alone = np.bincount(entries.col)[entries.col] == 1
    at = np.flatnonzero(alone & (sizes >= _LEAST_PIVOT * largest[entries.row]))
    at = at[np.lexsort((-sizes[at], ~form.free[entries.col[at]]))]
    rows, first = np.unique(entries.row[at], return_index=True)
    return rows, entries.col[at[first]], entries.data[at[first]]
