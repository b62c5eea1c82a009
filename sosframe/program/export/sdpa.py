"""The sparse SDPA format (.dat-s): maximise tr(F₀Y) subject to tr(FᵢY) = cᵢ and Y ⪰ 0."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from sosframe.conic.elimination import clean
from sosframe.conic.form import ConicProblem
from sosframe.conic.standard import ROOT_TWO, StandardForm, rescaled, runs
from sosframe.errors import ModelError
from sosframe.program.export.equality_form import equality_form


def sdpa_text(problem: ConicProblem, sense: float, offset: float) -> str:
    """The file for a program whose objective is ``offset + sense * cost @ scalars``."""
    if not (problem.families or problem.matrix.nnz or problem.rhs.any()):
        raise ModelError("the program has no equations, and the SDPA format needs one")
    found = equality_form(problem)
    form = found.form
    sign = -1 if found.moments else 1
    whole, rhs = _matrices(form, sign * found.constant)
    data = whole.tocoo()

    diagonal = np.arange(whole.shape[1] - len(form.cost) + form.scalars)
    sides = [-len(diagonal)] * bool(len(diagonal)) + form.sides.tolist()
    gram, column = runs(form.sides)
    line, row = runs(column + 1)
    block = np.append(0 * diagonal, gram[line] + bool(len(diagonal)))[data.col] + 1
    i, j = (np.append(diagonal, part)[data.col] + 1 for part in (row, column[line]))
    values = np.where(i == j, data.data, data.data / ROOT_TWO)
    entries = zip(*(part.tolist() for part in (data.row, block, i, j, values)), strict=True)
    remark = "Y has moment matrices, so infeasible and unbounded trade places; " * found.moments
    lines = [
        f"* sosframe: {remark}objective = {offset!r} {'+' if sign * sense < 0 else '-'} tr(F0 Y)",
        str(len(rhs)),
        str(len(sides)),
        " ".join(map(str, sides)),
        " ".join(map(repr, rhs.tolist())),
        *(" ".join(map(repr, entry)) for entry in entries),
    ]
    return "\n".join(lines) + "\n"


def _matrices(form: StandardForm, constant: float) -> tuple[sparse.csr_array, np.ndarray]:
    """F₀, F₁, … as rows, and c, such that tr(F₀Y) is −(``constant`` + the cost) at every solution.

    Any scalars that this needs come first.
    """
    matrix, rhs, cost = form.matrix, form.rhs, form.cost
    # The format has no empty equation and no constant. One more scalar can stand for either.
    empty = np.flatnonzero(np.diff(matrix.indptr) == 0)
    own = sparse.csr_array(
        (-np.sign(rhs[empty]), (empty, np.arange(len(empty)))), shape=(len(rhs), len(empty))
    )
    matrix, cost = sparse.hstack([own, matrix]), np.append(np.zeros(len(empty)), cost)
    if not len(rhs) or (constant and not rhs.any()):
        matrix = sparse.block_diag([sparse.eye_array(1), matrix])
        rhs, cost = np.append(1.0, rhs), np.append(0.0, cost)
    matrix = sparse.csr_array(matrix)
    peaks = abs(matrix).max(axis=1).toarray().ravel()
    units = np.exp2(-np.round(np.log2(peaks)))  # powers of two round nothing
    matrix, rhs = rescaled(matrix, units, np.ones(len(cost))), units * rhs
    if constant:  # on the solutions, this combination of the equations is that constant
        share = matrix.T @ (constant * rhs / (rhs @ rhs))
        cost = clean(cost + share, np.abs(cost) + np.abs(share))
    whole = sparse.csr_array(sparse.vstack([sparse.csr_array(-cost[None]), matrix], format="csr"))
    whole.sum_duplicates()
    return whole, rhs
