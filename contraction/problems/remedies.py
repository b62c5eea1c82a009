"""Why a design that was not refuted has failed, with a value that would work."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from contraction.problems.brackets import largest
from contraction.problems.options import Options
from contraction.problems.targets import drift_range
from contraction.results.deployment import InputLimit, point

# Whether the problem with some options changed is certified; or, if it is asked only whether it has
# a solution, whether the solver finds one.
Trial = Callable[..., bool]
_TOLERANCE = 0.1
_NO_DRIFT = 1e-6


def remedy(options: Options, works: Trial, late: Callable[[], bool]) -> str | None:
    """A sentence that names the requirement at fault, or None if none alone is."""
    for find in (_timing, _tube):
        if not late() and (sentence := find(options, works, late)):
            return sentence
    return None


def _rounded(value: float, up: bool = False) -> float:
    """To three digits, on the safe side."""
    unit = 10.0 ** (np.floor(np.log10(abs(value) or 1)) - 2)
    return float(f"{(np.ceil if up else np.floor)(value / unit) * unit:.3g}")


def _largest(holds: Callable[[float], bool], start: float, late: Callable[[], bool]) -> Any:
    """The largest value found below one that fails, in three digits."""
    found = largest(lambda v: holds(_rounded(v)), start / 4, 0.0, _TOLERANCE, late)[0]
    return found and _rounded(found)


def _timing(options: Options, works: Trial, late: Callable[[], bool]) -> str | None:
    h, delay = options.sample_time, options.delay
    if h is None or not works(sample_time=None, delay=0.0):
        return None
    start = min(h + delay, 16 / options.frame.tempo)
    if not delay or works(sample_time=min(h, start) / 256):
        what = f"the sample time {h:.6g} is too long"
        found = _largest(lambda v: v < h and works(sample_time=v), min(h, start), late)
        value = found and f"a sample time of {found:g}"
    else:
        what = f"the delay {delay:.6g} is too long"
        share = h / (h + delay)

        def times(total: float) -> dict[str, float]:
            return {"sample_time": _rounded(total * share), "delay": _rounded(total * (1 - share))}

        found = _largest(lambda total: works(**times(total)), start, late)
        value = found and "a sample time of {sample_time:g} with a delay of {delay:g}".format(
            **times(found)
        )
    return f"{what} to prove the rate {options.rate:.6g}: {value or 'continuous time'} is certified"


def _tube(options: Options, works: Trial, late: Callable[[], bool]) -> str | None:
    at = options.set_point
    if at is None or not options.has_basin:
        return None
    drift = np.abs(drift_range(options.plants, at.target, at.feedforward)).max(axis=0)
    if not drift.any() or not works(False, drift_share=_NO_DRIFT):
        return None
    text = (
        f"the plant is too uncertain at the target: it may drift by {point(drift, 3)} there, and "
        "the tube that this leaves fits in no basin"
    )
    if share := _largest(lambda v: v < 1 and works(False, drift_share=v), 1.0, late):
        text += f". It would fit with {share:g} times that drift"
    text += ": log more samples, or less noisy ones, with the plant held near the target"
    if (limit := options.input_limit) is None:
        return f"{text}, or widen the region"

    def wider(inverse: float) -> InputLimit:
        lower, upper = (at.feedforward + (end - at.feedforward) / inverse for end in limit)
        ends = ((lower, False), (upper, True))
        return InputLimit(
            *(np.array([_rounded(v, up) if np.isfinite(v) else v for v in e]) for e, up in ends)
        )

    helps = works(input_limit=wider(2.0**-10))
    if found := helps and _largest(lambda v: v < 1 and works(input_limit=wider(v)), 1.0, late):
        return f"{text}. With these data, the input limits {wider(found)} are certified"
    return f"{text}. Wider input limits alone do not help; a wider region or a higher rate may"
