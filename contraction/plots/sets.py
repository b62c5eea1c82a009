"""Two coefficients of a consistency set."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from contraction.control.tables import Array
from contraction.plants import ConsistencySet, Plant

from .axes import axes_or_new, legend_below, literal, state_index

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Entry = tuple[int, int]


def plot_consistency(
    plants: ConsistencySet,
    first: tuple[str, str] | None = None,
    second: tuple[str, str] | None = None,
    ax: Axes | None = None,
    *,
    plant: Plant | None = None,
) -> Axes:
    """The values that two uncertain coefficients can take together.

    A coefficient is named by its state and term, as ("x2", "x1^2") or ("x2", "u1"); the default
    is the first two that are uncertain. The pale polygon is the set's projection, and the dark
    one its slice with every other coefficient at the centre. ``plant`` is marked with a star.
    """
    labels = [*plants.terms, *(f"u{j + 1}" for j in range(plants.n_inputs))]
    uncertain = [(int(k), int(j)) for k, j in np.argwhere(np.isnan(plants.known))]
    if len(uncertain) < 2:
        raise ValueError("the set has fewer than two uncertain coefficients")
    named = [key and _entry(plants, key, labels) for key in (first, second)]
    spare = (entry for entry in uncertain if entry not in named)
    entries = [entry or next(spare) for entry in named]
    if entries[0] == entries[1]:
        raise ValueError("first and second name the same coefficient")
    middle = plants.center()
    center = np.array([np.hstack([middle.F, middle.G])[entry] for entry in entries])
    lower, upper = (np.array([end[entry] for entry in entries]) - center for end in plants.ranges())
    box = np.array([lower, [upper[0], lower[1]], upper, [lower[0], upper[1]]])
    ax = axes_or_new(ax)
    shadow, section = _projection(plants, entries, center, box), _section(plants, entries, box)
    ax.fill(*(center + shadow).T, color="C0", alpha=0.25, label="projection")
    ax.fill(*(center + section).T, color="C0", alpha=0.7, label="slice")
    ax.plot(*center, "k+", label="centre")
    if plant is not None:
        if plant.G.shape != middle.G.shape:
            raise ValueError("the plant and the set differ in their numbers of states or inputs")
        columns = dict(zip(plant.terms, plant.F.T, strict=True))
        F = [columns.get(term, np.zeros(plants.n_states)) for term in plants.terms]
        theta = np.column_stack([*F, plant.G])
        ax.plot(*(theta[entry] for entry in entries), "*", color="C3", markersize=11, label="plant")
    xlabel, ylabel = (literal(f"coefficient of {labels[j]} in dx{k + 1}") for k, j in entries)
    ax.set(xlabel=xlabel, ylabel=ylabel)
    legend_below(ax, 4)
    return ax


def _entry(plants: ConsistencySet, key: tuple[str, str], labels: list[str]) -> Entry:
    if isinstance(key, str) or len(key) != 2:
        raise ValueError(f"a coefficient is a pair such as ('x2', 'x1^2'), not {key!r}")
    term = str(key[1]).replace("**", "^").replace(" ", "")
    if term not in labels:
        raise ValueError(f"{key[1]!r} is not among {', '.join(labels)}")
    entry = state_index(str(key[0]).removeprefix("d"), plants.n_states), labels.index(term)
    if not np.isnan(plants.known[entry]):
        raise ValueError(f"the coefficient of {term} in {key[0]} is known, so it has no range")
    return entry


def _clip(polygon: Array, normals: Array, offsets: Array) -> Array:
    """The part of a convex polygon where normals·p ≤ offsets."""
    for normal, offset in zip(normals, offsets, strict=True):
        excess = polygon @ normal - offset
        kept = []
        for i in range(len(polygon)):
            if excess[i - 1] * excess[i] < 0:
                share = excess[i - 1] / (excess[i - 1] - excess[i])
                kept.append(polygon[i - 1] + share * (polygon[i] - polygon[i - 1]))
            if excess[i] <= 0:
                kept.append(polygon[i])
        polygon = np.reshape(kept, (-1, 2))
    return polygon


def _section(plants: ConsistencySet, entries: list[Entry], box: Array) -> Array:
    for k in {k for k, _ in entries}:
        row = plants.rows[k]
        moves = np.array([(row.columns == j) & (k == i) for i, j in entries], float).T
        box = _clip(box, row.normals @ np.linalg.solve(row.whitening, moves), row.offsets)
    return box


def _projection(plants: ConsistencySet, entries: list[Entry], center: Array, box: Array) -> Array:
    (k, i), (other, j) = entries
    if k != other:
        return box
    # Directions that are even in whitened coordinates resolve a long thin polygon.
    row = plants.rows[k]
    spread = row.whitening[[list(row.columns).index(column) for column in (i, j)]]
    angles = np.linspace(0, 2 * math.pi, 180, endpoint=False)
    factor = np.linalg.qr(spread.T, mode="r")
    normals = np.linalg.solve(factor, np.array([np.cos(angles), np.sin(angles)])).T
    directions = np.zeros((len(angles), *plants.known.shape))
    directions[:, k, [i, j]] = normals
    return _clip(box, normals, plants.support(directions) - normals @ center)
