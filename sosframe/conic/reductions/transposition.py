"""The moment form of a problem: its dual, with an equation for each degree of freedom.

Where the equations fix most Gram entries, as they do for a quadratic, the solutions are
x = x₀ + N z with a short z. The dual of the problem in z has the moment matrices as its unknowns,
and only as many equations as z has entries.
"""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np
from scipy import sparse

from sosframe.conic.form import Block, ConicProblem, Family
from sosframe.conic.standard import StandardForm, rescaled, standard_form, svec_index

FEW_EQUATIONS = 400  # with fewer, the Gram form is quick in any case
_LEAST_PIVOT = 1e-4  # beside the largest entry of its equation
_MARGIN = 1e-11  # the least eigenvalue beside the largest, at which the checker finds room
_LEAST_INWARD = 0.1  # the least eigenvalue of a usable stand-in for the identity
# Several choices of one solve ask for the same one.
_MOMENT_PROBLEMS: WeakKeyDictionary[ConicProblem, ConicProblem | None] = WeakKeyDictionary()


def nearly_determined(problem: ConicProblem) -> bool:
    """Whether there are many equations, which leave fewer than half as many degrees of freedom."""
    height = len(problem.rhs)
    entries = sum(f.count * b.side * (b.side + 1) // 2 for f in problem.families for b in f.blocks)
    return height >= FEW_EQUATIONS and 0 < 2 * (len(problem.cost) + entries - height) < height


def moment_problem(problem: ConicProblem) -> ConicProblem | None:
    """The equations of the moment form, if they are fewer than half of the Gram form's."""
    if not nearly_determined(problem):
        return None
    if problem not in _MOMENT_PROBLEMS:
        found = Transposition(standard_form(problem)).problem
        fewer = 2 * (len(found.rhs) + (~found.nonnegative).sum()) < len(problem.rhs)
        _MOMENT_PROBLEMS[problem] = found if fewer else None
    return _MOMENT_PROBLEMS[problem]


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
        self._cost = np.append(-gram.rhs[self._others], self._start[~gram.free])

    @property
    def constant(self) -> float:
        """The sum of the two forms' optima."""
        return float(self._gram.cost @ self._start)

    @property
    def form(self) -> StandardForm:
        """``problem``, with the cost that its matrices have too."""
        return replace(standard_form(self.problem), cost=self._cost)

    @cached_property
    def problem(self) -> ConicProblem:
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
        count = matrix.shape[1]
        nonnegative = np.arange(count) >= len(self._others)
        rhs = columns @ gram.cost
        return ConicProblem(matrix, rhs, self._cost[:count], nonnegative, tuple(families))

    def point(self, y: np.ndarray, *, ray: bool = False) -> np.ndarray:
        """The Gram form's point, or direction, for the duals or the ray of the moment form."""
        x = self._start * (not ray) - self._moves @ y
        if ray or self._inward is None or not np.isfinite(x).all():
            return x
        # The point meets its equations, and takes the solver's error in its eigenvalues instead.
        values = self._eigenvalues(x)
        return x + max(_MARGIN * values.max() - values.min(), 0.0) * self._inward

    @cached_property
    def _inward(self) -> np.ndarray | None:
        """A direction that changes no equation and raises each eigenvalue by at least 1."""
        from scipy.sparse.linalg import lsqr

        if len(self._others) or self._gram.free.all():
            return None
        cone = ~self._gram.free
        direction = self._moves @ lsqr(self._moves[cone], self._gram.identity[cone], iter_lim=50)[0]
        lowest = self._eigenvalues(direction).min()
        return direction / lowest if lowest > _LEAST_INWARD else None

    def _eigenvalues(self, x: np.ndarray) -> np.ndarray:
        gram = self._gram
        spectra = [np.linalg.eigvalsh(x[index] * weight) for _, index, weight in gram.stacks()]
        return np.concatenate([x[: gram.scalars][gram.nonnegative], *spectra], axis=None)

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
