"""The sizes that a problem's data suggest for its equations and variables."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from sosframe.conic.elimination import linked_rows
from sosframe.conic.standard import StandardForm, rescaled, runs
from sosframe.conic.tolerances import SCALING
from sosframe.deadline import require_time


@dataclass(frozen=True, eq=False)
class Units:
    """Sizes of the ``equations``, ``scalars`` and ``grams`` (one for each Gram matrix).

    Equations tied by Gram matrices form a constraint and have one label in ``groups``.
    ``constants`` is the size of an equation that its constraint's right-hand sides alone suggest.
    """

    equations: np.ndarray
    scalars: np.ndarray
    grams: np.ndarray
    groups: np.ndarray
    constants: np.ndarray


def largest(labels: np.ndarray, values: np.ndarray, count: int) -> np.ndarray:
    """The largest of the non-negative values with each label, or 0."""
    result = np.zeros(count)
    np.maximum.at(result, labels, values)
    return result


def data_units(
    matrix: sparse.csr_array,
    rhs: np.ndarray,
    scalars: int,
    owner: np.ndarray,
    spread: float,
    *,
    lift: bool = False,
) -> Units:
    """Sizes that follow any rescaling of a constraint, a variable or the right-hand side.

    The columns of ``matrix`` are ``scalars`` scalars, then entries of the Gram matrices ``owner``.
    Sizes pass from the right-hand sides to the scalars, and from those to other constraints. When
    constraints disagree on a scalar it takes the largest size, up to ``spread`` times the least.
    With ``lift``, a constraint whose right-hand side is only a small margin beside its other terms
    passes on the size of those.
    """
    require_time()
    height = len(rhs)
    count = int(owner.max(initial=-1)) + 1
    rows = np.repeat(np.arange(height), np.diff(matrix.indptr))
    values = np.abs(matrix.data)
    in_gram = (matrix.indices >= scalars) & (values > 0)
    row = rows[in_gram]
    gram = owner[matrix.indices[in_gram] - scalars]
    value = values[in_gram]
    gram_size = 1 / _or_one(largest(gram, value, count))
    row_size = _or_one(largest(row, value * gram_size[gram], height))
    groups = linked_rows(sparse.csr_array((value, (row, gram)), shape=(height, count)))
    constants = largest(groups, np.abs(rhs) / row_size, height)

    direct = (matrix.indices < scalars) & (values > 0)
    pairs, pair = np.unique(
        groups[rows[direct]].astype(np.int64) * scalars + matrix.indices[direct],
        return_inverse=True,
    )
    group, scalar = np.divmod(pairs, max(scalars, 1))
    link = largest(pair, values[direct] / row_size[rows[direct]], len(pairs))
    group_size = constants.copy()
    scalar_size = np.zeros(scalars)
    if lift:
        offers = largest(scalar, constants[group] / link, scalars)
        group_size = np.clip(
            largest(group, link * offers[scalar], height), constants, spread * constants
        )
    while (waiting := scalar_size[scalar] == 0).any():
        heard = waiting & (group_size[group] > 0)
        if not heard.any():  # what is left is homogeneous, so that any size will do
            group_size[group[waiting]] = 1.0
            continue
        offer = np.maximum(group_size[group[heard]] / link[heard], SCALING.least_size)
        least = 1 / _or_one(largest(scalar[heard], 1 / offer, scalars))
        scalar_size += np.minimum(largest(scalar[heard], offer, scalars), spread * least)
        # Even where that underflows, each scalar that was heard has a size now, so the loop ends.
        scalar_size[scalar[heard]] = np.fmax(scalar_size[scalar[heard]], SCALING.least_size)
        reached = largest(group, link * scalar_size[scalar], height)
        group_size = np.where(group_size > 0, group_size, reached)
    group_size = _or_one(np.maximum(constants, largest(group, link * scalar_size[scalar], height)))
    gram_size *= _or_one(largest(gram, group_size[groups[row]], count))
    return Units(
        row_size * group_size[groups],
        _or_one(scalar_size),
        gram_size,
        groups,
        row_size * constants[groups],
    )


def equilibrate(
    form: StandardForm, spread: float = SCALING.spread, lift: bool = True
) -> StandardForm:
    """Scale by powers of two, which is exact, so that the data and likely solutions are near 1."""
    owner, _ = runs(form.sides * (form.sides + 1) // 2)
    units = data_units(form.matrix, form.rhs, form.scalars, owner, spread, lift=lift)
    columns = power_of_two(np.concatenate([units.scalars, units.grams[owner]]))
    cost = np.abs(form.cost * columns).max(initial=0.0) or 1.0
    return form.scaled(1 / power_of_two(units.equations), columns, float(1 / power_of_two(cost)))


def balance(form: StandardForm) -> StandardForm:
    """Scale every Gram row as well, so that the logarithms of the data are least.

    This undoes a poor choice of units for the indeterminates. The fit is reweighted, so that a few
    stray numbers do not sway it.
    """
    from scipy.sparse.linalg import cg

    form = equilibrate(form)
    entries = form.matrix.tocoo()
    constants = np.flatnonzero(form.rhs)
    height = len(form.rhs)
    count = entries.nnz
    first, second = form.lines
    unknowns = [entries.row, height + first[entries.col], height + second[entries.col], constants]
    data = np.concatenate([np.tile(np.arange(count), 3), count + np.arange(len(constants))])
    shape = (count + len(constants), height + len(form.diagonal))
    design = sparse.csr_array((np.ones(len(data)), (data, np.concatenate(unknowns))), shape)
    sizes = np.abs(np.concatenate([entries.data, form.rhs[constants]]))
    logs = np.log2(np.maximum(sizes, SCALING.least_size))
    weights = np.ones(len(logs))
    fit = np.zeros(shape[1])
    for _ in range(SCALING.reweightings):
        require_time()
        weighted = rescaled(design, weights, np.ones(shape[1]))
        normal = sparse.csr_array(design.T @ weighted + SCALING.ridge * sparse.eye_array(shape[1]))
        jacobi = sparse.diags_array(1 / normal.diagonal())
        options = {"rtol": SCALING.fit_accuracy, "maxiter": SCALING.fit_steps, "M": jacobi}
        fit = cg(normal, -(weighted.T @ logs), fit, callback=lambda _: require_time(), **options)[0]
        weights = 1 / (1 + ((logs + design @ fit) / SCALING.stray_bits) ** 2)
    lines = np.exp2(np.round(fit[height:]))
    columns = lines[first] * lines[second]
    rows = 1 / _or_one(largest(entries.row, np.abs(entries.data) * columns[entries.col], height))
    size = power_of_two(np.abs(form.rhs * rows).max(initial=0.0) or 1.0)
    cost = power_of_two(np.abs(form.cost * columns * size).max(initial=0.0) or 1.0)
    return form.scaled(power_of_two(rows) / size, columns * size, float(1 / cost))


def focus(form: StandardForm, x: np.ndarray) -> StandardForm:
    """Scale so that the Gram diagonals of x, and each equation's terms at x, are near 1."""
    first, second = form.lines
    size = np.abs(x[form.diagonal])
    size = np.maximum(size, SCALING.focus_range * size.max(initial=0.0) or 1.0)
    lines = power_of_two(np.sqrt(size))
    columns = lines[first] * lines[second]
    entries = form.matrix.tocoo()
    terms = np.abs(entries.data) * columns[entries.col]
    rows = 1 / power_of_two(
        _or_one(np.maximum(largest(entries.row, terms, len(form.rhs)), np.abs(form.rhs)))
    )
    reach = largest(entries.col, np.abs(entries.data) * rows[entries.row], len(x))
    columns[: form.scalars] = 1 / power_of_two(_or_one(reach[: form.scalars]))
    cost = power_of_two(np.abs(form.cost * columns).max(initial=0.0) or 1.0)
    return form.scaled(rows, columns, float(1 / cost))


def power_of_two(values: np.ndarray | float) -> np.ndarray:
    """The nearest powers of two."""
    return np.exp2(np.round(np.log2(values)))


def _or_one(values: np.ndarray) -> np.ndarray:
    return np.where(values > SCALING.least_size, values, 1.0)
