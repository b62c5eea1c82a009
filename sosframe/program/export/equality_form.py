"""A conic problem with no free variables and few equations, as solvers of SDPA files want it.

Their work grows with the cube of the number of equations. And a free variable that is written as
a difference of two positive ones leaves the dual with no interior, on which they stall.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from sosframe.conic.elimination import clean, clean_product
from sosframe.conic.form import ConicProblem
from sosframe.conic.reductions.presolve import presolve
from sosframe.conic.reductions.restatement import restated
from sosframe.conic.reductions.transposition import Transposition
from sosframe.conic.standard import StandardForm, rescaled, standard_form
from sosframe.conic.tolerances import PRESOLVE

_LEAST_SAVING = 50  # equations; the dual is not worth its change of meaning for fewer
_PIVOT_SHARE = 0.1  # of the largest entry in its column, from which a pivot is stable enough
_FILL_SPREAD = 4.0  # one round takes pivots that cause up to this multiple of the least fill


@dataclass(frozen=True, eq=False)
class EqualityForm:
    """The problem's optimum is ``constant`` plus that of ``form``, or minus it if ``moments``."""

    form: StandardForm
    constant: float
    moments: bool = False


def equality_form(problem: ConicProblem) -> EqualityForm:
    """The Gram form, or its dual if that has fewer equations."""
    reduction = restated(presolve(problem))
    if reduction.infeasible or reduction.direction is not None:
        return _without_free(standard_form(problem), 0.0)  # the file's solver judges for itself
    origin = reduction.point(np.zeros(len(reduction.form.cost)))
    gram = _without_free(reduction.form, float(problem.cost @ origin.scalars))
    equations, variables = gram.form.matrix.shape
    freedom = variables - equations
    if not 0 < freedom <= equations - _LEAST_SAVING:
        return gram
    transposed = Transposition(gram.form)
    dual = _without_free(transposed.form, 0.0)
    return EqualityForm(dual.form, gram.constant + transposed.constant - dual.constant, True)


def _without_free(form: StandardForm, constant: float) -> EqualityForm:
    """Solve an equation for each free variable, and put that into the others and the cost."""
    whole = sparse.csr_array(sparse.vstack([form.matrix, sparse.csr_array(form.cost[None])]))
    rows = _cancelling(whole, np.flatnonzero(form.free))
    whole = clean_product(rows, whole)
    rhs = np.append(form.rhs, 0.0)
    rhs = clean(rows @ rhs, abs(rows) @ np.abs(rhs))
    constant, rhs = constant - float(rhs[-1]), rhs[:-1]
    cost = whole[[-1]].toarray()[0]
    matrix = rescaled(whole[:-1], np.ones(len(rhs)), 1.0 * ~form.free)
    matrix.eliminate_zeros()

    # A matrix of side 1 is a scalar. One that is in no equation, and does not pay, stays zero.
    scalar = np.arange(len(cost)) < form.scalars
    scalar[form.offsets[form.sides == 1]] = True
    cost[form.free] = -np.abs(cost[form.free])
    needed = (np.bincount(matrix.indices, minlength=len(cost)) > 0) | (cost < 0)
    scalars = np.flatnonzero(scalar & needed)
    columns = np.append(scalars, np.flatnonzero(~scalar))
    used = (np.diff(matrix.indptr) > 0) | (rhs != 0)
    smaller = replace(
        form,
        matrix=sparse.csr_array(matrix[used][:, columns]),
        rhs=rhs[used],
        cost=cost[columns],
        nonnegative=np.ones(len(scalars), bool),
        sides=form.sides[form.sides > 1],
    )
    return EqualityForm(smaller, constant)


def _cancelling(whole: sparse.csr_array, free: np.ndarray) -> sparse.csr_array:
    """Combinations of the rows in which these columns cancel. The last row is never a pivot."""
    columns = sparse.csr_array(whole[:, free])
    rows = sparse.csr_array(sparse.eye_array(whole.shape[0]))
    sizes = np.sqrt(whole.multiply(whole).sum(axis=1))
    lengths = np.diff(whole.indptr)
    while True:
        left = rows @ columns
        trusted = abs(left) > PRESOLVE.doubtful * (abs(rows) @ abs(columns))
        left = sparse.csr_array(left.multiply(trusted))
        left.eliminate_zeros()
        equations = left[:-1]
        if not equations.nnz:
            return rows
        at, of = _pivots(equations, (abs(rows) @ sizes)[:-1], (rows.astype(bool) @ lengths)[:-1])
        rest = np.delete(np.arange(left.shape[0]), at)
        weights = rescaled(left[rest][:, of], np.ones(len(rest)), -1 / left[at][:, of].diagonal())
        step = sparse.csr_array(sparse.hstack([sparse.eye_array(len(rest)), weights]))
        rows = clean_product(step, rows[np.append(rest, at)])


def _pivots(
    matrix: sparse.csr_array, sizes: np.ndarray, lengths: np.ndarray
) -> tuple[list[int], list[int]]:
    """Rows and columns that meet in a diagonal matrix, by Markowitz's rule for little fill."""
    entries, by_column = matrix.tocoo(), matrix.tocsc()
    strength = np.abs(entries.data) / sizes[entries.row]
    strongest = np.zeros(matrix.shape[1])
    np.maximum.at(strongest, entries.col, strength)
    stable = np.flatnonzero(strength >= _PIVOT_SHARE * strongest[entries.col])
    fill = lengths[entries.row[stable]] * (np.diff(by_column.indptr)[entries.col[stable]] - 1.0)
    order = np.argsort(fill, kind="stable")
    order = order[np.sort(np.unique(entries.col[stable[order]], return_index=True)[1])]
    chosen = stable[order[fill[order] <= _FILL_SPREAD * max(fill.min(), lengths.mean())]]
    crossed_rows, crossed_columns = (np.zeros(size, bool) for size in matrix.shape)
    rows, columns = [], []
    for i, j in zip(entries.row[chosen].tolist(), entries.col[chosen].tolist(), strict=True):
        if not (crossed_rows[i] or crossed_columns[j]):
            crossed_columns[matrix.indices[matrix.indptr[i] : matrix.indptr[i + 1]]] = True
            crossed_rows[by_column.indices[by_column.indptr[j] : by_column.indptr[j + 1]]] = True
            rows.append(i)
            columns.append(j)
    return rows, columns
