"""The two figures of Oliveira, Zheng and Sznaier's third example, for any certified result."""

from __future__ import annotations

import io
import math
import os
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import sosframe as sf
from contraction.control import Controller, Trajectory, simulate
from contraction.control.design import Design, Law

from .metrics import sampled_half_widths
from .runs import plot_distance, plot_trajectories

_STARTS = 5


def paper_figures(
    result: Design, plant: Any, folder: str | os.PathLike[str], *, seed: int = 0
) -> list[Path]:
    """Save trajectories.png and distance.png for five random starts in the basin, on ``plant``.

    The folder is made if need be, and no display is used. Returns the two paths.
    """
    from matplotlib.figure import Figure

    law = Law.of(result)
    controller = Controller(law)
    bounds = controller.guarantees()
    if math.isfinite(bounds.basin.radius):
        edge = bounds.basin.sample(8 * _STARTS, seed, boundary=True)
    else:
        offsets = np.random.default_rng(seed).uniform(-1, 1, (8 * _STARTS, len(bounds.target)))
        edge = bounds.target + offsets * sampled_half_widths(law, bounds.target)
    starts = _spread_out(edge, bounds.target)
    # The loop is often far faster than its guarantee, so a rough run picks the time to show.
    # Rate 0 gives no time scale, so there the plant's speed at the starts does.
    speed = np.linalg.norm(
        [run.dx[0] for run in simulate(plant, controller, starts, 1e-9, times=[0])]
    )
    pace = bounds.rate or float(speed / np.linalg.norm(starts - bounds.target)) / 10 or 1.0
    times = np.geomspace(1e-4, 1, 40) * 6 / pace
    rough = simulate(plant, controller, starts, times[-1], times=times, rtol=1e-5, atol=1e-8)
    duration = max(_settling_time(run) for run in rough)
    runs = simulate(plant, controller, starts, duration, rtol=1e-7)
    pictures = {
        "trajectories.png": (
            partial(plot_trajectories, runs),
            "Five starts in the certified basin",
        ),
        "distance.png": (
            partial(plot_distance, runs, bounds),
            "Distance and its guaranteed envelope",
        ),
    }
    Path(folder).mkdir(parents=True, exist_ok=True)
    for name, (draw, title) in pictures.items():
        figure, image = Figure(figsize=(6.4, 4.2), layout="constrained"), io.BytesIO()
        draw(figure.subplots()).set_title(title)
        figure.savefig(image, format="png", dpi=150)
        sf.write_atomically(Path(folder) / name, image.getvalue())
    return [Path(folder) / name for name in pictures]


def _settling_time(run: Trajectory) -> float:
    """When the distance has first fallen by a factor of a thousand, or else the run's end."""
    assert run.distance is not None
    return float(run.t[run.distance < 1e-3 * run.distance[0]].min(initial=run.t[-1]))


def _spread_out(states: np.ndarray, target: np.ndarray) -> np.ndarray:
    """Five of the states, each the farthest from the target and those before it."""
    chosen = [target]
    for _ in range(_STARTS):
        gaps = np.linalg.norm(states[:, None] - np.array(chosen), axis=2).min(axis=1)
        chosen.append(states[gaps.argmax()])
    return np.array(chosen[1:])
