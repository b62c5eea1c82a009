"""The letters in which a requirement writes its inequalities."""

from __future__ import annotations

from collections.abc import Sequence

import sosframe as sf
from contraction.proofs.claims.formulas import is_free_name
from contraction.spec import formulas
from contraction.spec.formulas import Formula, Operand
from contraction.spec.setting import Setting


class Loop:
    """The closed loop as formulas, for ``Requirement.inequalities``.

    The differential feedback is δu = YW⁻¹δx, so the loop's Jacobian is (AW + BY)W⁻¹. Formulas take
    ``+``, ``-``, ``@``, ``.T`` and indexing as arrays do, and ``*`` by a scalar.

    Args:
        setting: The plants, the region and the degrees.

    Attributes:
        A: The plant's Jacobian in the state, with any integrators. In discrete time, that of x⁺.
        B: Its Jacobian in the input.
        W: The metric's inverse.
        Y: The gain times W.
        W_dot: The change of W along the plant's motion. It is zero for a constant W.
        n_states: The rows of A, with any integrators last.
        n_plant_states: Those without the integrators.
        n_inputs: The columns of B.
        step: The time from x to x⁺, or None in continuous time.

    Examples:
        >>> problem = ct.DualContractionProblem(ct.ConsistencySet.from_model(["x1 + u1"]), 0.5)
        >>> loop = ct.spec.Loop(problem.spec.setting)
        >>> (loop.A @ loop.W + loop.B @ loop.Y).shape
        (1, 1)
    """

    def __init__(self, setting: Setting) -> None:
        self.n_states = n = setting.n_loop_states
        self.n_plant_states = setting.plants.n_states
        self.n_inputs = m = setting.plants.n_inputs
        self.step = setting.plants.step
        self.A = Formula("A", (n, n), in_plant=True)
        self.W = Formula("W", (n, n), in_unknowns=True)
        self.B = Formula("B", (n, m), in_plant=True) if m else formulas.zeros((n, 0))
        self.Y = Formula("Y", (m, n), in_unknowns=True) if m else formulas.zeros((0, n))
        self.W_dot = Formula("W_dot", (n, n), in_plant=True, in_unknowns=True)
        self.unknowns: dict[str, Formula] = {}

    def scalar(self, name: str) -> Formula:
        """A further unknown: one number, of either sign, the same for every plant and state.

        Args:
            name: Its letter in the printed formula. In one requirement, it names one unknown.
        """
        return self.symmetric(name, 1)

    def symmetric(self, name: str, size: int) -> Formula:
        """A further unknown: a constant symmetric matrix.

        Args:
            name: As for ``scalar``.
            size: Its number of rows.
        """
        if not is_free_name(name):
            raise sf.ModelError(
                f"an unknown needs a short name of letters and digits, other than A, B, W, Y, "
                f"W_dot and I, not {name!r:.40}"
            )
        new = Formula("unknown", (size, size), data=name, in_unknowns=True)
        if self.unknowns.setdefault(name, new).shape != new.shape:
            raise sf.ModelError(f"the unknown {name} is given two sizes")
        return self.unknowns[name]

    @staticmethod
    def block(rows: Sequence[Sequence[Operand]]) -> Formula:
        """A matrix of blocks, as by ``np.block``.

        Args:
            rows: Lists of formulas and constants. A plain 0 stands for a block of zeros.
        """
        return formulas.block(rows)
