"""A plane section of a basin, in coordinates in which it can be seen."""

from __future__ import annotations

import textwrap
from dataclasses import replace

import numpy as np

from contraction.control import Basin
from contraction.control.design import Law

from .axes import CIRCLE, Axes, legend_below, literal
from .metrics import outline

_ALIGNED = 0.9  # the correlation of two states on the basin, past which it would be a sliver
_ROOM = 1.35  # the window's size over the basin's


def draw_basin(ax: Axes, law: Law, basin: Basin, plane: list[int]) -> str:
    """Fill the axes with the basin, and return a sentence on its coordinates if they need one.

    A long thin basin along a diagonal is straightened: upwards is then the distance from that line.
    """
    shape = np.linalg.inv(np.linalg.inv(law.W(basin.center[None])[0])[np.ix_(plane, plane)])
    directions = np.zeros((len(CIRCLE[::12]), len(basin.center)))
    directions[:, plane] = CIRCLE[::12] @ np.linalg.cholesky(shape).T
    edge, middle = basin.along(directions)[:, plane], basin.center[plane]
    thin = abs(shape[0, 1]) > _ALIGNED * np.sqrt(shape[0, 0] * shape[1, 1])
    digits = 3 - int(np.log10(np.linalg.det(shape) / shape[0, 0] / shape[1, 1]) / 2)
    slope = float(f"{shape[0, 1] / shape[0, 0]:.{digits}g}") * thin
    shear = np.array([[1, -slope], [0, 1]])
    ax.fill(*(edge @ shear).T, color="C1", alpha=0.4, label="certified basin")
    ax.plot(*middle @ shear, "+", color="C3", markersize=10, label="target")
    reach = _ROOM * np.abs((edge - middle) @ shear).max(axis=0)
    low, high = middle @ shear - reach, middle @ shear + reach
    if law.domain.is_bounded:
        ends = outline(law.domain, basin.center, plane) @ shear
        fine = np.linspace(ends[:-1], ends[1:], 1 + 4000 // len(ends))
        if ((low < fine) & (fine < high)).all(axis=-1).any():
            ax.plot(*ends.T, color="black", linewidth=1.2, label="region")
    across, up = (law.signals.states[k] for k in plane)
    tilted = f"{up.word} {'+' if slope < 0 else '−'} {abs(slope):.{digits}g} {across.word}"
    ax.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]))
    ax.set_xlabel(literal(across.label))
    ax.set_ylabel(literal(textwrap.fill(replace(up, word=tilted if thin else up.word).label, 36)))
    ax.grid(alpha=0.3)
    legend_below(ax)
    return f"The basin is a thin strip, along which {tilted} hardly changes. " * bool(thin)
