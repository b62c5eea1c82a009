"""The feedback that integrates a differential gain along a geodesic."""

from __future__ import annotations

import copy
from collections.abc import Callable
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from contraction.control.arrays import Array, definite, point_text, vector
from contraction.control.bounds.basin import longest
from contraction.control.bounds.guarantees import Guarantees, guarantees
from contraction.control.design import Design, Law
from contraction.control.geodesics.integrand import Integrand
from contraction.control.geodesics.paths import Geodesic, rule
from contraction.control.geodesics.search import Accuracy
from contraction.control.geodesics.straight import LinearGain, MeanGain
from contraction.control.geodesics.tracking import Tracker

from .base import Feedback

Reference = Callable[[float], tuple[ArrayLike, ArrayLike]]

_SMOOTH = 1e-18  # of the energy: a last Newton step that gains less moves the input by under 10⁻⁹


class NoPathError(ValueError):
    """The feedback is undefined: W is not positive definite between the target and the state."""


class Action(NamedTuple):
    """The input ``u`` at a state, and the ``geodesic`` from the target that gave it."""

    u: Array
    geodesic: Geodesic


def _formula(law: Law, accuracy: Accuracy) -> LinearGain | MeanGain | Tracker:
    """The cheapest way to u − u* and the geodesic, from the target and the state."""
    if law.linear is not None:
        return LinearGain(*law.linear)
    if not law.W.degree and definite(law.W.at(law.W.origin)):
        return MeanGain(law.W, law.Y)
    return Tracker(Integrand(law.W, law.Y), accuracy)


class Controller(Feedback):
    """u(x) = u* + ∫₀¹ Y(γ) W(γ)⁻¹ γ′ ds, with γ the geodesic from the target x* to x.

    In the ρ form, Y = −½ ρ Gᵀ. Inputs are clipped to the design's limits, which they reach only
    outside the basin.

    Call it as ``controller(state)`` or ``controller(state, t)`` for the m inputs. Each geodesic
    starts from the one before, so give each loop or thread its own `copy`. The first call that is
    outside the guarantee for a given reason gives a `GuaranteeWarning`, and so does the first
    input that is well outside those in the data.

    Args:
        design: A certified result.
        target: The set point x* (n); by default the design's, the region's centre, or the origin.
        feedforward: The input u* (m) at the target; by default the design's, or the one that
            minimises ‖ẋ‖ there on the centre plant.
        reference: Instead of a target and feedforward, a function of time that returns (x*, u*),
            such as a `Trajectory`.
        tolerance: The relative error allowed in each geodesic's energy.

    Examples:
        >>> result = ct.synthesize(ct.examples.linear().consistency_set(), rate=0.5)
        >>> controller = ct.Controller(result, target=[0.1, 0])
        >>> np.allclose(controller([0.1, 0]), controller.feedforward)
        True
    """

    _remembers = False

    def __init__(
        self,
        design: Design | Law,
        target: ArrayLike | None = None,
        feedforward: ArrayLike | None = None,
        *,
        reference: Reference | None = None,
        tolerance: float = Accuracy.tolerance,
    ) -> None:
        if reference is not None and not callable(reference):
            raise ValueError("reference must be a function of time that returns (state, input)")
        if reference is not None and (target is not None or feedforward is not None):
            raise ValueError("give either a reference or a target and feedforward, not both")
        super().__init__(Law.of(design))
        if bool(self._law.integral) != self._remembers:
            raise ValueError("this result's controller is of another kind; use result.controller()")
        self._reference, self._set_point = reference, None
        if reference is None:
            self._set_point = self._law.set_point(target, feedforward)
            self._law = self._law.near(self._set_point[0])
        self._formula = _formula(self._law, Accuracy(tolerance))
        self.reset()

    @classmethod
    def from_metric(
        cls,
        W: Any,
        rho: Any,
        G: ArrayLike,
        target: ArrayLike | None = None,
        feedforward: ArrayLike | None = None,
        *,
        reference: Reference | None = None,
        rate: float | None = None,
        region: Any = None,
        variables: Any = None,
        tolerance: float = Accuracy.tolerance,
    ) -> Controller:
        """The controller of a metric from elsewhere. Nothing is certified here.

        Args:
            W: n × n, as an array or polynomials.
            rho: ρ, a number or a polynomial.
            G: n × m.
            target: The set point x* (n); by default the region's centre, or the origin.
            feedforward: u* (m), zero by default. It is taken on trust to make the target an
                equilibrium.
            reference: Instead of a target and feedforward, a function of time that returns (x*,
                u*), such as a `Trajectory`.
            rate: The contraction rate, taken on trust. ``guarantees`` needs it.
            region: The ``Ball`` or ``Box`` on which it holds, taken on trust; None is all states.
            variables: The indeterminate of each state, as in `geodesic`.
            tolerance: The relative error allowed in each geodesic's energy.

        Examples:
            >>> ct.Controller.from_metric([[1.0]], 4.0, [[1.0]])([1.0]).tolist()
            [-2.0]
        """
        law = Law.build(W, rho, G, rate, region, None, variables)
        return cls(law, target, feedforward, reference=reference, tolerance=tolerance)

    @property
    def target(self) -> Array | None:
        """The set point x*; None when a reference is tracked."""
        return self._set_point and self._set_point[0]

    @property
    def feedforward(self) -> Array | None:
        """The input u* at the set point; None when a reference is tracked."""
        return self._set_point and self._set_point[1]

    @property
    def gain_matrix(self) -> Array | None:
        """K in u = u* + K (x − x*), with one more column an integrator; None if not linear."""
        return self._law.linear and self._law.linear[1].copy()

    def guarantees(self, disturbance: ArrayLike = 0.0, *, region: Any = None) -> Guarantees:
        """`guarantees` at this controller's set point.

        Args:
            disturbance: The bound |wₖ| ≤ disturbanceₖ; one number, or one for each state. With
                lags, one number is for the outputs alone.
            region: A ``Ball`` or ``Box`` in the certified region to take the bounds over instead. A
                smaller one gives smaller bounds on a smaller basin.
        """
        if self._set_point is None:
            raise ValueError("a basin and a tube need a set point, and this tracks a reference")
        return guarantees(self._law, *self._set_point, disturbance, region=region)

    def reset(self) -> None:
        """Forget the warm start, and which warnings were given."""
        self._formula = self._formula.fresh()
        self._warned = set()
        self._caught = False

    def copy(self) -> Controller:
        """The same feedback with a warm start and warnings of its own."""
        twin = copy.copy(self)
        twin.reset()
        return twin

    def _smooth(self) -> Controller:
        """A copy whose input depends so little on the warm start that it can be differenced."""
        twin = self.copy()
        twin._formula = twin._formula.fresh(_SMOOTH)
        return twin

    def __call__(self, state: ArrayLike, t: float | None = None) -> Array:
        """The m inputs at a state.

        Args:
            state: The n states.
            t: The time, which a reference needs.
        """
        action = self.evaluate(state, t)
        self._warn(action.geodesic)
        self._check_input(action.u, 2)
        return action.u

    def evaluate(self, state: ArrayLike, t: float | None = None) -> Action:
        """The input with its geodesic, whose length is the distance to the target. Never warns.

        Args:
            state: The n states.
            t: The time, which a reference needs.

        Returns:
            A record of ``u`` (m) and the ``geodesic``.
        """
        target, feedforward = self._set_point or self._follow(t)
        state = vector(state, len(target), "the state")
        feedback, path = self._formula(target, state)
        if feedback is None:
            raise NoPathError(
                f"there is no feedback at {point_text(state)}: "
                "W is not positive definite on the way from the target"
            )
        return Action(self._clip(feedforward + feedback), path)

    def _clip(self, u: Array) -> Array:
        limits = self._law.input_limit
        return u if limits is None else np.minimum(np.maximum(u, limits[0]), limits[1])

    def _follow(self, t: float | None) -> tuple[Array, Array]:
        assert self._reference is not None
        if t is None:
            raise ValueError("this controller tracks a reference: call it as controller(state, t)")
        pair = self._reference(t)
        if not isinstance(pair, tuple | list) or len(pair) != 2:
            raise ValueError("reference(t) must return the pair (state, input)")
        return (
            vector(pair[0], self.n_states, "the reference's state"),
            vector(pair[1], self.n_inputs, "the reference's input"),
        )

    @cached_property
    def _bounds(self) -> Guarantees:
        if self._set_point is None:
            raise ValueError("this needs a set point, and the controller tracks a reference")
        return Guarantees(*self._set_point, np.zeros(self.n_states), self._law)

    @cached_property
    def _limits(self) -> tuple[float, bool]:
        """The basin's radius, and whether the tube fits in it."""
        bounds = self._bounds
        return bounds.basin.radius, self._law.rate is None or bounds.tube_fits

    def _doubt(self, path: Geodesic) -> tuple[str, str] | None:
        """Why the guarantee does not cover this geodesic: a kind, and a sentence."""
        start, end = path.start, path.end
        if not path.converged:
            return "geodesic", f"the geodesic to {point_text(end)} is inexact: {path.reason}"
        clock, limits = self._law.clock, self._law.input_limit
        if self._set_point is None and (clock.held or limits is not None):
            return "reference", "sampling and input limits are certified only for a set point"
        if self._law.region is None and limits is None:
            return None
        if self._set_point is None:
            points = start + rule(path.order - 1, 2 * path.order + 9).values @ path.coefficients
            if self._law.domain.clearance(np.vstack([start, points, end])).min() >= 0:
                return None
            return "region", (
                f"the geodesic from the reference to {point_text(end)} leaves {self._law.region}, "
                "where contraction is certified"
            )
        radius, fits = self._limits
        if not radius and self._law.domain.clearance(start) <= 0:
            return "target", f"the target {point_text(start)} is not inside {self._law.region}"
        # Under a delay, a run from the basin may leave it for a while, by the proved factor.
        self._caught = longest(path) < radius * (clock.start_factor if self._caught else 1)
        if not self._caught:
            return "basin", (
                f"the state {point_text(end)} is outside the certified basin: its distance from "
                f"the target is {path.length:.4g}, and the basin's radius is {radius:.4g}"
            )
        if not fits:
            return "tube", (
                f"some consistent plants drift so fast at the target {point_text(start)} that "
                "the tube does not fit in the certified basin"
            )
        return None

    def _warn(self, path: Geodesic, stacklevel: int = 3) -> bool:
        """Warn once of each kind of doubt, and return whether there is any."""
        if doubt := self._doubt(path):
            self._warn_once(*doubt, stacklevel)
        return doubt is not None

    def to_control(self, name: str = "controller") -> Any:
        """A static python-control system from the signals x[0]… to u[0]…. Needs ``control``.

        Args:
            name: The system's name.
        """
        running = self._smooth()
        probing = self.copy()

        # python-control goes round a loop until the signals repeat bit for bit, starting from
        # zeros wherever the plant is. So answers are remembered, and zeros give no warning.
        @lru_cache(maxsize=8)
        def answer(t: float, *state: float) -> Array:
            if any(state):
                return running(state, t)
            try:
                return probing.evaluate(state, t).u
            except NoPathError:
                return np.zeros(self.n_inputs)

        def output(t: float, state: Array, _: Array) -> Array:
            return answer(float(t) if self.target is None else 0.0, *np.ravel(state)).copy()

        return self._system(output, name)

    def __repr__(self) -> str:
        goal = "along a reference" if self.target is None else f"to {point_text(self.target)}"
        return f"<Controller of {self.n_states} states and {self.n_inputs} inputs {goal}>"
