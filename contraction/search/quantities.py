"""The quantities that ``maximize`` can search, each as a family of problems."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from numbers import Real

import sosframe as sf
from contraction.search.posed import PosedProblem
from contraction.spec.part import Part
from contraction.spec.specification import Specification
from contraction.spec.timing.sampled import KEYWORD, Sampled


@dataclass(frozen=True)
class Quantity:
    """``at(value)`` is the problem and its rate there. The search starts at ``start``.

    Attributes:
        floor: The value at and below which the problem has no meaning.
        refutable: Whether a refutation can show that a value is too large.
        if_unbounded: What to do if no value fails.
    """

    at: Callable[[float], tuple[PosedProblem, float]]
    start: float
    floor: float = 0.0
    refutable: bool = True
    if_unbounded: str = ""


def quantity(problem: PosedProblem, name: str) -> Quantity:
    """The quantity of this name: a built-in one, or a field of one of the problem's parts."""
    spec, setting = problem.spec, problem.spec.setting
    if name == "rate":
        return _rate(problem)
    if name not in _BUILT_IN and not _owners(spec, name):
        known = sorted(
            {f.name for part in spec.asked for f in fields(part) if _value(part, f.name)}
        )
        raise sf.ModelError(
            f'the quantity must be "rate", "radius" or "noise", or "{KEYWORD}" or "basin", or a '
            f"number of a requirement{f' ({listed})' if (listed := ', '.join(known)) else ''}, "
            f"not {name!r}"
        )
    if (rate := setting.rate) is None:
        raise sf.ModelError(f'the largest {name} needs a fixed rate, not "max"')
    return _BUILT_IN[name](problem, rate) if name in _BUILT_IN else _field(problem, rate, name)


def _high_gain(spec: Specification) -> str:
    if "gain_limit" in spec.stated() or not spec.setting.plants.n_inputs:
        return ""
    return " through high gain; give a gain limit (gain_limit)"


def _rate(problem: PosedProblem) -> Quantity:
    def at(value: float) -> tuple[PosedProblem, float]:
        return problem if problem.one_program else problem.changed(rate=value), value

    frame = problem.spec.setting.frame
    return Quantity(at, frame.rate or frame.speed / 4, if_unbounded=_high_gain(problem.spec))


def _noise(problem: PosedProblem, rate: float) -> Quantity:
    """A factor on the noise bound. Below some factor, no plant fits the samples."""
    plants = problem.spec.setting.plants
    noisy = plants.noise > 0
    least = float((plants.smallest_noise[noisy] / plants.noise[noisy]).max(initial=0))
    return Quantity(
        lambda factor: (problem.changed(plants=plants.scaled_noise(factor)), rate),
        start=1.0,
        floor=least,
        if_unbounded=_high_gain(problem.spec),
    )


def _radius(problem: PosedProblem, rate: float) -> Quantity:
    if not isinstance(ball := problem.spec.setting.region, sf.Ball):
        raise sf.ModelError("the search for the largest radius needs a radius to start from")
    return Quantity(
        lambda r: (problem.changed(region=sf.Ball(ball.variables, r, ball.center)), rate),
        ball.radius,
        if_unbounded="; solve with no region instead",
    )


def _period(problem: PosedProblem, rate: float) -> Quantity:
    spec = problem.spec
    first = spec.part(Sampled) or Sampled(0.5 / spec.setting.frame.tempo)
    spec.having(first)  # refuses what does not go with sampling
    return Quantity(
        lambda h: (problem.pose(spec.having(replace(first, period=h))), rate),
        first.period,
        refutable=False,
    )


_BUILT_IN = {"noise": _noise, "radius": _radius, KEYWORD: _period}


def _value(part: Part, field: str) -> float | None:
    """A field's value, if it is a positive number."""
    value = getattr(part, field) if field in {f.name for f in fields(part)} else None
    number = isinstance(value, Real) and not isinstance(value, bool)
    return float(value) if number and value > 0 else None  # type: ignore[arg-type,operator]


def _owners(spec: Specification, name: object) -> list[Part]:
    """The parts that have a field such as "gamma", "1/gamma" or "1/L2Gain.gamma"."""
    kind, _, field = str(name).removeprefix("1/").rpartition(".")
    return [p for p in spec.asked if _value(p, field) and kind in ("", type(p).__name__)]


def _field(problem: PosedProblem, rate: float, name: str) -> Quantity:
    spec, plain = problem.spec, name.removeprefix("1/")
    (owner, *others), field = _owners(spec, name), plain.rpartition(".")[2]
    if others:
        raise sf.ModelError(
            f"{len(others) + 1} requirements have the field {field}: name the class too, as in "
            f'"{type(owner).__name__}.{field}", and give each its own class'
        )
    power = 1 if name == plain else -1

    def at(value: float) -> tuple[PosedProblem, float]:
        changed = replace(owner, **{field: value**power})
        parts = [changed if part is owner else part for part in spec.asked]
        return problem.pose(Specification.of(spec.setting, parts)), rate

    advice = f'; for its least value, maximize "1/{name}"' if power > 0 else _high_gain(spec)
    return Quantity(at, getattr(owner, field) ** power, refutable=False, if_unbounded=advice)
