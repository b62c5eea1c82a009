"""A problem's keywords as its attributes, which can be read, assigned and set in a subclass."""

from __future__ import annotations

import difflib
from collections.abc import Iterator
from dataclasses import replace
from types import CodeType
from typing import Any, Protocol

import sosframe as sf
from contraction.plants.sets.by_name import in_order
from contraction.plants.sets.lags import is_filtered, whole_region
from contraction.problems.keywords import DEFAULTS, Options
from contraction.problems.outputs import output_options
from contraction.spec import arguments
from contraction.spec.timing.sampled import KEYWORD

BALL = ("radius", "center")  # two more keywords, which stand for a region
SYNONYMS = {"amplification_limit": "overshoot_limit"}  # keywords, and the options that they set
NAMES = (*DEFAULTS, *BALL, *SYNONYMS)
_LIKENESS = 0.85  # above which a name is taken for a misspelt keyword


class HasOptions(Protocol):
    options: Options


class Keyword:
    """One keyword as an attribute. Assigning it checks the whole problem again.

    On a class it reads as the default: that of the constructor, or what a subclass set.
    """

    def __init__(self, name: str, default: object) -> None:
        self.name, self.default = name, default

    def __get__(self, problem: HasOptions | None, owner: type | None = None) -> Any:
        if problem is None or not hasattr(problem, "options"):
            return self.default
        options = problem.options
        if self.name in BALL:
            return getattr(options.region, self.name, None)
        # These have defaults that follow the other keywords, and read as what is in force.
        in_force = self.name in ("rho_degree", "timing", "goal")
        return getattr(options.spec if in_force else options, SYNONYMS.get(self.name, self.name))

    def __set__(self, problem: HasOptions, value: object) -> None:
        if not hasattr(problem, "options"):  # a subclass sets it before it calls the constructor
            vars(problem)[self.name] = value
            return
        options = problem.options
        changes: dict[str, Any] = {SYNONYMS.get(self.name, self.name): value}
        changes = in_order(options.plants.names, changes)
        if self.name in BALL:
            ball = {key: getattr(options.region, key, None) for key in BALL} | changes
            n = options.plants.n_states
            changes = {"region": arguments.choose_region(n, **ball, region=None)}
        problem.options = replace(options, **_REPLACED.get(self.name, {}) | changes)


# What an object takes the place of when it is assigned.
_REPLACED: dict[str, dict[str, Any]] = {
    "timing": {KEYWORD: None, "delay": 0.0},
    "goal": {"largest_basin": False},
}


def install(cls: type) -> None:
    """Make each keyword that a class sets as a plain value the default of that attribute."""
    for name, value in list(vars(cls).items()):
        if name in NAMES and not hasattr(type(value), "__get__"):
            setattr(cls, name, Keyword(name, value))
        elif not callable(value) and not hasattr(type(value), "__get__"):
            require_meant(cls, name)


def first_options(problem: object, given: dict[str, Any]) -> Options:
    """The options of a new problem. Its class gives the arguments that are left out."""
    left_out = [name for name in NAMES if _is_default(name, given.get(name))]
    if not {"region", "radius"} <= {*left_out}:  # a region that is given replaces the class's whole
        left_out = [name for name in left_out if name not in ("region", *BALL)]
    own = {name: vars(problem).pop(name, getattr(problem, name)) for name in left_out}
    keywords = given | own
    for name, option in SYNONYMS.items():
        if name not in own and option not in own:
            raise sf.ModelError(f"{option} is another name for {name}; give only one of them")
        if (value := keywords.pop(name)) is not None and option in own:
            keywords[option] = value
    plants = arguments.consistency_set(keywords["plants"])
    keywords = in_order(plants.names, keywords)
    radius, center = (keywords.pop(name) for name in BALL)
    if is_filtered(plants):
        return output_options(keywords, radius, center)
    region = whole_region(plants, keywords["region"])
    keywords["region"] = arguments.choose_region(plants.n_states, radius, center, region)
    return Options(**keywords)


def _is_default(name: str, value: object) -> bool:
    default = DEFAULTS.get(name)
    if isinstance(default, tuple):
        return value is None or (isinstance(value, tuple) and not value)
    return value is None or (isinstance(value, int | float) and value == default)


def require_meant(cls: type, name: str) -> None:
    """Refuse an attribute that is nearly a keyword, unless the class's own code uses that name."""
    if name in (*NAMES, "options") or name[0] == "_":
        return
    near = difflib.get_close_matches(name, NAMES, 1, _LIKENESS)
    if near and name not in {used for base in cls.__mro__ for used in _names_in(base)}:
        raise AttributeError(f"{cls.__name__} would ignore {name!r}: did you mean {near[0]!r}?")


def _names_in(cls: type) -> Iterator[str]:
    """The attributes that the methods of a class read or write."""
    members = (getattr(m, "fget", getattr(m, "func", m)) for m in vars(cls).values())
    codes = [m.__code__ for m in members if hasattr(m, "__code__")]
    while codes:
        code = codes.pop()
        codes += [inner for inner in code.co_consts if isinstance(inner, CodeType)]
        yield from code.co_names
