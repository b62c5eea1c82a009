"""The plots of a report, as SVG images."""

from __future__ import annotations

import io
import math
import warnings
from collections.abc import Callable, Iterator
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
from contraction.plants import ConsistencySet
from contraction.plots.axes import Axes
from contraction.plots.figures import STARTS, runs_from_the_edge


class Picture(NamedTuple):
    """``svg`` is empty where the plot could not be made, and the caption then says why."""

    title: str
    caption: str
    svg: bytes


def closed_loop(
    result: Design,
    controller: Controller | ExplicitFeedback,
    bounds: Guarantees,
    states: list[str] | None,
    inputs: list[str] | None,
) -> Iterator[Picture]:
    """Runs from the basin's edge, and the basin. ``states`` and ``inputs`` are labels, or None."""
    law = Law.of(result, explicit=True)
    if not bounds.basin.radius:
        return

    @cache
    def runs() -> list[Trajectory]:
        return runs_from_the_edge(law, controller, bounds, law.plants.sample(STARTS, 0, True))

    start = "on the basin's edge" if math.isfinite(bounds.basin.radius) else "about the target"
    uncertain = np.isnan(law.plants.known).any()
    plant = "each on an extreme plant that fits the data" if uncertain else "on the model"
    shown = law.names[: law.plants.structure.measured] if law.plants.lags > 1 else None
    held = ", sampled as designed" * law.clock.held
    yield drawn(
        "States",
        f"Five starts {start}, {plant}{held}.",
        lambda ax: plots.plot_trajectories(runs(), ax, states=shown, names=states),
    )
    if law.acts:
        yield drawn(
            "Inputs",
            "The same runs." + " Dashed lines are the limits." * bool(law.input_limit),
            lambda ax: plots.plot_inputs(runs(), law.input_limit, ax, names=inputs),
        )
    if law.polynomial is None:
        yield drawn(
            "Distance to the target",
            "A run that the guarantees cover stays under its dashed envelope.",
            lambda ax: plots.plot_distance(runs(), bounds, ax),
        )
    if law.W.n > 1:
        yield drawn(
            "Basin and metric",
            "A section through the target. " * (law.W.n > 2)
            + "Each small ellipse holds the steps of one length in the metric.",
            lambda ax: plots.plot_metric(
                result, ax, target=bounds.target, feedforward=bounds.feedforward, names=states
            ),
        )


def consistency(plants: ConsistencySet) -> Iterator[Picture]:
    if 2 <= np.isnan(plants.known).sum() <= 60:
        yield drawn(
            "Two uncertain coefficients",
            "The pairs that fit the data (pale), and those with all others at the centre (dark).",
            lambda ax: plots.plot_consistency(plants, ax=ax),
        )


def drawn(title: str, caption: str, draw: Callable[[Axes], object]) -> Picture:
    import matplotlib
    from matplotlib.figure import Figure

    style: Any = {"svg.hashsalt": "contraction", "svg.fonttype": "path", "text.usetex": False}
    image = io.BytesIO()
    try:
        with matplotlib.rc_context(style), warnings.catch_warnings():
            warnings.simplefilter("ignore", GuaranteeWarning)  # the page lists them
            warnings.filterwarnings("ignore", "Glyph .* missing")
            figure = Figure(figsize=(5.4, 3.8), layout="constrained")
            draw(figure.subplots())
            figure.savefig(image, format="svg", metadata={"Date": None, "Creator": None})
    except (ValueError, ArithmeticError) as error:
        return Picture(title, f"This could not be drawn: {error}", b"")
    return Picture(title, caption, image.getvalue())
