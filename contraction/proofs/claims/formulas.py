"""The claims of a record's "requirements": matrix formulas that must be positive definite.

A formula is a list of steps, each an operation on earlier ones, and the last is its matrix. The
claim is exactly that this matrix is ≻ 0 for every consistent plant and every state of the region.
``text`` prints the same steps, so a reader sees what was proved, whatever it is named.
"""

from __future__ import annotations

import re
from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

from contraction.proofs.budget import CALL, afford_terms, spend
from contraction.proofs.fields import Record
from contraction.proofs.matrices import Rows, blocks, multiplied, scaled, summed, turned
from contraction.proofs.statement import Positivity, Statement, dot, exact, require

MAX_STEPS = 2_000
MAX_NAME = 80
MOTION = ("A", "B", "W_dot")  # the letters that the plant enters
_LETTERS = (*MOTION, "W", "Y")
_LONG = 120  # characters, past which a part of a formula is printed on a line of its own


def key_of(index: int) -> str:
    """The name of a requirement's blocks in the proof."""
    return f"requirement{index + 1}"


def is_free_name(name: object) -> bool:
    """Whether a parameter or an unknown of this name is printed as nothing else is."""
    spelled = isinstance(name, str) and re.fullmatch(r"[^\W\d]\w{0,29}", name)
    return bool(spelled) and name not in (*_LETTERS, "I")


class _Value(NamedTuple):
    rows: Rows
    in_plant: int  # its degree in [F | G]

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.rows), len(self.rows[0])


def claims(statement: Statement, W: Rows, Y: Rows | None, record: Record) -> dict[str, Positivity]:
    """One claim for each formula. ``Y`` is None if the feedback is not of the form YW⁻¹."""
    letter, positive = cache(_letters(statement, W, Y, record)), {}
    for index, saved in enumerate(record.get("requirements") or ()):
        name, key = f"the requirement {saved['name']!r:.{MAX_NAME}}", key_of(index)
        value = _evaluated(saved, letter, record["proof"].get("unknowns") or {})
        require(value.in_plant <= 1, f"{name} is not affine in the plant")
        require(value.shape[0] == value.shape[1], f"the matrix of {name} is not square")
        rows = [[statement.zero + entry for entry in row] for row in value.rows]
        positive[key] = statement.definite(key, name, rows, record["region"])
    return positive


def _letters(
    statement: Statement, W: Rows, Y: Rows | None, record: Record
) -> Callable[[str], Rows]:
    """A, B, W, Y and Ẇ of the loop, whose states end with any integrators."""
    n, step = statement.n, record["plants"].get("step")
    integral = [range(n)[k] for k in record.get("integral") or ()]
    jacobians = cache(statement.linearised)

    def letter(name: str) -> Rows:
        if name in ("W", "Y"):
            require(Y is not None, "a requirement does not go with an explicit feedback")
            return W if name == "W" else Y or []
        # Between samples the input does not follow the state, so A + BK is not the loop's Jacobian.
        require("hold" not in record["proof"], "a requirement on A or B does not go with sampling")
        require(Y is not None, "a requirement does not go with an explicit feedback")
        if name == "W_dot":
            varies = not all(p.is_constant() for row in W for p in row)
            velocity = statement.velocity() if varies else [0] * n
            return [[dot(statement.gradient(p), velocity) for p in row] for row in W]
        A, B = jacobians()
        if name == "B":
            return B + [[0] * len(B[0]) for _ in integral]
        # q̇ is the error of a state, and in discrete time q⁺ = q + step · error.
        gain, kept = (1, 0) if step is None else (exact(step), 1)
        return [row + [0] * len(integral) for row in A] + [
            [gain * int(j == k) + kept * int(j == n + i) for j in range(len(W))]
            for i, k in enumerate(integral)
        ]

    return letter


def _evaluated(saved: Record, letter: Callable[[str], Rows], unknowns: Record) -> _Value:
    steps = saved["formula"]
    values: list[_Value] = []
    if not 0 < len(steps) <= MAX_STEPS:
        raise ValueError(f"a formula must have 1 to {MAX_STEPS:,} steps")
    used = {operands[0] for operation, *operands in steps if operation == "parameter"}
    named = all(map(is_free_name, [*used, *unknowns])) and not used & {*unknowns}
    require(named and used == {*saved["parameters"]}, "a formula's names are not those it lists")

    def earlier(index: object) -> _Value:
        if type(index) is not int or not 0 <= index < len(values):
            raise ValueError(f"{index!r:.20} is not an earlier step of its formula")
        return values[index]

    for operation, *operands in steps:
        if operation in _LETTERS and not operands:
            value = _Value(letter(operation), int(operation in MOTION))
        elif operation in ("constant", "parameter", "unknown"):
            (rows,) = operands
            if operation != "constant":
                rows = unknowns[rows] if operation == "unknown" else [[saved["parameters"][rows]]]
            value = _Value([[exact(entry) for entry in row] for row in rows], 0)
        elif operation == "block":
            (grid,) = operands
            value = _block([[earlier(index) for index in row] for row in grid])
        else:
            value = _combined(operation, *map(earlier, operands))
        if len({*map(len, value.rows)}) != 1 or not value.rows[0]:
            raise ValueError("a matrix of a formula is empty, or its rows differ in length")
        spend(CALL * value.shape[0] * value.shape[1], "formulas")
        values.append(value)
    return values[-1]


def _block(grid: list[list[_Value]]) -> _Value:
    afford_terms(sum(v.shape[0] * v.shape[1] for row in grid for v in row), "formulas")
    if len({tuple(v.shape[1] for v in row) for row in grid}) != 1:
        raise ValueError("the blocks in a column of a formula differ in width")
    rows = blocks([[v.rows for v in row] for row in grid])
    return _Value(rows, max(v.in_plant for row in grid for v in row))


def _combined(operation: str, one: _Value, two: _Value | None = None) -> _Value:
    match operation, two:
        case "negative", None:
            return _Value(scaled(-1, one.rows), one.in_plant)
        case "transpose", None:
            return _Value(turned(one.rows), one.in_plant)
        case "inverse", None if one.shape == (1, 1) and not hasattr(one.rows[0][0], "terms"):
            return _Value([[exact(1) / one.rows[0][0]]], 0)
        case "sum", _Value():
            return _Value(summed(one.rows, two.rows), max(one.in_plant, two.in_plant))
        case "product", _Value():
            return _Value(multiplied(one.rows, two.rows), one.in_plant + two.in_plant)
        case "times", _Value() if one.shape == (1, 1):
            return _Value(scaled(one.rows[0][0], two.rows), one.in_plant + two.in_plant)
    raise ValueError(f"{operation!r:.40} is not an operation of a formula on those operands")


# How tightly a printed part binds: a sum, a product, or a single letter.
_SUM, _PRODUCT, _ATOM = range(3)


def text(saved: Record) -> list[str]:
    """A checked formula as lines: its matrix, and then each long part that it names as #1, #2, …"""
    parts: list[tuple[str, int]] = []
    named: list[str] = []

    def part(index: int, binding: int = _SUM) -> str:
        words, own = parts[index]
        if len(words) > _LONG:
            named.append(f"#{len(named) + 1} = {words}")
            parts[index] = words, own = f"#{len(named)}", _ATOM
        return words if own >= binding else f"({words})"

    for operation, *operands in saved["formula"]:
        parts.append(_spelled(operation, operands, part))
    return [parts[-1][0], *named]


def _spelled(operation: str, operands: list[Any], part: Callable[..., str]) -> tuple[str, int]:
    match operation:
        case "sum":
            one, two = map(part, operands)
            return f"{one} - {two[1:]}" if two[0] == "-" else f"{one} + {two}", _SUM
        case "negative":
            return f"-{part(operands[0], _PRODUCT)}", _SUM
        case "product" | "times":
            return " ".join(part(index, _PRODUCT) for index in operands), _PRODUCT
        case "inverse":
            return f"(1/{part(operands[0], _ATOM)})", _ATOM
        case "transpose":
            return f"{part(operands[0], _ATOM)}'", _ATOM
        case "block":
            return f"[{'; '.join(', '.join(map(part, row)) for row in operands[0])}]", _ATOM
        case "constant":
            return _constant(operands[0])
    return operands[0] if operands else operation, _ATOM


def _constant(rows: list[list[float]]) -> tuple[str, int]:
    if len(rows) == len(rows[0]) == 1:
        return number(rows[0][0]), _ATOM if rows[0][0] >= 0 else _SUM
    if not any(map(any, rows)):
        return "0", _ATOM
    size, first = len(rows), rows[0][0]
    if first > 0 and rows == [[first * (i == j) for j in range(size)] for i in range(size)]:
        return ("I", _ATOM) if first == 1 else (f"{number(first)} I", _PRODUCT)
    return f"[{'; '.join(', '.join(map(number, row)) for row in rows)}]", _ATOM


def number(value: float) -> str:
    """With all its digits, since a rounded one was not proved."""
    return repr(float(value)).removesuffix(".0")
