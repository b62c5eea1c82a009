"""A polynomial feedback as a function, as sympy and as C."""

from __future__ import annotations

import re
import warnings
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

import sosframe as sf

from .bounds import Guarantees
from .design import GuaranteeWarning, Law, vector
from .tables import Array


class ExplicitFeedback:
    """u(x) = u* + p(x) − p(x*), for the polynomial p that ``explicit_feedback`` certified.

    The constant does not change the closed loop's Jacobian, so any ``target`` x* (n) and
    ``feedforward`` u* (m) keep the certificate. Call it with a state for the m inputs. The first
    state outside the region gives a `GuaranteeWarning`.
    """

    def __init__(
        self, design: Any, target: ArrayLike | None = None, feedforward: ArrayLike | None = None
    ) -> None:
        self._law, self._warned = Law.of_metric(design), False
        self.n_states, self.n_inputs = self._law.G.shape
        self._names = self._law.names
        self.target, self.feedforward = self._law.set_point(target, feedforward)
        offset = self.feedforward - design.feedback.evaluate(self.target, self._names)
        self.polynomial: sf.PolyMatrix = design.feedback + offset
        self._exponents, self._coefficients = self.polynomial.to_arrays(self._names)

    @cached_property
    def basin(self) -> Any:
        """The states, about the target, for which the guarantee holds."""
        return Guarantees(self.target, self.feedforward, np.zeros(self.n_states), self._law).basin

    def __call__(self, state: ArrayLike) -> Array:
        x, domain = vector(state, self.n_states, "the state"), self._law.domain
        if not self._warned and domain is not None and domain.clearance(x[None])[0] < 0:
            self._warned = True
            text = f"the state is outside {self._law.region}, where contraction is certified"
            warnings.warn(text, GuaranteeWarning, stacklevel=2)
        return np.prod(x**self._exponents, axis=1) @ self._coefficients

    def to_sympy(self) -> Any:
        """u as a sympy column in the symbols x1…xn."""
        return self.polynomial.to_sympy()

    def to_c(self, name: str = "feedback") -> str:
        """C source of ``void name(const double x[n], double u[m])``, which needs no header."""
        if not re.fullmatch(r"[A-Za-z_][A-Za-z0-9_]*", name):
            raise ValueError(f"{name!r} is not a name for a C function")
        monomials = [
            "".join(f" * x[{k}]" * power for k, power in enumerate(exponents))
            for exponents in self._exponents.tolist()
        ]
        lines = [f"void {name}(const double x[{self.n_states}], double u[{self.n_inputs}])", "{"]
        for j, column in enumerate(self._coefficients.T.tolist()):
            terms = [f"{value!r}{m}" for value, m in zip(column, monomials, strict=True) if value]
            lines.append(f"    u[{j}] = " + ("\n        + ".join(terms) or "0.0") + ";")
        return "\n".join([*lines, "}", ""])

    def to_control(self, name: str = "controller") -> Any:
        """A static python-control system from the signals x[0]… to u[0]…. Needs ``control``."""
        return self._law.system(lambda t, state: self.polynomial.evaluate(state, self._names), name)

    def __repr__(self) -> str:
        return f"<ExplicitFeedback: u = {self.polynomial}>"
