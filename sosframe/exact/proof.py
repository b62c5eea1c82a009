"""The answer of `prove`."""

from __future__ import annotations

from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any, Literal

import numpy as np

from sosframe.errors import ModelError
from sosframe.exact.certificate import ExactDecomposition, Gram
from sosframe.exact.statement import ExactProgram, to_sympy
from sosframe.polynomials.expression import coerce
from sosframe.program.constraints import Constraint, SOSConstraint


@dataclass(frozen=True, eq=False, repr=False)
class Proof:
    """Rational values of a program's decisions, with a certificate for each SOS constraint.

    Integer and rational coefficients are exact. Floats count as the binary rationals that they are
    (0.1 is 3602879701896397 / 2⁵⁵), and ``from_floats`` says where.

    ``proof[expression]`` is a Fraction, or an array of them, if the expression has no
    indeterminates, and a sympy expression or matrix otherwise. ``proof[constraint]`` is the
    ExactDecomposition of an SOS constraint, and the left-over polynomial (zero) of an identity.

    Attributes:
        status: "proved" or "unproved". The latter is no claim that the program is infeasible.
        reason: Why the status is what it is.
        objective: The objective's exact value at the proved point, so it bounds the optimum. For a
            convex objective it is an exact upper bound on that value, and for a concave one a
            lower. None unless proved.
        backoff: How much worse that is than the solver's optimum; None unless proved.

    Examples:
        >>> (x,) = sf.indeterminates("x")
        >>> proof = sf.prove(sf.minimize(x**2 - x).program, backoff=0)
        >>> proof.objective, proof.verify()
        (Fraction(-1, 4), True)
    """

    status: Literal["proved", "unproved"]
    reason: str
    _statement: ExactProgram
    objective: Fraction | None = None
    backoff: float | None = None
    _values: tuple[Fraction, ...] = ()
    _grams: dict[Constraint, tuple[Gram, ...]] = field(default_factory=dict)

    @property
    def from_floats(self) -> tuple[str, ...]:
        """The names of the parts of the program that were built from floats or irrational numbers.

        Arithmetic on floats rounds, so the proof is of the coefficients that came out, which
        ``proof[constraint].matrix`` shows. If this is empty, nothing was rounded.
        """
        return self._statement.from_floats

    def verify(self) -> bool:
        """Multiply every certificate out from the claims, and test every sign, with no solver."""
        from sosframe.exact.verifier import first_fault

        parts = self._statement, self._values, self._grams, self.objective
        return self.status == "proved" and first_fault(*parts) is None

    def __getitem__(self, key: Any) -> Any:
        if self.status != "proved":
            raise ModelError(f"there are no exact values, as nothing was proved: {self.reason}")
        if isinstance(key, Constraint):
            key = next((c for c in self._statement.constraints if c.origin is key), key)
        if isinstance(key, Constraint) and key not in self._statement.constraints:
            raise ModelError(f"{key.name} was not part of the program that was proved")
        if isinstance(key, SOSConstraint):
            return ExactDecomposition(self._statement, key, self._values, self._grams.get(key, ()))
        expression = key.exact_target if isinstance(key, Constraint) else coerce(key)
        entries = self._statement.evaluate(expression, self._values)
        if expression.variables or expression.is_complex:
            return to_sympy(entries, expression.shape)
        numbers = np.full(expression.shape, Fraction(0), object)
        for (entry, _), value in entries.items():
            numbers.flat[entry] = value
        return numbers[()]

    def __repr__(self) -> str:
        if self.objective is None:
            return f"<{self.status}: {self.reason}>"
        scope = " for the float coefficients as stored" if self.from_floats else ""
        return f"<{self.status}{scope}, objective {float(self.objective):.12g}>"
