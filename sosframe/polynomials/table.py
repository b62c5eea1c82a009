"""The sparse coefficient table behind every polynomial, and its sums and products."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from sosframe.errors import ModelError, TooLargeError
from sosframe.polynomials.monomials import Monomials, check_degree, distinct, ragged_range
from sosframe.polynomials.rationals import Numbers

MAX_PRODUCTS = 50_000_000


@dataclass(eq=False)
class Decisions:
    """The names of one program's decision variables. Column j ≥ 1 is ``names[j − 1]``."""

    names: list[str] = field(default_factory=list)


def common_owner(owners: Iterable[Decisions | None]) -> Decisions | None:
    distinct = {owner for owner in owners if owner is not None}
    if len(distinct) > 1:
        raise ModelError("the expression mixes decision variables of different programs")
    return distinct.pop() if distinct else None


@dataclass(frozen=True, eq=False)
class TermTable:
    """Entry ``entry[i]`` holds ``numbers[i]`` × decision ``column[i]`` × monomial ``term[i]``.

    Column 0 is the constant 1. Tables from ``build`` are canonical: sorted by entry, term and
    column, with no repeats, zeros or unused monomials.
    """

    monomials: Monomials
    entry: np.ndarray
    term: np.ndarray
    column: np.ndarray
    numbers: Numbers
    owner: Decisions | None = None

    @property
    def value(self) -> np.ndarray:
        """The coefficients as floats."""
        return self.numbers.value

    @classmethod
    def build(
        cls,
        monomials: Monomials,
        entry: np.ndarray,
        term: np.ndarray,
        column: np.ndarray,
        value: np.ndarray | Numbers,
        owner: Decisions | None = None,
    ) -> TermTable:
        numbers = value if isinstance(value, Numbers) else Numbers(value)
        monomials, inverse = monomials.unique()
        term = inverse[term]
        if len(term) > 1:
            width = 1 if owner is None else len(owner.names) + 1
            keys = (entry * len(monomials) + term) * width + column
            if not (keys[1:] > keys[:-1]).all():
                first, group = distinct(keys)
                numbers = numbers[first] if len(first) == len(keys) else numbers.sums(group)
                entry, term, column = entry[first], term[first], column[first]
        if not np.isfinite(numbers.value).all():
            raise ModelError("a polynomial coefficient is NaN or infinite")
        if not numbers.value.all():
            keep = numbers.value != 0
            entry, term, column, numbers = entry[keep], term[keep], column[keep], numbers[keep]
        used = np.zeros(len(monomials), bool)
        used[term] = True
        if not used.all():
            monomials = monomials.take(used)
            term = (np.cumsum(used) - 1)[term]
        return cls(
            monomials.trimmed(), entry, term, column, numbers, owner if column.any() else None
        )

    @classmethod
    def constant(cls, values: Any) -> TermTable:
        """From a number or an array of numbers."""
        numbers = Numbers.of(values)
        entry = np.flatnonzero(numbers.value)
        zeros = np.zeros(len(entry), np.int64)
        return cls(Monomials.ones(min(len(entry), 1)), entry, zeros, zeros, numbers[entry])

    @classmethod
    def listing(cls, monomials: Monomials) -> TermTable:
        """The vector whose entry t is monomial t."""
        index = np.arange(len(monomials))
        return cls.build(monomials, index, index, 0 * index, Numbers.whole(np.ones(len(index))))

    @classmethod
    def sum(cls, parts: Sequence[TermTable], offsets: Sequence[int] | None = None) -> TermTable:
        """The sum, taken from left to right, with each part's entries shifted by its offset."""
        counts = [len(part.value) for part in parts]
        sizes = np.array([len(part.monomials) for part in parts])
        entry = np.concatenate([part.entry for part in parts])
        return cls.build(
            Monomials.concatenate([part.monomials for part in parts]),
            entry if offsets is None else entry + np.repeat(offsets, counts),
            np.concatenate([p.term for p in parts]) + np.repeat(sizes.cumsum() - sizes, counts),
            np.concatenate([part.column for part in parts]),
            Numbers.concatenate([part.numbers for part in parts]),
            common_owner(part.owner for part in parts),
        )

    def with_values(self, value: np.ndarray | Numbers) -> TermTable:
        numbers = value if isinstance(value, Numbers) else Numbers(value)
        canonical = numbers.value.all() and np.isfinite(numbers.value).all()
        make = TermTable if canonical else TermTable.build
        return make(self.monomials, self.entry, self.term, self.column, numbers, self.owner)

    def spans(self, entries: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Where the terms of each of these entries start, and how many they are."""
        start = self.entry.searchsorted(entries)
        return start, self.entry.searchsorted(entries, side="right") - start

    def gather(self, source: np.ndarray, target: np.ndarray | None = None) -> TermTable:
        """Add entry ``source[i]`` into entry ``target[i]`` (by default i) of a new table."""
        start, count = self.spans(source.ravel())
        group, offset = ragged_range(count)
        at = start[group] + offset
        entry = group if target is None else target.ravel()[group]
        monomials = self.monomials
        term = self.term[at]
        if len(at) < len(monomials):
            monomials = monomials.take(term)
            term = np.arange(len(at))
        return TermTable.build(
            monomials, entry, term, self.column[at], self.numbers[at], self.owner
        )

    def product(
        self, other: TermTable, left: np.ndarray, right: np.ndarray, target: np.ndarray
    ) -> TermTable:
        """Add entry ``left[i]`` times the other's entry ``right[i]`` into entry ``target[i]``."""
        owner = common_owner([self.owner, other.owner])
        check_degree(self.monomials.words.shape[1] + other.monomials.words.shape[1])
        (start_a, count_a) = self.spans(left)
        (start_b, count_b) = other.spans(right)
        total = int(count_a @ count_b)
        if total > MAX_PRODUCTS:
            raise TooLargeError(
                f"a product of polynomials has {total:,} terms, past the limit of {MAX_PRODUCTS:,}"
            )
        # Each term on the left meets a run of terms on the right.
        group, step = ragged_range(count_a * (count_b > 0))
        run = count_b[group]
        a = (start_a[group] + step).repeat(run)
        b = np.arange(total) + (start_b[group] + run - run.cumsum()).repeat(run)
        column_a, column_b = self.column[a], other.column[b]
        if owner is not None and len(clash := np.flatnonzero((column_a > 0) & (column_b > 0))):
            one, two = (owner.names[column[clash[0]] - 1] for column in (column_a, column_b))
            raise ModelError(
                f"the expression is not affine in {one}: "
                f"it has a product of two decision variables, {one} and {two}; see sum_squares "
                "and quad_form for an objective, and alternate for a bilinear program"
            )
        if len(self.monomials) * len(other.monomials) < total:
            monomials = self.monomials.outer(other.monomials)
            term = self.term[a] * len(other.monomials) + other.term[b]
        else:
            monomials = self.monomials.take(self.term[a]).times(other.monomials.take(other.term[b]))
            term = np.arange(total)
        value = self.numbers[a] * other.numbers[b]
        if self.monomials.imaginary and other.monomials.imaginary:
            monomials, signs = monomials.without_i_squared()
            value = value * Numbers.whole(signs[term])
        entry = target[group].repeat(run)
        return TermTable.build(monomials, entry, term, column_a + column_b, value, owner)

    def same(self, other: TermTable) -> bool:
        return (
            self.owner is other.owner
            and self.monomials.variables == other.monomials.variables
            and np.array_equal(self.monomials.words, other.monomials.words)
            and all(
                np.array_equal(getattr(self, name), getattr(other, name))
                for name in ("entry", "term", "column")
            )
            and self.numbers.same(other.numbers)
        )
