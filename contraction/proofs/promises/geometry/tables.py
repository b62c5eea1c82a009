"""Polynomial matrices with balls for coefficients."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Sequence
from functools import cached_property

from flint import arb, arb_mat, fmpq

from contraction.proofs.balls import Number
from contraction.proofs.budget import CALL, spend

Exponents = tuple[int, ...]
Terms = dict[Exponents, arb_mat]
Pairs = Sequence[tuple[Sequence[int], fmpq]]

_MOST_ENTRIES = 3_000_000  # of one Taylor expansion, which is about a second of work


class Table:
    """The matrix Σ terms[α] · x^α in n states. The constant term is always there."""

    def __init__(self, n: int, shape: tuple[int, int], terms: Iterable[tuple[Exponents, arb_mat]]):
        self.n, self.shape, self.zero = n, shape, (0,) * n
        self.terms: Terms = {self.zero: arb_mat(*shape)}
        for exponents, matrix in terms:
            if not all(entry.is_zero() for entry in matrix.entries()):
                known = self.terms.get(exponents)
                self.terms[exponents] = matrix if known is None else known + matrix
        self.degree = max(map(sum, self.terms))
        self.active = frozenset(k for exponents in self.terms for k in range(n) if exponents[k])
        self.pieces = sum(math.prod(e + 1 for e in exponents) for exponents in self.terms)
        self.memo: dict[object, dict[int, tuple[arb, arb]]] = {}

    @classmethod
    def of(cls, n: int, shape: tuple[int, int], entries: Sequence[Pairs]) -> Table:
        """From the [exponents, coefficient] pairs of each entry, row by row."""
        terms: Terms = {}
        for place, pairs in enumerate(entries):
            for exponents, value in pairs:
                if (key := tuple(exponents)) not in terms:
                    terms[key] = arb_mat(*shape)
                terms[key][divmod(place, shape[1])] += arb(value)
        return cls(n, shape, terms.items())

    @property
    def constant(self) -> arb_mat:
        return self.terms[self.zero]

    def between(self, left: arb_mat | None, right: arb_mat | None) -> Table:
        """left · this · right."""
        terms = {e: C if left is None else left * C for e, C in self.terms.items()}
        terms = {e: C if right is None else C * right for e, C in terms.items()}
        shape = terms[self.zero].nrows(), terms[self.zero].ncols()
        return Table(self.n, shape, terms.items())

    def about(self, point: Sequence[Number]) -> Table:
        """The same matrix in powers of x − point."""
        if not any(point[k] != 0 for k in self.active):
            return self
        return Table(self.n, self.shape, self.expanded(point, [1.0] * self.n).items())

    def expanded(self, center: Sequence[Number], half: Sequence[Number]) -> Terms:
        """The terms in z, where x = center + half ∘ z."""
        spend(self.pieces * (CALL + 200 * math.prod(self.shape)), "Taylor expansions")
        at, sizes = self._monomials(center), self._monomials(half)
        terms: Terms = {}
        for alpha, ((rest, first), *others) in self._taylor.items():
            if not sizes[alpha].is_zero():
                total = first * at[rest]
                for rest, matrix in others:
                    total += matrix * at[rest]
                terms[alpha] = total * sizes[alpha]
        return terms

    def _monomials(self, point: Sequence[Number]) -> dict[Exponents, arb]:
        values, balls = {self.zero: arb(1)}, [arb(x) for x in point]
        for alpha, k, parent in self._parents:
            values[alpha] = values[parent] * balls[k]
        return values

    @cached_property
    def _taylor(self) -> dict[Exponents, list[tuple[Exponents, arb_mat]]]:
        """For each α, the terms of the α-th derivative over α!."""
        if self.pieces * (10 + math.prod(self.shape)) > _MOST_ENTRIES:
            raise ValueError("a polynomial of the design has too many terms to bound")
        found: dict[Exponents, list[tuple[Exponents, arb_mat]]] = {}
        for beta, matrix in self.terms.items():
            for alpha in itertools.product(*(range(e + 1) for e in beta)):
                rest = tuple(b - a for a, b in zip(alpha, beta, strict=True))
                weight = math.prod(map(math.comb, beta, alpha))
                found.setdefault(alpha, []).append((rest, matrix * weight))
        return found

    @cached_property
    def _parents(self) -> list[tuple[Exponents, int, Exponents]]:
        """Each monomial as a state times an earlier monomial."""
        rising = sorted(self._taylor, key=sum)[1:]
        states = (alpha.index(max(alpha)) for alpha in rising)
        return [(alpha, k, shifted(alpha, k, -1)) for alpha, k in zip(rising, states, strict=True)]

    def jacobian(self) -> Table:
        """Of a column: its derivative by each state, side by side."""
        terms = (
            (shifted(alpha, k, -1), C * unit(self.n, k).transpose() * alpha[k])
            for alpha, C in self.terms.items()
            for k in range(self.n)
            if alpha[k]
        )
        return Table(self.n, (self.shape[0], self.n), terms)

    def integrated(self) -> Table:
        """Of a gain K: the column ∫₀¹ K(sx) x ds, which is the feedback along a straight line."""
        terms = (
            (shifted(alpha, k, 1), K * unit(self.shape[1], k) / (sum(alpha) + 1))
            for alpha, K in self.terms.items()
            for k in range(self.n)
        )
        return Table(self.n, (self.shape[0], 1), terms)

    def substituted(self, rows: Sequence[Sequence[arb]]) -> Table:
        """The same matrix in z, where xₖ = rows[k] · z. A short row ends in zeros."""
        products = {self.zero: {self.zero: arb(1)}}
        for alpha, k, parent in self._parents:
            product = products[alpha] = dict[Exponents, arb]()
            for exponents, value in products[parent].items():
                for j, weight in enumerate(rows[k]):
                    key = shifted(exponents, j, 1)
                    product[key] = product.get(key, 0) + value * weight
        terms = ((e, C * c) for alpha, C in self.terms.items() for e, c in products[alpha].items())
        return Table(self.n, self.shape, terms)


def shifted(alpha: Exponents, k: int, change: int) -> Exponents:
    return (*alpha[:k], alpha[k] + change, *alpha[k + 1 :])


def unit(size: int, k: int) -> arb_mat:
    """The k-th unit vector, as a column."""
    return arb_mat(size, 1, [int(i == k) for i in range(size)])
