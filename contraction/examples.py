"""Example plants, with samples and logs of them.

`linear`, `jet` and `three` are the plants of Oliveira, Zheng and Sznaier, "Convex Data-Driven
Contraction With Riemannian Metrics" (2025), sampled by the paper's protocol. `chain` is a family
of any size. `pendulum`, `tanks` and `vtol` have terms that are no monomials.
"""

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

__all__ = [
    "Example",
    "ExampleData",
    "by_name",
    "chain",
    "jet",
    "linear",
    "pendulum",
    "tanks",
    "three",
    "vtol",
]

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


def linear() -> Example:
    """An unstable linear plant with two states and two inputs.

    Returns:
        The `Example`.

    Examples:
        >>> ct.examples.linear().plant.G.shape
        (2, 2)
    """
    terms = ("x1", "x2")
    G = [[-0.7826, 0.7731], [-0.5110, 0.0339]]
    return Example("linear", Plant([[0.4285, -0.4298], [0.4018, 1.3036]], terms, G), terms, 0.5)


def jet() -> Example:
    """ẋ₁ = −x₂ − 1.5x₁² − 0.5x₁³ + u₁, ẋ₂ = 3x₁ + x₂ + u₂: a jet engine model, made unstable.

    Returns:
        The `Example`.

    Examples:
        >>> ct.examples.jet().plant([1, 0]).tolist()
        [-2.0, 3.0]
    """
    terms = ("x1", "x2", "x1^2", "x1^3")
    return Example(
        "jet", Plant([[0, -1, -1.5, -0.5], [3.0, 1, 0, 0]], terms, np.eye(2)), terms, 0.5
    )


def three() -> Example:
    """ẋ₁ = −x₁ + x₃, ẋ₂ = x₁² − x₂ − 2x₁x₃ + x₃, ẋ₃ = −x₂ + u.

    On the ball of radius 6 its samples admit a quadratic metric and no constant one.

    Returns:
        The `Example`.

    Examples:
        >>> ct.examples.three().options
        {'metric_degree': 2, 'radius': 6.0}
    """
    terms = ("x1", "x2", "x3", "x1^2", "x1*x3")
    plant = Plant([[-1, 0, 1, 0, 0], [0, -1, 1, 1, -2], [0, -1, 0, 0, 0]], terms, [0, 0, 1])
    return Example("three", plant, terms, 0.1, {"metric_degree": 2, "radius": 6.0})


def chain(n_states: int = 4, *, coupling: float = 0.2, noise: float = 0.01) -> Example:
    """An under-actuated chain of cubic oscillators, each row with only its neighbours' terms.

    Oscillator i has position p = x₂ᵢ₋₁ and velocity v = x₂ᵢ, with ṗ = v and

        v̇ = −p − p³/2 − c v + coupling · Σ (neighbour's position − p).

    The first, third, … have c = −1/2, so they are unstable, and an input on v̇. The others have
    c = 2 and no input. An odd last state is a damper: ṗ = −p − p³/2 + coupling · (neighbour − p).
    Samples are scattered over [−1, 1]ⁿ, with uniform noise within `noise`.

    Args:
        n_states: From 2 to 200.
        coupling: The stiffness between neighbours, which is positive.
        noise: The bound on the error in each derivative.

    Returns:
        The `Example`.

    Examples:
        >>> ct.examples.chain(8).plant.G.shape
        (8, 2)
    """
    n = whole(n_states, "n_states", 2)
    if n > 200:
        raise sf.TooLargeError(f"a chain of {n} states is past the limit of 200")
    coupling = positive(coupling, "coupling")
    rows: list[dict[str, float]] = []
    for p in range(1, n + 1, 2):
        near = [q for q in (p - 2, p + 2) if 1 <= q <= n]
        force = {f"x{p}": -1 - coupling * len(near), f"x{p}^3": -0.5}
        force.update({f"x{q}": coupling for q in near})
        damping = {f"x{p + 1}": 0.5 if p % 4 == 1 else -2.0}
        rows += [{f"x{p + 1}": 1.0}, force | damping] if p < n else [force]
    terms = list(dict.fromkeys(term for row in rows for term in row))
    F = [[row.get(term, 0.0) for term in terms] for row in rows]
    plant = Plant(F, terms, np.eye(n)[:, 1::4])
    per_row = tuple(tuple(row) for row in rows)
    return Example(f"chain{n}", plant, per_row, 0.1, {"radius": 1.0}, positive(noise, "noise"))


def _sampled(
    name: str, sides: list[str], rate: float, noise: float, box: Any, exact: Any, **options: Any
) -> Example:
    """A plant from its right sides. Each row is fitted on its own terms, but for the `exact`."""
    plant = Plant(sides)
    terms = tuple(tuple(np.array(plant.terms)[row != 0].tolist()) for row in plant.F)
    known = {
        (f"x{k + 1}", plant.terms[j]): plant.F[k, j] for k, j in np.argwhere(plant.F) if k in exact
    }
    return Example(name, plant, terms, rate, options, noise, box, known)


def pendulum() -> Example:
    """ẋ₁ = x₂, ẋ₂ = 9.81 sin x₁ − 0.1x₂ + u: a pendulum, with its angle from upright.

    Its samples admit a constant metric on all of ℝ².

    Returns:
        The `Example`.

    Examples:
        >>> ct.examples.pendulum().plant.terms
        ('x2', 'sin(x1)')
    """
    return _sampled("pendulum", ["x2", "9.81*sin(x1) - 0.1*x2 + u1"], 0.5, 0.5, (-3, 3), [0])


def tanks() -> Example:
    """ẋ₁ = −0.6√x₁ + u, ẋ₂ = 0.6√x₁ − 0.5√x₂: a pump fills one tank, which drains into another.

    The levels are between 0.5 and 4.

    Returns:
        The `Example`.

    Examples:
        >>> ct.examples.tanks().plant([1, 4], [1]).round(6).tolist()
        [0.4, -0.4]
    """
    sides = ["-0.6*sqrt(x1) + u1", "0.6*sqrt(x1) - 0.5*sqrt(x2)"]
    region = sf.Box(["x1", "x2"], [0.5, 0.5], [4, 4])
    return _sampled("tanks", sides, 0.2, 0.01, (0.5, 4), [], region=region)


def vtol(size: float = 0.5) -> Example:
    """A planar aircraft that takes off vertically, with the states (p, h, φ, v, w, ω):

        ṗ = v cos φ − w sin φ,   ḣ = v sin φ + w cos φ,   φ̇ = ω,
        v̇ = wω − 9.81 sin φ,     ẇ = −vω − 9.81 cos φ + u₁,   ω̇ = u₂.

    The region has (φ, v, w, ω) within `size` · (π/3, 2, 1, π/3), and p and h within 10. The first
    three rows are known. A constant metric exists at the size ½, and none at 1.

    Args:
        size: The positive factor on the region.

    Returns:
        The `Example`.

    Examples:
        >>> ct.examples.vtol().plant.G.shape
        (6, 2)
    """
    sides = [
        "x4*cos(x3) - x5*sin(x3)",
        "x4*sin(x3) + x5*cos(x3)",
        "x6",
        "x5*x6 - 9.81*sin(x3)",
        "-x4*x6 - 9.81*cos(x3) + u1",
        "u2",
    ]
    half = np.r_[10, 10, positive(size, "size") * np.array([np.pi / 3, 2, 1, np.pi / 3])]
    region = sf.Box(sf.indeterminates("x", 6), -half, half)
    limits = {"region": region, "overshoot_limit": 15.0}
    return _sampled("vtol", sides, 0.8, 0.01, (-1, 1), [0, 1, 2], **limits)


def by_name(name: str) -> Example:
    """An example such as "jet" or "pendulum", or a chain with its size, such as "chain12".

    Args:
        name: In any letter case.

    Returns:
        The `Example`.

    Examples:
        >>> ct.examples.by_name("chain12").plant.n_states
        12
    """
    makers: Any = (linear, jet, three, pendulum, tanks, vtol)
    named, key = {maker.__name__: maker for maker in makers}, str(name).strip().lower()
    if key in named:
        return named[key]()  # type: ignore[no-any-return]
    if key.startswith("chain") and key[5:].isdecimal():
        return chain(int(key[5:]))
    raise sf.ModelError(f"unknown example {name!r}; choose {', '.join(named)}, or such as chain12")
