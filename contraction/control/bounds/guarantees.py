"""What a certified metric guarantees of the closed loop, as numbers."""

from __future__ import annotations

import contextlib
import math
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from contraction.control.arrays import Array, point_text, spread
from contraction.control.design import Design, Law, domain_of
from contraction.control.geodesics.newton import definite
from contraction.control.shapes import BallOrBox

from . import extrema
from .basin import Basin, rounded
from .enclosures import on_cells
from .extrema import MARGIN, supremum
from .gains import largest_norm
from .inputs import beyond_the_data, excursions, range_text

_FAILURES = ValueError, ArithmeticError, RuntimeError, MemoryError


@dataclass(frozen=True, eq=False, repr=False)
class Guarantees:
    """Bounds that hold for every consistent plant under the integral feedback.

    With d the Riemannian distance to ``target``, from every state of the ``basin``

        d(t) ≤ tube + (d(0) − tube)·exp(−rate·t),

    for all time if ``tube_fits``. Each number is computed when first asked for, from enclosures
    and never from samples. It is infinite where no finite bound was proved, and ``notes`` says why.
    At rate 0 the distance does not grow, and nothing is said of convergence.
    """

    target: Array
    feedforward: Array
    disturbance: Array
    _law: Law = field(repr=False)

    @property
    def rate(self) -> float:
        """The contraction rate λ."""
        return float(self._law.rate or 0)

    @property
    def region(self) -> Any:
        """The ball or box over which the bounds are taken; None for all states."""
        return self._law.region

    @cached_property
    def eigenvalues(self) -> tuple[float, float]:
        """(a, b) with a·I ⪯ W(x) ⪯ b·I on the region."""
        law = self._law
        lowest = 1 / supremum(extrema.largest_metric_eigenvalue, [law.W], law.domain)
        return lowest, supremum(extrema.largest_eigenvalue, [law.W], law.domain)

    @cached_property
    def overshoot(self) -> float:
        """√(b/a), so that ‖x(t) − target‖ ≤ overshoot·‖x(0) − target‖·exp(−rate·t) + √b·tube."""
        lowest, highest = self.eigenvalues
        return math.sqrt(highest / lowest) if lowest else math.inf

    @cached_property
    def gain(self) -> float:
        """A bound on the differential gain ½ |ρ| ‖GᵀW⁻¹‖₂ over the region."""
        law = self._law
        if law.polynomial is not None:
            return largest_norm(law.polynomial.gradient, law.domain)
        if not law.G.any() or not len(law.rho.flat):
            return 0.0
        return supremum(partial(extrema.largest_gain, law.G), [law.W, law.rho], law.domain)

    @cached_property
    def basin(self) -> Basin:
        """The Riemannian ball about the target that fits in the region."""
        return Basin(self.target, self._law.W, self._law.domain)

    @cached_property
    def drift(self) -> float:
        """The largest speed, in the metric, of any consistent plant at the target and feedforward.

        It is 0 when the target is an equilibrium of them all.
        """
        plants = self._law.plants
        if plants is None:
            return 0.0
        regressor = np.concatenate([plants.dictionary.values(self.target), self.feedforward])
        if not regressor.any():
            return 0.0
        # The rows of a plant vary independently, so its velocities fill a box.
        directions = np.eye(len(self.target))[:, :, None] * regressor
        lower, upper = -plants.support(-directions), plants.support(directions)
        rounding = 1e-14 * np.abs(plants.center().theta) @ np.abs(regressor)
        slack = 1e-6 * np.abs(upper - lower) + rounding
        here = on_cells(self._law.W, self.target[None], self.target[None])
        return MARGIN * math.sqrt(extrema.largest_push(lower - slack, upper + slack, here)[0])

    @cached_property
    def _speed(self) -> float:
        """How fast the drift and the disturbance together can raise the distance."""
        if not self.disturbance.any():
            return self.drift
        bound = partial(extrema.largest_push, -self.disturbance, self.disturbance)
        covers = [self._law.domain]
        if self._law.W.degree and 0 < self.basin.radius < math.inf:
            covers.append(BallOrBox.around(*self.basin.bounding_box))
        return self.drift + math.sqrt(min(supremum(bound, [self._law.W], box) for box in covers))

    @property
    def tube(self) -> float:
        """The Riemannian radius (drift + sup √(wᵀW⁻¹w)) / rate that trajectories approach.

        The supremum is over the allowed disturbances w and the states of the basin.
        """
        return self._speed and (self._speed / self.rate if self.rate else math.inf)

    @property
    def tube_fits(self) -> bool:
        """Whether the tube lies in the basin. If not, trajectories may leave the region."""
        return self.tube < self.basin.radius

    @cached_property
    def euclidean_tube(self) -> float:
        """A bound on limsup ‖x(t) − target‖; infinite if the tube does not fit, or at rate 0."""
        if not (self.tube_fits and self.rate):
            return math.inf
        if not self.tube:
            return 0.0
        if (reach := self.basin._reach) is None:
            return math.sqrt(self.eigenvalues[1]) * self.tube
        extent = reach.extent(self.tube)
        corner = extent[:-2].reshape(2, -1).max(axis=0)
        return float(min(extent[-2], np.linalg.norm(corner)))

    @cached_property
    def under_noise(self) -> Guarantees:
        """These guarantees when an error as large as the data's noise bound also acts on the plant.

        The noise bound describes the data alone. If it covers a real disturbance or an error of the
        model, then ``under_noise.tube`` and ``under_noise.euclidean_tube`` are what holds.
        """
        twin = replace(self, disturbance=self.disturbance + getattr(self._law.plants, "noise", 0.0))
        vars(twin).update(basin=self.basin, drift=self.drift)
        return twin

    @cached_property
    def input_range(self) -> tuple[Array, Array]:
        """Bounds below and above on each of the m inputs, over the basin.

        If the basin is every state, they are over the box of the data's states instead.
        """
        below, above = MARGIN * excursions(self._law, self.basin)
        return self.feedforward + below, self.feedforward + above

    @property
    def peak_input(self) -> Array:
        """A bound on the size of each input, where ``input_range`` holds."""
        return np.abs(self.input_range).max(axis=0)

    @property
    def _input_scope(self) -> str:
        if self.region is None and getattr(self._law.plants, "data_box", None) is not None:
            return "over the data's states (the basin is every state)"
        return "on the basin"

    @property
    def _input_warning(self) -> str | None:
        if self._law.inputs_seen is None or not self.basin.radius:
            return None
        if not (inputs := beyond_the_data(self._law, *self.input_range)):
            return None
        return (
            f"For the target {point_text(self.target)}, {self._input_scope}, the feedback may ask "
            f"for inputs beyond any in the data: {inputs}. The proof knows no input limit, so "
            "check that the actuators can deliver these; if not, lower the rate, limit the gain, "
            "or use a smaller region about the operating point."
        )

    def envelope(self, distance: float, t: ArrayLike) -> Array:
        """The bound on the Riemannian distance at times t ≥ 0, from ``distance`` at time 0.

        It is infinite from the moment it is outside the basin.
        """
        t = np.asarray(t, float)
        if not (distance >= 0 and np.all(t >= 0)):
            raise ValueError("the distance and the times must not be negative or NaN")
        if distance >= self.basin.radius or math.isinf(self._speed):
            return np.full(t.shape, math.inf)
        # Grönwall's inequality, for ḋ ≤ −rate·d + speed.
        growth = -np.expm1(-self.rate * t) / self.rate if self.rate else t
        bound = distance * np.exp(-self.rate * t) + self._speed * growth
        return np.where(bound < self.basin.radius, bound, math.inf)

    @property
    def notes(self) -> tuple[str, ...]:
        """Sentences on what is not guaranteed, and why."""
        everywhere, inside = self.region is None, self.basin.radius > 0
        values = {"overshoot": self.overshoot, "gain": self.gain}
        if self.tube_fits and self.rate:
            values["tube's Euclidean radius"] = self.euclidean_tube
        names = " or the ".join(name for name, value in values.items() if math.isinf(value))
        notes = [
            (
                names and everywhere,
                f"W or rho varies over all states, so there is no finite bound on the {names}; "
                "pass region= to guarantees for bounds over a ball or box.",
            ),
            (
                names and not everywhere,
                f"No finite bound on the {names} was proved within the limit on work; "
                "pass a smaller region= to guarantees.",
            ),
            (
                everywhere and self._law.W.degree,
                "The rate is that of the Riemannian distance. With no uniform bounds on W, a far "
                "state may first move away by any factor.",
            ),
            (not self.rate, "At rate 0 convergence is not guaranteed; raise the rate."),
            (not inside, "The target is not inside the region, so nothing is guaranteed."),
            (
                inside and math.isinf(self._speed),
                "No finite tube was proved; pass a bounded or smaller region=.",
            ),
            (
                inside and math.isfinite(self._speed) and not self.tube_fits,
                "The tube does not fit in the basin, so trajectories may leave the region.",
            ),
            (self._input_warning, self._input_warning or ""),
        ]
        return tuple(sentence for applies, sentence in notes if applies)

    def _tube_text(self) -> str:
        if not self.tube:
            claim = "the state converges" if self.rate else "the distance does not grow"
            return f"none: with no disturbance, {claim}" if self.basin.radius else "none"
        if math.isinf(self.tube):
            return "no finite bound"
        if not self.tube_fits:
            return f"Riemannian radius: {_most(self.tube)}; not inside the basin"
        return f"Riemannian radius: {_most(self.tube)}; Euclidean: {_most(self.euclidean_tube)}"

    @property
    def assumptions(self) -> tuple[str, ...]:
        """What the bounds take for granted about the loop, beside the result's ``assumptions``."""
        return (
            "The feedback acts continuously. A computer's sampling and delay are not covered.",
            "The inputs have no limit.",
        )

    def rows(self) -> list[tuple[str, str]]:
        """The bounds in words, as (label, text)."""
        rows = {
            "target": point_text(self.target, 6),
            "rate": f"{self.rate:g}",
            "overshoot": _most(self.overshoot),
            "gain": _most(self.gain),
            "basin": str(self.basin),
            "tube": self._tube_text(),
        }
        if np.any(getattr(self._law.plants, "noise", 0.0)):
            rows["noise"] = (
                "its bound is on the data; if it also acts on the plant, the tube is: "
                + self.under_noise._tube_text()
            )
        if self._law.G.any() and self.basin.radius:
            peaks = [f"|u{j + 1}|: {_most(peak)}" for j, peak in enumerate(self.peak_input)]
            for j, seen in enumerate(zip(*self._law.inputs_seen or (), strict=True)):
                peaks[j] += f" (the data have {range_text(*seen)})"
            rows["inputs"] = f"{self._input_scope}, {', '.join(peaks)}"
        return list(rows.items())

    def __str__(self) -> str:
        return "\n".join([*(f"{name:<10} {text}" for name, text in self.rows()), *self.notes])

    __repr__ = __str__


def _most(value: float) -> str:
    return "no finite bound" if math.isinf(value) else f"at most {rounded(value, math.ceil)}"


def input_warning(result: Any) -> str | None:
    """The sentence that says a result's feedback may ask for inputs beyond its data's, or None.

    It is for the default target. A result with no feedback to judge gets None, and never an error.
    """
    with contextlib.suppress(*_FAILURES), np.errstate(all="ignore"):
        law = Law.of(result, explicit=True)
        if law.inputs_seen is not None:
            point, trim = law.set_point(None, None)
            return Guarantees(point, trim, 0 * point, law)._input_warning
    return None


def guarantees(
    design: Design | Law,
    target: ArrayLike | None = None,
    feedforward: ArrayLike | None = None,
    disturbance: ArrayLike = 0.0,
    *,
    region: Any = None,
) -> Guarantees:
    """What the feedback of a certified result guarantees for ẋ = Fφ(x) + Gu + w.

    Args:
        design: A certified result.
        target, feedforward: The set point and its input, with the defaults of `Controller`.
        disturbance: The bound |wₖ| ≤ disturbanceₖ; one number, or one for each state.
        region: A ``Ball`` or ``Box`` in the certified region to take the bounds over instead. A
            smaller one gives smaller bounds on a smaller basin.

    Returns:
        `Guarantees`. For example ``guarantees(result, [0.3, 0], disturbance=0.02).tube``.
    """
    law = Law.of(design)
    if law.rate is None:
        raise ValueError("guarantees need a rate: pass rate= to Controller.from_metric")
    point, trim = law.set_point(target, feedforward)
    if region is not None:
        domain = domain_of(region, law.names)
        if not law.domain.holds(domain):
            raise ValueError(f"{region} is not inside the certified region, {law.region}")
        law = replace(law, region=region, domain=domain)
    # If W grows at most as |x|², no path of finite length leaves for infinity. The metric is then
    # complete, and shortest paths exist (Hopf and Rinow).
    if law.region is None and law.W.degree > 2:
        raise ValueError("a W of degree above 2 may have no shortest paths without a region")
    if law.domain.clearance(point) > 0 and not definite(law.W.at(point)):
        raise ValueError("W is not positive definite at the target")
    bound = spread(disturbance, len(point), "disturbance")
    if np.any(bound < 0):
        raise ValueError("disturbance is a bound on |w|, so it must not be negative")
    return Guarantees(point, trim, bound, law)
