"""Terms as trees: their algebra, derivatives, values and text.

A tree is a rational number, a variable such as "x1" or "u2", ("+", *summands), ("*", *factors),
("^", base, integer) or (function, argument). The constructors below keep one spelling of each.
"""

from __future__ import annotations

import operator
from collections.abc import Callable, Mapping
from decimal import Decimal
from functools import reduce
from typing import Any

from flint import fmpq

from contraction.proofs.budget import CALL, spend

Tree = Any
FUNCTIONS = ("sin", "cos", "tanh", "exp", "sqrt", "log", "atan")
ZERO, ONE = fmpq(0), fmpq(1)
MAX_SUMMANDS = 500  # once the brackets are multiplied out


def operands(tree: Tree, kind: str) -> tuple[Tree, ...]:
    """The summands for "+", or the factors for "*"."""
    return tree[1:] if isinstance(tree, tuple) and tree[0] == kind else (tree,)


def as_power(tree: Tree) -> tuple[Tree, int]:
    return tree[1:] if isinstance(tree, tuple) and tree[0] == "^" else (tree, 1)


def _joined(kind: str, parts: list[Tree], empty: fmpq) -> Tree:
    return (kind, *parts) if len(parts) > 1 else parts[0] if parts else empty


def _order(tree: Tree) -> tuple[Any, ...]:
    if isinstance(base := as_power(tree)[0], str):
        return 0, base[0] == "u", int(base[1:]), ""
    return 1, False, 0, text(base)


def add(*trees: Tree) -> Tree:
    return _joined("+", [part for tree in trees for part in operands(tree, "+") if part != 0], ZERO)


def multiply(*trees: Tree) -> Tree:
    number, powers = ONE, dict[Tree, int]()
    for factor in (part for tree in trees for part in operands(tree, "*")):
        spend(10 * CALL, "terms")
        if isinstance(factor, fmpq):
            number *= factor
        else:
            base, exponent = as_power(factor)
            powers[base] = powers.get(base, 0) + exponent
    factors = sorted((b if p == 1 else ("^", b, p) for b, p in powers.items() if p), key=_order)
    return _joined("*", [number] * (number != 1) + factors, ONE) if number else ZERO


def power(tree: Tree, exponent: int) -> Tree:
    pairs = map(as_power, operands(tree, "*"))
    return multiply(
        *(b**exponent if isinstance(b, fmpq) else ("^", b, p * exponent) for b, p in pairs)
    )


def coefficient(tree: Tree) -> tuple[fmpq, Tree]:
    """A product as its number, and the rest."""
    first, *rest = operands(tree, "*")
    return (first, _joined("*", rest, ONE)) if isinstance(first, fmpq) else (ONE, tree)


def nodes(tree: Tree) -> list[Tree]:
    """The tree and all that is in it, the innermost first."""
    inside = () if not isinstance(tree, tuple) else tree[1:2] if tree[0] == "^" else tree[1:]
    return [*(node for part in inside for node in nodes(part)), tree]


def variables(tree: Tree) -> list[str]:
    return sorted({node for node in nodes(tree) if isinstance(node, str)}, key=_order)


def slope(tree: Tree, variable: str) -> Tree:
    """The derivative by one variable."""
    if not isinstance(tree, tuple):
        return ONE if isinstance(tree, str) and tree == variable else ZERO
    kind, *parts = tree
    if kind == "+":
        return add(*(slope(part, variable) for part in parts))
    if kind == "*":
        slopes = enumerate(slope(part, variable) for part in parts)
        return add(*(multiply(*parts[:i], s, *parts[i + 1 :]) for i, s in slopes if s != 0))
    a = parts[0]
    if (inner := slope(a, variable)) == 0:
        return ZERO
    outer = {
        "^": lambda: multiply(fmpq(parts[1]), power(a, parts[1] - 1)),
        "sin": lambda: ("cos", a),
        "cos": lambda: multiply(-ONE, ("sin", a)),
        "tanh": lambda: add(ONE, multiply(-ONE, power(tree, 2))),
        "exp": lambda: tree,
        "sqrt": lambda: multiply(ONE / 2, power(tree, -1)),
        "log": lambda: power(a, -1),
        "atan": lambda: power(add(ONE, power(a, 2)), -1),
    }
    return multiply(outer[kind](), inner)


def expand(tree: Tree) -> dict[Tree, fmpq]:
    """The coefficient of each product, with the brackets outside all functions multiplied out."""
    found: dict[Tree, fmpq] = {}
    for summand in operands(tree, "+"):
        products = {ONE: ONE}
        for factor in operands(summand, "*"):
            base, exponent = as_power(factor)
            if exponent > 0 and len(operands(base, "+")) > 1:
                parts = [expand(base)] * exponent
            else:
                number, rest = coefficient(factor)
                parts = [{rest: number}]
            for part in parts:
                products = _multiplied(products, part)
        for key, value in products.items():
            found[key] = found.get(key, ZERO) + value
    return {key: value for key, value in found.items() if value}


def _multiplied(one: dict[Tree, fmpq], two: dict[Tree, fmpq]) -> dict[Tree, fmpq]:
    if len(one) * len(two) > MAX_SUMMANDS:
        raise ValueError(f"multiplied out, it is past the limit of {MAX_SUMMANDS} summands")
    found: dict[Tree, fmpq] = {}
    for a, c in one.items():
        for b, d in two.items():
            key = multiply(a, b)
            found[key] = found.get(key, ZERO) + c * d
    return found


def evaluate(
    tree: Tree,
    values: Mapping[str, Any],
    number: Callable[[fmpq], Any],
    call: Callable[[str, Any], Any] = lambda name, value: getattr(value, name)(),
) -> Any:
    """The value in any arithmetic, given its variables, its numbers and its functions."""
    if not isinstance(tree, tuple):
        return values[tree] if isinstance(tree, str) else number(tree)
    kind = tree[0]
    if kind in ("+", "*"):
        parts = [evaluate(part, values, number, call) for part in tree[1:]]
        return reduce(operator.add if kind == "+" else operator.mul, parts)
    inner = evaluate(tree[1], values, number, call)
    return inner ** tree[2] if kind == "^" else call(kind, inner)


def text(tree: Tree) -> str:
    """The spelling that ``parse`` reads back as the same tree."""
    if not isinstance(tree, tuple):
        return tree if isinstance(tree, str) else _number(tree)
    if tree[0] == "+":
        return "+".join(map(text, tree[1:])).replace("+-", "-")
    if tree[0] in FUNCTIONS:
        return f"{tree[0]}({text(tree[1])})"
    number, rest = coefficient(tree)
    above = [_number(abs(number))] * (abs(number) != 1)
    below: list[str] = []
    for base, exponent in map(as_power, operands(rest, "*")):
        word = f"({text(base)})" if len(operands(base, "+")) > 1 else text(base)
        (above if exponent > 0 else below).append(word + f"^{abs(exponent)}" * (abs(exponent) > 1))
    return "-" * (number < 0) + "/".join(["*".join(above) or "1", *below])


def _number(value: fmpq) -> str:
    decimal = Decimal(int(value.p)) / int(value.q)
    return f"{decimal:g}" if fmpq(*decimal.as_integer_ratio()) == value else str(value)
