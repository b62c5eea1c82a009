"""Two coefficients of a consistency set."""

from __future__ import annotations

import textwrap
from collections.abc import Callable

import numpy as np

from contraction.control.arrays import Array
from contraction.plants import ConsistencySet, Plant

from .axes import CIRCLE, Axes, axes_or_new, legend_below, literal, state_index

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

    The pale polygon is the set's projection, and the dark one its slice with every other
    coefficient at the centre.

    Args:
        plants: The consistency set.
        first: The coefficient across, named by its state and term, as ("x2", "x1^2") or ("x2",
            "u1"). By default, the first that is uncertain and not ``second``.
        second: The coefficient upwards, likewise.
        ax: The axes to draw on; by default those of a new figure.
        plant: A plant to mark with a star.

    Returns:
        The axes.

    Examples:
        >>> plants = ct.examples.linear().consistency_set()
        >>> ct.plots.plot_consistency(plants, ("x2", "x1"), ("x2", "x2")).get_xlabel()
        'coefficient of x1 in dx2'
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
    axes = np.zeros((2, *plants.known.shape))
    axes[0][entries[0]] = axes[1][entries[1]] = 1

    def chosen(theta: Array) -> Array:
        return np.tensordot(theta, axes, ((-2, -1), (1, 2)))

    def projection(frame: Array) -> Array:
        normals = np.tensordot(CIRCLE[::4] @ np.linalg.inv(frame).T, axes, 1)
        return chosen(plants.maximizers(normals)) - center

    def section(frame: Array) -> Array:
        rays = CIRCLE @ frame
        return rays * plants.reach(np.tensordot(rays, axes, 1))[:, None]

    center = chosen(plants.center().theta)
    frame = np.diag(np.ptp(chosen(np.array(plants.ranges())), axis=0))
    ax = axes_or_new(ax)
    for trace, alpha, label in ((projection, 0.25, "projection"), (section, 0.7, "slice")):
        ax.fill(*(center + _outline(trace, frame)).T, color="C0", alpha=alpha, label=label)
    ax.plot(*center, "k+", label="centre")
    if plant is not None:
        if plant.G.shape != plants.nominal_G.shape:
            raise ValueError("the plant and the set differ in their numbers of states or inputs")
        columns = dict(zip(plant.terms, plant.F.T, strict=True))
        F = [columns.get(term, np.zeros(plants.n_states)) for term in plants.terms]
        ax.plot(
            *chosen(np.column_stack([*F, plant.G])), "*", color="C3", markersize=11, label="plant"
        )
    texts = (f"coefficient of {labels[j]} in {plants.structure.left(k)}" for k, j in entries)
    xlabel, ylabel = (literal(textwrap.fill(plants.names.spelled(text), 38)) for text in texts)
    ax.set(xlabel=xlabel, ylabel=ylabel)
    legend_below(ax)
    return ax


def _entry(plants: ConsistencySet, key: tuple[str, str], labels: list[str]) -> Entry:
    if isinstance(key, str) or len(key) != 2:
        raise ValueError(f"a coefficient is a pair such as ('x2', 'x1^2'), not {key!r}")
    key = key if str(key[1]) in labels else plants.names.symbols(tuple(key))
    term = str(key[1]).replace("**", "^").replace(" ", "")
    if term not in labels:
        raise ValueError(f"{key[1]!r} is not among {', '.join(labels)}")
    entry = state_index(str(key[0]).removeprefix("d"), plants.n_states), labels.index(term)
    if not np.isnan(plants.known[entry]):
        raise ValueError(f"the coefficient of {term} in {key[0]} is known, so it has no range")
    return entry


def _outline(trace: Callable[[Array], Array], frame: Array) -> Array:
    """The boundary that ``trace`` finds along directions that are even in the rows of a frame.

    Each pass gives the frame in which the shape is nearly round, which resolves a long thin one.
    """
    for _ in range(2):
        frame = np.linalg.qr(trace(frame)).R
    return trace(frame)
