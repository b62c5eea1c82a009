"""One polynomial plant."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

import sosframe as sf
from contraction.plants.checks import Floats, Ints, finite, freeze, points
from contraction.plants.equations.structure import input_matrix
from contraction.plants.terms import Dictionary, parse_terms


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Plant:
    """The plant ẋ = F φ(x) + G u.

    `F` is n × l and `G` is n × m; None means no input. `terms` names the l monomials of φ, as
    text such as "x1^2*x2" or as rows of exponents. `dictionary` is φ itself.
    """

    F: Floats
    G: Floats
    dictionary: Dictionary

    def __init__(self, F: ArrayLike, terms: Any, G: Any = None) -> None:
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
        freeze(self, F=drift, G=gain, dictionary=terms)

    @property
    def theta(self) -> Floats:
        """Θ = [F | G], n × (l + m)."""
        return np.hstack([self.F, self.G])

    @property
    def exponents(self) -> Ints:
        """The power of each state in each term, l × n."""
        return self.dictionary.exponents

    @property
    def terms(self) -> tuple[str, ...]:
        """The monomials of φ as text."""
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
        """ẋ (..., n) at states x (..., n) and inputs u (..., m). None is a zero input."""
        drift = self.dictionary.values(x) @ self.F.T
        return drift if u is None else drift + points(u, "u", self.n_inputs) @ self.G.T

    def jacobian(self, x: ArrayLike) -> Floats:
        """A = F ∂φ/∂x, (..., n, n), at states x (..., n)."""
        return self.F @ self.dictionary.jacobian(x)

    def __repr__(self) -> str:
        return f"Plant(F={self.F.tolist()}, terms={list(self.terms)}, G={self.G.tolist()})"
