"""The C for where a controller steers: a target that is compiled in, or one that each step gets."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from contraction.control.bounds.guarantees import Guarantees
from contraction.control.bounds.paths import PathGuarantees

from .text import filled, table

_PATH = (
    "Each step takes the path's state x* as target and its input u* as feedforward, for the time "
    "at which x was measured. A step flags OUTSIDE_BASIN if they leave the ranges of the path "
    "below, but cannot tell whether they follow that path."
)
_SLACK = 2**-22  # widens those ranges by more than the rounding of a float


class Aim(NamedTuple):
    """What defines TARGET, FEEDFORWARD and OFFSET, and words on that.

    OFFSET is the target less the point about which the law's polynomials are expanded.
    """

    blanks: dict[str, str]
    offset: str
    summary: str = ""


def aim(bounds: Guarantees, prefix: str) -> Aim:
    return (_path if isinstance(bounds, PathGuarantees) else _set_point)(bounds, prefix)


def _set_point(bounds: Guarantees, prefix: str) -> Aim:
    law = bounds._law
    tables = table("TARGET", np.pad(bounds.target, (0, len(law.integral))))
    tables += table("FEEDFORWARD", bounds.feedforward)
    return Aim({"tables": tables}, table("OFFSET", bounds.target - law.W.origin))


def _path(bounds: Guarantees, prefix: str) -> Aim:
    law, loop = bounds._law, bounds._promises.loop
    lowest, highest = np.transpose([*loop.centres, *loop.trims])
    slack = _SLACK * np.maximum(abs(lowest), abs(highest))
    tables = "/* The range of each state of the path, and then of each of its inputs. */\n"
    tables += table("PATH_LOWEST", lowest - slack) + table("PATH_HIGHEST", highest + slack)
    blanks = {
        "given": f"\n    const double target[{prefix}_PATH_STATES],"
        f" const double feedforward[{prefix}_INPUTS],",
        "constants": f"#define {prefix}_PATH_STATES {len(law.G)}\n",
        "members": f"    double offset[{len(law.G)}]; /* private */\n",
        "tables": tables + table("ORIGIN", law.W.origin),
        "recall": filled("path.c"),
        "verdict": f"    if (!on_path) status |= {prefix}_OUTSIDE_BASIN;\n",
    }
    return Aim(blanks, "#define OFFSET (memory->offset)\n", _PATH)
