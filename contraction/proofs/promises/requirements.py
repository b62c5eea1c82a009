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
_VARYING_GAIN = (
    "The gain varies, and the controller integrates it from the target. So a formula describes the "
    "loop at its target, and runs against that target: not its poles elsewhere, nor two other runs."
)
_UNDISTURBED = (
    "W varies, and W_dot is its change along a run with no disturbance. So a formula's bound on "
    "what a disturbance does, such as an L2 gain, is for small disturbances alone."
)
_UNCLIPPED = "A formula describes the loop only while no input is clipped."
_FILTERED = (
    "A formula's states are the outputs and then the filter's, in the coordinates of this result. "
    "Those of the set that was given may differ."
)


def _varies(polynomials: Iterable[Iterable[tuple[list[int], float]]]) -> bool:
    return any(any(powers) for p in polynomials for powers, _ in p)


def formula_caveats(record: Record) -> list[str]:
    """Where the loop that runs is not the A + BYW⁻¹ that its formulas speak of.

    With several states, a gain K(x) is seldom the Jacobian of any function. The controller is its
    integral along one path, whose derivative is K at the target alone.
    """
    if not record.get("requirements") or record["status"] != "certified":
        return []
    entries = [p for row in (*record["W"], *(record.get("Y") or ())) for p in row]
    letters = {step[0] for each in record["requirements"] for step in each["formula"]}
    applies = {
        _VARYING_GAIN: len(record["W"]) > 1 and _varies([*entries, record["rho"] or ()]),
        _UNDISTURBED: "W_dot" in letters and _varies(p for row in record["W"] for p in row),
        _UNCLIPPED: record.get("input_limit") is not None,
        _FILTERED: "outputs" in record["plants"],
    }
    return [sentence for sentence, does in applies.items() if does]


def formula_lines(record: Record) -> list[str]:
    """What was proved of each formula of a verified record."""
    if not (saved := record.get("requirements")) or record["status"] != "certified":
        return []
    stepped, lines = record["plants"].get("step") is not None, []
    varies = _varies(p for row in record["W"] for p in row)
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
    legend = _LETTERS.format("one step, x+" if stepped else "dx/dt")
    return [*lines, legend, *formula_caveats(record)]


def pattern_line(pattern: Iterable[Iterable[int]]) -> str:
    rows = "; ".join(" ".join("*" if on else "0" for on in row) for row in pattern)
    return f"the gain has the zeros of [{rows}]"
