"""Lists of monomials, stored so that their cost does not grow with the number of variables."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from sosframe.deadline import require_time
from sosframe.errors import ModelError, TooLargeError
from sosframe.polynomials.letters import COMPLEX, IMAGINARY, ComplexName, name_behind

PARAMETER = "$"  # starts the name of a program's parameter, which has degree 0
MAX_MONOMIALS = 2_000_000
MAX_DEGREE = 1000
_LONG = 100_000  # monomials, from which one pass over them takes a noticeable time


@lru_cache(maxsize=1 << 16)
def _natural(name: str) -> tuple[tuple[str | int, ...], str]:
    parts = re.split(r"([0-9]+)", name)
    return tuple(int(part) if i % 2 else part for i, part in enumerate(parts)), name


def ordered(names: Iterable[str]) -> tuple[str, ...]:
    """Distinct names in natural order: x2 comes before x10."""
    return tuple(sorted(set(names), key=_natural))


def ordered_names(names: Iterable[str]) -> tuple[str, ...]:
    """As `ordered`, for indeterminates of which some may be complex."""
    listed = list(names)
    if ComplexName in set(map(type, listed)):
        kinds = [{name for name in listed if (type(name) is ComplexName) == k} for k in (0, 1)]
        if both := kinds[0] & kinds[1]:
            raise ModelError(f"{min(both)} names both a real and a complex indeterminate")
    return ordered(listed)


def check_degree(degree: int) -> None:
    if degree > MAX_DEGREE:
        raise TooLargeError(f"degree {degree} is past the limit of {MAX_DEGREE}")


def distinct(keys: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The index and inverse of ``np.unique``, whose overhead would dominate on short arrays."""
    order = keys.argsort(kind="stable")
    rising = keys[order]
    fresh = np.empty(len(keys), bool)
    inverse = np.empty(len(keys), np.int64)
    fresh[:1], fresh[1:] = True, rising[1:] != rising[:-1]
    inverse[order] = fresh.cumsum() - 1
    return order[fresh], inverse


def _heed_deadline(terms: np.ndarray) -> None:
    """Short lists never test it, so that results can still be read once the time has passed."""
    if len(terms) >= _LONG:
        require_time()


def ragged_range(counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """All pairs (i, j) with 0 ≤ j < counts[i]."""
    group = np.arange(len(counts)).repeat(counts)
    return group, np.arange(len(group)) - (counts.cumsum() - counts).repeat(counts)


@dataclass(frozen=True, eq=False)
class Monomials:
    """Monomials as sorted words of variable indices, padded in front with −1.

    Over the variables (x, y, z), the words [0, 0, 2] and [−1, −1, 1] are x²z and y.
    """

    variables: tuple[str, ...]
    words: np.ndarray

    def __len__(self) -> int:
        return len(self.words)

    @classmethod
    def ones(cls, count: int = 1) -> Monomials:
        return cls((), np.zeros((count, 0), np.int32))

    @classmethod
    def from_exponents(cls, exponents: np.ndarray, variables: Sequence[str]) -> Monomials:
        """From a T × len(variables) array of powers."""
        names = ordered(variables)
        if len(names) != len(variables):
            raise ModelError(f"a variable is named twice in {', '.join(variables)}")
        place = {name: i for i, name in enumerate(variables)}
        powers = exponents[:, [place[name] for name in names]]
        degrees = powers.sum(axis=1)
        width = int(degrees.max(initial=0))
        check_degree(width)
        words = np.full((len(powers), width), -1, np.int32)
        for start in range(0, len(powers), _LONG):
            own, lengths, spelt = (part[start : start + _LONG] for part in (powers, degrees, words))
            _heed_deadline(own)
            term, variable = np.nonzero(own)
            row, offset = ragged_range(lengths)
            spelt[row, offset + width - lengths[row]] = np.repeat(variable, own[term, variable])
        return cls(names, words)

    @classmethod
    def graded(
        cls, variables: Iterable[str], high: int, low: int = 0, caps: np.ndarray | None = None
    ) -> Monomials:
        """All monomials of degree ``low`` to ``high``, in graded order.

        ``caps`` bounds each variable's power, and follows the natural order of the names.
        """
        names = ordered(variables)
        check_degree(high)
        level = np.zeros((1, 0), np.int32)
        levels = [level] if low <= 0 <= high else []
        for degree in range(1, high + 1):
            last = level[:, -1] if degree > 1 else np.zeros(1, np.int32)
            if (len(names) - last).sum() + sum(map(len, levels)) > MAX_MONOMIALS:
                raise TooLargeError(
                    f"a basis of degree {high} in {len(names)} variables has up to "
                    f"{math.comb(len(names) + high, high):,} monomials, past the limit of "
                    f"{MAX_MONOMIALS:,}; lower the degree, or use sparsity"
                )
            row, step = ragged_range(len(names) - last)
            level = np.column_stack([level[row], last[row] + step]).astype(np.int32)
            if caps is not None:
                level = level[(level == level[:, -1:]).sum(axis=1) <= caps[level[:, -1]]]
            if degree >= low:
                levels.append(level)
        return cls(names, _stack(levels))

    @classmethod
    def concatenate(cls, parts: Sequence[Monomials]) -> Monomials:
        names = _union(parts)
        place = {name: i for i, name in enumerate(names)}
        return cls(names, _stack([part._words_over(names, place) for part in parts]))

    def _words_over(self, names: tuple[str, ...], place: dict[str, int]) -> np.ndarray:
        if self.variables is names or self.variables == names or not self.variables:
            return self.words
        return np.array([*(place[name] for name in self.variables), -1], np.int32)[self.words]

    def take(self, index: np.ndarray | Sequence[int]) -> Monomials:
        return Monomials(self.variables, self.words[index])

    def times(self, other: Monomials) -> Monomials:
        """The product of monomial t of each list, for every t."""
        names = _union([self, other])
        place = {name: i for i, name in enumerate(names)}
        words = np.hstack([self._words_over(names, place), other._words_over(names, place)])
        words.sort(axis=1)
        return Monomials(names, words)

    def outer(self, other: Monomials) -> Monomials:
        """All products: monomial a times the other's b stands at a * len(other) + b."""
        left, right = np.divmod(np.arange(len(self) * len(other)), max(len(other), 1))
        return self.take(left).times(other.take(right))

    def keys(self) -> np.ndarray:
        """Integers that are equal for equal monomials of this list, and rise in graded order."""
        base = len(self.variables) + 1
        bound = 1
        keys = np.zeros(len(self), np.int64)
        for column in self.words.T:
            _heed_deadline(column)
            if bound * base >= 2**62:
                keys = np.unique(keys, return_inverse=True)[1]
                bound = len(self)
            keys = keys * base + (column + 1)
            bound *= base
        return keys

    def unique(self) -> tuple[Monomials, np.ndarray]:
        """The distinct monomials in graded order, and where each of this list went."""
        if len(self) < 2:
            return self, np.zeros(len(self), np.int64)
        first, inverse = distinct(self.keys())
        return self.take(first), inverse

    def index(self, wanted: Monomials) -> np.ndarray:
        """The position in this list of each wanted monomial, or −1."""
        distinct, inverse = Monomials.concatenate([self, wanted]).unique()
        position = np.full(len(distinct), -1)
        position[inverse[: len(self)]] = np.arange(len(self))
        return position[inverse[len(self) :]]

    def trimmed(self) -> Monomials:
        """The same monomials, without unused variables or padding."""
        words = self.words
        if words.shape[1] and not (words[:, 0] >= 0).any():
            words = words[:, (words >= 0).any(axis=0)]
        used = np.zeros(len(self.variables) + 1, bool)
        used[words] = True
        if used[:-1].all():
            return Monomials(self.variables, words)
        place = (np.cumsum(used) - 1).astype(np.int32)
        place[-1] = -1
        return Monomials(tuple(self.variables[i] for i in np.flatnonzero(used[:-1])), place[words])

    def split(self, names: Iterable[str]) -> tuple[Monomials, Monomials]:
        """Each monomial's factor in the named variables, and its other factor."""
        chosen = set(names)
        inside = np.array([*(name in chosen for name in self.variables), False])[self.words]
        one, other = (np.sort(np.where(mask, self.words, -1), axis=1) for mask in (inside, ~inside))
        return Monomials(self.variables, one).trimmed(), Monomials(self.variables, other).trimmed()

    @cached_property
    def parameters(self) -> tuple[str, ...]:
        if not self.variables or not self.variables[0].startswith(PARAMETER):
            return ()  # parameters sort first
        return tuple(name for name in self.variables if name.startswith(PARAMETER))

    @property
    def is_complex(self) -> bool:
        """Whether the letters include the imaginary unit or a complex indeterminate."""
        first = len(self.parameters)
        return len(self.variables) > first and self.variables[first][0] == COMPLEX

    @property
    def imaginary(self) -> bool:
        """Whether the letters include the imaginary unit."""
        first = len(self.parameters)
        return len(self.variables) > first and self.variables[first] == IMAGINARY

    @property
    def scalars(self) -> tuple[str, ...]:
        """The letters of degree 0, which come first: the parameters and the imaginary unit."""
        return self.variables[: len(self.parameters) + self.imaginary]

    @property
    def indeterminates(self) -> tuple[str, ...]:
        """The names of the indeterminates behind the other letters."""
        letters = self.variables[len(self.parameters) :]
        if not letters or letters[0][0] != COMPLEX:
            return letters
        return ordered_names(map(name_behind, letters[self.imaginary :]))

    @property
    def degrees(self) -> np.ndarray:
        return (self.words >= len(self.scalars)).sum(axis=1)

    def without_i_squared(self) -> tuple[Monomials, np.ndarray]:
        """The monomials with i² taken out, and the sign that each gains. No power is above 2."""
        if not self.imaginary:
            return self, np.ones(len(self))
        unit = self.words == len(self.parameters)
        twice = unit.sum(axis=1) == 2
        words = np.where(unit & twice[:, None], -1, self.words)
        words.sort(axis=1)
        return Monomials(self.variables, words), 1.0 - 2.0 * twice

    def positions(self, variables: Sequence[str]) -> np.ndarray:
        """Where each letter of the words stands in ``variables``; padding goes one past the end."""
        place = {name: i for i, name in enumerate(variables)}
        table = np.array([*(place.get(name, -1) for name in self.variables), len(variables)])
        positions = table[self.words]
        if (positions < 0).any():
            missing = ordered(self.variables[i] for i in self.words[positions < 0])
            if any(letter.startswith(COMPLEX) for letter in missing):
                raise ModelError(
                    "this takes only real polynomials; read a complex one with coefficients() and "
                    "monomials(), or substitute x + 1j * y for z and take .real and .imag"
                )
            raise ModelError(
                f"the polynomial depends on {', '.join(missing).replace(PARAMETER, '')}, "
                f"which is not among the variables given ({', '.join(variables)})"
            )
        return positions

    def exponents(self, variables: Sequence[str] | None = None) -> np.ndarray:
        """The T × len(variables) array of powers."""
        names = self.variables if variables is None else variables
        powers = np.zeros((len(self), len(names) + 1), np.int64)
        for start in range(0, len(self), _LONG):
            some = Monomials(self.variables, self.words[start : start + _LONG])
            _heed_deadline(some.words)
            for column in some.positions(names).T:
                powers[np.arange(start, start + len(some)), column] += 1
        return powers[:, :-1]

    def evaluate(self, points: np.ndarray, variables: Sequence[str]) -> np.ndarray:
        """The T × N values at N × len(variables) points."""
        padded = np.vstack([points.T, np.ones(len(points))])
        values = np.ones((len(self), len(points)), padded.dtype)
        for column in self.positions(variables).T:
            values *= padded[column]
        return values

    def powers(self, index: int) -> list[tuple[str, int]]:
        """One monomial as (name, power) pairs."""
        letters = [i for i in self.words[index].tolist() if i >= 0]
        return [(self.variables[i], letters.count(i)) for i in dict.fromkeys(letters)]


def _union(parts: Sequence[Monomials]) -> tuple[str, ...]:
    distinct = {id(part.variables): part.variables for part in parts if part.variables}
    lists = set(distinct.values())
    return lists.pop() if len(lists) == 1 else ordered(name for names in lists for name in names)


def _stack(blocks: Sequence[np.ndarray]) -> np.ndarray:
    width = max((block.shape[1] for block in blocks), default=0)
    words = np.full((sum(map(len, blocks)), width), -1, np.int32)
    start = 0
    for block in blocks:
        words[start : start + len(block), width - block.shape[1] :] = block
        start += len(block)
    return words
