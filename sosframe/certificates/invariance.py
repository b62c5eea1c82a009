"""The test that a substitution keeps a claim, and how it permutes the set's inequalities."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse

from sosframe.certificates.base import Claim
from sosframe.certificates.generators import ROUND_OFF, GroupGenerator
from sosframe.errors import ModelError
from sosframe.polynomials.expression import PolyMatrix
from sosframe.polynomials.notation.text import monomial_text
from sosframe.polynomials.table import TermTable

_CANCELLED = 1e-14  # what is left, beside the largest coefficient, where floats should cancel
_ALIKE = 1e-9  # unit rows with a cosine this near 1 are compared entry by entry


def require_invariant(claim: Claim, generator: GroupGenerator) -> None:
    """Raise ModelError unless the substitution keeps the claim's matrix and its set."""
    matrix = claim.matrix
    moved = matrix.subs(generator.images)
    table = matrix.table
    gap = (moved - matrix).table
    # Each coefficient is judged against the largest of its degree and decision variable.
    largest = np.zeros((matrix.degree + 1, table.column.max(initial=0) + 1))
    for side in (table, moved.table):
        np.maximum.at(largest, (side.monomials.degrees[side.term], side.column), np.abs(side.value))
    if not generator.monomial:  # a shift adds higher degrees into lower ones
        largest = np.maximum.accumulate(largest[::-1])[::-1]
    allowed = ROUND_OFF * largest[gap.monomials.degrees[gap.term], gap.column]
    allowed += _CANCELLED * largest.max(axis=0)[gap.column]
    if not gap.numbers.from_floats:
        allowed[:] = 0.0
    if len(bad := np.flatnonzero(np.abs(gap.value) > allowed)):
        advice = ""
        if gap.owner is not None and (column := gap.column[bad[0]]):
            name = gap.owner.names[column - 1]
            advice = f" by a multiple of {name}; give unknown polynomials an invariant basis="
        raise ModelError(
            f"the constraint lacks the symmetry {generator}, which changes the coefficient of "
            f"{monomial_text(gap.monomials, gap.term[bad[0]])}{advice}"
        )
    permutation(claim.domain.inequalities, generator)
    permutation(claim.domain.matrix_inequalities, generator)
    if equalities := claim.domain.equalities:
        before, after = (part.toarray().T for part in _unit_rows(equalities, generator)[:2])
        misfit = np.abs(before @ np.linalg.lstsq(before, after)[0] - after).max(axis=0, initial=0)
        if misfit.max() > ROUND_OFF:
            raise ModelError(
                f"the set lacks the symmetry {generator}, which maps "
                f"{equalities[misfit.argmax()]} = 0 to no combination of its equalities"
            )


def permutation(listed: Sequence[Any], generator: GroupGenerator) -> tuple[list[int], np.ndarray]:
    """j and c > 0 such that the substitution maps ``listed[i]`` to c[i] · ``listed[j[i]]``."""
    if not listed:
        return [], np.zeros(0)
    before, after, norms = _unit_rows(listed, generator)
    free = np.ones(len(listed), bool)  # an inequality may be listed twice
    images = []
    for i, likeness in enumerate((after @ before.T).toarray()):
        near = np.flatnonzero((likeness > 1 - _ALIKE) | (norms[0] + norms[1, i] == 0))
        same = [j for j in near if not (abs(after[[i]] - before[[j]]).data > ROUND_OFF).any()]
        if not (same := [j for j in same if free[j]]):
            raise ModelError(
                f"the set lacks the symmetry {generator}, which maps "
                f"{' '.join(str(listed[i]).split())} >= 0 to none of its other inequalities"
            )
        images.append(int(same[0]))
        free[same[0]] = False
    zero = norms[1] == 0
    return images, (norms[1] + zero) / (norms[0, images] + zero)


def _unit_rows(
    listed: Sequence[Any], generator: GroupGenerator
) -> tuple[sparse.csr_array, sparse.csr_array, np.ndarray]:
    """The coefficients of each item and of its image, as rows of length 1; and the old lengths."""
    count = len(listed)
    width = max(item.size for item in listed)
    stack = TermTable.sum(
        [PolyMatrix(item).table for item in listed], range(0, count * width, width)
    )
    table = TermTable.sum([stack, generator.applied(stack)], [0, count * width])
    row, slot = np.divmod(table.entry, width)
    norms = np.sqrt(np.bincount(row, table.value**2, 2 * count))
    shape = 2 * count, len(table.monomials) * width
    rows = sparse.csr_array((table.value / norms[row], (row, table.term * width + slot)), shape)
    return rows[:count], rows[count:], norms.reshape(2, count)
