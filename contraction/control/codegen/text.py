"""Numbers, polynomials and comments as C."""

from __future__ import annotations

import re
import textwrap
from collections.abc import Iterable, Sequence
from importlib import resources
from string import Template

import numpy as np
from numpy.typing import ArrayLike

from contraction.control.arrays import ArrayPolynomial


def filled(template: str, **values: object) -> str:
    """One of the files in `templates`, with its blanks filled."""
    text = resources.files(__package__).joinpath("templates", f"{template}.in").read_text("utf-8")
    return Template(text).substitute(values)


def table(name: str, values: ArrayLike, kind: str = "double") -> str:
    """A constant array. A float's repr reads back as the same double."""
    flat = np.ravel(values).tolist()
    rows = textwrap.fill(", ".join(map(repr, flat)), 96, break_on_hyphens=False)
    body = rows if len(rows) < 56 else f"\n{textwrap.indent(rows, '    ')}\n"
    return f"static const {kind} {name}[{len(flat)}] = {{{body}}};\n"


def entry(polynomial: ArrayPolynomial, *index: int, scale: ArrayLike = 1.0) -> str:
    """One entry as an expression in z = (x − origin) / scale, or "" if it is zero."""
    column = polynomial.flat[:, np.ravel_multi_index(index, polynomial.shape)]
    column = column * np.prod(np.asarray(scale) ** polynomial.exponents, axis=1)
    return total(
        repr(value) + "".join(f" * z[{k}]" * power for k, power in enumerate(powers))
        for value, powers in zip(column.tolist(), polynomial.exponents.tolist(), strict=True)
        if value
    )


def total(terms: Iterable[str]) -> str:
    return " + ".join(terms).replace("+ -", "- ")


def statements(lines: Iterable[str]) -> str:
    """Indented statements, of which long ones are wrapped."""
    wrapper = textwrap.TextWrapper(
        100, "    ", " " * 8, break_long_words=False, break_on_hyphens=False
    )
    return "\n".join(wrapper.fill(line) for line in lines)


def function(summary: str, signature: str, lines: Sequence[str]) -> str:
    """A static function. Arrays that it happens not to read are marked, for -Wextra."""
    body = statements(lines)
    unused = [
        f"(void){name};" for name in re.findall(r"(\w+)\[", signature) if f"{name}[" not in body
    ]
    return f"/* {summary} */\nstatic {signature}\n{{\n{statements([*unused, *lines])}\n}}\n\n"


def in_comment(text: str) -> str:
    """ASCII text that can neither end a comment, open another, nor form a trigraph."""
    plain = "".join(c if " " <= c <= "~" else ascii(c)[1:-1] for c in text.replace("°", "deg"))
    return re.sub(r"(?<=\*)(?=/)|(?<=/)(?=\*)|(?<=\?)(?=\?)", " ", plain)


def comment(paragraphs: Iterable[str]) -> str:
    """A block comment.

    A paragraph that starts with a space is indented, with its later lines further in.
    """
    lines = []
    for paragraph in paragraphs:
        plain = in_comment(paragraph)
        hanging = "    " * plain.startswith(" ")
        lines += textwrap.wrap(plain, 96, subsequent_indent=hanging, break_on_hyphens=False) or [""]
    return "\n".join(["/*", *(f" * {line}".rstrip() for line in lines), " */"])
