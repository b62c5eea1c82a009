"""The keywords of a problem, and the objects that they stand for."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, fields
from typing import Any, Literal, TypeVar

import numpy as np

import contraction.spec as parts
import sosframe as sf
from contraction.plants import ConsistencySet
from contraction.scaling.frame import Frame, Region
from contraction.spec import arguments
from contraction.spec.part import Part
from contraction.spec.setting import Setting
from contraction.spec.specification import Specification
from contraction.spec.timing.sampled import ONCE_A_STEP

Kind = TypeVar("Kind", bound=Part)
_SHARED = (
    *("plants", "region", "metric_degree", "rho_degree", "multiplier_degree", "y_degree", "sparse"),
    *("plant_degree", "reduce_bases", "tightness"),
)


@dataclass(frozen=True, eq=False)
class Options:
    """The checked keywords of a ``ContractionProblem``, as at ``problem.options``.

    ``dataclasses.replace`` gives a changed record, and checks it again. ``spec`` is the problem
    as objects. An object that a keyword can stand for is listed under that keyword, so ``require``,
    ``timing`` and ``goal`` hold only the others.
    """

    plants: ConsistencySet
    rate: float | Literal["max"]
    metric_degree: int = 0
    rho_degree: int | None = None
    region: Region | None = None
    multiplier_degree: int | None = None
    y_degree: int = 0
    gain_limit: float | None = None
    overshoot_limit: float | None = None
    sparse: int = 0
    plant_degree: int = 0
    reduce_bases: bool = True
    tightness: int = 0
    form: str | parts.FeedbackForm | None = None
    target: Any = None
    input_limit: Any = None
    cost: Any = None
    sample_time: float | None = None
    delay: float = 0.0
    integral: Any = ()
    largest_basin: bool = False
    require: Sequence[parts.Requirement] = ()
    timing: parts.Timing | None = None
    goal: parts.Goal | None = None
    targets: Any = None
    spec: Specification = field(init=False, repr=False)

    def __post_init__(self) -> None:
        searched = isinstance(self.rate, str) and self.rate == "max"
        shared = {name: getattr(self, name) for name in _SHARED}
        setting = Setting(rate=None if searched else arguments.rate(self.rate), **shared)
        self._hold(Specification.of(setting, self._parts()))

    @classmethod
    def of(cls, spec: Specification) -> Options:
        """The keywords that say the same as a specification."""
        options = object.__new__(cls)  # the specification has been checked already
        options._hold(spec)
        return options

    def _hold(self, spec: Specification) -> None:
        vars(self).update(DEFAULTS | _keywords(spec), spec=spec)

    @property
    def frame(self) -> Frame:
        """The scaled coordinates."""
        return self.spec.setting.frame

    def _parts(self) -> Iterator[Part]:
        yield from self._timing()
        yield from self._form()
        yield from _checked([self.goal], parts.Goal, "goal")
        if self.largest_basin:
            yield parts.LargestBasin()
        single = isinstance(self.require, Part | type) or self.require is None
        yield from _checked(
            [self.require] if single else self.require, parts.Requirement, "require"
        )
        for keyword, kind in _REQUIREMENTS.items():
            if (value := getattr(self, keyword)) is not None:
                yield kind(value)
        if self.cost is not None:
            if not isinstance(self.cost, tuple | list) or len(self.cost) != 2:
                raise sf.ModelError("the cost must be a pair (Q, R)")
            yield parts.Cost(*self.cost)

    def _timing(self) -> Iterator[parts.Timing]:
        yield from _checked([self.timing], parts.Timing, "timing")
        delay = arguments.at_least(0 if self.delay is None else self.delay, "delay", 0)
        if self.sample_time is not None:
            yield parts.Sampled(self.sample_time, delay)
        elif delay:
            raise sf.ModelError(ONCE_A_STEP if self.plants.step else "a delay needs a sample_time")

    def _form(self) -> Iterator[parts.FeedbackForm]:
        form, plants = self.form, self.plants
        if form is not None and not isinstance(form, parts.FeedbackForm):
            if not isinstance(form, str) or form not in _FORMS:
                raise sf.ModelError(
                    f'the form must be "rho" or "Y", or a FeedbackForm, not {form!r}'
                )
            form = _FORMS[form]
        asked = False if self.integral is None else self.integral
        if states := arguments.states(asked, plants.n_states, plants.n_inputs):
            if isinstance(form, parts.Rho):
                raise sf.ModelError('integral needs the form "Y"; leave the form out')
            if form is not None and type(form) is not parts.Gain:
                raise sf.ModelError(
                    f"integral does not go with the form {form!r}: let that class derive from "
                    "ct.spec.Integral, and give it the states"
                )
            form = parts.Integral(states=states, pattern=getattr(form, "pattern", None))
        if form is not None:
            yield form


DEFAULTS = {each.name: each.default for each in fields(Options) if each.init}
_FORMS: dict[str, parts.FeedbackForm] = {"rho": parts.Rho(), "Y": parts.Gain()}
_REQUIREMENTS = {
    "gain_limit": parts.GainLimit,
    "overshoot_limit": parts.AmplificationLimit,
    "target": parts.Target,
    "targets": parts.Targets,
    "input_limit": parts.InputLimit,
}


def _checked(given: Iterable[object], kind: type[Kind], keyword: str) -> Iterator[Kind]:
    for part in given:
        if isinstance(part, kind):
            yield part
        elif part is not None:
            hint = ": make an object of that class" if isinstance(part, type) else ""
            raise TypeError(f"{keyword} takes a ct.{kind.__name__}, not {part!r:.60}{hint}")


def _keywords(spec: Specification) -> dict[str, Any]:
    """The inverse of ``Options._parts``. A subclass of a built-in part stays an object."""
    setting = spec.setting
    said: dict[str, Any] = {name: getattr(setting, name) for name in _SHARED}
    said |= {"rate": "max" if setting.rate is None else setting.rate, "require": ()}
    for part in spec.asked:
        if (own := _SAID.get(type(part))) and (words := own(part, setting)):
            said |= words
        elif isinstance(part, parts.Requirement):
            said["require"] += (part,)
        else:
            said[next(key for key, kind in _KINDS.items() if isinstance(part, kind))] = part
    return said


_KINDS = {"timing": parts.Timing, "form": parts.FeedbackForm, "goal": parts.Goal}
_SAID: dict[type[Part], Callable[[Any, Setting], dict[str, Any] | None]] = {
    parts.Sampled: lambda part, _: {"sample_time": part.period, "delay": part.delay},
    parts.Rho: lambda *_: {"form": "rho"},
    parts.Gain: lambda part, _: None if part.pattern else {"form": "Y"},
    parts.Integral: lambda part, setting: {
        "integral": setting.integral,
        "form": part.pattern and parts.Gain(part.pattern),
    },
    parts.LargestBasin: lambda *_: {"largest_basin": True},
    parts.GainLimit: lambda part, _: {"gain_limit": part.gain},
    parts.AmplificationLimit: lambda part, _: {"overshoot_limit": part.factor},
    parts.Target: lambda part, setting: None if part.target is None else {"target": setting.target},
    parts.InputLimit: lambda _, setting: {"input_limit": setting.input_limit},
    parts.Targets: lambda _, setting: (
        None if np.any(setting.load) else {"targets": setting.targets}
    ),
    parts.Cost: lambda _, setting: {"cost": setting.cost},
}
