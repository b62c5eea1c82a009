"""Terms from text, from sympy, and from rows of exponents."""

from __future__ import annotations

import re
import warnings
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import cast

import numpy as np

import sosframe as sf
from contraction.plants.checks import MAX_DEGREE, MAX_TERMS
from contraction.proofs.terms.expressions import Tree, as_power, expand, operands, text
from contraction.proofs.terms.grammar import TermSizeError, parse

MAX_INPUTS = 1_000
MAX_TEXT = 100_000
_FACTOR = re.compile(r"x_?([0-9]{1,6})(?:\s*(?:\^|\*\*)\s*([0-9]{1,6}))?\s*")
_POWER = re.compile(r"([xu])_?([0-9]{1,6})(?:\s*(?:\^|\*\*)\s*([0-9]{1,6}))?")
# The exponents of a monomial in the states, or the one spelling of any other term.
Term = tuple[int, ...] | str


def parse_term(term: object, n: int, inputs: int = 0) -> Term:
    """A term such as "x1^2*x2", "u1*cos(x1)" or a list of exponents.

    With `inputs`, so many inputs are taken for the states after the nth.
    """
    if isinstance(term, list | tuple | np.ndarray):
        if len(term) != n + inputs or not _is_exponents(term) or min(term) < 0:
            raise sf.ModelError(f"the exponents {term!r} are not {n + inputs} whole numbers")
        read: Term = tuple(int(p) for p in term)
    else:
        source = _source(term)
        read = _monomial(source, n, inputs) or _term(read_tree(source, n, inputs), n + inputs)
    if not isinstance(read, str) and sum(read) > MAX_DEGREE:
        raise sf.TooLargeError(
            f"the term {term!r} has degree {sum(read)}, past the limit of {MAX_DEGREE}"
        )
    return read


def _source(term: object) -> str:
    if isinstance(term, sf.Polynomial):
        term = term.to_sympy()
    if hasattr(term, "atoms") and hasattr(
        term, "xreplace"
    ):  # sympy prints only 15 digits of a float
        import sympy

        exact = {f: sympy.Rational(repr(float(f))) for f in term.atoms(sympy.Float)}
        return re.sub(r"\bE\b", "exp(1)", str(term.xreplace(exact)))
    return str(term).strip()


@contextmanager
def _named(source: str) -> Iterator[None]:
    try:
        yield
    except TermSizeError as error:
        raise sf.TooLargeError(f"the term {source!r:.80} is too large: {error}") from None
    except ValueError as error:
        raise sf.ModelError(f"unknown term {source!r:.200}: {error}") from None


def read_tree(source: str, n: int, inputs: int = 0) -> Tree:
    with _named(source):
        return parse(source, n, inputs or MAX_INPUTS, lifted=bool(inputs))


def _term(tree: Tree, n: int) -> Term:
    powers = [0] * n
    for base, exponent in map(as_power, () if tree == 1 else operands(tree, "*")):
        if not isinstance(base, str) or base[0] == "u" or exponent < 0:
            return text(tree)
        powers[int(base[1:]) - 1] = exponent
    return tuple(powers)


def _monomial(source: str, n: int, inputs: int) -> Term | None:
    """A plain product of powers, which needs no * between them; else None."""
    spelled, powers, at = source.lower(), [0] * (n + inputs), 0
    while match := _FACTOR.match(spelled.replace("u", "x") if inputs else spelled, at):
        is_input = spelled[at] == "u"
        if not 1 <= int(match[1]) <= (inputs if is_input else n):
            break
        powers[int(match[1]) - 1 + n * is_input] += int(match[2] or 1)
        if (at := match.end()) == len(spelled):
            return tuple(powers)
        if spelled[at] == "*":
            at = len(spelled) - len(spelled[at + 1 :].lstrip())
    return None


def parse_model(expressions: object) -> list[dict[Term, float]]:
    """The coefficient of each term in each of the right sides of ẋ = f(x, u)."""
    items = expressions.split(";") if isinstance(expressions, str) else term_items(expressions)
    if not items or any(isinstance(item, list | tuple | np.ndarray) for item in items):
        raise sf.ModelError("give F and its terms, or a list with one expression for each state")
    rows = []
    for source in map(_source, items):
        tree = read_tree(source, len(items))
        with _named(source):
            parts = expand(tree).items()
        rows.append({_term(part, len(items)): int(c.p) / int(c.q) for part, c in parts})
    return rows


def bare_input(term: Term) -> int | None:
    """j − 1 if the term is the input uj alone, which is then a column of G."""
    return int(term[1:]) - 1 if isinstance(term, str) and re.fullmatch("u[0-9]+", term) else None


def _is_exponents(item: object) -> bool:
    return (
        isinstance(item, list | tuple | np.ndarray)
        and len(item) > 0
        and all(isinstance(p, int | np.integer) for p in item)
    )


def term_items(terms: object) -> list[object]:
    if isinstance(terms, str):
        return re.split(r",(?![^(),]*\))", terms) if terms.strip() else []  # not those in brackets
    if hasattr(terms, "free_symbols") and hasattr(terms, "shape"):  # a sympy matrix
        return list(cast(Iterable[object], terms))
    if not isinstance(terms, Iterable) or isinstance(terms, set | frozenset):
        raise sf.ModelError(f"terms must be a list such as ['x1', 'x1^2*x2']; got {terms!r}")
    return list(terms)


def parse_terms(terms: object, n: int, inputs: int = 0, count: int = 0) -> list[list[Term]]:
    """The terms of each of n rows, or of the first `count`: from one list, or one list per row."""
    count = count or n
    groups: list[object]
    if isinstance(terms, str):
        groups, shared = list(terms.split(";")), ";" not in terms
    else:
        items = term_items(terms)
        shared = not any(
            len(term_items(item)) > 1
            if isinstance(item, str)
            else isinstance(item, list | tuple | np.ndarray) and not _is_exponents(item)
            for item in items
        )
        groups = [items] if shared else items
    if not shared and len(groups) != count:
        what = "states" if count == n else "outputs"
        raise sf.ModelError(f"terms has {len(groups)} lists, but there are {count} {what}")
    rows = [parse_list(group, n, inputs) for group in groups]
    return rows * count if shared else rows


def parse_list(terms: object, n: int, inputs: int = 0) -> list[Term]:
    """One list of different terms."""
    items = term_items(terms)
    if len(items) > MAX_TERMS:
        raise sf.TooLargeError(f"{len(items):,} terms are past the limit of {MAX_TERMS:,}")
    if sum(len(item) for item in items if isinstance(item, str)) > MAX_TEXT:
        raise sf.TooLargeError(f"the terms are past the limit of {MAX_TEXT:,} characters in all")
    row = [parse_term(term, n, inputs) for term in items]
    if len(set(row)) < len(row):
        twice = next(term for i, term in enumerate(items) if row[i] in row[:i])
        raise sf.ModelError(f"the term {twice!r} is listed twice")
    for doubt in spaced_products(terms if isinstance(terms, str) else items):
        warnings.warn(doubt, stacklevel=2)
    return row


def spaced_products(terms: object) -> list[str]:
    """A warning for each product, written with spaces, that was likely meant as a list of terms.

    That is one which repeats a variable, or which is the only term of a row given as text.
    """
    if isinstance(terms, list | tuple):
        alone, items = False, list(terms)
    elif isinstance(terms, str) and ";" in terms:
        return [doubt for row in terms.split(";") for doubt in spaced_products(row)]
    elif isinstance(terms, str):
        alone = len(items := term_items(terms)) == 1
    else:
        return []
    doubts = []
    for item in items:
        if not isinstance(item, str) or len(term_items(item)) > 1:
            doubts += spaced_products(item)
        elif re.fullmatch(r"[\s*]*", rest := _POWER.sub("", item.lower())):
            factors = _POWER.findall(item.lower())
            powers: Counter[str] = Counter()
            for letter, number, power in factors:
                powers[f"{letter}{int(number)}"] += int(power or 1)
            spaced = rest.count("*") < len(factors) - 1 and len(item.split()) > 1
            if spaced and (alone or len(powers) < len(factors)):
                read = "*".join(name + f"^{p}" * (p != 1) for name, p in powers.items())
                doubts.append(
                    f"The text {item.strip()!r:.80} was read as the one term {read:.80}, since a "
                    "space multiplies. Put commas between terms, or * between factors."
                )
    return doubts


def state_names(n: int) -> tuple[str, ...]:
    """x1 … xn."""
    return tuple(f"x{k + 1}" for k in range(n))


def input_names(m: int) -> list[str]:
    """u1 … um."""
    return [f"u{j + 1}" for j in range(m)]
