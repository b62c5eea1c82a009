"""An L2 gain and a region for the poles, written as any user's requirement is."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

import sosframe as sf
from contraction.spec import arguments
from contraction.spec.formulas import Formula
from contraction.spec.requirements.base import Requirement
from contraction.spec.requirements.loop import Loop
from contraction.spec.requirements.writing import Inequalities


@dataclass(frozen=True, eq=False)
class L2Gain(Requirement):
    """A disturbance w moves the output Cx by at most γ times its own energy norm: an H∞ bound.

    The disturbance adds Ew to ẋ, or in discrete time to x⁺. The bound is between two runs from one
    start, while they stay in the region and within any input limits. If the gain varies, one of
    them must rest at the target, and if W varies the disturbance must be small. The inequality is
    the bounded real lemma.

    Args:
        gamma: The bound γ.
        E: How the disturbance enters, with a row for each state; by default the identity.
        C: The output, with a column for each state; by default the identity. Any integrators come
            last, and may be left out of both.

    Examples:
        >>> plants = ct.ConsistencySet.from_model(["x1 + u1"])
        >>> result = ct.synthesize(plants, rate=0.1, require=[ct.L2Gain(0.5)])
        >>> round(float(result.controller()([1.0])[0]), 1)  # the pole is at −1/γ
        -3.0
    """

    gamma: float
    E: ArrayLike | None = None
    C: ArrayLike | None = None

    def __post_init__(self) -> None:
        arguments.limit(self.gamma, "L2 gain", 0)

    def inequalities(self, loop: Loop) -> Inequalities:
        N, W, t = loop.A @ loop.W + loop.B @ loop.Y, loop.W, loop.scalar("t")
        E, C = _padded(self.E, loop, "E", axis=0), _padded(self.C, loop, "C", axis=1)
        pushed, out, bound = t * (E @ E.T), C @ W, t * self.gamma**2 * np.eye(len(C))
        if loop.step is None:
            rows = [[loop.W_dot - N - N.T - pushed, out.T], [out, bound]]
        else:
            rows = [[W - pushed, N, 0], [N.T, W, out.T], [0, out, bound]]
        yield "L2 gain", loop.block(rows)


@dataclass(frozen=True)
class PoleRegion(Requirement):
    """The closed loop's poles lie in a disc, or are well damped, or both.

    The poles are the eigenvalues of its Jacobian, for each plant and at each state where no input
    is clipped. If the gain varies, they are those at the target alone, wherever in the region that
    is. The rate already keeps them to the left.

    Args:
        radius: That of the disc. In discrete time it is in the plane of z.
        center: The disc's centre, on the real axis.
        damping: The least damping ratio, between 0 and 1. It is for continuous time.

    Examples:
        >>> plants = ct.ConsistencySet.from_model(["x2", "-x1 + u1"])
        >>> ct.synthesize(plants, 0.5, require=[ct.PoleRegion(radius=3, damping=0.7)]).status
        'certified'
    """

    radius: float | None = None
    center: float = 0.0
    damping: float | None = None

    def __post_init__(self) -> None:
        if self.radius is None and self.damping is None:
            raise sf.ModelError("a region for the poles needs a radius, a damping, or both")
        if self.radius is not None:
            arguments.limit(self.radius, "radius of the poles", 0)
        if self.damping is not None and arguments.limit(self.damping, "damping", 0) >= 1:
            raise sf.ModelError(f"the damping must be below 1, not {self.damping!r}")

    def inequalities(self, loop: Loop) -> Inequalities:
        N, W = loop.A @ loop.W + loop.B @ loop.Y, loop.W
        if self.radius is not None:
            offset, disc = N - self.center * W, self.radius * W
            yield "poles in a disc", loop.block([[disc, offset], [offset.T, disc]])
        if self.damping is not None:
            if loop.step is not None:
                raise sf.ModelError("in discrete time, give the poles a disc in place of a damping")
            decay, turn = -N - N.T, self.damping * (N - N.T)
            yield (
                "damped poles",
                loop.block([[decay, turn], [turn.T, (1 - self.damping**2) * decay]]),
            )


def _padded(matrix: ArrayLike | None, loop: Loop, name: str, axis: int) -> np.ndarray:
    """A matrix whose ``axis`` runs over the loop's states, with zeros for any integrators."""
    given = np.eye(loop.n_plant_states) if matrix is None else np.array(Formula.of(matrix).data)
    if given.shape[axis] not in (loop.n_plant_states, loop.n_states):
        line = ("row", "column")[axis]
        raise sf.ModelError(f"{name} needs a {line} for each of {loop.n_plant_states} states")
    missing = loop.n_states - given.shape[axis]
    return np.pad(given, [(0, missing * (k == axis)) for k in range(2)])
