"""The numbers and monomials of a saved record, read exactly."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any

from flint import fmpq

from contraction.proofs.budget import afford_fraction, product, times, total

MAX_DEGREE = 100


class ProofError(Exception):
    """A well-formed record does not prove what it claims."""


def require(condition: object, fault: str) -> None:
    if not condition:
        raise ProofError(fault)


def exact(number: object) -> fmpq:
    """The rational value of a JSON number, taken as the double that ``load`` makes of it."""
    if isinstance(number, bool) or not isinstance(number, int | float):
        raise TypeError(f"{number!r:.40} is not a number")
    return fmpq(*float(number).as_integer_ratio())


def fraction(text: object) -> fmpq:
    """The value of a text such as "-3/7"."""
    if not re.fullmatch("-?[0-9]+(/[1-9][0-9]*)?", str(text)):
        raise ValueError(f"{text!r:.40} is not a fraction")
    afford_fraction(value := fmpq(str(text)))
    return value


def powers(exponents: Sequence[int], count: int) -> tuple[int, ...]:
    if len(exponents) != count or {*map(type, exponents)} - {int} or min(exponents, default=0) < 0:
        raise ValueError(f"{exponents!r:.60} is not a list of {count} exponents")
    if sum(exponents) > MAX_DEGREE:
        raise ValueError(f"a monomial's degree is past the limit of {MAX_DEGREE}")
    return tuple(exponents)


def monomial(x: Sequence[Any], exponents: Sequence[int]) -> Any:
    return product(v for v, e in zip(x, powers(exponents, len(x)), strict=True) for _ in range(e))


def dot(one: Sequence[Any], two: Sequence[Any]) -> Any:
    return total(times(a, b) for a, b in zip(one, two, strict=True))
