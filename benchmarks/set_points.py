"""Set points that move: two tanks through C, and designs from measured logs against a PI.

`python -m benchmarks.set_points FOLDER` prints each figure beside its target. The folder holds
tclab.txt and cascaded_tanks.csv; without it, only the two simulated tanks are run.
"""

from __future__ import annotations

import argparse
import time
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import contraction as ct
import sosframe as sf
from benchmarks.promise_campaign.set_points import Exported, Loaded, Run
from benchmarks.report import markdown

Row = tuple[str, Any, str, bool]

# The example's tanks, with a leak that the design is not told of.
TANKS = ct.Plant(["-0.6*sqrt(x1) + u1 - 0.08", "0.6*sqrt(x1) - 0.5*sqrt(x2)"])
LEVELS = sf.Box(["x1", "x2"], [0.7, 1], [2.8, 3.6])
MIDDLE_HALF = 1.375, 3.125  # of the example's levels, 0.5 to 4
SET_POINTS = 1.5, 2.0, 3.1, 2.5, 1.4
_RATE, _SENSOR, _ROUND_OFF = 0.01, 0.005, 1e-9

# For each file: its time step, the columns of y and u, the set points and the input's limits.
LOGS = {
    "tclab.txt": (1.0, 3, 1, (38.0, 50.0), "0:100"),
    "cascaded_tanks.csv": (4.0, 2, 0, (5.0, 6.0), "0:10"),
}
RULES = {"lambda = tau": 1.0, "lambda = tau/2": 0.5}  # of lambda tuning: Kp = τ/(K(λ + θ)), Ti = τ
# The weight on the output, over its usual one, and the integral's time, over τ. Gentlest first.
_TUNINGS = (1, 1.2), (1, 0.9), (1, 0.65), (4, 0.4)
_SAME = 0.001  # of a step: overshoots and peaks that differ by less count as equal


def tank_log(seed: int = 0) -> ct.ConsistencySet:
    """Ten minutes of the tanks under random steps of the pump, with noisy level sensors."""
    rng, t = np.random.default_rng(seed), 0.25 * np.arange(2400)
    u = np.repeat(rng.uniform(0.45, 1.3, 60), 40)[:, None]
    run = ct.simulate(TANKS, None, [1.5, 2], t[-1], inputs=(t[::40], u[::40]), times=t)
    x = run.x + rng.uniform(-_SENSOR, _SENSOR, run.x.shape)
    model: Any = {"terms": [["1", "sqrt(x1)"], ["sqrt(x1)", "sqrt(x2)"]], "G": [[None], [0]]}
    return ct.ConsistencySet.from_log(t, x, u, sensor_noise=_SENSOR, noise=1e-3, window=5, **model)


def _timed(plants: ct.ConsistencySet, **options: Any) -> tuple[ct.ContractionResult, float]:
    start = time.process_time()
    result = ct.synthesize(
        plants, _RATE, region=LEVELS, sample_time=4, input_limit="0:2", **options
    )
    return result.require_design(), time.process_time() - start


def two_tanks() -> Iterator[Row]:
    _timed(tank_log(1), target=[1.56, 2.25])  # so that neither design pays for the imports
    plain = _timed(tank_log(), target=[1.56, 2.25])[1]
    result, seconds = _timed(tank_log(), integral="x2", targets=MIDDLE_HALF)
    yield (
        "Time over that without integral action",
        seconds / plain,
        "at most 5",
        seconds <= 5 * plain,
    )
    promises, loop = result.guarantees().promises, Loaded(result, TANKS)
    settles, dwell, controller = (
        promises["settling time"].value,
        1600,
        Exported(result.controller()),
    )

    def schedule(t: float) -> np.ndarray:
        return np.array([SET_POINTS[min(int(t // dwell), len(SET_POINTS) - 1)]])

    run = loop.run(controller, np.array([2.25]), schedule, dwell * len(SET_POINTS) - 8)
    sizes, offsets, late, decays = np.abs(np.diff([2.25, *SET_POINTS])), [], [], []
    for k, (r, size) in enumerate(zip(SET_POINTS, sizes, strict=True)):
        part = Run(*(rows[run.t // dwell == k] for rows in run))
        t, errors, d = (
            part.t - part.t[0],
            np.abs(part.x[:, 1] - r),
            loop.distances(part, loop.rest([r])),
        )
        offsets.append(errors[-1])
        late.append(t[errors > 0.05 * size].max() + 4)
        decays.append(np.max(d / (d[0] * np.exp(-_RATE * t) + _ROUND_OFF)))
    yield "Largest offset, of five set points", max(offsets), "below 1e-6", max(offsets) < 1e-6
    yield "Slowest settling, s", max(late), f"{settles:.4g}, as promised", max(late) <= settles
    yield "Distance over its promised decay", max(decays), "at most 1", max(decays) <= 1
    flagged = int(np.count_nonzero(run.status))
    yield "Steps that clip or leave the region", flagged, "0", not flagged

    # Those steps are far larger than the basin holds. These moves are the promised ones.
    (low, high), radius = MIDDLE_HALF, promises["basin"].value
    step, slope = promises["largest step"].value, promises["fastest ramp"].value
    run = loop.run(controller, np.array([low + step]), lambda t: np.array([low]), dwell)
    share = loop.distances(run, loop.rest([low])).max() / radius
    yield f"Share of the basin in a step of {step:.3g}", share, "at most 1", share <= 1
    run = loop.run(controller, [low], lambda t: np.array([min(low + slope * t, high)]), dwell)
    lag, most = np.abs(run.x[:, 1] - run.r[:, 0]).max() / slope, promises["lag"].value
    yield f"Lag behind a ramp of {slope:.3g}/s, s", lag, f"{most:.4g}, as promised", lag <= most


class Response(NamedTuple):
    """Of a step: the time to 5%, the overshoot, and the input's peak over its final change."""

    settling: float
    overshoot: float
    peak: float

    def __str__(self) -> str:
        return f"{self.settling:.0f} s, {self.overshoot:.1%}, {self.peak:.2f}"

    def matches(self, other: Response) -> bool:
        calm = self.overshoot <= other.overshoot + _SAME and self.peak <= other.peak + _SAME
        return calm and self.settling <= 1.25 * other.settling


class TextbookPI:
    """With the calls of a controller. With no gains, its input steps by 1."""

    def __init__(self, kp: float, ki: float, step: float) -> None:
        self.kp, self.ki, self.step = kp, ki, step

    def start(self, y: np.ndarray, u: np.ndarray) -> None:
        self.held = u + (not self.kp)

    def set_target(self, r: np.ndarray) -> None:
        self.r = r

    def __call__(self, y: np.ndarray) -> np.ndarray:
        u = self.held + self.kp * (self.r - y)
        self.held = self.held + self.ki * self.step * (self.r - y)
        return u


def _stepped(result: ct.ContractionResult, controller: Any) -> tuple[np.ndarray, ...]:
    """Times, and the changes of y and u on the fitted model, for a step of the set point."""
    loop = Loaded(result, result.plants.center())
    low, high = loop.targets
    first, size = (low + high) / 2, (high - low) / 10
    run = loop.run(controller, first, lambda t: first + size, 1500 * loop.period)
    return run.t, (run.x[:, 0] - first) / size, (run.u[:, 0] - loop.rest(first)[-1]) / size


def _response(result: ct.ContractionResult, controller: Any) -> Response:
    t, y, u = _stepped(result, controller)
    return Response(t[np.abs(y - 1) > 0.05].max() + t[1], max(y.max() - 1, 0), u.max() / u[-1])


def against_a_pi(path: Path) -> Iterator[Row]:
    step, output, column, targets, limits = LOGS[path.name]
    table = np.genfromtxt(path, delimiter=",", skip_header=1)
    y, u = table[:, output], table[:, column]
    plants = ct.ConsistencySet.from_outputs(y, u, time_step=step, order=2, dead_time=0)
    asked: Any = {"integral": "y1", "targets": targets, "input_limit": limits, "refute": False}
    usual = ct.synthesize(plants, 0, **asked).require_design()
    # A lag τ and a dead time θ, from the times to 28% and to 63% of the open loop's step.
    t, rise, push = _stepped(usual, TextbookPI(0, 0, step))
    early, late = (t[np.argmax(rise >= share * rise[-1])] for share in (0.283, 0.632))
    gain, lag = rise[-1] / push[-1], 1.5 * (late - early)
    tried = [_response(usual, usual.controller())]
    tunings = iter(_TUNINGS)
    for rule, share in RULES.items():
        kp = lag / gain / (share * lag + late - lag)
        theirs = _response(usual, TextbookPI(kp, kp / lag, step))
        while tried[-1].settling > 1.25 * theirs.settling and (tuning := next(tunings, None)):
            Q = np.diag([1, (tuning[1] * lag) ** -2]) * tuning[0] / np.ptp(y) ** 2
            result = ct.synthesize(plants, 0, cost=(Q, np.ptp(u) ** -2), **asked).require_design()
            tried.append(_response(result, result.controller()))
        ours = min(tried, key=lambda each: (not each.matches(theirs), each.settling))
        figure = f"{path.name}, {rule}: settling, overshoot, peak"
        yield (
            figure,
            str(ours),
            f"the PI's {theirs}, with 1.25 times the time",
            ours.matches(theirs),
        )
        status = ct.certify_controller(plants, ct.PID(kp, kp / lag), 0).status
        yield "That PI", status, "certified or infeasible", status != "unknown"
    yield f"{path.name}, with no cost given", str(tried[0]), "", True


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path, help="the folder of the measured logs")
    folder = parser.parse_args().folder
    with warnings.catch_warnings(action="ignore"):
        rows = [
            *two_tanks(),
            *(row for name in LOGS if folder for row in against_a_pi(folder / name)),
        ]
    met = [(*row[:3], ("yes" if row[3] else "NO") * bool(row[2])) for row in rows]
    print(markdown(["Figure", "Measured", "Target", "Met"], met))


if __name__ == "__main__":
    main()
