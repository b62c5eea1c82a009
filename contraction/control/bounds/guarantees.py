"""What a certified metric guarantees of the closed loop, as numbers."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from types import ModuleType

import numpy as np
from numpy.typing import ArrayLike

import sosframe as sf
from contraction.control.arrays import Array
from contraction.control.design import Law
from contraction.plants.sets.lags import is_filtered
from contraction.proofs.promises.catalogue import Promises
from contraction.proofs.promises.loop import ProvedLoop
from contraction.proofs.promises.promise import Promise
from contraction.proofs.promises.tubes import Pushes

from . import outputs, words
from .basin import Basin
from .records import proved_loop

_MARGIN = 1 + 1e-8  # on the length of a computed geodesic, whose energy is good to 10⁻⁹


@dataclass(frozen=True, eq=False, repr=False)
class Guarantees:
    """Bounds that hold for every consistent plant under the integral feedback.

    With d the Riemannian distance to ``target``, from every state of the ``basin``

        d(t) ≤ tube + max(d(0) − tube, 0)·exp(−rate·t),

    for all time if ``tube_fits``. Each number is that of one of the ``promises``, which are derived
    from the proof in ball arithmetic when first asked for. It is infinite where no finite bound was
    proved, and ``notes`` says why. At rate 0 nothing is said of convergence. For a sampled design
    every number is that of the sampled loop, and `envelope` replaces the formula. In discrete time
    it holds at the steps, and a drift or disturbance is that of one step.

    With ``targets``, each plant has its own equilibrium, and d and the tubes are about that. Only
    ``basin`` and `envelope` stay about ``target``. The promises then also have a "largest step",
    its "settling time", a "fastest ramp" and its "lag", each for every integrated state.

    Attributes:
        target: The set point x* (n).
        feedforward: Its input u* (m).
        disturbance: The bound on each |wₖ| (n) that the tube allows for.
        precision: "double" or "single": the arithmetic whose rounding the bounds allow for.

    Examples:
        >>> result = ct.synthesize(ct.examples.linear().consistency_set(), rate=0.5)
        >>> bounds = result.guarantees(disturbance=0.01)
        >>> bounds.rate, bool(bounds.tube_fits)
        (0.5, True)
    """

    target: Array
    feedforward: Array
    disturbance: Array
    _law: Law = field(repr=False)
    _sensor: tuple[float, ...] = field(default=(), repr=False)
    precision: str = field(default="double", kw_only=True)

    def _loop(self) -> ProvedLoop:
        return proved_loop(self._law, self.target, self.feedforward)

    @property
    def _stations(self) -> Array:
        """Targets that stand for all that the feedback is given."""
        return self.target[None]

    @cached_property
    def _promises(self) -> Promises:
        pushes = Pushes(self._loop(), self.precision)
        return Promises(pushes, self.disturbance.tolist(), self._sensor or [0.0] * len(self.target))

    @property
    def _words(self) -> ModuleType:
        return outputs if is_filtered(self._law.plants) else words

    @property
    def promises(self) -> Mapping[str, Promise]:
        """Each bound by name, with its starts, its disturbances and its premises."""
        return self._promises

    @property
    def rate(self) -> float:
        """The contraction rate λ."""
        return float(self._law.rate or 0)

    @property
    def factor(self) -> float | None:
        """In discrete time, exp(−rate·step): each step leaves that much of the distance."""
        return self.promises["factor"].value if "factor" in self.promises else None

    @property
    def region(self) -> sf.Ball | sf.Box | None:
        """The ball or box over which the bounds are taken; None for all states."""
        return self._law.region

    @property
    def eigenvalues(self) -> tuple[float, float]:
        """(a, b) with a·I ⪯ W(x) ⪯ b·I on the region."""
        return self._promises.loop.eigenvalues

    @property
    def amplification(self) -> float:
        """C = √(b/a), so that ‖x(t) − target‖ ≤ C·‖x(0) − target‖·exp(−rate·t) + √b·tube.

        A delay raises both terms by the design's ``start_factor``, which this includes.
        """
        return self.promises["amplification"].value

    @property
    def overshoot(self) -> float:
        """Another name for `amplification`. It is not the overshoot of a step response."""
        return self.amplification

    @property
    def start(self) -> Array:
        """How far each of the n states may start from the target, all at once, in its own units."""
        return np.array(self.promises["start"].values)

    @property
    def stray(self) -> Array:
        """How far each state can ever be from the target, in a run from the basin."""
        return np.array(self.promises["stray"].values)

    @property
    def end(self) -> Array:
        """How far each state can be from the target in the long run."""
        return np.array(self.promises["end"].values)

    @property
    def gain(self) -> float:
        """A bound on the differential gain ‖Y W⁻¹‖₂, or ½ |ρ| ‖GᵀW⁻¹‖₂, over the region."""
        return self.promises["gain"].value

    @cached_property
    def basin(self) -> Basin:
        """The Riemannian ball of starts whose runs stay in the region and within the limits."""
        return Basin(self.target, self._law.W, self._promises)

    @property
    def drift(self) -> float:
        """The largest speed, in the metric, of any consistent plant at the target and feedforward.

        It is 0 when the target is an equilibrium of them all.
        """
        return self._promises.loop.drift

    @property
    def tube(self) -> float:
        """The Riemannian radius (drift + sup √(wᵀW⁻¹w)) / rate that trajectories approach.

        The supremum is over the allowed disturbances w and the states of the basin. The errors of
        the sensor and of the law's rounding count as disturbances. Sampling multiplies the radius
        by the design's ``tube_factor``. In discrete time, 1 − ``factor`` takes the place of the
        rate. At rate 0, a tube that fits is either 0 or the whole basin.
        """
        return self.promises["tube"].value

    @property
    def tube_fits(self) -> bool:
        """Whether the tube lies in the basin. If not, trajectories may leave the region."""
        return self._promises.tube.stays

    @property
    def euclidean_tube(self) -> float:
        """A bound on limsup ‖x(t) − target‖; infinite if the tube does not fit, or at rate 0."""
        return self.promises["final error"].value

    @cached_property
    def under_noise(self) -> Guarantees:
        """These guarantees when the data's noise also acts on the plant, and on its sensor.

        The noise bound describes the data alone. If it covers a real disturbance or an error of the
        model, then ``under_noise.tube`` and ``under_noise.euclidean_tube`` are what holds. They
        count any ``sensor_noise`` of the data. A bound on the means over windows says nothing of
        each instant, so it gives an infinite tube.
        """
        if getattr(self._law.plants, "noise_model", "bound") != "bound":
            raise ValueError("this model of noise has no hard bound; give guarantees a disturbance")
        noisy = self._promises.under_noise
        twin = replace(self, disturbance=np.array(noisy.disturbance), _sensor=noisy.sensor)
        vars(twin)["_promises"] = noisy  # which shares all that has been derived
        return twin

    @property
    def input_range(self) -> tuple[Array, Array]:
        """Bounds below and above on each of the m inputs, over the basin.

        If the basin is every state, they are over the box of the data's states instead.
        """
        if "least input" not in self.promises:
            return self.feedforward, self.feedforward
        lowest, highest = (self.promises[f"{end} input"].values for end in ("least", "greatest"))
        return np.array(lowest), np.array(highest)

    @property
    def peak_input(self) -> Array:
        """A bound on the size of each input, where ``input_range`` holds."""
        return np.abs(self.input_range).max(axis=0)

    @property
    def rms(self) -> outputs.Rms:
        """Bounds on the steady rms of the ``outputs`` and the ``inputs``, under the log's noise.

        They are about the target and the feedforward, for every plant of a set from
        ``ConsistencySet.from_outputs``. They are infinite if the promise is withdrawn.
        """
        if "output rms" not in self.promises:
            raise ValueError("the rms needs a model of the noise: use ConsistencySet.from_outputs")
        counts = {"output": self._law.plants.structure.measured, "input": len(self.feedforward)}
        values = (np.resize(self.promises[f"{kind} rms"].values, n) for kind, n in counts.items())
        return outputs.Rms(*values)

    def cost(self, start: ArrayLike | None = None) -> float:
        """A bound on the design's cost ∫ eᵀQe + (u − u*)ᵀR(u − u*) dt, with e = x − target.

        It is for a run from ``start``, or from anywhere in the basin, of a plant that the
        feedforward holds at the target, with no disturbance. Outside the basin it is infinite.

        Args:
            start: A state (n), or None for the whole basin.
        """
        if "cost factor" not in self.promises:
            raise ValueError("the design has no cost; pass cost=(Q, R) to the problem")
        distance = (
            self.basin.radius if start is None else _MARGIN * float(self.basin.distance(start))
        )
        return self._promises.cost_from(distance)

    def envelope(self, distance: float, t: ArrayLike) -> Array:
        """The bound on the Riemannian distance at times t ≥ 0, from ``distance`` at time 0.

        It is infinite from the moment it is outside the basin.

        Args:
            distance: The Riemannian distance to the target at time 0.
            t: A time, or an array of them.
        """
        t = np.asarray(t, float)
        if not (distance >= 0 and np.all(t >= 0)):
            raise ValueError("the distance and the times must not be negative or NaN")
        bounds = self._promises.envelope(float(distance), t.ravel().tolist())
        return np.reshape(bounds, t.shape)

    @property
    def headline(self) -> str:
        """What the runs do, in one sentence."""
        return self._words.headline(self._promises)

    @property
    def notes(self) -> tuple[str, ...]:
        """Sentences on what is not guaranteed, and why."""
        return self._words.notes(self._law, self._promises)

    @property
    def assumptions(self) -> tuple[str, ...]:
        """What the bounds take for granted about the loop, beside the result's ``assumptions``."""
        return self._words.assumptions(self._promises)

    def rows(self) -> list[tuple[str, str]]:
        """The bounds in words, as (label, text)."""
        return self._words.rows(self._law, self._promises)

    def __str__(self) -> str:
        lines = [*(f"{name:<10} {text}" for name, text in self.rows()), *self.notes]
        return self._law.signals.spelled("\n".join(lines))

    __repr__ = __str__
