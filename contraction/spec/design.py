"""The unknowns of one program, which the parts of a problem write their inequalities in."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

import sosframe as sf
from contraction.proofs.fields import Record
from contraction.proofs.values import fraction
from contraction.scaling.frame import power_of_two
from contraction.spec import tolerances
from contraction.spec.inequalities import Definite, ForEveryPlant, Matrix, Scalar
from contraction.spec.magnitudes import Magnitudes
from contraction.spec.setting import Setting

SHEARS = {"metric": "y_shear", "contraction": "contraction_shear"}  # each claim's, in a proof


class Linearised(NamedTuple):
    """The loop at one plant, in the scaled states. The integrators' rows go with ``held``."""

    free: sf.PolyMatrix  # AW
    held: sf.PolyMatrix  # BY
    change: sf.PolyMatrix | int  # Ẇ


class DraftDesign:
    """A design that is being sought: its unknowns, and the inequalities asked of them so far.

    Beside W and the gain there may be scalars, such as 1/R² for the basin's radius R. All built-in
    inequalities are homogeneous in the unknowns, so the goal holds one scalar at 1, or else W ⪰ W₀.

    Attributes:
        program: The ``sosframe.Program`` that holds the decisions.
        setting: The plants, region and degrees.
        frame: The scaled coordinates.
        rate: The rate of the proof, with its margin.
        sizes: The expected roots of W's diagonal.
        constants: What the proof holds beside its sums of squares.
        unknowns: The decisions of the requirements' formulas, by name.
        formulas: The saved form of those formulas.
        given: True if W and the gain are known, and only their proof is sought.
        pointwise: True if W need only be positive at each state, with no uniform bound.
    """

    def __init__(
        self, program: sf.Program, guess: Magnitudes, sizes: np.ndarray, held_at_one: str | None
    ) -> None:
        self.program, self.guess, self.sizes, self.held_at_one = program, guess, sizes, held_at_one
        self.setting: Setting = guess.setting
        self.frame, self.rate = self.setting.frame, guess.rate
        self.searched_rate: Scalar = self.frame.rate  # a parameter, where a search can vary it
        self.given = self.pointwise = False
        self.constants: Record = {}
        self.unknowns: dict[str, sf.PolyMatrix] = {}
        self.formulas: list[Record] = []
        self.floor: np.ndarray | None = None  # a constant that the claim on W leaves to spare
        self.pending: list[Definite | ForEveryPlant] = []
        self._scalars: dict[str, tuple[Scalar, float]] = {}

    def require(self, inequality: Definite | ForEveryPlant) -> None:
        """Ask for an inequality. The program relaxes it, and keeps its proof."""
        self.pending.append(inequality)

    def scalar(self, name: str, unit: float) -> Scalar:
        """The decision ≥ 0 of this name, of about the size ``unit``; or 1 if the goal holds it."""
        if name not in self._scalars:
            self._scalars[name] = 1.0, 1.0
            if name != self.held_at_one:
                self._scalars[name] = self.program.vector(1, nonnegative=True)[0] * unit, unit
        return self._scalars[name][0]

    def relative(self, name: str) -> Scalar:
        """A scalar over its unit, for an objective. It is 0 if no inequality has asked for it."""
        value, unit = self._scalars.get(name, (0.0, 1.0))
        return value / unit

    def asked(self, name: str) -> Scalar:
        """A scalar, or 0 if no inequality has asked for it."""
        return self._scalars.get(name, (0.0, 1.0))[0]

    def solved(self, name: str, solution: sf.Solution) -> float:
        """The value of ``asked`` in a solution."""
        value = self.asked(name)
        return value if isinstance(value, float) else float(solution[value])

    def unit(self, name: str, guess: Callable[[], float]) -> float:
        """The size of a scalar: 1 if the goal holds it there."""
        return 1.0 if name == self.held_at_one else guess()

    @cached_property
    def gain_units(self) -> np.ndarray:
        """The size of each entry of Y."""
        return np.outer(power_of_two(self.guess.efforts(self.sizes)), self.sizes)

    def at(self, W: sf.PolyMatrix, state: np.ndarray) -> sf.PolyMatrix:
        """A matrix at one state."""
        return W.subs(dict(zip(self.frame.states, state.tolist(), strict=True)))

    def linearised(self, W: sf.PolyMatrix, Y: sf.PolyMatrix) -> Callable[[Matrix], Linearised]:
        """AW, BY and Ẇ as a function of [F | G]."""
        n, integral = self.setting.plants.n_states, list(self.setting.integral)
        at = self.frame.operands(self.frame.in_xi(W), self.frame.in_xi(Y))

        def parts(theta: Matrix) -> Linearised:
            F, G = theta[:, : len(at.J)], theta[:, len(at.J) :]
            free = F @ at.J @ at.W[:n]
            held = (G if at.J_u is None else G + F @ at.J_u) @ at.gain
            if integral:
                free = sf.block([[free], [np.zeros((len(integral), len(W)))]])
                held = sf.block([[held], [at.W[integral]]])
            if at.W_slopes is None:
                return Linearised(free, held, 0)
            return Linearised(free, held, (at.W_slopes @ (F @ at.phi)).reshape(n, n))

        return parts

    def sheared(self, S: sf.PolyMatrix, key: str = "contraction") -> sf.PolyMatrix:
        """MᵀSM, if the claim ``key`` has a change M(ξ) of its test vector, for a global metric."""
        if (saved := self.constants.get(SHEARS[key], self.constants.get("y_shear"))) is not None:
            M = sf.PolyMatrix([[self._polynomial(pairs) for pairs in r] for r in saved["matrix"]])
            product = M.T @ S @ M
            S = (product + product.T) / 2
        if not self.given or self.setting.region is not None:
            return S
        # On ℝⁿ no square can match what cancellation leaves over. The verifier still sees it, and
        # make_exact then removes it by moving W and ρ.
        exponents, values = S.to_arrays()
        values[np.abs(values) < tolerances.CANCELLED * np.abs(values).max(initial=0)] = 0
        return sf.PolyMatrix.from_arrays(exponents, values, S.variables)

    def _polynomial(self, pairs: list[tuple[list[int], str]]) -> sf.Polynomial:
        values = [float(fraction(text)) for _, text in pairs]
        return sf.Polynomial.from_arrays([powers for powers, _ in pairs], values, self.frame.xi)
