"""The precisions of exported C. That in floats is made from the one in doubles."""

from __future__ import annotations

import math
import re
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from contraction.control.arrays import Array

_LARGEST, _LARGEST_DOUBLE = 1e38, 1e308  # which stand for no limit
_TOKEN = re.compile(
    r"""/\*.*?\*/|"[^"\n]*"|(?P<type>\bdouble\b)"""
    r"|(?<![\w.])(?P<number>\d+\.\d*(?:e[-+]?\d+)?|\d+e[-+]?\d+)",
    re.DOTALL,
)
_WIDTH_CHECK = re.compile(r"/\* The tolerances need 64-bit doubles.*?\];\n", re.DOTALL)
_FLOATS = """/* The bound on the rounding needs floats of 32 bits. */
typedef char FloatHas32Bits[sizeof(float) >= 4 ? 1 : -1];
"""
_STAND_INS = {"1e300": "1e30f"}  # the size past which a number is taken for a fault
_SMALLEST = float(np.finfo(np.float32).tiny)


def _in_single(code: str) -> str:
    """The same code with floats for doubles. No operation is left that needs a double."""

    def single(token: re.Match[str]) -> str:
        if (number := token["number"]) is not None:
            return _STAND_INS.get(number) or _literal(float(number))
        return "float" if token["type"] else token[0]

    return _TOKEN.sub(single, _WIDTH_CHECK.sub(_FLOATS, code))


def _literal(value: float) -> str:
    if value and not _SMALLEST <= value <= 2 * _LARGEST:
        raise ValueError(
            f"the controller has the constant {value:.3g}, which single precision cannot hold; "
            "export it in double precision, or choose units in which the signals are nearer to 1"
        )
    return f"{np.float32(value)!s}f"  # the fewest digits that read back as the same float


def _inward(lowest: Array, highest: Array) -> tuple[Array, Array]:
    """The nearest floats within each pair of limits."""
    ends = []
    for limit, sign in ((lowest, 1), (highest, -1)):
        near = (limit := np.clip(limit, -_LARGEST, _LARGEST)).astype(np.float32)
        moved = np.nextafter(near, np.float32(sign * math.inf))
        ends.append(np.where(sign * (near - limit) < 0, moved, near).astype(float))
    return ends[0], ends[1]


def _finite(lowest: Array, highest: Array) -> tuple[Array, Array]:
    return np.maximum(lowest, -_LARGEST_DOUBLE), np.minimum(highest, _LARGEST_DOUBLE)


class Precision(NamedTuple):
    """Finite limits ``within`` given ones, the ``code`` from that in doubles, and words on it."""

    within: Callable[[Array, Array], tuple[Array, Array]]
    code: Callable[[str], str]
    summary: str


PRECISIONS = {
    "double": Precision(_finite, str, ""),
    "single": Precision(
        _inward,
        _in_single,
        "All arithmetic is in single precision. The guarantees count its rounding, and that of "
        "each measurement to the nearest float, as long as nothing underflows.",
    ),
}
