"""One polynomial plant."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

import sosframe as sf
from contraction.plants.checks import Floats, Ints, finite, freeze, real
from contraction.plants.structure import input_matrix
from contraction.plants.terms import monomials, parse_terms, term_names


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Plant:
    """The plant ẋ = F φ(x) + G u.

    `F` is n × l and `G` is n × m; None means no input. `terms` names the l monomials of φ, as
    text such as "x1^2*x2" or as rows of exponents. `exponents` is l × n.
    """

    F: Floats
    G: Floats
    exponents: Ints

    def __init__(self, F: ArrayLike, terms: Any, G: Any = None) -> None:
        drift = np.atleast_2d(finite(F, "F"))
        if drift.ndim != 2 or not drift.size:
            raise sf.ModelError(f"F must be a matrix, states by terms; got shape {drift.shape}")
        rows = parse_terms(terms, len(drift))
        if any(row != rows[0] for row in rows):
            raise sf.ModelError("a plant takes one list of terms, which names the columns of F")
        if drift.shape[1] != len(rows[0]):
            raise sf.ModelError(
                f"F has {drift.shape[1]} columns, but there are {len(rows[0])} terms"
            )
        gain = finite(input_matrix(G, len(drift)), "G")
        freeze(self, F=drift, G=gain, exponents=np.array(rows[0], dtype=np.int64))

    @property
    def terms(self) -> tuple[str, ...]:
        """The monomials of φ as text."""
        return term_names(self.exponents)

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
        drift = monomials(_points(x, "x", self.n_states), self.exponents) @ self.F.T
        return drift if u is None else drift + _points(u, "u", self.n_inputs) @ self.G.T

    def jacobian(self, x: ArrayLike) -> Floats:
        """A = F ∂φ/∂x, (..., n, n), at states x (..., n)."""
        points = _points(x, "x", self.n_states)
        columns = [
            monomials(points, np.maximum(self.exponents - step, 0))
            @ (self.F * (self.exponents @ step)).T
            for step in np.eye(self.n_states, dtype=np.int64)
        ]
        return np.stack(columns, axis=-1)

    def __repr__(self) -> str:
        return f"Plant(F={self.F.tolist()}, terms={list(self.terms)}, G={self.G.tolist()})"


def _points(value: ArrayLike, name: str, width: int) -> Floats:
    plain = type(value) is np.ndarray and value.dtype == float
    array = np.atleast_1d(np.asarray(value) if plain else real(value, name))
    if array.shape[-1] != width:
        raise sf.ModelError(f"{name} must have {width} entries a point; got shape {array.shape}")
    return array
