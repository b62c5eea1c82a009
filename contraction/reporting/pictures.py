"""The plots of a report, as SVG images."""

from __future__ import annotations

import io
import math
import warnings
from collections.abc import Callable, Iterator, Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from contraction import plots
from contraction.control import (
    Controller,
    ExplicitFeedback,
    Guarantees,
    GuaranteeWarning,
    Trajectory,
)
from contraction.control.design import Design, Law
from contraction.data import NamedSignal
from contraction.plants import ConsistencySet, HeldOut
from contraction.plants.sets.lags import is_filtered
from contraction.plots.axes import Axes, signal_label, space_ticks
from contraction.plots.basins import draw_basin
from contraction.plots.figures import STARTS, runs_from_the_edge
from contraction.plots.responses import draw_runs
from contraction.plots.steps import EXTREME_PLANTS, step_responses

_MOST_PANELS, _MOST_INPUTS = 6, 2


class Picture(NamedTuple):
    """``svg`` is empty where the plot could not be made, and the caption then says why."""

    title: str
    caption: str
    svg: bytes


def first_look(
    result: Design,
    loop: tuple[Controller | ExplicitFeedback, Guarantees] | None,
    held: HeldOut | None,
) -> Iterator[Picture]:
    """The model against data that it never saw, and a step of any ``loop`` over the plants."""
    names = result.plants.names
    if held is not None and held.symbols:
        units = {signal.symbol: signal.unit for signal in names}
        errors = ", ".join(
            f"{error:.2g} {units.get(symbol, '')}".strip() + f" in {symbol}"
            for symbol, error in zip(held.symbols[:_MOST_PANELS], held.error, strict=False)
        )
        yield drawn(
            "The model against held-out data",
            f"The last {len(held.time)} rows, and a best fit to those before them. {held.how} "
            f"The rms error is {errors}.",
            lambda *axes: plots.plot_held_out(held, axes, names=names),
            min(len(held.symbols), _MOST_PANELS),
        )
    if loop is None or not loop[1].basin.radius:
        return
    law = Law.of(result, explicit=True)

    def draw(*axes: Axes) -> str:
        runs, resting = step_responses(law, *loop)
        _panels(axes, law, loop[1], runs, family=True)
        return "From rest at a nearby set point" if resting else "From a start beside the target"

    others = f" and on {EXTREME_PLANTS} extreme ones that fit the data (grey)"
    yield drawn(
        "Step response",
        f", on the central plant (blue){others * bool(np.isnan(law.plants.known).any())}, with no "
        f"noise{' and the integrators starting at zero' * bool(law.integral)}. "
        f"Dashes mark the target{' and the limits' * bool(law.input_limit)}.",
        draw,
        len(_shown(law)),
    )


def _shown(law: Law) -> list[NamedSignal]:
    """The signals that get a panel: the first of those that are measured, and of the inputs."""
    inputs = law.signals.inputs[: _MOST_INPUTS * law.acts]
    return [*law.signals.measured[: _MOST_PANELS - len(inputs)], *inputs]


def _panels(
    axes: Sequence[Axes], law: Law, bounds: Guarantees, runs: list[Trajectory], family: bool = False
) -> None:
    for ax, signal in zip(axes, _shown(law), strict=True):
        k, is_input = int(signal.symbol[1:]) - 1, signal.symbol[0] == "u"
        curves = [(run.t, (run.u if is_input else run.x)[:, k]) for run in runs]
        levels = [ends[k] for ends in law.input_limits] if is_input else [bounds.target[k]]
        label, held = signal_label(law.signals, signal.symbol), is_input and bool(law.step)
        draw_runs(ax, curves, label, levels=levels, held=held, family=family)
    axes[-1].set_xlabel(_time_label(law))


def _time_label(law: Law) -> str:
    source = law.plants.source
    in_seconds = source.get("row_step") or source.get("time_step")
    return "time (s)" if in_seconds else "step" if law.step == 1 else "time"


def closed_loop(
    result: Design, controller: Controller | ExplicitFeedback, bounds: Guarantees
) -> Iterator[Picture]:
    """Runs from the basin's edge, the basin, and a metric that varies."""
    law = Law.of(result, explicit=True)
    # A filter's states are no user's concern, and the step response has shown the rest.
    if not bounds.basin.radius or is_filtered(law.plants):
        return

    @cache
    def runs() -> list[Trajectory]:
        return runs_from_the_edge(law, controller, bounds, law.plants.sample(STARTS, 0, True))

    bounded = math.isfinite(bounds.basin.radius)
    start = "on the basin's edge" if bounded else "about the target"
    uncertain = np.isnan(law.plants.known).any()
    plant = "each on an extreme plant that fits the data" if uncertain else "on the model"
    yield drawn(
        "States and inputs" if law.acts else "States",
        f"Five starts {start}, {plant}{', sampled as designed' * law.clock.held}.",
        lambda *axes: _panels(axes, law, bounds, runs()),
        len(_shown(law)),
    )
    if law.polynomial is None:
        yield drawn(
            "Distance to the target",
            "The same runs. One that the guarantees cover stays under its dashed envelope.",
            lambda ax: plots.plot_distance(runs(), bounds, ax).set(xlabel=_time_label(law)),
        )
    section = "A section through the target. " * (law.W.n > 2)
    if law.W.n > 1 and bounded:
        yield drawn(
            "Basin",
            f"{section}The guarantees hold from every start in it.",
            lambda ax: draw_basin(ax, law, bounds.basin, [0, 1]),
        )
    if law.W.n > 1 and (law.W.degree or not bounded):
        yield drawn(
            "Metric",
            f"{section}Each small ellipse holds the steps of one length in the metric.",
            lambda ax: plots.plot_metric(
                result, ax, target=bounds.target, feedforward=bounds.feedforward
            ),
        )


def consistency(plants: ConsistencySet) -> Iterator[Picture]:
    uncertain = np.argwhere(np.isnan(plants.known)).tolist()
    if 2 <= len(uncertain) <= 60 and not is_filtered(plants):
        # A constant and the term beside it would make a sliver, and so would two lags.
        labels = [*plants.terms, *(signal.symbol for signal in plants.names.inputs)]
        entries = [(f"x{k + 1}", labels[j]) for k, j in uncertain]
        entries.sort(key=lambda entry: entry[1] == "1")
        first = entries[0]
        second = next((entry for entry in entries[1:] if entry[1][0] == "u"), entries[1])
        yield drawn(
            "Two uncertain coefficients",
            "The pairs that fit the data (pale), and those with all others at the centre (dark).",
            lambda ax: plots.plot_consistency(plants, first, second, ax),
        )


def drawn(title: str, caption: str, draw: Callable[..., object], panels: int = 1) -> Picture:
    """``draw`` gets the axes of each panel. Any text that it returns opens the caption."""
    import matplotlib
    from matplotlib.figure import Figure

    style: Any = {"svg.hashsalt": "contraction", "svg.fonttype": "path", "text.usetex": False}
    image = io.BytesIO()
    try:
        with matplotlib.rc_context(style), warnings.catch_warnings():
            warnings.simplefilter("ignore", GuaranteeWarning)  # the page lists them
            warnings.filterwarnings("ignore", "Glyph .* missing")
            figure = Figure(figsize=(5.4, max(3.8, 0.6 + 1.15 * panels)), layout="constrained")
            opening = draw(*figure.subplots(panels, sharex=True, squeeze=False)[:, 0])
            figure.align_ylabels()
            space_ticks(figure)
            figure.savefig(image, format="svg", metadata={"Date": None, "Creator": None})
    except (ValueError, ArithmeticError) as error:
        return Picture(title, f"This could not be drawn: {error}", b"")
    return Picture(title, (opening if isinstance(opening, str) else "") + caption, image.getvalue())
