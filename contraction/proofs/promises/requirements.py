"""The proved formulas of a result's requirements, and its pattern of zeros, in words."""

from __future__ import annotations

from collections.abc import Iterable

from contraction.proofs.claims import formulas
from contraction.proofs.fields import Record

_LETTERS = (
    'Here "> 0" is positive definite, for every consistent plant and every state of the region. '
    "A and B are the Jacobians of {}, the feedback is du = Y W^-1 dx, and ' is the transpose"
)
_FROZEN = "W varies and this formula has no W_dot, so it is about each state alone, not about runs"


def formula_lines(record: Record) -> list[str]:
    """What was proved of each formula of a verified record."""
    if not (saved := record.get("requirements")) or record["status"] != "certified":
        return []
    stepped, lines = record["plants"].get("step") is not None, []
    varies = any(any(powers) for row in record["W"] for p in row for powers, _ in p)
    for each in saved:
        (matrix, *parts), steps = formulas.text(each), each["formula"]
        values = [f"{name} = {formulas.number(v)}" for name, v in each["parameters"].items()]
        free = dict.fromkeys(step[1] for step in steps if step[0] == "unknown")
        values += [f"some {name}" for name in free]
        given = f"with {' and '.join(values)}, " * bool(values)
        name = " ".join(str(each["name"]).split())[: formulas.MAX_NAME]
        lines += [
            f'proved: {given}this formula, whose unchecked name is "{name}":',
            *(f"  {line}" for line in (f"{matrix} > 0", *parts)),
        ]
        letters = {step[0] for step in steps}
        if varies and "A" in letters and "W_dot" not in letters:
            lines.append(f"  {_FROZEN}")
    return [*lines, _LETTERS.format("one step, x+" if stepped else "dx/dt")]


def pattern_line(pattern: Iterable[Iterable[int]]) -> str:
    rows = "; ".join(" ".join("*" if on else "0" for on in row) for row in pattern)
    return f"the gain has the zeros of [{rows}]"
