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
from contraction.control import Controller, ExplicitFeedback, Guarantees, Trajectory, simulate
from contraction.control.design import Design, Law
from contraction.control.simulation.runs import unsampled

from .metrics import sampled_half_widths
from .runs import plot_distance, plot_trajectories

STARTS = 5
_MOST_SAMPLES = 1000


def paper_figures(
    result: Design, plant: Any, folder: str | os.PathLike[str], *, seed: int = 0
) -> list[Path]:
    """Save trajectories.png and distance.png, for five random starts in the basin.

    Args:
        result: A certified result.
        plant: The plant to simulate.
        folder: Where the files go. It is made if need be, and no display is used.
        seed: The seed of the random numbers.

    Returns:
        The two paths.

    Examples:
        >>> result = ct.synthesize(ct.examples.linear().consistency_set(), rate=0.5)
        >>> paths = ct.plots.paper_figures(result, ct.examples.linear().plant, "figures")
        >>> [path.name for path in paths]
        ['trajectories.png', 'distance.png']
    """
    from matplotlib.figure import Figure

    controller = result.controller() if hasattr(result, "controller") else Controller(result)
    bounds = controller.guarantees()
    runs = runs_from_the_edge(Law.of(result), controller, bounds, plant, seed)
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


def runs_from_the_edge(
    law: Law,
    controller: Controller | ExplicitFeedback,
    bounds: Guarantees,
    plant: Any,
    seed: int = 0,
) -> list[Trajectory]:
    """Runs until they settle, from five states of the basin's edge, on one plant or on five."""
    if math.isfinite(bounds.basin.radius):
        edge = bounds.basin.sample(8 * STARTS, seed, boundary=True)
    else:
        offsets = np.random.default_rng(seed).uniform(-1, 1, (8 * STARTS, len(bounds.target)))
        edge = bounds.target + offsets * sampled_half_widths(law, bounds.target)
    return runs_until_settled(law, controller, bounds, plant, _spread_out(edge, bounds.target))


def runs_until_settled(
    law: Law,
    controller: Controller | ExplicitFeedback,
    bounds: Guarantees,
    plant: Any,
    starts: np.ndarray,
) -> list[Trajectory]:
    """The runs that `simulate` pairs of these plants and starts, for as long as they move."""
    loop = plant, controller, starts
    run = partial(simulate, *loop)
    if step := law.step:
        longest = step * math.ceil(min(6 / max(bounds.rate * step, 1e-9), _MOST_SAMPLES))
        return run(max(5 * step, *map(_settling_time, run(longest))))
    smooth = partial(unsampled, *loop) if law.clock.held else run
    # The loop is often far faster than its guarantee, so a rough run picks the time to show.
    # Rate 0 gives no time scale, so there the plant's speed at the starts does.
    first = smooth(1e-9, times=[0])
    speed, size = np.linalg.norm([(r.dx[0], r.x[0] - bounds.target) for r in first], axis=(0, 2))
    pace = bounds.rate or float(speed / size) / 10 or 1.0
    times = np.geomspace(1e-4, 1, 40) * 6 / pace
    rough = smooth(times[-1], times=times, rtol=1e-5, atol=1e-8, max_steps=5000)
    duration = max(map(_settling_time, rough))
    if period := law.clock.period:  # every sample is shown, so that no peak is missed
        count = int(np.clip(duration / period, 10, _MOST_SAMPLES))
        times = np.linspace(0, count * period, count * math.ceil(400 / count) + 1)
        return run(times[-1], times=times, rtol=1e-6)
    return run(duration, rtol=1e-7, max_steps=5000)


def _settling_time(run: Trajectory) -> float:
    """When the state is for good within a thousandth of its way from where the run ends."""
    gaps = np.linalg.norm((run.x - run.x[-1]) / np.maximum(np.ptp(run.x, axis=0), 1e-300), axis=1)
    return float(run.t[min(np.flatnonzero(gaps >= 1e-3 * gaps.max())[-1] + 1, len(gaps) - 1)])


def _spread_out(states: np.ndarray, target: np.ndarray) -> np.ndarray:
    """Five of the states, each the farthest from the target and those before it."""
    chosen = [target]
    for _ in range(STARTS):
        gaps = np.linalg.norm(states[:, None] - np.array(chosen), axis=2).min(axis=1)
        chosen.append(states[gaps.argmax()])
    return np.array(chosen[1:])
