"""The sparse SDPA format (.dat-s): maximise tr(F₀Y) subject to tr(FᵢY) = cᵢ and Y ⪰ 0."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from sosframe.conic.form import ConicProblem
from sosframe.conic.standard import standard_form
from sosframe.errors import ModelError
from sosframe.polynomials.monomials import ragged_range


def sdpa_text(problem: ConicProblem, sense: float, offset: float) -> str:
    """The file for a program whose objective is ``offset + sense * cost @ scalars``.

    The scalars come first in one diagonal block, then the negative part of each free one.
    """
    form = standard_form(problem)
    rows = np.flatnonzero((np.diff(form.matrix.indptr) > 0) | (form.rhs != 0))
    if not len(rows):
        raise ModelError("the program has no equations, and the SDPA format needs one")
    count = form.scalars
    free = np.flatnonzero(~form.nonnegative)
    whole = sparse.vstack([sparse.csr_array(-form.cost[None]), form.matrix[rows]], format="csc")
    data = sparse.hstack(
        [whole[:, :count], -whole[:, free], whole[:, count:]], format="csr"
    ).tocoo()

    diagonal = np.arange(count + len(free))
    sides = [-len(diagonal)] * bool(len(diagonal)) + form.sides.tolist()
    gram, column = ragged_range(form.sides)
    line, row = ragged_range(column + 1)
    block = np.append(0 * diagonal, gram[line] + bool(len(diagonal)))[data.col] + 1
    i, j = (np.append(diagonal, part)[data.col] + 1 for part in (row, column[line]))
    values = np.where(i == j, data.data, data.data / np.sqrt(2.0))
    entries = zip(*(part.tolist() for part in (data.row, block, i, j, values)), strict=True)
    lines = [
        f"* sosframe: objective = {offset!r} {'+' if sense < 0 else '-'} tr(F0 Y)",
        str(len(rows)),
        str(len(sides) or 1),
        " ".join(map(str, sides or [-1])),
        " ".join(map(repr, form.rhs[rows].tolist())),
        *(" ".join(map(repr, entry)) for entry in entries),
    ]
    return "\n".join(lines) + "\n"
