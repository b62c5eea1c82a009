"""What is promised of a given controller at one target, in words. No bound is derived here."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

import sosframe as sf
from contraction.control.arrays import Array, point_text, spread, vector
from contraction.control.bounds.outputs import Rms
from contraction.plants import ConsistencySet, Plant
from contraction.plants.sets import lags
from contraction.proofs.fields import Record
from contraction.proofs.promises.given import SETTLED, GivenLoop, promises_of
from contraction.proofs.promises.promise import Promise

from .system import LinearSystem

_NEWTON_STEPS = 30
_POINTS = 2000  # of the step response that an estimate is read from
_LONG = 8.0  # time constants of the slowest pole, after which a response has ended
_NO_RESPONSE = 1e-9  # of a step: a final value below this has no overshoot to speak of


@dataclass(frozen=True, eq=False)
class CheckedLoop:
    """A verified ``record``, with its plants, region and controller as objects.

    If it was ``loaded``, what it says of its data is only the file's word.
    """

    record: Record
    plants: ConsistencySet
    region: sf.Ball | sf.Box | None
    system: LinearSystem
    loaded: bool

    @property
    def names(self) -> list[str]:
        return [lags.name_of(self.plants, k) for k in range(self.plants.n_states)]


def resting_point(
    plants: ConsistencySet,
    outputs: tuple[int, ...],
    region: sf.Ball | sf.Box | None,
    target: ArrayLike | None = None,
) -> tuple[Array, Array]:
    """The state and input at which the central plant comes nearest to resting at a target.

    The target is that of the ``outputs``, or a whole state. By default it is the region's centre,
    or else the origin. If that is no point of rest and is outside the data, it is their middle.
    """
    n, p, box = plants.n_states, plants.structure.measured, plants.data_box
    usual: Array = lags.default_outputs(plants, region)
    if region is None and box is not None and not lags.is_filtered(plants):
        beside = (box[0] > 0).any() or (box[1] < 0).any()
        if beside and plants.dictionary.values(np.zeros(n)).any():
            usual = np.mean(box, axis=0)[:p]
    free = [k for k in range(n) if k not in outputs]
    if target is not None and np.size(target) != len(outputs) and np.size(target) in (n, p):
        usual, free = vector(target, np.size(target), "the target"), []
    elif target is not None:
        usual[list(outputs)] = vector(target, len(outputs), "the target")
    x, plant = np.array(lags.whole_target(plants, usual), float), plants.center()
    u, stepped = plants.trim(x), np.eye(n) * (plants.step is not None)
    for _ in range(_NEWTON_STEPS if free else 0):
        with np.errstate(all="ignore"):
            slopes = np.hstack([(plant.jacobian(x) - stepped)[:, free], plant.G])
            drift = plant(x, u) - stepped @ x
        if not (np.isfinite(slopes).all() and np.isfinite(drift).all()):
            raise sf.ModelError(f"a term is not defined on the way to the target {point_text(x)}")
        change = np.linalg.lstsq(slopes, drift)[0]
        x[free], u = x[free] - change[: len(free)], u - change[len(free) :]
    return x + 0.0, u + 0.0


class LinearGuarantees:
    """What a given controller is proved to do, for every consistent plant.

    Each plant has its own point of rest. Distances are measured from ``centre``, the state at which
    the central plant rests, with the controller's states at zero.

    Args:
        loop: The proved loop. `result.guarantees()` supplies it, and the next.
        point: The state and the input at which the central plant rests.
        sensor_noise: A bound on the error of each measured value.

    Attributes:
        target: That of each output that the controller reads.
        centre: The state (n).
        feedforward: What is added to the controller's input (m).
        disturbance: The bound on each |wₖ| (n) that "disturbed end" allows for.

    Examples:
        >>> plants = ct.ConsistencySet.from_model(["-x1 + u1"])
        >>> bounds = ct.certify_controller(plants, ct.PID(2, 2), rate=0.5).guarantees(target=[3])
        >>> bounds.rate, bounds.end.tolist()
        (0.5, [0.0])
    """

    def __init__(
        self,
        loop: CheckedLoop,
        point: tuple[Array, Array],
        disturbance: ArrayLike = 0.0,
        sensor_noise: ArrayLike = 0.0,
    ) -> None:
        self._loop, (self.centre, self.feedforward) = loop, point
        self.target, plants = self.centre[list(loop.system.outputs)], loop.plants
        n, measured = plants.n_states, plants.structure.measured
        self.disturbance = spread(lags.on_outputs(plants, disturbance), n, "disturbance")
        self._sensor = np.pad(spread(sensor_noise, measured, "sensor_noise"), (0, n - measured))
        if min(self.disturbance.min(), self._sensor.min()) < 0:
            raise ValueError("disturbance and sensor_noise bound sizes, so they cannot be negative")

    @cached_property
    def promises(self) -> Mapping[str, Promise]:
        """Each bound by name, with its premises. One that was not proved is absent."""
        loop = GivenLoop(self._loop.record, self.centre.tolist(), self.feedforward.tolist())
        return promises_of(loop, self.disturbance.tolist(), self._sensor.tolist())

    def _each(self, name: str, otherwise: float) -> Array:
        found = self.promises.get(name)
        return np.array(found.values) if found else np.full(len(self.centre), otherwise)

    @property
    def rate(self) -> float:
        """The rate at which any two runs in the region approach each other."""
        return self.promises["rate"].value

    @property
    def amplification(self) -> float:
        """How many times the gap between two runs may grow, if their controllers start alike."""
        return self.promises["amplification"].value

    overshoot = amplification

    @property
    def tube_fits(self) -> bool:
        """Whether the runs from the basin are shown to stay in the region."""
        return self._loop.region is None or "basin" in self.promises

    @property
    def start(self) -> Array:
        """How far each state alone may start from the centre."""
        return self._each("start", math.inf if self.tube_fits else 0.0)

    @property
    def stray(self) -> Array:
        """How far each state is from the centre, on any run from the basin."""
        return self._each("stray", math.inf)

    @property
    def end(self) -> Array:
        """How far each state ends from the centre, with no disturbance."""
        return self._each("end", math.inf)

    @property
    def rms(self) -> Rms:
        """On noisy outputs, bounds on the steady rms of each output and input about the centre."""
        if not lags.is_filtered(self._loop.plants):
            raise ValueError("only a set from ConsistencySet.from_outputs has a bound on its rms")
        plants, found = self._loop.plants, self.promises
        counts = {"output rms": plants.structure.measured, "input rms": plants.n_inputs}
        values = (found[name].values if name in found else math.inf for name in counts)
        return Rms(*map(np.full, counts.values(), values))

    @property
    def headline(self) -> str:
        """What the runs do, in one sentence."""
        if not self.tube_fits:
            return "Runs that stay in the region approach each other, but none is shown to stay."
        every = "Every run" + " from the basin" * ("basin" in self.promises)
        if not self.rate:
            return f"{every} stays bounded."
        return f"{every} approaches its plant's one point of rest, at the rate below."

    @property
    def assumptions(self) -> tuple[str, ...]:
        """What the bounds take for granted about the loop, beside the result's ``assumptions``."""
        return tuple(dict.fromkeys(s for each in self.promises.values() for s in each.premises))

    @property
    def notes(self) -> tuple[str, ...]:
        """Sentences on what is not guaranteed, and why."""
        no_basin = (
            "No basin was found about this target. It is too near the region's edge, or the plants "
            "differ too much in the input that holds it; try a larger region."
        )
        no_rate = "At rate 0 nothing is promised of how fast a run settles; raise the rate."
        return (no_basin,) * (not self.tube_fits) + (no_rate,) * (not self.rate)

    def law(self) -> str:
        """The controller's equations."""
        return "\n".join(self._loop.system.lines(self._loop.names, self.feedforward))

    def rows(self) -> list[tuple[str, str]]:
        """The bounds in words, as (label, text)."""
        loop, given = self._loop, self.promises
        states = loop.names[: loop.plants.structure.measured]
        outputs = [loop.names[k] for k in loop.system.outputs]
        inputs = [f"u{j + 1}" for j in range(loop.plants.n_inputs)]
        pairs = zip(outputs, self.target, strict=True)
        table = [
            ("target", ", ".join(f"{name} = {value:.6g}" for name, value in pairs)),
            ("centre", point_text(lags.shown(loop.plants, self.centre), 6)),
            ("rate", given["rate"].number(6) + ", for the sampled loop" * loop.system.clock.held),
        ]
        shown = {
            "start": ("start", states),
            "stray": ("stray", states),
            "inputs": ("input swing", inputs),
            "step": ("step", outputs),
            "end": ("end", states),
            "settling": ("settling time", outputs),
            "disturbed": ("disturbed end", states),
            "noise": ("noise end", states),
            "rms": ("output rms", states),
            "effort": ("input rms", inputs),
            "chance": ("probability", []),
        }
        table += [
            (label, _text(given[k], names)) for label, (k, names) in shown.items() if k in given
        ]
        return [*table, *self._estimates(outputs)]

    def step_response(self, plant: Plant | None = None) -> tuple[Array, Array]:
        """Times (T), and how far each output has moved after each target steps by 1 (T × p × p).

        It is a simulation of the loop, linearised at the centre, and no promise.

        Args:
            plant: One with the set's states; by default the central one.
        """
        central, system = self._loop.plants.center(), self._loop.system
        poles = np.linalg.eigvals(system.closed(central.jacobian(self.centre), central.G))
        settled = (system.clock.period or 0) * (len(poles) + 1)  # even if every pole is at zero
        duration = max(_LONG / abs(system.decay(poles).min()), settled)
        plant = plant or central
        return system.step_response(plant.jacobian(self.centre), plant.G, duration, _POINTS)

    def _estimates(self, outputs: list[str]) -> list[tuple[str, str]]:
        """What a step does on the central plant. The proved bounds are looser."""
        if not self.tube_fits:
            return []
        t, y = self.step_response()
        parts = []
        for j, name in enumerate(outputs):
            own, final = y[:, j, j], y[-1, j, j]
            late = np.flatnonzero(np.abs(own - final) > SETTLED)
            text = f"{name} settles in about {t[late[-1] + 1] if len(late) else 0:.3g}"
            if abs(final) > _NO_RESPONSE:
                text += f" and overshoots by {(own / final).max() - 1:.0%}"
            parts.append(text)
        return [("estimate", f"not proved: after a step on the central plant, {'; '.join(parts)}")]

    def __str__(self) -> str:
        return "\n".join([*(f"{name:<10} {text}" for name, text in self.rows()), *self.notes])

    __repr__ = __str__


def _text(promise: Promise, names: list[str]) -> str:
    if promise.withdrawn or not names:
        return str(promise)
    # What a user may do is a bound from below, and reads as a limit.
    texts = (promise.text(index=k).replace("at least", "up to") for k in range(len(names)))
    bounds = (f"{name} {text}" for name, text in zip(names, texts, strict=True))
    return f"{promise.quantity}: {', '.join(bounds)}"
