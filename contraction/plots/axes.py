"""Axes and their labels."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    from matplotlib.axes import Axes as Axes
else:  # matplotlib loads only when something is drawn
    Axes = Any

_ANGLES = np.linspace(0, 2 * np.pi, 721)
CIRCLE = np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)])


def axes_or_new(ax: Axes | None) -> Axes:
    if ax is not None:
        return ax
    from matplotlib import pyplot

    return pyplot.subplots(layout="constrained")[1]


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
    ax.legend(loc="upper center", bbox_to_anchor=(0.5, -0.14), ncols=4, frameon=False)
