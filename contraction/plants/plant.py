"""One plant."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

import sosframe as sf
from contraction.plants.checks import Floats, Ints, finite, points, positive
from contraction.plants.equations.structure import Gain, Terms, input_matrix
from contraction.plants.terms import Dictionary, bare_input, parse_model, parse_terms


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Plant:
    """The plant ẋ = F φ(x, u) + G u. Call it with a state and an input for ẋ.

    Args:
        F: n × l. With no `terms`, the n right sides instead, as text or sympy expressions.
        terms: The l terms of φ, as text such as "x1^2*x2" or "sin(x1)", sympy expressions or rows
            of exponents.
        G: n × m; None means no input, beyond any in the right sides or the terms.
        step: If given, the plant is x⁺ = F φ(x, u) + G u, and x⁺ comes that much later than x.

    Attributes:
        dictionary: φ itself, a `Dictionary`.

    Examples:
        >>> plant = ct.Plant(["x2", "9.81*sin(x1) - 0.1*x2 + u1"])
        >>> plant.terms, plant([0, 1], [2]).tolist()
        (('x2', 'sin(x1)'), [1.0, 1.9])
    """

    F: Floats
    G: Floats
    dictionary: Dictionary
    step: float | None

    def __init__(
        self,
        F: ArrayLike | Terms,
        terms: Terms | Dictionary | None = None,
        G: Gain = None,
        *,
        step: float | None = None,
    ) -> None:
        step = None if step is None else positive(step, "step")
        if terms is None:
            F, terms, G = _from_expressions(F, G)
        drift = np.atleast_2d(finite(F, "F"))
        if drift.ndim != 2 or not drift.size:
            raise sf.ModelError(f"F must be a matrix, states by terms; got shape {drift.shape}")
        if not isinstance(terms, Dictionary):
            rows = parse_terms(terms, len(drift))
            if any(row != rows[0] for row in rows):
                raise sf.ModelError("a plant takes one list of terms, which names the columns of F")
            terms = Dictionary(rows[0], len(drift))
        if drift.shape != (terms.n_states, len(terms)):
            raise sf.ModelError(
                f"F has {drift.shape[1]} columns and {len(drift)} rows, but there are "
                f"{len(terms)} terms in {terms.n_states} states"
            )
        gain = finite(input_matrix(G, len(drift)), "G")
        if G is None:
            gain = np.zeros((len(drift), terms.n_inputs))
        if gain.shape[1] < terms.n_inputs:
            raise sf.ModelError(f"the terms contain u{terms.n_inputs}, but G has no column for it")
        drift.flags.writeable = gain.flags.writeable = False
        vars(self).update(F=drift, G=gain, dictionary=terms, step=step)

    @property
    def theta(self) -> Floats:
        """Θ = [F | G], n × (l + m)."""
        return np.hstack([self.F, self.G])

    @property
    def exponents(self) -> Ints:
        """The power of each state in each term, l × n, if all terms are monomials."""
        return self.dictionary.exponents

    @property
    def terms(self) -> tuple[str, ...]:
        """The terms of φ as text."""
        return self.dictionary.names

    @property
    def n_states(self) -> int:
        """n."""
        return len(self.F)

    @property
    def n_inputs(self) -> int:
        """m."""
        return self.G.shape[1]

    def __call__(self, x: ArrayLike, u: ArrayLike | None = None) -> Floats:
        """ẋ or x⁺, (..., n).

        Args:
            x: States, (..., n).
            u: Inputs, (..., m). None is a zero input.
        """
        drift = self.dictionary.values(x, u) @ self.F.T
        return drift if u is None else drift + points(u, "u", self.n_inputs) @ self.G.T

    def jacobian(self, x: ArrayLike, u: ArrayLike | None = None) -> Floats:
        """A = F ∂φ/∂x, (..., n, n).

        Args:
            x: States, (..., n).
            u: Inputs, (..., m). None is a zero input.
        """
        return self.F @ self.dictionary.jacobian(x, u)

    def input_jacobian(self, x: ArrayLike, u: ArrayLike | None = None) -> Floats:
        """B = F ∂φ/∂u + G, (..., n, m).

        Args:
            x: States, (..., n).
            u: Inputs, (..., m). None is a zero input.
        """
        u = np.zeros(self.n_inputs) if u is None else points(u, "u", self.n_inputs)
        return self.F @ self.dictionary.input_jacobian(x, u) + self.G

    def __repr__(self) -> str:
        step = "" if self.step is None else f", step={self.step}"
        return f"Plant(F={self.F.tolist()}, terms={list(self.terms)}, G={self.G.tolist()}{step})"


def _from_expressions(expressions: object, G: Gain) -> tuple[list[list[float]], Dictionary, Gain]:
    """F, φ and G. A summand that is a number times an input goes into G."""
    rows = parse_model(expressions)
    every = dict.fromkeys(term for row in rows for term in row)
    inputs = {j: term for term in every if (j := bare_input(term)) is not None}
    terms = [term for term in every if bare_input(term) is None] or ["x1"]
    dictionary = Dictionary(terms, len(rows))
    if inputs and G is not None:
        raise sf.ModelError("the expressions contain the inputs already, so leave G out")
    if inputs:
        m = max(max(inputs) + 1, dictionary.n_inputs)
        G = [[row.get(inputs.get(j, ""), 0.0) for j in range(m)] for row in rows]
    return [[row.get(term, 0.0) for term in terms] for row in rows], dictionary, G
