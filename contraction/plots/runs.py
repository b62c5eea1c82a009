"""States and distances against time."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from contraction.control import Guarantees, Trajectory

from .axes import Axes, axes_or_new, literal, state_index, state_labels

_FAR_BELOW = 1e-3


def _listed(runs: Trajectory | Sequence[Trajectory]) -> list[Trajectory]:
    listed = [runs] if isinstance(runs, Trajectory) else list(runs)
    if not listed or not all(isinstance(run, Trajectory) for run in listed):
        raise ValueError("runs must be a Trajectory or a list of them, as simulate returns")
    if len({run.x.shape[1] for run in listed}) > 1:
        raise ValueError("the runs have different numbers of states")
    return listed


def plot_trajectories(
    runs: Trajectory | Sequence[Trajectory],
    ax: Axes | None = None,
    *,
    states: Sequence[str] | None = None,
    phase: bool = False,
    names: Sequence[str] | None = None,
) -> Axes:
    """Each state against time, in one colour a state. A cross ends a run that stopped early.

    Args:
        runs: A `Trajectory`, or a list of them.
        ax: The axes to draw on; by default those of a new figure.
        states: Some of "x1"…"xn"; by default all.
        phase: Draw the second state picked against the first, from a dot at the start.
        names: A label for each of the n states.

    Returns:
        The axes.

    Examples:
        >>> run = ct.simulate(ct.Plant(["x2", "-x1 - x2"]), None, start=[1, 0], duration=5)
        >>> ct.plots.plot_trajectories(run).get_xlabel()
        'time'
    """
    listed = _listed(runs)
    n = listed[0].x.shape[1]
    labels = state_labels(names, n)
    shown = list(range(n)) if states is None else [state_index(state, n) for state in states]
    if len(shown) < 1 + phase:
        raise ValueError("a phase plot needs two states" if phase else "states is empty")
    ax = axes_or_new(ax)
    lines = {}
    for number, run in enumerate(listed):
        for k in shown[1:2] if phase else shown:
            across, colour = (run.x[:, shown[0]], number) if phase else (run.t, k)
            (lines[k],) = ax.plot(
                across,
                run.x[:, k],
                color=f"C{colour}",
                linewidth=1.2,
                marker="." if run.step else "",
            )
            if phase:
                ax.plot(across[0], run.x[0, k], "o", color=f"C{colour}", markersize=4)
            if run.status != "finished":
                ax.plot(across[-1], run.x[-1, k], "x", color=f"C{colour}")
    if phase:
        ax.set(xlabel=labels[shown[0]], ylabel=labels[shown[1]])
    else:
        ax.set(xlabel="time", ylabel="state")
        ax.legend(lines.values(), [labels[k] for k in lines], ncols=(len(lines) + 5) // 6)
    ax.grid(alpha=0.3)
    return ax


def plot_inputs(
    runs: Trajectory | Sequence[Trajectory],
    limits: tuple[ArrayLike, ArrayLike] | None = None,
    ax: Axes | None = None,
    *,
    names: Sequence[str] | None = None,
) -> Axes:
    """Each input against time, in one colour an input.

    Args:
        runs: A `Trajectory`, or a list of them.
        limits: (lower, upper), each one number or m, drawn dashed where they are finite.
        ax: The axes to draw on; by default those of a new figure.
        names: A label for each of the m inputs.

    Returns:
        The axes.

    Examples:
        >>> run = ct.simulate(ct.Plant(["x1 + u1"]), lambda x: -2 * x, start=[1], duration=5)
        >>> ct.plots.plot_inputs(run, limits=(-3, 3)).get_ylabel()
        'input'
    """
    listed = _listed(runs)
    m = listed[0].u.shape[1]
    if names is not None and len(names) != m:
        raise ValueError(f"names must have one entry for each of the {m} inputs")
    labels = [f"$u_{{{j + 1}}}$" for j in range(m)] if names is None else map(literal, names)
    ax = axes_or_new(ax)
    lines = {}
    for j in range(m):
        for run in listed:
            style = "steps-post" if run.step else "default"
            (lines[j],) = ax.plot(run.t, run.u[:, j], color=f"C{j}", linewidth=1.2, drawstyle=style)
        for limit in limits or ():
            if np.isfinite(level := np.broadcast_to(limit, m)[j]):
                ax.axhline(level, color=f"C{j}", linestyle="--", linewidth=1)
    ax.set(xlabel="time", ylabel="input")
    ax.legend(lines.values(), labels, ncols=(m + 5) // 6 or 1)
    ax.grid(alpha=0.3)
    return ax


def plot_distance(
    runs: Trajectory | Sequence[Trajectory],
    bounds: Guarantees | None = None,
    ax: Axes | None = None,
) -> Axes:
    """The Riemannian distance to the target on a log scale, under each run's dashed envelope.

    Args:
        runs: A `Trajectory` that was simulated with a `Controller`, or a list of them.
        bounds: The `Guarantees` that give the envelopes and the tube. A run that starts outside
            their basin has no envelope.
        ax: The axes to draw on; by default those of a new figure.

    Returns:
        The axes.

    Examples:
        >>> result = ct.synthesize(ct.examples.linear().consistency_set(), rate=0.5)
        >>> run = ct.simulate(ct.examples.linear().plant, result.controller(), [0.5, 0], 2)
        >>> ct.plots.plot_distance(run, result.guarantees()).get_yscale()
        'log'
    """
    listed = _listed(runs)
    if any(run.distance is None for run in listed):
        raise ValueError("a run has no distances: simulate it with a Controller")
    ax = axes_or_new(ax)
    legend: dict[str, Any] = {}
    for number, run in enumerate(listed):
        assert run.distance is not None
        curves = {"simulated": run.distance}
        if bounds is not None:
            envelope = bounds.envelope(run.distance[0], run.t - run.t[0])
            curves[f"guaranteed at rate {bounds.promises['rate'].number(6)}"] = envelope
        for (label, values), style in zip(curves.items(), ("-", "--"), strict=False):
            visible = (values > 0) & np.isfinite(values)
            if visible.any():
                drawn = np.where(visible, values, np.nan)
                (line,) = ax.plot(run.t, drawn, style, color=f"C{number}", linewidth=1.2)
                legend.setdefault(label, line)
    # A tube of mere round-off would squeeze the runs into the top of the picture.
    lowest = min((np.nanmin(line.get_ydata()) for line in ax.lines), default=0.0)
    if bounds is not None and _FAR_BELOW * lowest < bounds.tube < np.inf:
        legend["tube"] = ax.axhline(bounds.tube, color="0.3", linestyle=":")
    ax.set(xlabel="time", ylabel="Riemannian distance to the target", yscale="log")
    ax.grid(alpha=0.3)
    if legend:
        for handle in ax.legend(legend.values(), legend.keys()).legend_handles:
            handle.set(color="0.3")  # type: ignore[union-attr]
    return ax
