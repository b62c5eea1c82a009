"""Checked vectors, and array-valued polynomials as plain arrays for inner loops."""

from __future__ import annotations

import itertools
import math
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.floating[Any]]


class ArrayPolynomial:
    """The polynomial Σₜ coefficients[t] · x^exponents[t] in n states, with values of any shape."""

    def __init__(self, exponents: np.ndarray, coefficients: np.ndarray) -> None:
        self.shape = coefficients.shape[1:]
        flat = np.asarray(coefficients, float).reshape(len(exponents), math.prod(self.shape))
        used = flat.any(axis=1)
        self.exponents, position = np.unique(
            np.asarray(exponents, int)[used], axis=0, return_inverse=True
        )
        self.flat = np.zeros((len(self.exponents), flat.shape[1]))
        np.add.at(self.flat, position.ravel(), flat[used])
        self.n = exponents.shape[1]
        self.degree = int(self.exponents.sum(axis=1).max(initial=0))
        self.depends_on = np.asarray(self.exponents.any(axis=0))
        # Column t lists the states whose product is monomial t; the index n stands for 1.
        self.factors = np.full((self.degree, len(self.exponents)), self.n)
        for term, powers in enumerate(self.exponents):
            self.factors[: powers.sum(), term] = np.repeat(np.arange(self.n), powers)

    def __call__(self, points: Array) -> Array:
        """Values at N × n points, of shape N × ``shape``."""
        return (_monomials(points, self.factors) @ self.flat).reshape(len(points), *self.shape)

    def at(self, point: Array) -> Array:
        return self(point[None])[0]

    def magnitude(self, points: Array) -> Array:
        """The sum of the terms' absolute values, which is the scale of rounding errors."""
        values = _monomials(np.abs(points), self.factors) @ np.abs(self.flat)
        return values.reshape(len(points), *self.shape)

    @cached_property
    def gradient(self) -> ArrayPolynomial:
        """The derivatives by every state, on a new first axis."""
        terms, states = np.nonzero(self.exponents)
        coefficients = np.zeros((len(terms), self.n, self.flat.shape[1]))
        powers = self.exponents[terms, states, None]
        coefficients[np.arange(len(terms)), states] = powers * self.flat[terms]
        lowered = self.exponents[terms] - np.eye(self.n, dtype=int)[states]
        return ArrayPolynomial(lowered, coefficients.reshape(len(terms), self.n, *self.shape))

    @cached_property
    def taylor(self) -> tuple[np.ndarray, ArrayPolynomial]:
        """Multi-indices α, by degree and zero first, and the table of all ∂^α p / α!."""
        pairs = [
            (alpha, term)
            for term, beta in enumerate(self.exponents)
            for alpha in itertools.product(*(range(power + 1) for power in beta))
        ]
        alphas = sorted({(0,) * self.n} | {alpha for alpha, _ in pairs}, key=lambda a: (sum(a), a))
        index = {alpha: i for i, alpha in enumerate(alphas)}
        # What is left of a term, β − α, is again one of the multi-indices.
        coefficients = np.zeros((len(alphas), len(alphas), self.flat.shape[1]))
        for alpha, term in pairs:
            beta = self.exponents[term]
            weight = math.prod(map(math.comb, beta, alpha))
            coefficients[index[tuple(beta - alpha)], index[alpha]] = weight * self.flat[term]
        indices = np.array(alphas)
        return indices, ArrayPolynomial(indices, coefficients.reshape(len(alphas), -1, *self.shape))


def _monomials(points: Array, factors: np.ndarray) -> Array:
    padded = np.empty((points.shape[1] + 1, len(points)))
    padded[:-1] = points.T
    padded[-1] = 1.0
    return np.multiply.reduce(padded.take(factors, axis=0)).T


def definite(matrices: Array) -> bool:
    try:
        np.linalg.cholesky(matrices)
    except np.linalg.LinAlgError:
        return False
    return True


def vector(values: Any, size: int, what: str) -> Array:
    """A fresh read-only array of ``size`` finite numbers. A row or a column is accepted."""
    try:
        array = np.array(values)
        if array.dtype.char != "d":
            array = array.astype(float, casting="safe" if array.dtype.kind == "c" else "unsafe")
    except (TypeError, ValueError):
        raise ValueError(f"{what} must be {size} real numbers, not {values!r}") from None
    if array.shape != (size,):
        if array.size != size or array.squeeze().ndim > 1:
            raise ValueError(f"{what} needs {size} numbers, not shape {array.shape}")
        array = array.ravel()
    if not all(map(math.isfinite, array.tolist())):
        raise ValueError(f"{what} has a NaN or infinite entry")
    array.setflags(write=False)
    return array


def spread(values: Any, size: int, what: str) -> Array:
    """As `vector`, where one number stands for all."""
    return vector([values] * size if np.ndim(values) == 0 else values, size, what)


def point_text(point: Array, digits: int = 4) -> str:
    return "(" + ", ".join(f"{value:.{digits}g}" for value in point) + ")"
