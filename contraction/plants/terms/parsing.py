"""Terms from text, and from rows of exponents."""

from __future__ import annotations

import re
from collections.abc import Iterable
from typing import Any

import numpy as np

import sosframe as sf
from contraction.plants.checks import MAX_DEGREE, MAX_TERMS

_FACTOR = re.compile(r"([xu])_?([0-9]{1,6})(?:\s*(?:\^|\*\*)\s*([0-9]{1,6}))?\s*")
Term = tuple[int, ...]


def parse_term(term: Any, n: int, inputs: int = 0) -> Term:
    """The n + inputs exponents of a monomial such as "x1^2*x2", or of a list of exponents."""
    if isinstance(term, list | tuple | np.ndarray):
        if len(term) != n + inputs or not _is_exponents(term) or min(term) < 0:
            raise sf.ModelError(f"the exponents {term!r} are not {n + inputs} whole numbers")
        powers = [int(p) for p in term]
    else:
        powers = _read(str(term), n, inputs)
    if sum(powers) > MAX_DEGREE:
        raise sf.TooLargeError(
            f"the term {term!r} has degree {sum(powers)}, past the limit of {MAX_DEGREE}"
        )
    return tuple(powers)


def _read(term: str, n: int, inputs: int) -> list[int]:
    text, powers, at = term.strip().lower(), [0] * (n + inputs), 0
    states = "x1" if n == 1 else f"x1 to x{n}"
    while text != "1":
        match = _FACTOR.match(text, at)
        if match is None:
            raise sf.ModelError(
                f"unknown term {term!r}: a term is 1 or a product of powers of {states}, "
                "such as x1^2*x2, with no coefficient"
            )
        is_input, number = match[1] == "u", int(match[2])
        if is_input and not inputs:
            raise sf.ModelError(
                f"unknown term {term!r}: inputs enter through G; for a gain that depends on "
                "the state, give the inputs and set integrators=True"
            )
        if not 1 <= number <= (inputs if is_input else n):
            names = f"inputs are u1 to u{inputs}" if is_input else f"states are {states}"
            raise sf.ModelError(f"unknown term {term!r}: the {names}")
        powers[number - 1 + n * is_input] += int(match[3] or 1)
        at = match.end()
        if at == len(text):
            break
        if text[at] == "*":
            at = len(text) - len(text[at + 1 :].lstrip())
    return powers


def _is_exponents(item: Any) -> bool:
    return (
        isinstance(item, list | tuple | np.ndarray)
        and len(item) > 0
        and all(isinstance(p, int | np.integer) for p in item)
    )


def _items(terms: Any) -> list[Any]:
    if isinstance(terms, str):
        return terms.split(",") if terms.strip() else []
    if not isinstance(terms, Iterable) or isinstance(terms, set | frozenset):
        raise sf.ModelError(f"terms must be a list such as ['x1', 'x1^2*x2']; got {terms!r}")
    return list(terms)


def parse_terms(terms: Any, n: int, inputs: int = 0) -> list[list[Term]]:
    """The monomials of each of the n rows, from one list for all rows or one list per row."""
    if isinstance(terms, str) and ";" in terms:
        groups, shared = terms.split(";"), False
    else:
        items = _items(terms)
        shared = not any(
            "," in item
            if isinstance(item, str)
            else isinstance(item, list | tuple | np.ndarray) and not _is_exponents(item)
            for item in items
        )
        groups = [items] if shared else items  # type: ignore[list-item]
    if not shared and len(groups) != n:
        raise sf.ModelError(f"terms has {len(groups)} lists, but there are {n} states")
    rows = [parse_list(group, n, inputs) for group in groups]
    return rows * n if shared else rows


def parse_list(terms: Any, n: int, inputs: int = 0) -> list[Term]:
    """One list of different terms."""
    items = _items(terms)
    if len(items) > MAX_TERMS:
        raise sf.TooLargeError(f"{len(items):,} terms are past the limit of {MAX_TERMS:,}")
    row = [parse_term(term, n, inputs) for term in items]
    if len(set(row)) < len(row):
        twice = next(term for i, term in enumerate(items) if row[i] in row[:i])
        raise sf.ModelError(f"the term {twice!r} is listed twice")
    return row


def state_names(n: int) -> tuple[str, ...]:
    """x1 … xn."""
    return tuple(f"x{k + 1}" for k in range(n))


def input_names(m: int) -> list[str]:
    """u1 … um."""
    return [f"u{j + 1}" for j in range(m)]
