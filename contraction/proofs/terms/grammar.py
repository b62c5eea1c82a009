"""The reader of a term's text. A decimal number stands for itself, exactly."""

from __future__ import annotations

import re
from decimal import Decimal
from typing import NoReturn

from flint import fmpq

from contraction.proofs.terms.expressions import (
    FUNCTIONS,
    ONE,
    Tree,
    add,
    as_power,
    multiply,
    nodes,
    power,
)

MAX_LENGTH = 2_000
MAX_DEPTH = 12
MAX_POWER = 15
_MAX_BITS = 400
_NUMBER = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:e[-+]?[0-9]{1,3})?"
_TOKEN = re.compile(rf"{_NUMBER}|[a-z_][a-z_0-9]*|\*\*|\S")
_PI = fmpq(3141592653589793, 10**15)


class TermSizeError(ValueError):
    """A term is past a limit on its length, depth or powers."""


def parse(source: str, states: int, inputs: int, lifted: bool = False) -> Tree:
    """The tree of a text in x1, x2, … and u1, u2, …. If ``lifted``, the inputs are more states."""
    if len(source) > MAX_LENGTH:
        raise TermSizeError(f"its {len(source):,} characters are past the limit of {MAX_LENGTH:,}")
    reader = _Reader(source, states, inputs, lifted)
    tree = reader.sum(0)
    if reader.next:
        reader.expected("an operator")
    return tree


class _Reader:
    """Recursive descent: sum of products of signed powers of atoms."""

    def __init__(self, source: str, states: int, inputs: int, lifted: bool) -> None:
        found = [(match[0], match.start()) for match in _TOKEN.finditer(source.lower())]
        self.tokens = [("", len(source)), *reversed(found)]
        self.states, self.inputs, self.lifted = states, inputs, lifted

    @property
    def next(self) -> str:
        return self.tokens[-1][0]

    def take(self, *wanted: str) -> str:
        return self.tokens.pop()[0] if self.next in wanted else ""

    def fail(self, cause: str, hint: str = "") -> NoReturn:
        raise ValueError(f"{cause} at position {self.tokens[-1][1] + 1}{hint}")

    def expected(self, what: str) -> NoReturn:
        found = f"{self.next!r:.40}" if self.next else "the end"
        self.fail("syntax error", f": expected {what}, but found {found}")

    def sum(self, depth: int) -> Tree:
        parts = [self.product(depth)]
        while self.next in ("+", "-"):
            parts.append(self.product(depth))
        return add(*parts)

    def product(self, depth: int) -> Tree:
        parts = [self.signed(depth)]
        while symbol := self.take("*", "/"):
            parts.append(self.raised(self.signed(depth), ONE if symbol == "*" else -ONE))
        return _bounded(multiply(*parts))

    def signed(self, depth: int) -> Tree:
        if depth > MAX_DEPTH:
            raise TermSizeError(f"it is nested past the limit of {MAX_DEPTH} levels")
        sign = ONE
        while symbol := self.take("+", "-"):
            sign = -sign if symbol == "-" else sign
        tree = self.atom(depth)
        if self.take("^", "**"):
            tree = self.raised(tree, self.signed(depth + 1))
        return _bounded(multiply(sign, tree))

    def raised(self, base: Tree, exponent: Tree) -> Tree:
        if not isinstance(exponent, fmpq) or exponent.q > 2:
            return "exp", multiply(exponent, ("log", base))
        if abs(exponent.p) > MAX_POWER:
            raise TermSizeError(f"the power {exponent} is past the limit of {MAX_POWER}")
        if base == 0 and exponent < 0:
            self.fail("division by zero")
        return power(base if exponent.q == 1 else ("sqrt", base), int(exponent.p))

    def atom(self, depth: int) -> Tree:
        word = self.next
        if re.fullmatch(_NUMBER, word):
            return fmpq(*Decimal(self.take(word)).as_integer_ratio())
        if self.take("pi"):
            return _PI
        if variable := re.fullmatch("([xu])_?([0-9]{1,6})", word):
            return self.variable(variable[1], int(variable[2]))
        if function := self.take(*FUNCTIONS):
            return function, self.bracket(depth, "'('")
        if word.isidentifier():
            if self.tokens[-2][0] == "(":
                self.fail(f"unknown function {word!r:.40}", f"; use {', '.join(FUNCTIONS)}")
            self.fail(f"unknown name {word!r:.40}", "; states are x1, x2, … and inputs u1, u2, …")
        return self.bracket(depth, "a number, a variable or a function")

    def bracket(self, depth: int, wanted: str) -> Tree:
        if not self.take("("):
            self.expected(wanted)
        tree = self.sum(depth + 1)
        if not self.take(")"):
            self.expected("')'")
        return tree

    def variable(self, letter: str, number: int) -> str:
        kind, count = ("states", self.states) if letter == "x" else ("inputs", self.inputs)
        if not 1 <= number <= count:
            names = f"the {kind} are {letter}1" + f" to {letter}{count}" * (count > 1)
            self.fail(f"no {letter}{number}", f": {names if count else 'there are no inputs'}")
        self.tokens.pop()
        return f"x{self.states + number}" if self.lifted and letter == "u" else f"{letter}{number}"


def _bounded(tree: Tree) -> Tree:
    for node in nodes(tree):
        if abs(exponent := as_power(node)[1]) > MAX_POWER:
            raise TermSizeError(f"the power {exponent} is past the limit of {MAX_POWER}")
        if isinstance(node, fmpq) and node.height_bits() > _MAX_BITS:
            raise TermSizeError(f"a number in it is past the limit of {_MAX_BITS} bits")
    return tree
