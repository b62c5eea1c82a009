"""Axes and their labels."""

from __future__ import annotations

import textwrap
from collections.abc import Sequence
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np

from contraction.data import Names

if TYPE_CHECKING:
    from matplotlib.axes import Axes as Axes
    from matplotlib.axis import Axis
    from matplotlib.figure import Figure
    from matplotlib.ticker import Locator
else:  # matplotlib loads only when something is drawn
    Axes = Any

_LABEL_WIDTH = 13  # characters that fit beside a low panel
_TICK_GAP = 4  # pixels about a tick label
_ANGLES = np.linspace(0, 2 * np.pi, 721)
CIRCLE = np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)])


def axes_or_new(ax: Axes | None) -> Axes:
    if ax is not None:
        return ax
    from matplotlib import pyplot

    return pyplot.subplots(layout="constrained")[1]


def panels_or_new(axes: Sequence[Axes] | None, count: int) -> list[Axes]:
    if axes is not None:
        return list(axes)
    from matplotlib import pyplot

    return list(pyplot.subplots(count, sharex=True, squeeze=False, layout="constrained")[1][:, 0])


def signal_label(names: Names, symbol: str) -> str:
    """The name of a symbol such as "x1" or "dx1", with its unit, wrapped to fit beside a panel."""
    own = next((signal for signal in names if signal.symbol == symbol), None)
    text = names.spelled(symbol) if own is None else own.label
    return literal(textwrap.fill(text.replace("_", " "), _LABEL_WIDTH))


def overlapping(axis: Axis) -> bool:
    """Whether two of the tick labels that an axis shows touch, as last drawn."""
    low, high = sorted(axis.get_view_interval())
    shown = [
        tick.label1.get_window_extent().padded(_TICK_GAP)
        for tick in axis.get_major_ticks(len(axis.get_majorticklocs()))
        if low <= tick.get_loc() <= high and tick.label1.get_visible() and tick.label1.get_text()
    ]
    return any(one.overlaps(two) for one, two in pairwise(shown))


def space_ticks(figure: Figure) -> None:
    """Write each number whole, with no offset to add, and thin the ticks until none touch."""
    axes = [axis for ax in figure.axes for axis in (ax.xaxis, ax.yaxis)]
    for axis in axes:
        if hasattr(formatter := axis.get_major_formatter(), "set_useOffset"):
            formatter.set_useOffset(False)
        if axis.get_scale() == "linear":  # else the count would follow each change of the layout
            axis.set_major_locator(_locator(int(np.clip(axis.get_tick_space(), 3, 6))))
    for bins in (4, 3, 2, 1, 1):
        figure.draw_without_rendering()
        if not (crowded := [a for a in axes if a.get_scale() == "linear" and overlapping(a)]):
            return
        for axis in crowded:
            axis.set_major_locator(_locator(bins))


def _locator(bins: int) -> Locator:
    from matplotlib.ticker import MaxNLocator

    return MaxNLocator(bins, steps=[1, 2, 2.5, 5, 10], min_n_ticks=min(bins, 2))


def literal(text: object) -> str:
    """Text that matplotlib shows as it is, and does not read as mathematics."""
    return str(text).replace("$", r"\$")


def state_labels(names: Sequence[str] | None, n: int) -> list[str]:
    if names is None:
        return [f"$x_{{{k}}}$" for k in range(1, n + 1)]
    if len(names) != n:
        raise ValueError(f"names must have one entry for each of the {n} states")
    return [literal(name) for name in names]


def state_index(state: object, n: int) -> int:
    """The position of a state named "x1"…"xn"."""
    names = [f"x{k}" for k in range(1, n + 1)]
    if str(state) not in names:
        raise ValueError(f"{state!r} is not a state; the states are named x1 to x{n}")
    return names.index(str(state))


def legend_below(ax: Axes) -> None:
    below = 0.16 + 0.07 * ax.get_xlabel().count("\n")
    ax.legend(loc="upper center", bbox_to_anchor=(0.5, -below), ncols=4, frameon=False)
