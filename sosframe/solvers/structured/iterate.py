"""One iterate of the homogeneous self-dual embedding, and the steps that leave it.

The embedding asks for A x + B s = τ b, Aᵀy + z = τ c, Bᵀy = τ c_free and bᵀy − c·x − c_free·s = κ,
with x and z in the cone and τ, κ ≥ 0. A solution with τ > 0 is optimal; one with κ > 0 is a ray.
"""

from __future__ import annotations

import math
from functools import cached_property, partial

import numpy as np

from sosframe.solvers.structured.cones import Scaling
from sosframe.solvers.structured.newton import Newton, SplitForm, Step
from sosframe.solvers.tolerances import STEP


def _pull(mean: float, products: np.ndarray | float) -> np.ndarray:
    low, high = (share * mean for share in STEP.band)
    return np.maximum(np.clip(products, low, high) - products, -high)


def _peak(*vectors: np.ndarray) -> float:
    return max(float(np.abs(vector).max(initial=0.0)) for vector in vectors)


def _reach(lowest: float) -> float:
    """The largest α with 1 + α · lowest ≥ 0."""
    return -1 / lowest if lowest < -1 / STEP.longest else STEP.longest


class Iterate:
    """A point (x, s, y, z, τ, κ) with its residuals."""

    def __init__(
        self,
        model: SplitForm,
        primal: tuple[np.ndarray, np.ndarray],
        dual: tuple[np.ndarray, np.ndarray],
        tau: float = 1.0,
        kappa: float = 1.0,
    ) -> None:
        self.model = model
        cone = model.cone
        self.x, self.s = primal
        self.y, self.z = dual
        self.tau, self.kappa = tau, kappa
        self.primal_error = tau * model.rhs - cone.matrix @ self.x - model.free @ self.s
        self.dual_error = tau * cone.cost - cone.transposed @ self.y - self.z
        self.free_error = tau * model.free_cost - model.free_transposed @ self.y
        self.cost = float(cone.cost @ self.x + model.free_cost @ self.s)
        self.bound = float(model.rhs @ self.y)
        self.slackness = float(self.x @ self.z)
        self.mu = (self.slackness + tau * kappa) / (cone.degree + 1)
        self.residual = _peak(self.primal_error) / tau
        self.dual_residual = _peak(self.dual_error, self.free_error) / tau
        if not np.isfinite(self.mu + self.residual + self.dual_residual):
            raise np.linalg.LinAlgError("the iterate is not finite")

    @classmethod
    def start(cls, model: SplitForm) -> Iterate:
        """A point on the cone's axis, somewhat larger than the scaled data."""
        x, z = (size * model.cone.identity for size in STEP.start)
        s = np.zeros(len(model.free_cost))
        y = np.zeros(len(model.rhs))
        return cls(model, (x, s), (y, z), 1.0, math.prod(STEP.start))  # τκ = x∘z: it is central

    @classmethod
    def near(cls, model: SplitForm, x: np.ndarray, y: np.ndarray, z: np.ndarray) -> Iterate:
        """An old optimum, moved towards the cone's axis (Skajaa, Andersen and Ye, 2013)."""
        cone = model.cone
        share = STEP.warm_share
        inner, slack = (
            (1 - share) * v[cone.index] * cone.weight + share * cone.identity for v in (x, z)
        )
        primal = inner, (1 - share) * x[model.form.free]
        return cls(
            model, primal, ((1 - share) * y, slack), 1.0, inner @ slack / max(cone.degree, 1)
        )

    def gap(self, floor: float) -> float:
        """The duality gap over the objective, or over ``floor`` if that is larger."""
        gap = max(abs(self.cost - self.bound), self.slackness / self.tau)
        return gap / max(abs(self.cost), floor * self.tau)

    def ray_errors(self) -> tuple[float, float]:
        """How far y is from proving infeasibility, and (x, s) from proving unboundedness."""
        model = self.model
        tau = self.tau
        dual = _peak(
            tau * model.cone.cost - self.dual_error, tau * model.free_cost - self.free_error
        )
        primal = _peak(tau * model.rhs - self.primal_error)
        return (
            dual / self.bound if self.bound > 0 else np.inf,
            primal / -self.cost if self.cost < 0 else np.inf,
        )

    @cached_property
    def newton(self) -> Newton:
        """The factored Newton equations."""
        return Newton(self.model, Scaling(self.model.cone, self.x, self.z))

    def release(self) -> None:
        """Free the factors."""
        self.__dict__.pop("newton", None)

    def projection(self) -> np.ndarray | None:
        """The nearest point in the local norm that meets the equations, if it is well inside."""
        nothing = np.zeros(len(self.x))
        shortfall = self.newton.shortfall
        step = self.newton.solve(
            self.primal_error, np.zeros(len(self.s)), nothing, STEP.projection_accuracy * self.tau
        )
        self.newton.shortfall = shortfall
        if self.newton.scaling.lowest(step.scaled) < -STEP.to_boundary:
            return None
        return self.model.standard(self.x + step.x, self.s + step.s) / self.tau

    def embedded_step(self, least_mu: float = 0.0) -> Iterate:
        """Mehrotra's predictor-corrector step, not aiming below ``least_mu``."""
        model = self.model
        cone = model.cone
        newton = self.newton
        scaling = newton.scaling
        tau, kappa = self.tau, self.kappa
        mu = self.mu
        accuracy = STEP.accuracy * max(
            self.residual * tau, self.dual_residual * tau, STEP.mu_share * mu
        )
        dual_error = scaling.from_dual(self.dual_error)

        # The response to τ. Taking y/τ out of it avoids a cancellation near the optimum.
        if tau > kappa:
            offset = -(dual_error + scaling.point) / tau
            along = newton.solve(model.rhs, self.free_error / tau, offset, accuracy / tau)
            along = Step(along.x, along.s, along.y + self.y / tau, along.scaled)
        else:
            offset = -scaling.from_dual(cone.cost)
            along = newton.solve(model.rhs, model.free_cost, offset, accuracy / tau)
        curvature = along.scaled @ along.scaled + kappa / tau

        def direction(
            share: float, target: np.ndarray, pair: float, accuracy: float
        ) -> tuple[Step, float, float]:
            offset = target - share * dual_error
            step = newton.solve(
                share * self.primal_error, share * self.free_error, offset, accuracy
            )
            gain = model.rhs @ step.y - cone.cost @ step.x - model.free_cost @ step.s
            d_tau = (share * (kappa + self.cost - self.bound) + pair / tau - gain) / curvature
            return step.plus(d_tau, along), d_tau, (pair - kappa * d_tau) / tau

        step, d_tau, d_kappa = direction(
            1.0, -scaling.point, -tau * kappa, STEP.predictor_slack * accuracy
        )
        low = scaling.lowest_of_pair(step.scaled)
        length = min(1.0, _reach(min(low, d_tau / tau, d_kappa / kappa)))
        # Mehrotra's rule: the shorter the affine step, the more the next one is centred.
        sigma = max((1 - length) ** 2 * min(1 - length, STEP.sigma_knee), least_mu / mu)
        sigma = min(max(sigma, STEP.sigma_range[0]), STEP.sigma_range[1])
        target = self._target(sigma * mu, step.scaled, -scaling.point - step.scaled)
        pair = sigma * mu - tau * kappa - d_tau * d_kappa
        reach = 0.0
        for left in range(STEP.correctors * (len(model.rhs) >= STEP.corrected_from), -1, -1):
            step, d_tau, d_kappa = direction(1 - sigma, target, pair, accuracy)
            d_z = (1 - sigma) * self.dual_error + d_tau * cone.cost - cone.transposed @ step.y
            scaled_z = scaling.from_dual(d_z)
            low = min(scaling.lowest(step.scaled), scaling.lowest(scaled_z))
            further = _reach(min(low, d_tau / tau, d_kappa / kappa))
            if further < STEP.least_gain * reach:
                break
            reach = further
            chosen = step, d_z, d_tau, d_kappa
            if reach > STEP.enough_reach or not left:
                break
            # Gondzio's corrector: pull the products at a longer step back towards their mean.
            trial = min(1.0, STEP.trial_step[0] * reach + STEP.trial_step[1])
            pull = partial(_pull, (1 - trial * (1 - sigma)) * mu)
            ends = (scaling.point + trial * step.scaled, scaling.point + trial * scaled_z)
            target = target + cone.apply(pull, cone.product(*ends)) / (trial * scaling.means)
            pair += float(pull((tau + trial * d_tau) * (kappa + trial * d_kappa))) / trial
        step, d_z, d_tau, d_kappa = chosen
        length = min(1.0, (STEP.to_boundary + STEP.to_boundary_bonus * min(reach, 1.0)) * reach)
        primal = (cone.symmetric(self.x + length * step.x), self.s + length * step.s)
        dual = (self.y + length * step.y, self.z + length * d_z)
        return Iterate(model, primal, dual, tau + length * d_tau, kappa + length * d_kappa)

    def restoring_step(self, mu: float) -> tuple[Iterate, float]:
        """A step at fixed τ towards x∘z = μ that aims to remove the whole primal residual."""
        model = self.model
        cone = model.cone
        newton = self.newton
        scaling = newton.scaling
        share = max(0.0, 1 - mu * cone.degree / self.slackness)
        accuracy = STEP.accuracy * max(self.residual * self.tau, STEP.restoring_mu_share * mu)
        dual_error = share * scaling.from_dual(self.dual_error)
        free_error = share * self.free_error
        target = mu * cone.identity / scaling.means - scaling.point
        step = newton.solve(self.primal_error, free_error, target - dual_error, accuracy)
        reach = min(1.0, _reach(scaling.lowest(step.scaled)))
        target = self._target(mu, reach * step.scaled, target - step.scaled)
        step = newton.solve(self.primal_error, free_error, target - dual_error, accuracy)
        d_z = share * self.dual_error - cone.transposed @ step.y
        forth = min(1.0, STEP.to_boundary * _reach(scaling.lowest(step.scaled)))
        back = min(1.0, STEP.to_boundary * _reach(scaling.lowest(scaling.from_dual(d_z))))
        primal = (cone.symmetric(self.x + forth * step.x), self.s + forth * step.s)
        dual = (self.y + back * step.y, self.z + back * d_z)
        return Iterate(model, primal, dual, self.tau, self.kappa), forth

    def _target(self, mu: float, primal: np.ndarray, dual: np.ndarray) -> np.ndarray:
        """The sum of the scaled steps that reaches x∘z = μ, given a guess of each."""
        cone = self.model.cone
        scaling = self.newton.scaling
        return (mu * cone.identity - cone.product(primal, dual)) / scaling.means - scaling.point
