"""A result in words."""

from __future__ import annotations

from typing import Any


def summary(result: Any, newline: str) -> list[tuple[str, str]]:
    """(label, text) rows, with ``newline`` between the lines of one text."""
    rows = [
        ("status", result.status),
        ("reason", result.reason),
        ("rate", f"{result.rate:.6g}"),
        ("region", "all states" if result.region is None else str(result.region)),
    ]
    if search := result.search:
        best, bound = (
            "none" if v is None else f"{v:.4g}" for v in (search.best, search.upper_bound)
        )
        ratio = f", ratio {search.ratio:.3f}" if search.ratio else ""
        rows.append(("search", f"best {search.quantity} {best}, upper bound {bound}{ratio}"))
    if result.W is not None:
        rows.append(("W", _short(result.W)))
        explicit = result.feedback is not None
        rows.append(("u", _short(result.feedback)) if explicit else ("rho", _short(result.rho)))
    if sizes := result.gram_sizes:
        seconds = sum(result.timings.values())
        text = f"{result.method}, {len(sizes)} Gram blocks of side up to {max(sizes)}"
        rows.append(("program", f"{text}, {result.solver}, {seconds:.2g} s"))
    if result.assumptions:
        rows.append(("assumes", "\n".join(result.assumptions)))
    return [(label, _printable(text).replace("\n", newline)) for label, text in rows]


def _short(polynomial: Any) -> str:
    if len(text := str(polynomial)) <= 400:
        return text
    return f"degree {polynomial.degree} in {', '.join(polynomial.variables) or 'no states'}"


def _printable(text: str) -> str:
    return "".join(c if c.isprintable() or c == "\n" else "?" for c in text)
