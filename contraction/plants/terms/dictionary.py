"""The dictionary φ as one object."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

import sosframe as sf
from contraction.plants.checks import Floats, points
from contraction.plants.terms.parsing import input_names, parse_list, state_names


class Dictionary:
    """The l terms φ(x) of a plant ẋ = F φ(x) + G u, as at `plant.dictionary`.

    Parameters: `terms`, as text such as "x1^2*x2" or as rows of exponents, and `n_states`.
    `names` holds each term as text, and `degree` is the highest degree among them.

    >>> Dictionary("x2, x1^3", 2).values([2, 5]).tolist()
    [5.0, 8.0]
    """

    def __init__(self, terms: Any, n_states: int) -> None:
        self._terms, self.n_states = parse_list(terms, n_states), n_states
        if not self._terms:
            raise sf.ModelError("terms is empty: name at least one monomial, such as 'x1'")
        self.exponents = np.array(self._terms, dtype=np.int64)
        self.exponents.flags.writeable = False
        self.names, self.degree = self.spelled(0), max(map(sum, self._terms))

    def __len__(self) -> int:
        return len(self._terms)

    def __repr__(self) -> str:
        return f"Dictionary({list(self.names)}, {self.n_states})"

    def spelled(self, inputs: int) -> tuple[str, ...]:
        """The names, with the last `inputs` states called u1, u2, …."""
        letters = [*state_names(self.n_states - inputs), *input_names(inputs)]
        return tuple(
            "*".join(v if p == 1 else f"{v}^{p}" for v, p in zip(letters, term, strict=True) if p)
            or "1"
            for term in self._terms
        )

    def to_list(self) -> list[Any]:
        """The terms as JSON values, which the constructor reads."""
        return [list(term) for term in self._terms]

    def values(self, x: ArrayLike) -> Floats:
        """φ (..., l) at states x (..., n)."""
        return _products(points(x, "x", self.n_states), self._terms)

    def jacobian(self, x: ArrayLike) -> Floats:
        """∂φ/∂x (..., l, n) at states x (..., n)."""
        at = points(x, "x", self.n_states)
        slopes = np.zeros((*at.shape[:-1], *self.exponents.shape))
        terms, states = np.nonzero(self.exponents)
        lowered = self.exponents[terms] - (states[:, None] == np.arange(self.n_states))
        slopes[..., terms, states] = _products(at, lowered.tolist()) * self.exponents[terms, states]
        return slopes

    def spread(self, x: Floats, radius: Floats) -> Floats:
        """The largest |φ(x + e) − φ(x)| (..., l) over |e| ≤ radius, entry by entry."""
        # Expanded in e, a monomial changes most when every product is positive.
        return self.values(np.abs(x) + radius) - self.values(np.abs(x))

    def exact(self, x: Sequence[Any], which: Iterable[int]) -> list[Any]:
        """The terms numbered in `which`, without round-off, at one state of rational numbers."""
        return [math.prod(v**p for v, p in zip(x, self._terms[j], strict=True) if p) for j in which]

    def polynomials(self, states: Sequence[sf.Polynomial]) -> sf.PolyMatrix:
        """φ as a vector of l polynomials in the n indeterminates `states`."""
        return sf.PolyMatrix.from_arrays(self.exponents, np.eye(len(self)), states)

    def depends(self, degree: int) -> NDArray[np.bool]:
        """l × n: whether the term has at least this degree, and holds the state."""
        return (self.exponents.sum(axis=1, keepdims=True) >= degree) & (self.exponents > 0)


def _products(x: Floats, terms: Sequence[Sequence[int]]) -> Floats:
    # Repeated products round alike on every platform, which powers do not.
    values = np.ones((len(terms), *x.shape[:-1]))
    for j, term in enumerate(terms):
        for i, power in enumerate(term):
            for _ in range(power):
                values[j] *= x[..., i]
    return np.moveaxis(values, 0, -1)
