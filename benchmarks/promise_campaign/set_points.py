"""Designs for a range of set points, and the steps and ramps that are likeliest to break them.

Each run takes over an extreme plant at rest, under an extreme load, and moves the set point as far
or as fast as was promised. Controllers with a period run as exported C.
"""

from __future__ import annotations

import ctypes
import tempfile
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import scipy.optimize
import scipy.signal
from numpy.typing import ArrayLike
from scipy.integrate import solve_ivp

import contraction as ct
import sosframe as sf

from . import plants
from .logs import SOURCES
from .loop import Array, built
from .plants import Random
from .verdicts import Verdict

_SOURCES = [*SOURCES, "noisy outputs", "noisy outputs"]
_PLANTS = ("stable", "unstable", "oscillator", "two inputs", "pendulum", "cubic", "bilinear")
_MOST_DRAWS, _MOST_SECONDS, _MOST_STEPS, _EXTREMES = 40, 10, 700, 3
_NOISE = 1e-7  # of the range: errors below this are those of the integration
_BUMP = 1e-9  # the largest first change of an input that counts as round-off

Schedule = Callable[[float], Array]


class Exported:
    """A controller's C, with the calls of the Python controller."""

    def __init__(self, controller: Any) -> None:
        with tempfile.TemporaryDirectory() as folder:
            self._library = built(controller.export(Path(folder) / "law.c")[0], "-O1", "-lm")
        self._memory, self._m, self.status = np.zeros(1024), controller.n_inputs, 0

    def _call(self, name: str, *arrays: Any) -> int:
        kept = [self._memory, *(np.ascontiguousarray(each, float) for each in arrays)]
        return getattr(self._library, f"law_{name}")(
            *(ctypes.c_void_p(a.ctypes.data) for a in kept)
        )

    def set_target(self, r: Any) -> int:
        return self._call("set_target", r)

    def start(self, y: Any, u: Any) -> int:
        return self._call("start", y, u)

    def __call__(self, y: Any) -> Array:
        self.status = self._call("step", y, u := np.zeros(self._m))
        return u


class Run(NamedTuple):
    """Rows for the times ``t``: states, inputs, set points and the step's flags."""

    t: Array
    x: Array
    u: Array
    r: Array
    status: Array


class Loaded:
    """A plant under a constant disturbance, in the loop of a ``result``."""

    def __init__(self, result: ct.ContractionResult, plant: Any, load: Any = 0.0) -> None:
        self.result, self.plant, self.load = result, plant, load
        self.picked, self.step = list(result.integral), result.plants.step
        self.period = self.step or result.sample_time or 0.0
        self.targets = np.array(result.targets, float)

    def right_side(self, x: Array, u: Array) -> Array:
        return self.plant(x, u) + self.load

    def rest(self, r: ArrayLike) -> Array:
        """The (x, u) at which it holds a set point."""
        n = self.result.plants.n_states

        def errors(z: Array) -> Array:
            drift = self.right_side(z[:n], z[n:]) - z[:n] * bool(self.step)
            return np.append(drift, z[self.picked] - r)

        guess = np.append(self.result.target, self.result.feedforward)
        return scipy.optimize.root(errors, guess, tol=1e-14).x

    def run(self, controller: Any, first: ArrayLike, schedule: Schedule, duration: float) -> Run:
        """From rest at the set point ``first``. With no period, the controller must be Python's."""
        x, u = np.split(self.rest(first), [self.result.plants.n_states])
        controller.start(x[: (p := self.result.plants.n_outputs)], u)
        if not self.period:
            return self._flow(controller, x, schedule, duration)
        rows = []
        for t in self.period * np.arange(int(duration / self.period) + 2):
            controller.set_target(r := schedule(t))
            rows.append((t, x, u := controller(x[:p]), r, getattr(controller, "status", 0)))
            x = self.right_side(x, u) if self.step else self._held(x, u)
        return Run(*map(np.array, zip(*rows, strict=True)))

    def _held(self, x: Array, u: Array) -> Array:
        count = int(np.ceil(self.period / 0.25))
        h = self.period / count
        for _ in range(count):
            a = self.right_side(x, u)
            b = self.right_side(x + h / 2 * a, u)
            c = self.right_side(x + h / 2 * b, u)
            x = x + h / 6 * (a + 2 * b + 2 * c + self.right_side(x + h * c, u))
        return x

    def _flow(self, controller: Any, x: Array, schedule: Schedule, duration: float) -> Run:
        n, system = len(x), controller.to_control()

        def slope(t: float, z: Array) -> Array:
            controller.set_target(schedule(t))
            u, rates = system.output(t, z[n:], z[:n]), system.dynamics(t, z[n:], z[:n])
            return np.append(self.right_side(z[:n], u), rates)

        t, first = np.linspace(0, duration, 120), np.append(x, controller.integrators)
        z = solve_ivp(slope, t[[0, -1]], first, "LSODA", t, rtol=1e-10, atol=1e-12).y.T
        u = np.array([system.output(0, row[n:], row[:n]) for row in z])
        return Run(t, z[:, :n], u, np.array([*map(schedule, t)]), np.zeros(len(t)))

    def distances(self, run: Run, rests: Array) -> Array:
        """From each row's equilibrium, in the metric. The integrators follow from the inputs."""
        W, n = self.result.W.evaluate([], []), self.result.plants.n_states
        to_input = np.vstack([np.eye(n, len(W)), self.result.Y.evaluate([], []) @ np.linalg.inv(W)])
        errors = np.linalg.solve(to_input, (np.hstack([run.x, run.u]) - rests).T)
        return np.sqrt(np.sum(errors * np.linalg.solve(W, errors), axis=0))


def shares(result: ct.ContractionResult, rng: Random) -> dict[str, float]:
    """The largest share of each promise that any run makes."""
    controller = result.controller()
    if result.plants.step or result.sample_time:
        controller = Exported(controller)
    center, found = result.plants.center(), dict[str, float]()
    uncertain = np.isnan(result.plants.known).any()
    extremes = (
        result.plants.sample(_EXTREMES, int(rng.integers(99)), True) if uncertain else [center]
    )
    for plant in extremes:
        loop = Loaded(result, plant, result.load * rng.choice([-1, 1], len(result.load)))
        for name, share in _of_plant(loop, controller, rng):
            found[name] = max(found.get(name, 0.0), float(np.nan_to_num(share, nan=np.inf)))
    return found


def _of_plant(loop: Loaded, controller: Any, rng: Random) -> Iterator[tuple[str, float]]:
    """One set point moves towards a corner of the range, where the room is least."""
    result, bounds = loop.result, loop.result.guarantees()
    promised = {name: np.array(promise.values) for name, promise in bounds.promises.items()}
    i, up = int(rng.integers(len(loop.picked))), rng.random(len(loop.picked)) < 0.5
    last, way = np.where(up, *loop.targets[::-1]), np.eye(len(up))[i] * (1 if up[i] else -1)
    width, k, radius = np.ptp(loop.targets, axis=0)[i], loop.picked[i], promised["basin"][0]
    rest, (low, high) = loop.rest(last), result.equilibria
    yield "equilibria", np.max(np.abs(2 * rest - low - high) / (high - low + _NOISE * width))

    size, settles = min(promised["largest step"][i], width), promised["settling time"][i]
    longest = _MOST_STEPS * (loop.period or np.inf)
    first = np.clip(last - size * way, *loop.targets)
    step = loop.run(controller, first, lambda t: last, min(1.2 * settles, longest))
    d = loop.distances(step, rest)
    yield "start with no bump", np.abs(step.u[0] - loop.rest(first)[-len(up) :]).max() / _BUMP
    yield "largest step", d.max() / radius
    yield "rate after a step", np.max(d / (d[0] * (np.exp(-bounds.rate * step.t) + _NOISE)))
    if (late := step.t >= settles).any():
        yield "settling time", np.abs(step.x[late, k] - last[i]).max() / (0.05 * size)
    yield "stray from rest", np.max(np.abs(step.x - rest[: -len(up)]) / promised["stray"])

    # A ramp of at most the promised slope, and no faster than crosses the range in a short run.
    slope = min(promised["fastest ramp"][i], 4 * width / settles)
    duration = min(width / slope, 2 * settles, longest)

    def rising(t: float) -> Array:
        return np.clip(last - slope * max(duration - t, 0) * way, *loop.targets)

    ramp = loop.run(controller, rising(0), rising, duration)
    some = Run(*(rows[:: len(ramp.t) // 8 + 1] for rows in ramp))
    yield "fastest ramp", loop.distances(some, np.array([*map(loop.rest, some.r)])).max() / radius
    yield "lag", np.abs(ramp.x[:, k] - ramp.r[:, i]).max() / (slope * promised["lag"][i])
    for run in (step, ramp):
        yield "status", np.inf if run.status.any() else 0.0
        if np.isfinite(radius):
            least, most = bounds.input_range
            yield "inputs about rest", np.max(np.abs(2 * run.u - least - most) / (most - least))


def draw(seed: int) -> tuple[ct.ContractionResult, list[str], int]:
    """The first certified design of a seed, with its features and the number of draws."""
    for attempt in range(_MOST_DRAWS):
        rng = np.random.default_rng([seed, attempt, 1])
        source = _SOURCES[(seed + attempt // 5) % len(_SOURCES)]
        try:
            data, options, features = _request(source, rng)
            result = ct.synthesize(data, refute=False, time_limit=_MOST_SECONDS, **options)
        except sf.ModelError:  # a refusal, such as a range that not every plant holds
            continue
        if result.status == "certified":
            return result, ["a range of set points", source, *features], attempt + 1
    raise RuntimeError(f"none of {_MOST_DRAWS} requests was certified")


def _request(source: str, rng: Random) -> tuple[ct.ConsistencySet, dict[str, Any], list[str]]:
    ends, options = rng.uniform(0.05, 0.8, 2) * [-1, 1], dict[str, Any]()
    if source == "noisy outputs":
        name, data = "filtered lags", _noisy_outputs(rng)
        options |= {"rate": 0.0, "integral": "y1"}
    else:
        name, time = str(rng.choice(_PLANTS)), SOURCES[source].time
        truth = plants.lagged(rng) if time == "lags" else plants.PLANTS[name](rng)
        name = "two lags" if time == "lags" else name
        truth = plants.in_steps(truth, rng.uniform(0.1, 0.4)) if time == "discrete" else truth
        data = SOURCES[source].make(truth, rng).plants
        options |= {"rate": rng.uniform(0.05, 0.4) / truth.lags**2, "integral": True}
        if truth.step is None and rng.random() < 0.6:
            options["sample_time"] = rng.uniform(0.03, 0.1)
        if truth.lags == 1 and (name in ("cubic", "bilinear") or rng.random() < 0.6):
            options["radius"] = rng.uniform(1, 2)
    if name == "bilinear" or rng.random() < 0.75:
        options["input_limit"] = (2 ** rng.uniform(0.5, 2, (data.n_inputs, 2)) * [-1, 1]).tolist()
    load = rng.uniform(0, 0.02) * (rng.random() < 0.4)
    features = [
        name,
        *(key.replace("_", " ") for key in options if key not in ("rate", "integral")),
    ]
    options["require"] = [ct.spec.Targets(tuple(ends), load)]
    return data, options, features + ["a constant load"] * bool(load)


def _noisy_outputs(rng: Random) -> ct.ConsistencySet:
    u = np.repeat(rng.uniform(-1, 1, 60), 15)
    poles = np.poly(rng.uniform([0.85, 0.3], [0.95, 0.7]))
    y = scipy.signal.lfilter([0, poles.sum() * rng.uniform(0.7, 2)], poles, u)
    noisy = y + rng.normal(0, rng.uniform(0.002, 0.02), len(y))
    return ct.ConsistencySet.from_outputs(noisy, u, time_step=1.0, order=2, dead_time=0)


def verdict(seed: int) -> Verdict:
    """Only plants of the set are run, so no probability is put to the test."""
    with warnings.catch_warnings(action="ignore"):
        result, features, draws = draw(seed)
        found = shares(result, np.random.default_rng(seed))
    return Verdict(seed, features, draws, found, None, True)
