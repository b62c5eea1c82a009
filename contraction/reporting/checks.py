"""The pictures of a report on a given controller."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from contraction.plots.axes import Axes
from contraction.results import ControllerCheck, SlowPlant

from .pictures import Picture, drawn

_PLANTS = 12


def step_responses(result: ControllerCheck, target: ArrayLike | None) -> Iterator[Picture]:
    """On extreme plants if the controller is certified, and on the plant of any witness."""
    if result.status == "certified":
        bounds, plants = result.guarantees(target), result.plants
        runs = [bounds.step_response(plant) for plant in plants.sample(_PLANTS, 0, True)]
        yield drawn(
            "A step in the target",
            "The first output, on extreme plants that fit the data, linearised at the target.",
            lambda ax: _draw(ax, [(t, y[:, 0, 0]) for t, y in runs]),
        )
    if isinstance(slow := result.refutation, SlowPlant):
        t, y = slow.step_response()
        yield drawn(
            "A plant on which the loop is unstable" if slow.unstable else "The slowest plant found",
            "The first output, after a step in its target. The certificate lists this plant.",
            lambda ax: _draw(ax, [(t, y[:, 0])]),
        )


def _draw(ax: Axes, runs: list[tuple[np.ndarray, np.ndarray]]) -> None:
    for t, y in runs:
        ax.plot(t, y, color="C0", alpha=1 / len(runs) ** 0.5)
    ax.axhline(1, color="0.4", linestyle="--", linewidth=1)
    ax.set(xlabel="time", ylabel="change of the output, for a step of 1")
