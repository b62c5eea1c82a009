"""A polynomial feedback as a function, as sympy and as C."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

import sosframe as sf
from contraction.control.arrays import Array, vector
from contraction.control.bounds.basin import Basin
from contraction.control.codegen.names import check_function_name
from contraction.control.codegen.text import entry, statements
from contraction.control.design import Design, Law

from .aims import SetPoint
from .base import Feedback

if TYPE_CHECKING:
    from control import NonlinearIOSystem
    from sympy import Matrix


class ExplicitFeedback(Feedback):
    """u(x) = u* + p(x) − p(x*), for the polynomial p that ``explicit_feedback`` certified.

    The constant does not change the closed loop's Jacobian, so any ``target`` x* (n) and
    ``feedforward`` u* (m) keep the certificate. Call it with a state for the m inputs. The first
    state outside the region gives a `GuaranteeWarning`, as does an input well outside the data's.

    Args:
        design: A certified result of ``explicit_feedback``.
        target: The set point x* (n); by default the design's, the region's centre, or the origin.
        feedforward: The input u* (m) at the target; by default the design's, or the one that
            minimises ‖ẋ‖ there on the centre plant.

    Attributes:
        polynomial: u(x), a vector of m polynomials in x1…xn, for reading. A call and the C take
            powers of x − x* instead, which do not cancel when the target is far from zero.

    Examples:
        >>> result = ct.synthesize(ct.examples.linear().consistency_set(), rate=0.5)
        >>> feedback = ct.explicit_feedback(result).controller()
        >>> feedback.polynomial.degree, feedback([0.1, 0]).shape
        (1, (2,))
    """

    def __init__(
        self, design: Design, target: ArrayLike | None = None, feedforward: ArrayLike | None = None
    ) -> None:
        point = SetPoint(Law.of(design, explicit=True), target, feedforward)
        super().__init__(point)
        self.target, self.feedforward, self._bounds = *point.at(None), point.bounds
        assert self._law.polynomial is not None
        p = self._law.polynomial.moved(self.target)
        self.polynomial: sf.PolyMatrix = p.source + (self.feedforward - p.at(self.target))
        self._change = p.change

    def _input(self, state: Array) -> Array:
        return self.feedforward + self._change.at(state)

    @property
    def basin(self) -> Basin:
        """The states, about the target, for which the guarantee holds."""
        return self._bounds.basin

    @property
    def peak_input(self) -> Array:
        """A bound on the size of each input over the basin; see `Guarantees`."""
        return self._bounds.peak_input

    def __call__(self, state: ArrayLike) -> Array:
        """The m inputs at a state.

        Args:
            state: The n states.
        """
        x = vector(state, self.n_states, "the state")
        if "region" not in self._warned and self._law.domain.clearance(x) < 0:
            text = f"the state is outside {self._law.region}, where contraction is certified"
            self._warn_once("region", text, 2)
        u = self._input(x)
        self._check_input(u, 2)
        return u

    def to_sympy(self) -> Matrix:
        """u as a sympy column in the symbols x1…xn."""
        return self.polynomial.to_sympy()

    def to_c(self, name: str = "feedback") -> str:
        """C source of ``void name(const double x[n], double u[m])``, which needs no header.

        Args:
            name: The function's name.
        """
        check_function_name(name)
        errors = (f"x[{k}] - {value!r}" for k, value in enumerate(self.target.tolist()))
        lines = [f"void {name}(const double x[{self.n_states}], double u[{self.n_inputs}])", "{"]
        body = [f"const double z[] = {{{', '.join(errors).replace('- -', '+ ')}}};", "(void)z;"]
        for j, trim in enumerate(self.feedforward.tolist()):
            body.append(f"u[{j}] = {trim!r} + ({entry(self._change, j) or 0});")
        return "\n".join([*lines, statements(body), "}", ""])

    def to_control(self, name: str = "controller") -> NonlinearIOSystem:
        """A static python-control system from the signals x[0]… to u[0]…. Needs ``control``.

        Args:
            name: The system's name.
        """
        return self._system(name, lambda t, memory, x, parameters: self._input(np.ravel(x)))

    def __repr__(self) -> str:
        return f"<ExplicitFeedback: u = {self.polynomial}>"
