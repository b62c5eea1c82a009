"""How the inputs that a feedback can ask for compare with those in the data."""

from __future__ import annotations

import math

from contraction.control.arrays import Array
from contraction.control.design import Law

ROOM = 0.25
"""An input is well outside the data when it is past their range by this share of its width."""


def beyond_the_data(law: Law, lowest: Array, highest: Array) -> str:
    """In words, each input whose range is not inside that of the data; or nothing.

    Under limits the user has chosen the range, so it counts only if it is well outside.
    """
    if law.inputs_seen is None:
        return ""
    room = ROOM * (law.input_limit is not None)
    return ", ".join(
        f"u{j + 1} {range_text(low, high)} (the data have {range_text(least, most)})"
        for j, (low, high, least, most) in enumerate(
            zip(lowest, highest, *law.inputs_seen, strict=True)
        )
        if not least - room * (most - least) <= low <= high <= most + room * (most - least)
    )


def range_text(low: float, high: float) -> str:
    if not math.isfinite(high - low):
        return "with no finite bound"
    return f"{low + 0:.4g}" if low == high else f"{low + 0:.4g} to {high + 0:.4g}"
