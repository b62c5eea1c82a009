"""One panel for each signal against time, so that signals of any size can be read."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from contraction.data import Names
from contraction.plants.fitting.held_out import HeldOut

from .axes import Axes, panels_or_new, signal_label

_GAP = 1.5  # usual steps


def plot_held_out(
    held: HeldOut, axes: Sequence[Axes] | None = None, *, names: Names | None = None
) -> list[Axes]:
    """Data that a model never saw, beside what it predicts.

    Args:
        held: What `ConsistencySet.held_out` returns.
        axes: One for each of its first columns; by default those of a new figure.
        names: The set's `names`, for the labels.

    Returns:
        The axes.

    Examples:
        >>> plants = ct.examples.linear().consistency_set()
        >>> len(ct.plots.plot_held_out(plants.held_out(), names=plants.names))
        2
    """
    panels = panels_or_new(axes, len(held.symbols))
    measured, model = ("-", "-") if held.joined else ("o", "+")
    steps = np.diff(held.time)
    gaps = 1 + np.flatnonzero(steps > _GAP * np.median(steps))  # which no line may cross
    time, seen, predicted = (
        np.insert(np.asarray(values, float), gaps, np.nan, axis=0)
        for values in (held.time, held.measured, held.predicted)
    )
    for k, (ax, symbol) in enumerate(zip(panels, held.symbols, strict=False)):
        ax.plot(time, seen[:, k], measured, color="0.7", lw=2.5, label="measured")
        ax.plot(time, predicted[:, k], model, color="C0", lw=1, label="model")
        ax.set_ylabel(signal_label(names or Names(), symbol))
        ax.grid(alpha=0.3)
    panels[-1].set_xlabel("time in the log (s)" if held.timed else "row of the data")
    _legend_above(panels[0])
    return panels


def draw_runs(
    ax: Axes,
    curves: Sequence[tuple[np.ndarray, np.ndarray]],
    label: str,
    *,
    levels: Sequence[float] = (),
    held: bool = False,
    family: bool = False,
) -> None:
    """One signal of several runs, with dashed `levels`. In a `family`, the first stands out."""
    for number, (t, values) in enumerate(curves):
        colour = ("0.65" if number else "C0") if family else f"C{number}"
        first = family and not number
        style = "steps-post" if held else "default"
        ax.plot(t, values, color=colour, lw=1.5 if first else 1, drawstyle=style, zorder=2 + first)
    for level in levels:
        if np.isfinite(level):
            ax.axhline(level, color="C3", linestyle="--", linewidth=0.9)
    ax.set_ylabel(label)
    ax.grid(alpha=0.3)


def _legend_above(ax: Axes) -> None:
    ax.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=3, frameon=False, borderpad=0)
