"""A true plant, and the samples and logs that are simulated from it."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

import sosframe as sf
from contraction.plants import ConsistencySet, Plant
from contraction.plants.checks import Floats, check_size, per_state, positive, whole

_RUNS = 6


@dataclass(frozen=True, eq=False)
class ExampleData:
    """Simulated data, one sample a row: samples with derivatives, or a log. What is absent is None.

    Attributes:
        x: States, T × n.
        noise: The bound on the error in `dx` or, for a log, in `x`.
        dx: Derivatives, T × n, of samples.
        u: Inputs, T × m, of a log.
        t: T times, of a log.
        run: T run numbers, of a log.

    Examples:
        >>> log = ct.examples.pendulum().log(duration=0.1, runs=2)
        >>> log.x.shape, log.dx
        ((22, 2), None)
    """

    x: Floats
    noise: Any
    dx: Floats | None = None
    u: Floats | None = None
    t: Floats | None = None
    run: Any = None

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a CSV file with the columns time, run, x1…, dx1… and u1…, at full precision.

        Args:
            path: The file, which is written atomically.
        """
        several = self.run is not None and self.run.any()
        parts = {"time": self.t, "run": self.run if several else None}
        for name, values in (("x", self.x), ("dx", self.dx), ("u", self.u)):
            if values is not None:
                parts.update({f"{name}{j + 1}": column for j, column in enumerate(values.T)})
        columns = {name: values for name, values in parts.items() if values is not None}
        table = np.column_stack(list(columns.values()))
        line = ",".join(["%.17g"] * len(columns)) + "\n"
        blocks = (table[at : at + 10_000] for at in range(0, len(table), 10_000))
        body = "".join(line * len(block) % tuple(block.ravel().tolist()) for block in blocks)
        sf.write_atomically(path, ",".join(columns) + "\n" + body)


@dataclass(frozen=True, eq=False)
class Example:
    """A true plant, the terms to fit to it, and settings that certify.

    Attributes:
        name: As `by_name` takes it.
        plant: The true `Plant`.
        terms: The terms to fit: one list, or one per row.
        rate: A rate that certifies.
        options: The keywords of the problem that certifies it.
        noise: None under the paper's protocol; otherwise states are scattered and this is the
            bound.
        box: (lower, upper), in which data start; by default [−1, 1]ⁿ.
        known: As for a consistency set.

    Examples:
        >>> example = ct.examples.linear()
        >>> ct.synthesize(example.consistency_set(), example.rate, **example.options).status
        'certified'
    """

    name: str
    plant: Plant
    terms: tuple[Any, ...]
    rate: float
    options: Mapping[str, Any] = field(default_factory=dict)
    noise: float | None = None
    box: tuple[Any, Any] = (-1, 1)
    known: Any = None

    def samples(self, count: int = 60, seed: int = 0) -> ExampleData:
        """States and noisy derivatives, with no input.

        The paper's protocol takes them evenly in time from six runs of one second that start in
        [−1, 1]ⁿ, and adds uniform noise within a fifteenth of the largest derivative.

        Args:
            count: The number of samples.
            seed: The seed of the random numbers.
        """
        n, rng = self.plant.n_states, np.random.default_rng(seed)
        check_size(whole(count, "count", 1), n + len(self.plant.dictionary))
        if self.noise is None:
            starts = rng.uniform(-1, 1, (_RUNS, n))
            lengths = [count // _RUNS + (i < count % _RUNS) for i in range(_RUNS)]
            states = self._open_loop(starts, lengths[0])
            x = np.vstack([states[:length, i] for i, length in enumerate(lengths)])
        else:
            x = rng.uniform(*self.box, (count, n))
        dx = self.plant(x)
        noise = float(np.abs(dx).max() / 15) if self.noise is None else self.noise
        return ExampleData(x, noise, dx=dx + rng.uniform(-noise, noise, dx.shape))

    def consistency_set(self, count: int = 60, seed: int = 0) -> ConsistencySet:
        """The plants that are consistent with `samples(count, seed)`, for the true G and bound.

        Args:
            count: The number of samples.
            seed: The seed of the random numbers.
        """
        data = self.samples(count, seed)
        assert data.dx is not None
        return ConsistencySet(
            data.x, data.dx, terms=self.terms, G=self.plant.G, noise=data.noise, known=self.known
        )

    def log(
        self,
        duration: float = 1.0,
        step: float = 0.01,
        *,
        runs: int = _RUNS,
        sensor_noise: ArrayLike = 0.0,
        amplitude: float = 1.0,
        dwell: float = 0.2,
        seed: int = 0,
    ) -> ExampleData:
        """Times, measured states and inputs of `runs` runs that start in `box`.

        The plants are unstable, so prefer more runs to longer ones.

        Args:
            duration: Seconds in each run.
            step: Seconds between samples.
            runs: The number of runs.
            sensor_noise: Each state is measured with uniform noise within this; one number, or n.
            amplitude: Inputs are uniform within this.
            dwell: Inputs are held for about this many seconds.
            seed: The seed of the random numbers.
        """
        n, m, rng = self.plant.n_states, self.plant.n_inputs, np.random.default_rng(seed)
        step = positive(step, "step")
        count = round(positive(duration, "duration") / step) + 1
        check_size(count * whole(runs, "runs", 1), n + m)
        sigma = per_state(sensor_noise, "sensor_noise", n)
        held = np.arange(count) // max(1, round(positive(dwell, "dwell") / step))
        u = per_state(amplitude, "amplitude", 1) * rng.uniform(-1, 1, (held[-1] + 1, runs, m))[held]
        x = np.empty((count, runs, n))
        x[0] = rng.uniform(*self.box, (runs, n))
        for i in range(1, count):
            x[i] = self._advance(x[i - 1], u[i - 1], step)
            if not np.abs(x[i]).max() < 1e6:
                raise sf.ModelError(f"a run escapes at {i * step:g} s; use more and shorter runs")
        x += sigma * rng.uniform(-1, 1, x.shape)
        return ExampleData(
            x.swapaxes(0, 1).reshape(runs * count, n),
            sigma,
            u=u.swapaxes(0, 1).reshape(runs * count, m),
            t=np.tile(step * np.arange(count), runs),
            run=np.repeat(np.arange(runs), count),
        )

    def _advance(self, x: Floats, u: Floats | None, time: float) -> Floats:
        """Runge-Kutta steps of order four and at most 5 ms."""
        steps = int(np.ceil(time / 0.005))
        h = time / steps
        with np.errstate(over="ignore", invalid="ignore"):
            for _ in range(steps):
                a = self.plant(x, u)
                b = self.plant(x + h / 2 * a, u)
                c = self.plant(x + h / 2 * b, u)
                x = x + h / 6 * (a + 2 * b + 2 * c + self.plant(x + h * c, u))
        return x

    def _open_loop(self, starts: Floats, count: int) -> Floats:
        """States (count × runs × n) at even times over one second, by Hermite interpolation."""
        steps, path = 200, [starts]
        for _ in range(steps):
            path.append(self._advance(path[-1], None, 1 / steps))
        x = np.array(path)
        slope = self.plant(x) / steps
        position = np.linspace(0, steps, count)
        i = np.minimum(position.astype(int), steps - 1)
        s, rise = (position - i)[:, None, None], x[i + 1] - x[i]
        bend = (1 - s) * (slope[i] - rise) - s * (slope[i + 1] - rise)
        return x[i] + s * rise + s * (1 - s) * bend
