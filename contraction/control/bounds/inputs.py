"""The inputs that a feedback can ask for, in words, beside their limits and the data."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

from contraction.control.arrays import Array
from contraction.control.design import Law
from contraction.proofs.promises.catalogue import Promises

ROOM = 0.25
"""An input is well outside the data when it is past their range by this share of its width."""


def _size(promises: Promises, j: int) -> str:
    return f"|u{j + 1}|: {promises['peak input'].text(index=j)}"


def _span(promises: Promises, j: int) -> str:
    low, high = (promises[f"{end} input"].number(index=j) for end in ("least", "greatest"))
    least, most = promises.loop.limits[j]
    return f"u{j + 1} from {low} to {high}, within its limits of {least:g} to {most:g}"


class InputWords(NamedTuple):
    """How to say the promise about each input, and what follows past the basin or the data."""

    each: Callable[[Promises, int], str]
    between: str
    past_the_basin: str
    past_the_data: str


_UNLIMITED = InputWords(
    _size,
    ", ",
    "The tube does not fit in the basin, so trajectories may leave the region.",
    "The proof knows no input limit, so check that the actuators can deliver these; if not, set an "
    "input limit, lower the rate, limit the gain, or use a smaller region about the operating "
    "point.",
)
_LIMITED = InputWords(
    _span,
    "; ",
    "The tube does not fit in the basin, so trajectories may leave it, and the inputs saturate.",
    "They are within the limits, but there the guarantee rests on the terms being right.",
)


def input_words(law: Law) -> InputWords:
    return _UNLIMITED if law.input_limit is None else _LIMITED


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
