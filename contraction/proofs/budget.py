"""A limit on the work that a file can ask of the verifier. No proof's truth rests on it.

Each step that can outgrow its input states its cost first, and is refused if too little is left.
A unit is about a nanosecond, and a stored word of 64 bits costs ``WORD`` of them, which bounds the
memory too. Outside ``metered`` nothing is counted.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any

from flint import fmpq, fmpq_mat, fmpq_mpoly, fmpz

BASE = 5 * 10**9  # what any file may use
PER_VALUE = 50_000  # and what each value in it adds, so that large proofs pass
CALL = 2_000  # one step in Python
WORD = 100


class BudgetError(Exception):
    """A record asks for more work than its size can justify."""


@dataclass
class Meter:
    """The units left, and what sets the size of one term of a polynomial."""

    left: float
    variables: int = 0
    words: int = 1  # of the widest coefficient so far
    denominator: Any = field(default_factory=lambda: fmpz(1))  # common to all fractions so far


_METER: ContextVar[Meter | None] = ContextVar("meter", default=None)
_PULSE: ContextVar[Callable[[], object]] = ContextVar("pulse", default=object)


@contextmanager
def interruptible(pulse: Callable[[], object]) -> Iterator[None]:
    """Call ``pulse`` before each costly step, so that it can end the work by raising an error."""
    token = _PULSE.set(pulse)
    try:
        yield
    finally:
        _PULSE.reset(token)


def _meter() -> Meter | None:
    _PULSE.get()()
    return _METER.get()


@contextmanager
def metered(values: int, plants: Any) -> Iterator[Meter]:
    """Count the work on a record of so many JSON values, starting with that on its plants."""
    token = _METER.set(meter := Meter(BASE + PER_VALUE * values))
    try:
        n, terms = len(plants["F"]), plants["terms"]
        meter.variables = 2 * n + sum(row.count(None) for row in plants["F"] + plants["G"])
        if "ellipsoids" in plants:  # the proof decides how many indeterminates the plant has
            meter.variables = 2 * n
            meter.left += 3 * PER_VALUE * values  # each sample serves every row
        spend(150 * CALL * n**2 + WORD * meter.variables**2, "states and uncertain entries")
        # Each half-space takes every term at its sample.
        degree = max(len(term) if isinstance(term, str) else sum(term) for term in terms)
        x = {abs(value) for sample in plants["samples"] for value in sample["x"]} - {0}
        words = degree * width([fmpq(*f(x, default=1).as_integer_ratio()) for f in (min, max)])
        spaces = sum(len(row["half_spaces"]) for row in plants["rows"])
        columns = len(terms) + len(plants["G"][0])
        spend(spaces * columns * (CALL + WORD * (n + words) + words**2), "half-spaces")
        spend(5 * WORD * columns**2, "terms and inputs")
        yield meter
    finally:
        _METER.reset(token)


def spend(cost: float, what: str) -> None:
    if meter := _meter():
        meter.left -= cost
        if meter.left < 0:
            raise BudgetError(what)


def width(values: Sequence[Any]) -> int:
    """The words that each of some rationals needs, over their common denominator."""
    line = fmpq_mat(1, len(values), values)
    _, denominator = line.numer_denom()
    bits = max(map(fmpq.height_bits, line.entries()), default=0)
    return int(bits + denominator.bit_length()) // 64 + 1


def _size(p: Any) -> tuple[int, int]:
    """The terms and the words of a polynomial or a number."""
    if isinstance(p, fmpq_mpoly):
        return len(p), width(p.coeffs())
    return 1, p.height_bits() // 64 + 1 if isinstance(p, fmpq) else 1


def times(a: Any, b: Any) -> Any:
    if meter := _meter():
        (count_a, words_a), (count_b, words_b) = _size(a), _size(b)
        meter.words = max(meter.words, words_a + words_b)
        each = WORD * (words_a + words_b + meter.variables // 8) + words_a * words_b
        spend(CALL + (count_a * count_b + count_a + count_b) * each, "products of polynomials")
    return a * b


def product(factors: Iterable[Any]) -> Any:
    result = 1
    for factor in factors:
        result = times(result, factor)
    return result


def total(parts: Iterable[Any], result: Any = 0) -> Any:
    """A sum. Each addition copies all terms so far, and may widen them to a new denominator."""
    meter = _meter()
    for part in parts:
        if meter:
            count = sum(len(p) if isinstance(p, fmpq_mpoly) else 1 for p in (result, part))
            spend(count * 10 * (meter.words + meter.variables // 8), "sums of polynomials")
        result = result + part
    return result


def afford_terms(count: int, what: str) -> None:
    """Before a loop in Python over so many terms or monomials."""
    if meter := _meter():
        each = 2 * CALL + WORD * (meter.variables + meter.words) + meter.words**2
        spend(count * each, what)


def afford_variables(count: int) -> None:
    """Before a ring in so many indeterminates is made."""
    if meter := _meter():
        spend(WORD * max(count**2 - meter.variables**2, 0), "test vectors")
        meter.variables = max(meter.variables, count)


def afford_squares(squares: Sequence[Sequence[fmpq]], side: int) -> None:
    """Before the sum of the squares of polynomials on one basis."""
    if meter := _meter():
        words = width([value for square in squares for value in square])
        each = 2 * words + meter.variables // 8
        longest = min(side, max(map(len, squares), default=0))
        spend(longest**2 * WORD * each, "squares")
        spend(len(squares) * (longest**2 + side) * (5 * each + words**2), "squares")


def afford_fraction(value: fmpq) -> None:
    """Fractions with unlike denominators make every sum of them wide."""
    if meter := _meter():
        spend(10 * meter.words * _size(value)[1], "fractions")
        meter.denominator = meter.denominator.lcm(value.q)
        meter.words = max(meter.words, _size(fmpq(meter.denominator))[1])


def matrix(lines: Sequence[Sequence[Any]], passes: int = 1) -> fmpq_mat:
    """The lines as a matrix, which is about to be eliminated so many times."""
    if _meter() and lines:
        short, long = sorted((len(lines), len(lines[0])))
        words = max(map(width, lines))
        spend(passes * short**2 * long * words * (10 + words), "exact eliminations")
    return fmpq_mat(lines)
