"""Why a design that was not refuted has failed, with a value that would work."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np

import sosframe as sf
from contraction.results.deployment import InputRange, point
from contraction.scaling.set_point import drift_range
from contraction.search.bisection import largest
from contraction.spec.requirements.basin import InputLimit, Target
from contraction.spec.requirements.targets import Targets, own_set_point
from contraction.spec.specification import Specification
from contraction.spec.timing.sampled import Sampled

# Whether the problem with another specification has a solution or, with proved=True, is certified.
Trial = Callable[..., bool]
Family = Callable[[float], Specification]
Late = Callable[[], bool]
_TOLERANCE = 0.1  # relative, of a value that is advised
_NO_DRIFT = 1e-6  # the share of the drift that stands for none
_NO_HOLD = 1 / 256  # the share of the sample time that stands for none
_NO_LIMIT = 2.0**-10  # the inverse of the factor on an input's room that stands for no limit


def remedy(spec: Specification, works: Trial, late: Late) -> str | None:
    """A sentence that names the requirement at fault, or None if none alone is."""
    for find in (_formula, _timing, _tube):
        if not late() and (sentence := find(spec, works, late)):
            return sentence
    return None


def about_own_equilibria(spec: Specification) -> Specification | None:
    """The same problem with its basin about each plant's equilibrium, which no drift can fill.

    None unless there is a drift for integrators to absorb, and every plant can hold the target.
    """
    if (ends := own_set_point(spec.setting)) is None or (at := spec.setting.set_point) is None:
        return None
    with suppress(sf.ModelError):
        other = spec.having(Target(at.target), Targets(ends))
        return other if other.setting.set_point else None
    return None


def rounded(value: float, up: bool = False) -> float:
    """To three digits, on the safe side."""
    unit = 10.0 ** (np.floor(np.log10(abs(value) or 1)) - 2)
    return float(f"{(np.ceil if up else np.floor)(value / unit) * unit:.3g}")


def _largest(works: Trial, family: Family, below: float, late: Late) -> float | None:
    """A value a little under the largest at which the family has a solution."""
    found, _ = largest(lambda v: v < below and works(family(v)), below / 4, 0.0, _TOLERANCE, late)
    return found and rounded(found * (1 - _TOLERANCE / 2))


def _certified(works: Trial, family: Family, below: float, late: Late) -> Specification | None:
    """The specification at such a value, if it is certified."""
    value = _largest(works, family, below, late)
    return family(value) if value and works(family(value), proved=True) else None


def _formula(spec: Specification, works: Trial, late: Late) -> str | None:
    for asked in (each for each in spec.requirements if each.is_formula):
        others = [part for part in spec.having(spec.form).asked if part is not asked]
        if not late() and works(Specification.of(spec.setting, others)):
            return (
                f"the program has no solution with {asked!r:.200}, and has one without it: relax "
                "that requirement, or search its best value with maximize"
            )
    return None


def _timing(spec: Specification, works: Trial, late: Late) -> str | None:
    if (asked := spec.part(Sampled)) is None or not works(spec.without(Sampled)):
        return None
    h, delay = asked.period, asked.delay
    longest = min(h + delay, 16 / spec.setting.frame.tempo)

    def timed(period: float, delay: float) -> Specification:
        return spec.having(replace(asked, period=period, delay=delay))

    family: Family
    if not delay or works(timed(min(h, longest) * _NO_HOLD, delay)):
        name, value, family = "sample time", h, lambda v: timed(v, delay)
    elif works(timed(h, 0.0)):
        name, value, family = "delay", delay, lambda v: timed(h, v)
    else:  # both shrink
        name, value, family = "delay", delay, lambda v: timed(rounded(v * h / delay), rounded(v))
    text = f"the {name} {value:.6g} is too long to prove the rate asked for"
    found = _certified(works, family, min(value, longest), late)
    if found is None or (timing := found.part(Sampled)) is None:
        return f"{text}: in continuous time the program has a solution"
    pairs = ("sample time", timing.period, h), ("delay", timing.delay, delay)
    values = (f"a {words} of {new:g}" for words, new, old in pairs if new != old)
    return f"{text}: {' with '.join(values)} is certified"


def _tube(spec: Specification, works: Trial, late: Late) -> str | None:
    setting, at = spec.setting, spec.setting.drift_point
    if at is None:
        return None
    drift = np.abs(drift_range(setting.plants, at.target, at.feedforward)).max(axis=0)
    if not drift.any() or not works(spec.changed(drift_share=_NO_DRIFT)):
        return None
    text = (
        f"the plant is too uncertain at the target: it may drift by {point(drift, 3)} there, and "
        "the tube that this leaves fits in no basin"
    )
    if share := _largest(works, lambda v: spec.changed(drift_share=v), 1.0, late):
        text += f". It would fit with {share:g} times that drift"
    text += ": log more samples, or less noisy ones, with the plant held near the target"
    near = [setting.rate * factor for factor in (0.5, 2, 0.125, 8) if setting.rate]
    paces = [v for v in (setting.frame.tempo / 8, setting.frame.tempo / 2) if v > max(near or [v])]
    others = (spec.changed(rate=rounded(rate)) for rate in (*near, *paces))
    other = next((each for each in others if not late() and works(each)), None)
    if other is not None and works(other, proved=True):
        text += f". As it is, the rate {other.setting.rate:g} is certified"
    if (limit := setting.input_limit) is None:
        return f"{text}. A wider region may also help"

    def wider(inverse: float) -> Specification:
        lower, upper = (at.feedforward + (end - at.feedforward) / inverse for end in limit)
        sides = ((lower, False), (upper, True))
        ends = (np.array([rounded(v, up) if np.isfinite(v) else v for v in e]) for e, up in sides)
        return spec.having(InputLimit(InputRange(*ends)))

    if works(wider(_NO_LIMIT)) and (found := _certified(works, wider, 1.0, late)):
        return (
            f"{text}. With these data, the input limits {found.setting.input_limit} are certified"
        )
    return f"{text}. Wider input limits alone do not help; a wider region may"
