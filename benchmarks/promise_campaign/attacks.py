"""The runs that are most likely to break the promises of one design."""

from __future__ import annotations

import ctypes
import itertools
import math
import tempfile
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property, partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import scipy.linalg

import sosframe as sf
from contraction.control import Guarantees

from .designs import Design
from .loop import Array, Equations, Loop, Run, built

EDGE = 1 - 1e-6
"""The share of the basin's radius at which runs start."""

_INSIDE = 1 - 1e-6  # an extreme plant comes from an LP, so it is drawn this far towards the centre
_PACE = 0.1  # the step of the integration, times the loop's fastest rate
_LONGEST_STEP = 0.0125  # which resolves the logs' vibration
_MOST_STEPS, _MOST_CURVED_STEPS, _MOST_DISCRETE_STEPS = 2400, 800, 300
_UNRELIABLE = 4 | 8  # the step reports a failed geodesic, so nothing is promised from there on


class Trace(NamedTuple):
    """A run, with its ``plant`` and its distance ``d`` from the target in the metric."""

    run: Run
    d: Array
    plant: Equations


class Trial:
    """A design's exported C, what it promises, and runs against it. Each is made when needed."""

    def __init__(self, design: Design, rng: np.random.Generator) -> None:
        self.design, self.rng, self.result = design, rng, design.result
        self.truth, result = design.request.truth, design.result
        self.controller, self.region = design.controller, result.region
        whole = self.controller.guarantees()
        self.target, self.trim = whole.target, whole.feedforward
        self.names = [f"x{k + 1}" for k in range(len(self.target))]
        self.guarantees: Callable[..., Guarantees] = self.controller.guarantees
        self._promising()
        self.bounds = self.guarantees()
        # Releases without this table are judged by their attributes alone.
        self.promises = getattr(self.bounds, "promises", {})
        self.n, self.m = len(self.target), len(self.trim)
        self.curved = result.W.degree > 0
        self.metric = np.linalg.inv(result.W.evaluate(self.target, self.names))
        self.center = Equations(result.plants.terms, result.plants.center().theta)
        with tempfile.TemporaryDirectory() as folder:
            self._library = self._built(Path(folder))
        self.loop, self.steps = self._timed()

    def _promising(self) -> None:
        """Choose the guarantees that are put to the test."""
        if self.design.request.has("smaller region"):
            radius = 0.8 * self.guarantees().basin.euclidean_radius
            self.region = sf.Ball(self.names, radius, self.target)
            self.guarantees = partial(self.controller.guarantees, region=self.region)

    def _built(self, folder: Path) -> ctypes.CDLL:
        source, _ = self.controller.export(folder / "law.c")
        return built(source, "-O1" if self.curved else "-O0")

    def _timed(self) -> tuple[Loop, int]:
        """The loop at the design's own timing, and the steps that cover six time constants."""
        result, step = self.result, self.truth.step
        loop = Loop(self._library.law_step, self.target, self.trim, self.truth.measured, 1.0)
        weights = 0.0 if result.cost is None else scipy.linalg.block_diag(*result.cost)
        loop = replace(loop, integrated=result.integral, weights=weights, metric=self.metric)
        horizon = 6 / (result.rate or 0.5)
        if step is not None:
            loop = replace(loop, dt=step, every=1, stepped=True)
            return loop, min(math.ceil(3 * horizon / loop.dt), _MOST_DISCRETE_STEPS)
        if (period := result.sample_time) is None:
            loop = replace(loop, dt=min(_PACE / self._fastest(loop), _LONGEST_STEP))
        else:
            every = 4 * math.ceil(period / 4 / _LONGEST_STEP)
            late = round(result.delay / period * every)
            loop = replace(loop, dt=period / every, every=every, late=late)
        most = _MOST_CURVED_STEPS if self.curved else _MOST_STEPS
        return loop, min(math.ceil(horizon / loop.dt), most)

    def _fastest(self, loop: Loop) -> float:
        """The largest eigenvalue of the closed loop, by differences, across the basin."""
        reach = self.radius * np.linalg.cholesky(np.linalg.inv(self.metric)).T
        fastest, moves = 1.0, 1e-4 * np.eye(self.n + 1, self.n)
        for error in np.vstack([0 * reach[0], reach, -reach]):
            u = [loop.run(self.center, error + move, 1).u[0] for move in moves]
            f = self.center(self.target + error + moves, np.array(u))
            fastest = max(fastest, np.abs(np.linalg.eigvals((f[:-1] - f[-1]) / 1e-4)).max())
        return fastest

    @cached_property
    def radius(self) -> float:
        """That of the basin; if it holds every state, that of a step of about 2 in each."""
        radius = self.bounds.basin.radius
        return radius if radius < math.inf else 2 * math.sqrt(np.trace(self.metric))

    def trace(self, plant: Equations, start: Array, steps: int = 0, /, **signals: Array) -> Trace:
        """A run, from the step at which a controller with lags has seen its whole state."""
        blind = self.truth.lags - 1
        run = self.loop.run(plant, start, steps + blind if steps else self.steps, **signals)
        end = np.argmax(np.append(run.status & _UNRELIABLE > 0, True))
        run = Run(*(column[blind:end] for column in run))
        run = run._replace(t=run.t - run.t[:1].sum(), cost=run.cost - run.cost[:1].sum())
        squares = run.energy if self.curved else ((run.z @ self.metric) * run.z).sum(axis=1)
        return Trace(run, np.sqrt(np.abs(squares)), plant)

    def at_distance(
        self, plant: Equations, direction: Array, distance: float, **signals: Array
    ) -> Array | None:
        """A start along the direction, just within the distance; None if none was found."""
        start = (
            direction
            * distance
            / math.sqrt(direction @ self.metric[: self.n, : self.n] @ direction)
        )
        for _ in range(30):
            if not len(d := self.trace(plant, start, 1, **signals).d):
                start = start / 2
            elif EDGE**3 * distance < d[0] <= EDGE * distance:
                return start
            else:
                start = start * EDGE**2 * distance / d[0]
        return None

    @cached_property
    def true_plant(self) -> Equations | None:
        """The true plant in the set's own terms, if the set holds it."""
        terms, ours = self.result.plants.terms, self.truth.equations
        theta = np.zeros_like(self.center.theta)
        theta[:, [terms.index(term) for term in ours.terms]] = ours.theta[:, : -self.m]
        theta[:, -self.m :] = ours.theta[:, -self.m :]
        inside = self.result.plants.contains(theta[:, : -self.m], theta[:, -self.m :])
        return Equations(terms, theta) if inside else None

    def extreme(self, along: Array, regressor: Array) -> Equations:
        """The plant of the set that moves farthest along a direction, at that regressor."""
        theta = self.result.plants.maximizers(np.outer(along, regressor)[None])[0]
        return replace(self.center, theta=self.center.theta + _INSIDE * (theta - self.center.theta))

    @cached_property
    def corners(self) -> Array:
        return np.array(list(itertools.product((1.0, -1.0), repeat=self.n)))

    @cached_property
    def drifting(self) -> list[Equations]:
        """The true plant, and those that leave the target fastest in each direction."""
        there = self.center.regressor(self.target, self.trim)
        if not there.any():
            there = self.center.regressor(self.target + self.rng.normal(size=self.n), self.trim - 1)
        found = [self.true_plant, *(self.extreme(signs, there) for signs in self.corners)]
        return list({plant.theta.tobytes(): plant for plant in found if plant}.values())

    def _directions(self) -> Array:
        """The metric's axes, the ways to the region's sides and the peak inputs, and any one."""
        W = np.linalg.inv(self.metric[: self.n, : self.n])
        nudges = 1e-3 * self.radius * np.linalg.cholesky(W).T
        slopes = [self.loop.run(self.center, nudge, 1).u[0] - self.trim for nudge in nudges]
        axes, steepest = np.linalg.eigh(W)[1].T[[0, -1]], np.transpose(slopes) @ nudges
        found = np.vstack([axes, W, steepest, self.rng.normal(size=self.n)])
        found = found[found.any(axis=1)]
        found /= np.linalg.norm(found, axis=1, keepdims=True)
        return np.unique(np.vstack([found, -found]).round(9), axis=0)

    @cached_property
    def from_the_edge(self) -> list[Trace]:
        """With no disturbance, on the plant that is slowest at the start, and on the true one."""
        traces: list[Trace] = []
        for k, direction in enumerate(self._directions()):
            if (start := self.at_distance(self.center, direction, self.radius)) is None:
                continue
            there = self.center.regressor(
                self.target + start, self.loop.run(self.center, start, 1).u[0]
            )
            slowest = self.extreme(self.metric[: self.n, : self.n] @ start, there)
            true = self.true_plant if self.result.plants.n_samples and not k % 3 else None
            for plant in filter(None, [slowest, true]):
                if (start := self.at_distance(plant, direction, self.radius)) is not None:
                    traces.append(self.trace(plant, start))
        return traces

    @cached_property
    def from_the_target(self) -> list[Trace]:
        return [self.trace(plant, np.zeros(self.n)) for plant in self.drifting]

    def pushed(self, size: Array, sensor: Array | float = 0.0) -> Iterator[Trace]:
        """Runs from the target under the worst disturbances and sensor errors within bounds.

        One disturbance always points away from the target. The others are constant, or are square
        waves that may meet a resonance.
        """
        start, count = np.zeros(self.n), np.arange(self.steps)[:, None]
        sensor = np.broadcast_to(sensor, self.truth.measured)
        periods = [1, 2, 3, 5, 8] if self.loop.stepped else [round(2 / self.loop.dt)]
        for k, plant in enumerate(self.drifting):
            yield self.trace(plant, start, push=size)
            for signs in self.corners[[k - 1, -k % len(self.corners)]] if k else self.corners[:1]:
                errors = sensor * signs[: len(sensor)]
                yield self.trace(plant, start, disturbance=size * signs, sensor=-errors)
        for period, sign in itertools.product(periods, (1, -1) if sensor.any() else (1,)):
            wave = (-1.0) ** (count // period)
            yield self.trace(self.drifting[0], start, push=size, sensor=sign * wave * sensor)
            yield self.trace(
                self.drifting[0], start, disturbance=wave * size, sensor=sign * wave * sensor
            )

    def pushed_at_the_edge(
        self, radius: float, size: Array, sensor: Array | float
    ) -> Iterator[Trace]:
        """Runs from this distance, pushed away from the target, with a sensor that flatters."""
        p = self.truth.measured
        for plant, signs in zip(itertools.cycle(self.drifting), self.corners):
            signals = {"push": size, "sensor": -signs[:p] * sensor}
            if (start := self.at_distance(plant, signs, radius, **signals)) is not None:
                yield self.trace(plant, start, **signals)

    def as_logged(self) -> Iterator[Trace]:
        """Runs from the target under the very kind of noise that acted in the log."""
        t = self.loop.dt * np.arange(self.steps)
        for plant in self.drifting[:2]:
            disturbance, sensor = self.design.noise.signals(self.rng, t, self.truth.measured)
            yield self.trace(plant, np.zeros(self.n), disturbance=disturbance, sensor=sensor)
