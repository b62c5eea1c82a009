"""The C for integral action: the integrators, a set point that moves, and a start with no bump."""

from __future__ import annotations

import numpy as np

from contraction.control.bounds.guarantees import Guarantees
from contraction.control.bounds.set_points import accepted_set_points, at_own_equilibrium
from contraction.plants.sets.lags import has_memory

from .precision import PRECISIONS
from .text import comment, filled, statements, table

_SET_TARGET = (
    "Move the set points of the integrated states to r, from the next step on. The inputs do not "
    "jump. A reset brings back the design's own."
)
_IN_RANGE = "A set point outside the certified range is refused."
_NO_RANGE = "The design has no range of set points, so any other than its own has no basin."
_START = (
    "Take over a plant that rests at x under the inputs u, so that the next step at x gives u. The "
    "set points stay. Inputs beyond their limits are refused."
)
_STATUS = (
    "The basin is about the plant's own equilibrium, which the controller cannot know. So a step "
    "reports OUTSIDE_BASIN when it clips an input or the state leaves the region, as no run in the "
    "basin does. Until then the loop contracts at the rate, however far it is from rest."
)


def blanks(bounds: Guarantees, name: str) -> dict[str, str]:
    """What integral action adds to the blanks of the templates."""
    law, prefix = bounds._law, name.upper()
    if not law.clock.period:
        raise ValueError("integrators in C need a period: design the result with a sample time")
    n, count = law.W.n, len(law.integral)
    accepted = accepted_set_points(bounds._promises)
    low, high = PRECISIONS[bounds.precision].within(*accepted)
    ranged, resting = np.isfinite(accepted).all(), at_own_equilibrium(bounds._promises)
    uncovered = [f"status & {prefix}_SATURATED"]
    uncovered += ["memory->moved"] * (not ranged and bounds._promises.starts < np.inf)
    signature = (
        f"int {name}_set_target({name}_memory *memory, const double r[{prefix}_SET_POINTS]);"
    )
    found = {
        "constants": f"#define {prefix}_SET_POINTS {count}\n"
        f"#define {prefix}_REFUSED 32 /* a call had bad arguments, and changed nothing */\n",
        "members": f"    double integral[{count}]; /* needs a step every SAMPLE_TIME */\n"
        f"    double set_point[{count}]; /* if it has moved */\n    int moved;\n",
        "declarations": f"\n{comment([_STATUS])}\n" * resting
        + _declared(f"{_SET_TARGET} {_IN_RANGE if ranged else _NO_RANGE}", signature),
        "tables": table("INTEGRATED", law.integral, "int")
        + table("LEAST_SET_POINT", low)
        + table("GREATEST_SET_POINT", high),
        "recall": f"    for (int i = 0; i < {count}; i++) state[{n} + i] = memory->integral[i];\n",
        "remember": filled(
            "integrators.c", NAME=prefix, n=n, uncovered=" || ".join(f"({t})" for t in uncovered)
        ),
        "functions": filled("set_target.c", name=name, NAME=prefix),
    }
    return found | {key: found[key] + text for key, text in _start(bounds, name).items()}


def _start(bounds: Guarantees, name: str) -> dict[str, str]:
    """Nothing, unless the integrators can supply every input."""
    law, prefix = bounds._law, name.upper()
    n, m = law.G.shape
    if len(law.integral) < m:
        return {}
    assert law.linear is not None
    rest = [
        "rest(x, u, memory->earlier);",
        "memory->started = 1;",
        f"for (int a = {prefix}_STATES; a < {n}; a++)",
        f"    state[a] = memory->earlier[a - {prefix}_STATES];",
    ]
    recalled = f"{statements(rest)}\n" * has_memory(law.plants)
    arguments = f"const double x[{prefix}_STATES], const double u[{prefix}_INPUTS]"
    return {
        "declarations": _declared(_START, f"int {name}_start({name}_memory *memory, {arguments});"),
        "tables": table("PER_INPUT", np.linalg.inv(law.linear[1][:, n:])),
        "functions": filled("start.c", name=name, NAME=prefix, n=n, rest=recalled),
    }


def _declared(words: str, signature: str) -> str:
    return f"\n{comment([words])}\n{signature}\n"
