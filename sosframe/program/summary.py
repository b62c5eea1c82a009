"""A program in words, for display."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any

from sosframe.display import html_table
from sosframe.program.constraints import Constraint, SOSConstraint
from sosframe.program.goals.objectives import Objective

_MAX_TERMS = 16  # of an expression that is written out
_MAX_TEXT = 120


def program_html(title: str, objective: Any, sense: float, listed: Sequence[Constraint]) -> str:
    rows = [(c.name, *_statement(c)) for c in listed]
    if (convex := isinstance(objective, Objective)) or objective.table.owner:
        text = _line(objective) if convex else brief(objective)
        rows.insert(0, ("minimise" if sense > 0 else "maximise", text, "", ""))
    return html_table(title, rows, ("", "statement", "degree", "Gram blocks × size"))


def brief(expression: Any) -> str:
    """The expression itself if it is short, and else its shape, degree and indeterminates."""
    value = expression.reshape(-1)[0] if expression.shape in ((1,), (1, 1)) else expression
    if value.term_count <= _MAX_TERMS:
        return _line(value)
    kind = f"a {' × '.join(map(str, value.shape))} array" if value.shape else "a polynomial"
    if not (names := value.variables):
        return f"an affine expression with {value.term_count:,} terms"
    shown = ", ".join(names if len(names) <= 6 else (*names[:2], "…", names[-1]))
    return f"{kind} of degree {value.degree} in {shown}"


def block_counts(sides: Iterable[int]) -> str:
    """Such as "1 × 10, 3 × 4": how many Gram blocks there are of each side."""
    counts = sorted(Counter(sides).items(), reverse=True)
    return ", ".join(
        [f"{count:,} × {side}" for side, count in counts[:6]] + ["…"] * (len(counts) > 6)
    )


def _line(value: object) -> str:
    text = " ".join(str(value).split())
    return text if len(text) <= _MAX_TEXT else text[:_MAX_TEXT] + " …"


def _statement(constraint: Constraint) -> tuple[str, object, str]:
    if not isinstance(constraint, SOSConstraint):
        return f"{brief(constraint.target)} = 0", "", ""
    claim = constraint.claim
    text = f"{brief(constraint.statement)} {'≥' if claim.size == 1 else '⪰'} 0"
    text += f" on {_line(claim.domain)}" if claim.constrained else ""
    sides = (len(term.basis) for term in constraint.terms for _ in term.members)
    return text, claim.degree, block_counts(sides)
