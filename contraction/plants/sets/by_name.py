"""Keywords whose values are given by the names of columns, put in the order of the states."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

import sosframe as sf
from contraction.data import NamedSignal, Names
from contraction.data.lists import split_list
from contraction.plants.terms import state_names


def in_order(names: Names, keywords: dict[str, Any]) -> dict[str, Any]:
    """The keywords of a design, with no names left in them. Other values stay as they are."""
    done = keywords | {k: read(names, keywords[k]) for k, read in _READERS.items() if k in keywords}
    if done.get("targets") is not None:
        done["targets"] = _targets(names, done["targets"], done.get("integral"))
    return done


def point(names: Names, value: Any, what: str = "the target") -> Any:
    """A value for each measured signal."""
    return names.ordered(value, names.measured, what)


def input_limit(names: Names, value: Any) -> Any:
    """A pair of ends for each input. One that is not named has none."""
    sides = names.ordered(value, names.inputs, "input_limit", ranges=True, optional=True)
    return value if sides is value else [_pair(side) for side in sides]


def _pair(side: Any) -> Any:
    return (None, None) if side is None else side if np.ndim(side) else (-side, side)


def chosen_states(names: Names, value: Any) -> Any:
    """The states of integral action."""
    if not names.legend or not isinstance(value, str | list | tuple):
        return value
    items = split_list(names.symbols(value).replace(" ", ",")) if isinstance(value, str) else value
    return [_state(names, item) if isinstance(item, str) else item for item in items if item != ""]


def _by_symbol(names: Names, symbol: str) -> NamedSignal | None:
    return next((signal for signal in names if signal.symbol == symbol), None)


def _state(names: Names, name: str) -> str:
    word = (_by_symbol(names, name) or names.find(name, "integral")).word
    return next((s.symbol for s in names.states if s.word == word), name)


def region(names: Names, value: Any) -> Any:
    """A box from a range for each measured signal; or a ball or box whose variables are names."""
    if isinstance(value, sf.Ball | sf.Box):
        symbols = {s.symbol for s in names}
        if not names.legend or {*value.variables} <= symbols:
            return value
        if isinstance(value, sf.Ball):
            middle = point(names, dict(zip(value.variables, value.center, strict=True)), "the ball")
            return sf.Ball(state_names(len(middle)), value.radius, middle)
        value = dict(zip(value.variables, zip(value.lower, value.upper, strict=True), strict=True))
    if (given := names.by_symbol(value, "the box", ranges=True)) is None:
        return value
    # Where earlier inputs are states, the box may bound the inputs too.
    lagged = any(s.lag for s in names.states) and any(s.symbol in given for s in names.inputs)
    ends = _ends(names, value, (*names.measured, *names.inputs * lagged), "the box")
    return sf.Box(state_names(ends.shape[1]), *ends)


def _targets(names: Names, value: Any, integral: Any) -> Any:
    if (given := names.by_symbol(value, "targets", ranges=True)) is None:
        return value
    if isinstance(integral, list) and all(isinstance(item, str) for item in integral):
        held = [_by_symbol(names, item) or names.find(item) for item in integral]
    else:
        held = [s for s in names.measured if s.symbol in given]
    return tuple(_ends(names, value, tuple(held), "targets"))


def _ends(names: Names, value: Any, signals: tuple[NamedSignal, ...], what: str) -> np.ndarray:
    sides = names.ordered(value, signals, what, ranges=True)
    for signal, side in zip(signals, sides, strict=True):
        if np.shape(side) != (2,) or None in list(side) or not side[0] < side[1]:
            raise sf.ModelError(f"in {what}, {signal.word} needs a lower end and a higher end")
    return np.array(sides, float).T


_READERS: dict[str, Callable[[Names, Any], Any]] = {
    "target": point,
    "center": lambda names, value: point(names, value, "the center"),
    "region": region,
    "input_limit": input_limit,
    "integral": chosen_states,
}
