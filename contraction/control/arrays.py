"""Checked vectors, and array-valued polynomials as plain arrays for inner loops."""

from __future__ import annotations

import math
from collections.abc import Sequence
from fractions import Fraction
from functools import cached_property

import numpy as np
from flint import fmpq, fmpq_mat
from numpy.typing import ArrayLike, NDArray

import sosframe as sf

Array = NDArray[np.floating]
StateNames = str | Sequence[str | sf.Polynomial]
"""The indeterminate of each state, or their names, as in "a, b"."""


class ArrayPolynomial:
    """Σₜ coefficients[t] · (x − origin)^exponents[t] in n states, with values of any shape.

    Far from zero, the powers of x itself cancel: (x − 10⁵)⁴ has terms of 10²⁰, and floats lose its
    whole value. So an `Expansion` moves it exactly to a nearby origin, and only then rounds.
    """

    def __init__(
        self, exponents: np.ndarray, coefficients: np.ndarray, origin: Array | None = None
    ) -> None:
        self.shape = coefficients.shape[1:]
        flat = np.asarray(coefficients, float).reshape(len(exponents), math.prod(self.shape))
        used = flat.any(axis=1)
        self.exponents, position = np.unique(
            np.asarray(exponents, int)[used], axis=0, return_inverse=True
        )
        self.flat = np.zeros((len(self.exponents), flat.shape[1]))
        np.add.at(self.flat, position.ravel(), flat[used])
        self.n = exponents.shape[1]
        self.origin = np.zeros(self.n) if origin is None else origin
        self.degree = int(self.exponents.sum(axis=1).max(initial=0))
        # Column t lists the states whose product is monomial t; the index n stands for 1.
        self.factors = np.full((self.degree, len(self.exponents)), self.n)
        for term, powers in enumerate(self.exponents):
            self.factors[: powers.sum(), term] = np.repeat(np.arange(self.n), powers)

    def like(self, exponents: np.ndarray, coefficients: np.ndarray) -> ArrayPolynomial:
        """Another polynomial about the same origin."""
        return ArrayPolynomial(exponents, coefficients, self.origin)

    def __call__(self, points: Array) -> Array:
        """Values at N × n points, of shape N × ``shape``."""
        return self.near(points - self.origin)

    def near(self, offsets: Array) -> Array:
        """Values at N × n points that are given as x − origin."""
        return (_monomials(offsets, self.factors) @ self.flat).reshape(len(offsets), *self.shape)

    def at(self, point: Array) -> Array:
        return self(point[None])[0]

    def magnitude(self, offsets: Array) -> Array:
        """The sum of the terms' absolute values at x − origin: the scale of rounding errors."""
        values = _monomials(np.abs(offsets), self.factors) @ np.abs(self.flat)
        return values.reshape(len(offsets), *self.shape)

    @property
    def change(self) -> ArrayPolynomial:
        """p(x) − p(origin)."""
        varying = self.exponents.any(axis=1)
        return self.like(self.exponents[varying], self.flat[varying].reshape(-1, *self.shape))

    @cached_property
    def gradient(self) -> ArrayPolynomial:
        """The derivatives by every state, on a new first axis."""
        terms, states = np.nonzero(self.exponents)
        coefficients = np.zeros((len(terms), self.n, self.flat.shape[1]))
        powers = self.exponents[terms, states, None]
        coefficients[np.arange(len(terms)), states] = powers * self.flat[terms]
        lowered = self.exponents[terms] - np.eye(self.n, dtype=int)[states]
        return self.like(lowered, coefficients.reshape(len(terms), self.n, *self.shape))


class Expansion(ArrayPolynomial):
    """An exact polynomial in the states ``names``, expanded about a point and rounded once."""

    def __init__(self, source: sf.PolyMatrix, names: Sequence[str], origin: Array) -> None:
        self.source, self.names = source, names
        if origin.any() and source.degree > 0:
            steps = zip(sf.indeterminates(names), origin.tolist(), strict=True)
            source = source.rationalized().subs({x: x + Fraction(c) for x, c in steps})
        super().__init__(*source.to_arrays(names), origin)

    def moved(self, origin: Array) -> Expansion:
        """The exact polynomial, expanded about another point."""
        same = np.array_equal(origin, self.origin)
        return self if same else Expansion(self.source, self.names, origin)


class Multiple(Expansion):
    """A 1 × 1 expansion times a constant matrix, which rounds each coefficient once more."""

    def __init__(self, scalar: Expansion, matrix: Array) -> None:
        self.scalar, self.matrix = scalar, matrix
        products = scalar.flat[:, :, None] * matrix
        ArrayPolynomial.__init__(self, scalar.exponents, products, scalar.origin)

    @cached_property
    def source(self) -> sf.PolyMatrix:  # type: ignore[override]
        return self.scalar.source[0, 0].rationalized() * sf.PolyMatrix(self.matrix).rationalized()

    def moved(self, origin: Array) -> Expansion:
        return Multiple(self.scalar.moved(origin), self.matrix)


def _monomials(points: Array, factors: np.ndarray) -> Array:
    padded = np.empty((points.shape[1] + 1, len(points)))
    padded[:-1] = points.T
    padded[-1] = 1.0
    return np.multiply.reduce(padded.take(factors, axis=0)).T


def over(numerator: sf.PolyMatrix, W: sf.PolyMatrix) -> Array:
    """numerator · W⁻¹ for constant matrices, solved exactly so that W's condition costs nothing."""
    top, bottom = (
        fmpq_mat([[fmpq(*entry.as_integer_ratio()) for entry in row] for row in rows])
        for rows in (each.T.to_arrays(exact=True)[1].sum(axis=0) for each in (numerator, W))
    )
    entries = [int(entry.p) / int(entry.q) for entry in bottom.solve(top).transpose().entries()]
    return np.reshape(entries, numerator.shape)


def inverse(W: sf.PolyMatrix) -> Array:
    return over(sf.eye(W.shape[0]), W)


def definite(matrices: Array) -> bool:
    try:
        np.linalg.cholesky(matrices)
    except np.linalg.LinAlgError:
        return False
    return True


def vector(values: ArrayLike, size: int, what: str) -> Array:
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


def spread(values: ArrayLike, size: int, what: str) -> Array:
    """As `vector`, where one number stands for all."""
    return vector(np.full(size, values) if np.ndim(values) == 0 else values, size, what)


def point_text(point: Array, digits: int = 4) -> str:
    return "(" + ", ".join(f"{value:.{digits}g}" for value in point) + ")"
