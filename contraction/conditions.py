"""The matrices that must be positive: the one place where S is derived, beside the verifier.

The formulas use only ``@``, sums and transposes. So they serve polynomial matrices, for the
programs, and stacks of NumPy arrays, for audits and refutations.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

import sosframe as sf
from contraction.plants import ConsistencySet, Plant


def transposed(matrix: Any) -> Any:
    return matrix.mT if isinstance(matrix, np.ndarray) else matrix.T


@dataclass(frozen=True, eq=False)
class Operands:
    """What S is made of, at a state: the terms, the unknowns, and their derivatives.

    ``phi`` is l × 1 and ``J`` = ∂φ/∂x is l × n. ``W`` is n × n, and ``W_slopes`` (n² × n) is its
    Jacobian, or None if it is constant. ``gain`` is the condition's second unknown, such as ρ, and
    ``gain_slopes`` its Jacobian.
    """

    phi: Any
    J: Any
    W: Any
    W_slopes: Any
    gain: Any
    gain_slopes: Any = None
    J_u: Any = None  # ∂φ/∂u, l × m, if the terms hold inputs

    @classmethod
    def of(cls, phi: Any, W: Any, gain: Any, jacobian: Callable[[Any], Any]) -> Operands:
        """From polynomials, and the function that differentiates them by the states."""
        slopes = jacobian(W.reshape(-1)) if W.degree else None
        return cls(
            phi.reshape(-1, 1),
            jacobian(phi),
            W,
            slopes,
            gain,
            jacobian(gain.reshape(-1) if gain.shape else gain),
        )


class View:
    """The test vectors: a matrix M is seen as YᵀMY. Here Y = I, and ``Frame`` scales it."""

    def along(self, matrix: Any) -> Any:
        """YᵀM."""
        return matrix

    def tested(self, matrix: Any) -> Any:
        """YᵀMY."""
        return matrix


@dataclass(frozen=True, eq=False)
class AffineMatrix:
    """S(F, G) = constant + Ẇ + H + Hᵀ, with H = F·on_F + G·on_G and Ẇ = Σₖ (Fφ)ₖ ∂W/∂xₖ.

    Call it with a ``Plant``, or with [F | G], for the n × n matrix S. In the paper's terms
    S = S₀ − Σ Fₖⱼ Bₖⱼ, where S₀ is the value at F = 0.
    """

    constant: Any
    on_F: Any
    on_G: Any
    at: Operands
    view: View

    def __call__(self, theta: Any, seen: Any = None) -> Any:
        """S at ``theta`` = [F | G]. ``seen`` is Yᵀ times that, if the caller has it already."""
        theta = theta.theta if isinstance(theta, Plant) else theta
        seen = self.view.along(theta) if seen is None else seen
        width, S = self.at.J.shape[-2], self.constant
        if self.at.W_slopes is not None:
            change = self.at.W_slopes @ (theta[..., :width] @ self.at.phi)
            S = S + change.reshape(*change.shape[:-2], *S.shape[-2:])
        half = seen[..., :width] @ self.on_F + seen[..., width:] @ self.on_G
        return self.view.tested(S) + (half + transposed(half))

    def B(self, k: int, j: int) -> Any:
        """The matrix by which S falls as entry (k, j) of [F | G] rises by 1."""
        unit = np.zeros((self.constant.shape[-1], self.on_F.shape[-2] + self.on_G.shape[-2]))
        unit[k, j] = 1
        return self.view.tested(self.constant) - self(unit)

    def slopes(self, y: np.ndarray) -> np.ndarray:
        """The gradient of yᵀSy in [F | G], for numerical operands and directions y (K × n)."""
        column = y[..., None]
        on_F, on_G = (2 * column @ (part @ column).mT for part in (self.on_F, self.on_G))
        if self.at.W_slopes is not None:
            pairs = (column @ column.mT).reshape(len(y), 1, -1)
            on_F = on_F + (self.at.phi @ pairs @ self.at.W_slopes).mT
        return np.concatenate([on_F, on_G], axis=-1)


class Condition:
    """Says which unknown stands beside W, and which matrix S must be positive.

    Every kind has S = Ẇ − AW − WAᵀ − 2 rate W + GK + KᵀGᵀ, with A = F ∂φ/∂x. A kind gives K in
    ``actuation``, and names the result's fields for its unknown in ``fields``. Ẇ is taken along
    Fφ alone, since ∂_G W = 0. ``kind`` names the verifier's claims.
    """

    kind = "rho"

    def actuation(self, plants: ConsistencySet, at: Operands, view: View) -> Any:
        """KY, m × n."""
        raise NotImplementedError

    def fields(self, gain: Any) -> dict[str, Any]:
        """The fields of a ``ContractionResult`` that hold the unknown."""
        raise NotImplementedError

    def affine(
        self, plants: ConsistencySet, at: Operands, rate: Any, view: View | None = None
    ) -> AffineMatrix:
        """S as a function of the plant, from operands of any kind."""
        if plants.step is not None:
            raise sf.ModelError("this condition is in continuous time, but the plants are discrete")
        view = view or View()
        if plants.dictionary.n_inputs and self.kind == "rho":
            raise sf.ModelError(
                "a term contains an input, but in this form inputs enter through G alone; give an "
                "input_limit, or set integrators=True"
            )
        on_F = -at.J @ transposed(view.along(at.W))
        on_G = self.actuation(plants, at, view)
        if at.J_u is not None:  # the input also acts through the terms
            on_F = on_F + at.J_u @ on_G
        return AffineMatrix(-2 * rate * at.W, on_F, on_G, at, view)

    def matrix(self, plants: ConsistencySet, W: Any, gain: Any, rate: Any) -> AffineMatrix:
        """S as a function of the plant, for polynomials W and ``gain`` (such as ρ) in x1…xn.

        >>> S = problem.condition.matrix(problem.plants, W, rho, program.rate)
        >>> program.add_sos(S(problem.plants.center()), on=problem.region)
        """
        states = sf.indeterminates("x", plants.n_states)
        phi = plants.dictionary.polynomials(states)
        gain = sf.PolyMatrix(gain) if getattr(gain, "shape", ()) else sf.Polynomial(gain)
        at = Operands.of(phi, sf.PolyMatrix(W), gain, lambda p: p.jacobian(states))
        return self.affine(plants, at, rate)


class RhoCondition(Condition):
    """The paper's form: K = ρĜᵀ/2, with Ĝ the set's central G. For a known G it adds ρGGᵀ."""

    def actuation(self, plants: ConsistencySet, at: Operands, view: View) -> Any:
        return at.gain * (view.along(plants.nominal_G).T / 2)

    def fields(self, gain: Any) -> dict[str, Any]:
        return {"rho": sf.Polynomial(gain)}


class YCondition(Condition):
    """The (W, Y) form, for the differential feedback δu = YW⁻¹δx: K = −Y.

    It needs no nominal G, and where the terms hold inputs, B = F ∂φ/∂u + G takes the place of G.
    """

    kind = "Y"

    def actuation(self, plants: ConsistencySet, at: Operands, view: View) -> Any:
        return -transposed(view.along(transposed(at.gain)))

    def fields(self, gain: Any) -> dict[str, Any]:
        return {"rho": sf.Polynomial(0), "Y": sf.PolyMatrix(gain)}


class FeedbackCondition(Condition):
    """An explicit feedback u(x) joins the Jacobian: K = −(∂u/∂x) W."""

    def actuation(self, plants: ConsistencySet, at: Operands, view: View) -> Any:
        return -at.gain_slopes @ transposed(view.along(at.W))

    def fields(self, gain: Any) -> dict[str, Any]:
        return {"rho": sf.Polynomial(0), "feedback": sf.PolyMatrix(gain)}
