"""The feedback that integrates a differential gain along a geodesic."""

from __future__ import annotations

import copy
from functools import lru_cache
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

import sosframe as sf
from contraction.control.arrays import Array, StateNames, definite, point_text, vector
from contraction.control.design import Design, Law
from contraction.control.geodesics.integrand import Integrand
from contraction.control.geodesics.paths import Geodesic
from contraction.control.geodesics.search import Accuracy
from contraction.control.geodesics.straight import LinearGain, MeanGain
from contraction.control.geodesics.tracking import Tracker

from .aims import Doubt, Reference, aim
from .base import Feedback

if TYPE_CHECKING:
    from control import NonlinearIOSystem

_SMOOTH = 1e-18  # of the energy: a last Newton step that gains less moves the input by under 10⁻⁹
_NO_INTEGRATORS = 'needs integral action: design with integral="x1" and targets=(low, high)'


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
        law = Law.of(design)
        if bool(law.integral) != self._remembers:
            raise ValueError("this result's controller is of another kind; use result.controller()")
        super().__init__(aim(law, target, feedforward, reference))
        self._formula = _formula(self._law, Accuracy(tolerance))
        self.reset()

    @classmethod
    def from_metric(
        cls,
        W: sf.PolyMatrix | ArrayLike,
        rho: sf.Polynomial | float,
        G: ArrayLike,
        target: ArrayLike | None = None,
        feedforward: ArrayLike | None = None,
        *,
        reference: Reference | None = None,
        rate: float | None = None,
        region: sf.Ball | sf.Box | None = None,
        variables: StateNames | None = None,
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
        return self._aim.target

    @property
    def feedforward(self) -> Array | None:
        """The input u* at the set point; None when a reference is tracked."""
        return self._aim.feedforward

    @property
    def gain_matrix(self) -> Array | None:
        """K in u = u* + K (x − x*), with one more column an integrator; None if not linear."""
        return self._law.linear and self._law.linear[1].copy()

    def reset(self) -> None:
        """Forget the warm start, and which warnings were given."""
        self._formula = self._formula.fresh()
        self._warned = set()
        self._caught = False

    def set_target(self, r: ArrayLike) -> None:
        """Move the set points of a design with integral action; see `IntegralAction`.

        Args:
            r: A set point for each integrated state.
        """
        raise ValueError(f"set_target {_NO_INTEGRATORS}, or ask for result.controller(target)")

    def start(self, y: ArrayLike, u: ArrayLike) -> None:
        """Take over a plant at rest with no bump, by integral action; see `IntegralAction`.

        Args:
            y: The measured states, or the outputs.
            u: The m inputs that hold the plant there.
        """
        raise ValueError(f"a start with no bump {_NO_INTEGRATORS}")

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
        target, feedforward = self._aim.at(t)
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

    def _warn(self, path: Geodesic, stacklevel: int = 3) -> bool:
        """Warn once of each kind of doubt, and return whether there is any."""
        if path.converged:
            doubt = self._aim.doubt(path, self._caught)
            self._caught = doubt is None or doubt.kind == "tube"
        else:
            doubt = Doubt(
                "geodesic", f"the geodesic to {point_text(path.end)} is inexact: {path.reason}"
            )
        if doubt:
            self._warn_once(*doubt, stacklevel)
        return doubt is not None

    def to_control(self, name: str = "controller") -> NonlinearIOSystem:
        """A static python-control system from the signals x[0]… to u[0]…. Needs ``control``.

        A sampled design gets its period as ``dt``. Its delay is not part of the system.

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

        def output(t: float, memory: Array, state: Array, parameters: object) -> Array:
            return answer(self._aim.time(t), *np.ravel(state)).copy()

        return self._system(name, output, step=self._law.clock.period)

    def __repr__(self) -> str:
        return f"<Controller of {self.n_states} states and {self.n_inputs} inputs {self._aim}>"
