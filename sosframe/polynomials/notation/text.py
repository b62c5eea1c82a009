"""Polynomials as plain text and as LaTeX."""

from __future__ import annotations

import re
from dataclasses import dataclass
from itertools import groupby

import numpy as np

from sosframe.display import printable
from sosframe.polynomials.letters import IMAGINARY, is_conjugate, name_behind
from sosframe.polynomials.monomials import PARAMETER, Monomials
from sosframe.polynomials.table import TermTable

_MAX_TERMS = 60  # terms shown of one entry
_MAX_SIDE = 12  # rows and columns shown of a matrix


class _Plain:
    times = "*"
    dots = "..."
    brackets = "({})"
    unit = "1j"
    bar = "conj({})"

    def letter(self, letter: str) -> str:
        if letter == IMAGINARY:
            return self.unit
        name = self.name(name_behind(letter).removeprefix(PARAMETER))
        return self.bar.format(name) if is_conjugate(letter) else name

    def name(self, name: str) -> str:
        return printable(name)

    def power(self, base: str, power: int) -> str:
        return f"{base}^{power}"

    def number(self, value: float) -> str:
        return f"{value:.6g}"


class _Latex(_Plain):
    times = r"\,"
    dots = r"\cdots"
    brackets = r"\left({}\right)"
    unit = r"\mathrm{i}"
    bar = r"\overline{{{}}}"

    def name(self, name: str) -> str:
        if match := re.fullmatch(r"([^\W\d_]+)(?:_?(\d+)|\[([\d,]+)\])?", name):
            stem = match[1] if len(match[1]) == 1 else rf"\mathrm{{{match[1]}}}"
            index = match[2] or match[3]
            return f"{stem}_{{{index}}}" if index else stem
        safe = re.sub(r"[^\w\[\],.() -]", "?", name).replace("_", r"\_")
        return rf"\mathrm{{{safe}}}"

    def power(self, base: str, power: int) -> str:
        return f"{base}^{{{power}}}"

    def number(self, value: float) -> str:
        digits, _, exponent = f"{value:.6g}".partition("e")
        return rf"{digits} \cdot 10^{{{int(exponent)}}}" if exponent else digits


def monomial_text(monomials: Monomials, index: int) -> str:
    return "*".join(_factors(monomials, index, _Plain())) or "1"


def _factors(monomials: Monomials, index: int, style: _Plain) -> list[str]:
    named = [(style.letter(n), p) for n, p in monomials.powers(index)]
    return [name if power == 1 else style.power(name, power) for name, power in named]


@dataclass(frozen=True)
class _Writer:
    table: TermTable
    style: _Plain

    def signed(self, value: float, factors: list[str]) -> str:
        number = [] if abs(value) == 1 and factors else [self.style.number(abs(value))]
        return (" - " if value < 0 else " + ") + self.style.times.join(number + factors)

    def decision(self, at: int) -> list[str]:
        column = self.table.column[at]
        owner = self.table.owner
        return [self.style.name(owner.names[column - 1])] if owner and column else []

    def join(self, pieces: list[str], count: int) -> str:
        text = "".join(pieces) + (f" + {self.style.dots}" if count > len(pieces) else "")
        return ("-" if text.startswith(" -") else "") + text[3:] if text else "0"

    def entry(self, entry: int) -> str:
        table = self.table
        span = np.arange(*np.searchsorted(table.entry, [entry, entry + 1]))
        span = span[np.argsort(-table.monomials.degrees[table.term[span]], kind="stable")]
        groups = [list(g) for _, g in groupby(span.tolist(), key=lambda at: table.term[at])]
        pieces = []
        for group in groups[:_MAX_TERMS]:
            factors = _factors(table.monomials, table.term[group[0]], self.style)
            if len(group) == 1:
                pieces.append(self.signed(table.value[group[0]], self.decision(group[0]) + factors))
                continue
            inner = [self.signed(table.value[at], self.decision(at)) for at in group[:_MAX_TERMS]]
            text = self.join(inner, len(group))
            bare = len(groups) == 1 and not factors
            pieces.append(
                self.signed(1, [text if bare else self.style.brackets.format(text), *factors])
            )
        return self.join(pieces, len(groups))

    def rows(self, shape: tuple[int, ...]) -> list[list[str]]:
        index = np.arange(np.prod(shape)).reshape(shape if len(shape) == 2 else (1, shape[0]))
        more = [self.style.dots] if index.shape[1] > _MAX_SIDE else []
        rows = [[self.entry(e) for e in row[:_MAX_SIDE]] + more for row in index[:_MAX_SIDE]]
        return rows + ([[self.style.dots]] if len(index) > _MAX_SIDE else [])


def plain(table: TermTable, shape: tuple[int, ...]) -> str:
    writer = _Writer(table, _Plain())
    if not shape:
        return writer.entry(0)
    rows = [f"[{', '.join(row)}]" for row in writer.rows(shape)]
    return rows[0] if len(shape) == 1 else "[" + ",\n ".join(rows) + "]"


def latex(table: TermTable, shape: tuple[int, ...]) -> str:
    writer = _Writer(table, _Latex())
    if not shape:
        return writer.entry(0)
    rows = writer.rows(shape)
    lines = rows[0] if len(shape) == 1 else [" & ".join(row) for row in rows]
    return r"\begin{bmatrix}" + r" \\ ".join(lines) + r"\end{bmatrix}"
