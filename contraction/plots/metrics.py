"""A plane section of a metric, its region and its basin."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from contraction.control import Basin, guarantees
from contraction.control.arrays import Array
from contraction.control.design import Design, Law
from contraction.control.shapes import BallOrBox

from .axes import CIRCLE, Axes, axes_or_new, legend_below, state_index, state_labels

_SQUARE = np.array([[-1, -1], [1, -1], [1, 1], [-1, 1], [-1, -1]])


def plot_metric(
    design: Design,
    ax: Axes | None = None,
    *,
    target: ArrayLike | None = None,
    feedforward: ArrayLike | None = None,
    states: Sequence[str] = ("x1", "x2"),
    names: Sequence[str] | None = None,
    count: int = 11,
) -> Axes:
    """The metric's ellipses, the region and the basin, in a plane through the target.

    The ellipses are the displacements δ in the plane with δᵀW⁻¹δ equal to one small constant.

    Args:
        design: A certified result.
        ax: The axes to draw on; by default those of a new figure.
        target: The set point x* (n); by default the design's, the region's centre, or the origin.
        feedforward: The input u* (m) at the target; by default the design's, or the one that
            minimises ‖ẋ‖ there on the centre plant.
        states: The two states of the plane.
        names: A label for each of the n states.
        count: The ellipses are on a ``count`` × ``count`` grid; from 2 to 100.

    Returns:
        The axes.

    Examples:
        >>> result = ct.synthesize(ct.examples.linear().consistency_set(), rate=0.5)
        >>> ct.plots.plot_metric(result, names=["angle", "speed"], count=5).get_xlabel()
        'angle'
    """
    law = Law.of(design, explicit=True)
    n = len(law.names)
    plane = [state_index(state, n) for state in states]
    if len(plane) != 2 or plane[0] == plane[1]:
        raise ValueError("states must name two different states")
    if not 2 <= count <= 100:
        raise ValueError(f"count must be from 2 to 100, not {count}")
    labels = state_labels(names or [s.label for s in law.signals.states], n)
    basin = guarantees(law, target, feedforward).basin
    if not basin.radius:
        raise ValueError(f"the basin is {basin}")
    ax = axes_or_new(ax)
    window = law.domain
    if window.is_bounded:
        edge = outline(window, basin.center, plane)
        ax.plot(*edge.T, color="black", linewidth=1.2, label="region")
        _draw_basin(ax, basin, window, plane, edge)
    elif np.isfinite(corners := basin.bounding_box).all():
        window = BallOrBox(basin.center, 1.25 * np.abs(corners - basin.center).max(axis=0))
        _draw_basin(ax, basin, window, plane, CIRCLE)
    else:
        window = BallOrBox(basin.center, sampled_half_widths(law, basin.center))
    _draw_ellipses(ax, law, window, basin.center, plane, count)
    ax.plot(*basin.center[plane], "+", color="C3", markersize=10, label="target")
    ax.set(xlabel=labels[plane[0]], ylabel=labels[plane[1]])
    if 2 / 3 <= window.half[plane[0]] / window.half[plane[1]] <= 2:
        ax.set_aspect("equal")
    legend_below(ax)
    return ax


def sampled_half_widths(law: Law, center: Array) -> Array:
    """A scale for pictures when there is no region: how far the samples reach from a point."""
    if law.plants.data_box is None:
        return np.ones(len(center))
    reach = np.abs(np.array(law.plants.data_box) - center).max(axis=0)
    return np.where(reach > 0, reach, 1.0)


def outline(domain: BallOrBox, through: Array, plane: list[int]) -> Array:
    if not domain.is_ball:
        return domain.center[plane] + domain.half[plane] * _SQUARE
    away = np.delete(through - domain.center, plane)
    return domain.center[plane] + math.sqrt(domain.radius**2 - away @ away) * CIRCLE


def _lattice(lower: Array, upper: Array, through: Array, plane: list[int], count: int) -> Array:
    """count × count × n states in the plane."""
    points = np.tile(through, (count, count, 1))
    ticks = np.linspace(lower[plane], upper[plane], count)
    points[..., plane] = np.stack(np.meshgrid(*ticks.T), axis=-1)
    return points


def _draw_basin(ax: Axes, basin: Basin, domain: BallOrBox, plane: list[int], edge: Array) -> None:
    points = _lattice(*basin.bounding_box, basin.center, plane, 41)
    if domain.is_ball:  # states beyond the outline move onto it, so that the edge is smooth
        offsets = points[..., plane] - domain.center[plane]
        shares = np.linalg.norm(offsets, axis=-1) / math.dist(edge[0], domain.center[plane])
        points[..., plane] = domain.center[plane] + offsets / np.maximum(shares, 1)[..., None]
    inside = domain.clearance(points) >= -1e-12 * domain.half.min()
    distances = np.full(inside.shape, np.inf)
    distances[inside] = basin.distance(points[inside])
    squares = np.ma.masked_invalid((distances / basin.radius) ** 2)
    ax.contourf(*points[..., plane].transpose(2, 0, 1), squares, [-1, 1], colors="C1", alpha=0.35)
    ax.fill([], [], color="C1", alpha=0.35, linewidth=0, label="certified basin")


def _draw_ellipses(
    ax: Axes, law: Law, window: BallOrBox, through: Array, plane: list[int], count: int
) -> None:
    spacing = 2 * window.half / count
    reach = window.half - spacing / 2
    points = _lattice(window.center - reach, window.center + reach, through, plane, count)
    points = points[window.clearance(points) >= 0]
    if not len(points):
        points = through[None]
    shapes = np.linalg.inv(np.linalg.inv(law.W(points))[:, plane][:, :, plane])
    widths = np.sqrt(np.diagonal(shapes, axis1=1, axis2=2))
    size = 0.48 * (spacing[plane] / widths).min()
    rings = points[:, None, plane] + size * CIRCLE[::6] @ np.linalg.cholesky(shapes).mT
    apart = np.concatenate([rings, np.full((len(rings), 1, 2), np.nan)], axis=1).reshape(-1, 2)
    ax.plot(*apart.T, color="C0", linewidth=0.8, label=f"length {size:.2g}")
