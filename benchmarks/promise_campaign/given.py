"""The promises of controllers that the user gave. Those that run in steps do so in their own C."""

from __future__ import annotations

import ctypes
import math
import tempfile
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import contraction as ct
import sosframe as sf
from benchmarks import check_campaign
from benchmarks.compiled import Compiled
from benchmarks.oracle import Array

from .verdicts import Verdict

_RUNS, _MOST_STEPS, _SUBSTEPS = 8, 2500, 3
_LONG = 9.0  # over the rate: by then a run is within exp(-9) of its end
_NO_ERROR = 1e-3  # of the first error: what may be left then of an error that is promised to be 0
_SETTLED = 0.05
_COVERED = {
    *("rate", "amplification", "basin", "start", "stray", "input swing", "step", "end"),
    *("settling time", "disturbed end", "noise end", "output rms", "input rms", "probability"),
}


def _pendulum(rng: np.random.Generator, step: float | None) -> ct.ConsistencySet:
    """With an unknown offset, so that no plant rests at the target."""
    true = ct.Plant(["x2", f"{rng.uniform(-3, 1):.3f}*sin(x1) - x2 + 0.2 + u1"])
    x, u, noise = rng.uniform(-1, 1, (60, 2)), rng.uniform(-1, 1, (60, 1)), 0.002
    slope = true(x, u) + rng.uniform(-noise, noise, (60, 1)) * [0, 1]
    model: dict[str, Any] = {
        "terms": [["x2"], ["1", "x2", "sin(x1)"]],
        "G": "0;?",
        "known": {("x1", "x2"): 1},
    }
    if step is None:
        return ct.ConsistencySet(x, slope, u=u, noise=noise, **model)
    model |= {"terms": [["x1", "x2"], model["terms"][1]]}
    model |= {"known": {("x1", "x1"): 1, ("x1", "x2"): step}, "time_step": step}
    return ct.ConsistencySet.from_steps(x, x + step * slope, u=u, noise=step * noise, **model)


def _check(rng: np.random.Generator, timing: str, curved: bool) -> ct.ContractionResult:
    if not curved:
        seed = check_campaign.TIMINGS.index(timing) + 4 * int(rng.integers(1000, 10**6))
        loop, _ = check_campaign.draw(seed)
        (A, B, C, D), period = loop.matrices, loop.period if timing == "sampled" else None
        gentle = A, B, C / 2, D / 2
        return ct.certify_controller(loop.plants, gentle, "max", measured=0, sample_time=period)
    step = rng.uniform(0.02, 0.08)
    pid = ct.PID(*rng.uniform([3, 1, 1], [6, 3, 2]) * [1, rng.random() < 0.7, 1], filter_time=0.1)
    box = sf.Box(["x1", "x2"], [-0.6, -1], [0.9, 2])
    region = sf.Ball(["x1", "x2"], 0.8) if rng.random() < 0.5 else box
    plants = _pendulum(rng, step if timing == "discrete" else None)
    period = step if timing == "sampled" else None
    return ct.certify_controller(plants, pid, 0.2, region, measured=0, sample_time=period)


class Runs(NamedTuple):
    """Times (T), the loop's states (T × runs × side), and the inputs (T × runs)."""

    t: Array
    X: Array
    u: Array


class GivenTrial:
    """Each run is on a plant of its own, at an extreme of the set."""

    def __init__(
        self, result: ct.ContractionResult, rng: np.random.Generator, folder: Path
    ) -> None:
        self.result, self.rng, self.n = result, rng, result.plants.n_states
        self.controller = result.controller([rng.uniform(-0.2, 0.2)])
        self.A, self.B, self.C, self.D = self.controller.matrices
        self.theta = np.array([p.theta for p in result.plants.sample(_RUNS, 0, True)])
        self.period = result.plants.step or result.sample_time
        self.dt = self.period or 1 / max(np.abs(self._poles()).max(), 1)
        self.steps = math.ceil(_LONG / result.rate / self.dt)
        self.code: Any = Compiled(self.controller, folder).library if self.period else None
        self.metric = np.linalg.inv(result.W.evaluate([], []))
        self.centre = np.pad(self.controller.guarantees().centre, (0, len(self.A)))

    def _poles(self) -> Array:
        plant, first = self.result.plants.center(), np.eye(self.n)[:1]
        top = np.hstack(
            [plant.jacobian(np.zeros(self.n)) - plant.G @ self.D @ first, plant.G @ self.C]
        )
        return 4 * np.linalg.eigvals(np.vstack([top, np.hstack([-self.B @ first, self.A])]))

    def _plant(self, x: Array, u: Array) -> Array:
        regressors = np.column_stack([self.result.plants.dictionary.values(x), u])
        return np.einsum("rij,rj->ri", self.theta, regressors)

    def _in_c(self, own: Array, y: Array, target: float) -> tuple[Array, Array]:
        """The inputs and the next states. The memory of the C starts with those states."""
        memory, one = (ctypes.c_double * (len(self.A) + 4))(), ctypes.c_double * 1
        self.code.law_set_target(memory, one(target))
        u, inputs, ahead = one(), [], []
        for states, reading in zip(own.tolist(), y.tolist(), strict=True):
            memory[: len(states)] = states
            self.code.law_step(memory, one(reading), u)
            inputs.append(u[0])
            ahead.append(memory[: len(states)])
        return np.array(inputs), np.array(ahead)

    def run(
        self, X: Array, move: float = 0.0, w: Array | float = 0.0, v: Array | float = 0.0
    ) -> Runs:
        """From these starts, with the target moved. w and v are for each step, or constant."""
        n, target, states, inputs = self.n, self.controller.target[0] + move, [], []
        w, v = np.broadcast_to(w, (self.steps, _RUNS, n)), np.broadcast_to(v, (self.steps, _RUNS))

        def flowing(X: Array, k: int) -> tuple[Array, Array]:
            e, own = (target - X[:, 0] - v[k])[:, None], X[:, n:]
            u = (own @ self.C.T + e @ self.D.T + self.controller.feedforward)[:, 0]
            return np.hstack([self._plant(X[:, :n], u) + w[k], own @ self.A.T + e @ self.B.T]), u

        def slope(k: int, X: Array) -> Array:
            return flowing(X, k)[0]

        for k in range(self.steps):
            states.append(X)
            if self.code is None:
                u, X = flowing(X, k)[1], _moved(partial(slope, k), X, self.dt, 1)
            else:
                u, own = self._in_c(X[:, n:], X[:, 0] + v[k], target)

                def right(x: Array, u: Array = u, k: int = k) -> Array:
                    return self._plant(x, u) + w[k]

                stepped = self.result.plants.step
                x = right(X[:, :n]) if stepped else _moved(right, X[:, :n], self.dt, _SUBSTEPS)
                X = np.hstack([x, own])
            inputs.append(u)
        return Runs(self.dt * np.arange(self.steps), np.array(states), np.array(inputs))

    def distance(self, gap: Array) -> Array:
        return np.sqrt(np.einsum("...i,ij,...j->...", gap, self.metric, gap))

    def shares(self) -> Iterator[tuple[str, float]]:
        n, rng, rate = self.n, self.rng, self.result.rate
        size = 1e-4 * (self.result.plants.step or 1)
        bounds = self.controller.guarantees(size, sensor_noise=1e-5)
        given = {name: np.array(each.values) for name, each in bounds.promises.items()}
        yield from ((f"{name}, which has no check", np.inf) for name in given.keys() - _COVERED)
        if not bounds.tube_fits:
            return
        radius = given.get("basin", np.ones(1))[0]
        turned = rng.normal(size=(_RUNS, len(self.centre))) @ np.linalg.inv(
            np.linalg.cholesky(self.metric)
        )
        edge = self.run(self.centre + 0.999 * radius * turned / self.distance(turned)[:, None])
        alone = np.eye(n, len(self.centre))[np.arange(_RUNS) % n] * rng.choice([-1, 1], (_RUNS, 1))
        axes = self.run(
            self.centre + alone * np.pad(given.get("start", np.ones(n)), (0, len(self.A)))
        )
        quiet = self.run(np.tile(self.centre, (_RUNS, 1)))
        rest, early = self.run(quiet.X[-1]).X[-1], edge.t <= edge.t[-1] / 2

        gaps, growth = self.distance(edge.X - quiet.X), np.exp(rate * edge.t)[:, None]
        yield "rate", (gaps / gaps[0] * growth)[early][1:].max()
        apart = np.linalg.norm((axes.X - quiet.X)[..., :n], axis=2)
        yield "amplification", (apart / apart[0] * growth)[early].max() / given["amplification"][0]
        yield "end", _share(np.abs(rest - self.centre)[:, :n], given["end"] + _NO_ERROR**2)
        if self.result.region is not None:
            both = np.concatenate([edge.X, axes.X]) - self.centre
            yield "basin", self.distance(both).max() / radius
            yield "stray", _share(np.abs(both[..., :n]), given["stray"])
            yield (
                "region",
                2.0
                * (
                    not self.result.region.contains(
                        (both + self.centre)[..., :n].reshape(-1, n)
                    ).all()
                ),
            )
            swing = np.abs(edge.u - self.controller.feedforward)
            yield "input swing", _share(swing, given["input swing"])

        move = given.get("step", np.ones(1))[0] * rng.choice([-1, 1])
        stepped = self.run(rest, move)
        final = self.run(stepped.X[-1], move).X[-1]
        late = stepped.t[(np.abs(stepped.X - final)[..., 0] > _SETTLED * abs(move)).any(axis=1)]
        yield "settling time", late.max(initial=0) / (given["settling time"][0] or 1e-300)
        if "basin" in given:
            yield "step", self.distance(stepped.X - self.centre).max() / radius

        # Half the runs get a constant push, and half one that turns at the pace of the loop.
        turns = np.sign(np.sin(np.outer(edge.t, rate * 2.0 ** np.arange(_RUNS)) + 1))
        turns[:, : _RUNS // 2] = 1
        for name in {"disturbed end", "noise end"} & given.keys():
            if (promise := bounds.promises[name]).value < math.inf:
                w = turns[..., None] * rng.choice([-1, 1], (_RUNS, n)) * promise.disturbance
                pushed = self.run(rest, 0, w, turns * promise.sensor_error[0])
                yield name, _share(np.abs(pushed.X - rest)[..., :n], given[name])
        if "output rms" in given and self.result.plants.outputs is not None:
            root = np.sqrt(self.result.plants.outputs.covariance[0][0])
            noisy = self.run(rest, 0, root * rng.normal(size=(self.steps, _RUNS, 1)) * np.eye(n)[0])
            signals = noisy.X[..., 0] - self.centre[0], noisy.u - self.controller.feedforward
            for name, signal in zip(("output rms", "input rms"), signals, strict=True):
                # Less three deviations of the estimate, whose runs are independent.
                squares = (signal**2).mean(axis=0)
                least = squares.mean() - 3 * squares.std(ddof=1) / math.sqrt(_RUNS)
                yield name, math.sqrt(max(least, 0)) / given[name][0]


def _share(values: Array, bounds: Array) -> float:
    return float((values / bounds).max())


def _moved(slope: Callable[[Array], Array], x: Array, time: float, steps: int) -> Array:
    h = time / steps
    for _ in range(steps):
        a = slope(x)
        b = slope(x + h / 2 * a)
        c = slope(x + h / 2 * b)
        x = x + h / 6 * (a + 2 * b + 2 * c + slope(x + h * c))
    return x


def given_verdict(seed: int) -> Verdict:
    """The largest share of each promise, for the first certified loop that is quick to run."""
    rng, timing = np.random.default_rng(seed), check_campaign.TIMINGS[seed % 4]
    curved, draws = timing != "outputs" and seed % 8 >= 4, 0
    with warnings.catch_warnings(action="ignore"), tempfile.TemporaryDirectory() as folder:
        while True:
            result, draws = _check(rng, timing, curved), draws + 1
            if result.status != "certified" or not result.rate:
                continue
            (own := Path(folder, str(draws))).mkdir()  # a library is loaded once for each path
            if (trial := GivenTrial(result, rng, own)).steps <= _MOST_STEPS:
                break
        shares = {f"given: {name}": float(share) for name, share in trial.shares()}
    return Verdict(seed, [f"given, {timing}{', with a sine' * curved}"], draws, shares, None, True)
