"""Why a design that was not refuted has failed, with a value that would work."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from contraction.results.deployment import InputRange, point
from contraction.scaling.set_point import drift_range
from contraction.search.bisection import largest
from contraction.spec.setting import Options

# Whether the problem with some options changed has a solution or, with proved=True, is certified.
Trial = Callable[..., bool]
Changes = Callable[[float], dict[str, Any]]
_TOLERANCE = 0.1
_NO_DRIFT = 1e-6


def remedy(options: Options, works: Trial, late: Callable[[], bool]) -> str | None:
    """A sentence that names the requirement at fault, or None if none alone is."""
    for find in (_timing, _tube):
        if not late() and (sentence := find(options, works, late)):
            return sentence
    return None


def rounded(value: float, up: bool = False) -> float:
    """To three digits, on the safe side."""
    unit = 10.0 ** (np.floor(np.log10(abs(value) or 1)) - 2)
    return float(f"{(np.ceil if up else np.floor)(value / unit) * unit:.3g}")


def _largest(
    works: Trial, changes: Changes, below: float, late: Callable[[], bool]
) -> float | None:
    """A value a little under the largest at which the changed problem has a solution."""
    found, _ = largest(
        lambda v: v < below and works(**changes(v)), below / 4, 0.0, _TOLERANCE, late
    )
    return found and rounded(found * (1 - _TOLERANCE / 2))


def _certified(works: Trial, changes: Changes, below: float, late: Callable[[], bool]) -> Any:
    """The changes at such a value, if they are certified."""
    value = _largest(works, changes, below, late)
    return changes(value) if value and works(proved=True, **changes(value)) else None


def _timing(options: Options, works: Trial, late: Callable[[], bool]) -> str | None:
    h, delay = options.sample_time, options.delay
    if h is None or not works(sample_time=None, delay=0.0):
        return None
    longest = min(h + delay, 16 / options.frame.tempo)
    if not delay or works(sample_time=min(h, longest) / 256):
        name, changes = "sample_time", lambda v: {"sample_time": v}
    elif works(delay=0.0):
        name, changes = "delay", lambda v: {"delay": v}
    else:  # both shrink
        name, parts = "delay", {"sample_time": h / delay, "delay": 1.0}
        changes = lambda v: {key: rounded(v * part) for key, part in parts.items()}  # noqa: E731
    asked = getattr(options, name)
    text = f"the {name.replace('_', ' ')} {asked:.6g} is too long to prove the rate asked for"
    if found := _certified(works, changes, min(asked, longest), late):
        values = (f"a {key.replace('_', ' ')} of {value:g}" for key, value in found.items())
        return f"{text}: {' with '.join(values)} is certified"
    return f"{text}: in continuous time the program has a solution"


def _tube(options: Options, works: Trial, late: Callable[[], bool]) -> str | None:
    at = options.set_point
    if at is None or not options.has_basin:
        return None
    drift = np.abs(drift_range(options.plants, at.target, at.feedforward)).max(axis=0)
    if not drift.any() or not works(drift_share=_NO_DRIFT):
        return None
    text = (
        f"the plant is too uncertain at the target: it may drift by {point(drift, 3)} there, and "
        "the tube that this leaves fits in no basin"
    )
    if share := _largest(works, lambda v: {"drift_share": v}, 1.0, late):
        text += f". It would fit with {share:g} times that drift"
    text += ": log more samples, or less noisy ones, with the plant held near the target"
    rates = (rounded(options.rate * factor) for factor in (0.5, 2, 0.125, 8) if options.rate)
    if rate := next((v for v in rates if not late() and works(rate=v)), None):
        text += f". As it is, the rate {rate:g} is certified" * works(proved=True, rate=rate)
    if (limit := options.input_limit) is None:
        return f"{text}. A wider region may also help"

    def wider(inverse: float) -> InputRange:
        lower, upper = (at.feedforward + (end - at.feedforward) / inverse for end in limit)
        ends = ((lower, False), (upper, True))
        return InputRange(
            *(np.array([rounded(v, up) if np.isfinite(v) else v for v in e]) for e, up in ends)
        )

    helps = works(input_limit=wider(2.0**-10))
    if found := helps and _certified(works, lambda v: {"input_limit": wider(v)}, 1.0, late):
        return f"{text}. With these data, the input limits {found['input_limit']} are certified"
    return f"{text}. Wider input limits alone do not help; a wider region may"
