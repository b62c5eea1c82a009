"""What the loop is for: which outputs it holds, where, and within which limits."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

import sosframe as sf
from contraction.plants import ConsistencySet
from contraction.plants.checks import finite
from contraction.plants.sets.lags import default_outputs, shown
from contraction.results.deployment import InputRange
from contraction.spec.requirements import reading
from contraction.workflows.from_log.loops import RestingPlant

_MARGIN = 0.1  # of an output's range in the log, that the region leaves beyond each set point
_PAST_HELD = 2.0  # times as far as the limits can hold an output, to which its region reaches
_PLACES = 12  # on the way to the end of the log's range, to find how far that is
_USUAL_STEP = 1 / 4  # of an output's range


@dataclass(frozen=True, eq=False)
class Aims:
    """The ``held`` outputs have set points from ``low`` to ``high``."""

    plants: ConsistencySet
    held: tuple[int, ...]
    low: np.ndarray
    high: np.ndarray
    limits: InputRange | None
    integrating: bool

    @classmethod
    def of(
        cls,
        plants: ConsistencySet,
        target: Any,
        targets: Any,
        limits: InputRange | None,
        integral: bool | None,
    ) -> Aims:
        """From a user's keywords, in which names may stand for positions."""
        if target is not None and targets is not None:
            raise sf.ModelError("give either one target, or a range of targets")
        held, ends = _set_points(plants, target, targets)
        if integral is None:
            integral = target is not None or targets is not None
        if targets is not None and not integral:
            raise sf.ModelError("a range of targets needs integral action")
        return cls(plants, held, ends[0], ends[1], limits, integral)

    def at(self, values: np.ndarray) -> RestingPlant:
        return RestingPlant(self.plants, self.held, values, self.integrating)

    @cached_property
    def middle(self) -> RestingPlant:
        return self.at((self.low + self.high) / 2)

    @property
    def input_ranges(self) -> np.ndarray:
        """How far each input can move: between its limits, or else as far as in the log."""
        logged = np.ptp(self.plants.input_box or (), axis=0)
        allowed = np.ptp(self.limits, axis=0) if self.limits else logged
        return np.where(np.isfinite(allowed), allowed, logged)

    def region(self, share: float) -> np.ndarray:
        """The ends of the outputs: a ``share`` of the way from the set points to the log's ends.

        It stops sooner where the limits could not hold the plant.
        """
        logged, held = shown(self.plants, self.plants.data_box or ()), list(self.held)
        inner = np.tile(shown(self.plants, self.middle.rest[0]), (2, 1))
        inner[:, held] = self.low, self.high
        ways = np.array([[-1], [1]])
        reach = np.maximum(ways * (logged - inner), 0)
        for way, start, far in zip(ways, inner, reach, strict=True):
            far[held] *= min(1.0, _PAST_HELD * self._share_held(start[held], way * far[held]))
        return inner + ways * share * np.maximum(reach, _MARGIN * np.ptp(logged, axis=0))

    def _share_held(self, start: np.ndarray, way: np.ndarray) -> float:
        """How much of the way the central plant can rest with its inputs within their limits."""
        if not (self.limits and self.plants.outputs and self.plants.outputs.terms):
            return 1.0
        for share in np.linspace(0, 1 / _PAST_HELD, _PLACES + 1)[1:]:
            u = self.at(start + share * way).rest[1]
            if (u < self.limits[0]).any() or (u > self.limits[1]).any():
                return float(share)
        return 1.0

    def points(self, region: np.ndarray) -> list[RestingPlant]:
        """The plant at the set point. A nonlinear one is also taken across the region."""
        assert self.plants.outputs is not None
        low, high = region[:, list(self.held)]
        across = np.linspace(low, high, 4 if self.plants.outputs.terms else 0)
        return [self.middle, *map(self.at, across)]

    def usual_steps(self, region: np.ndarray) -> np.ndarray:
        """For each output, the size of the step for which the loop is tuned."""
        return _USUAL_STEP * np.ptp(region, axis=0)

    def keywords(self) -> dict[str, Any]:
        """Those of `synthesize`. With an integrator for each input, no plant's trim is a drift."""
        asked: dict[str, Any] = {}
        if self.integrating:
            asked["integral"] = ",".join(f"y{k + 1}" for k in self.held)
        one_each = len(self.middle.integral) == self.plants.n_inputs
        if one_each or (self.low < self.high).any():
            asked["targets"] = _ranges(self.low, self.high)
        else:
            target = np.array(shown(self.plants, self.middle.rest[0]))
            target[list(self.held)] = self.low
            asked["target"] = target.tolist()
        return asked | ({"input_limit": _ranges(*self.limits)} if self.limits else {})


def _ranges(low: np.ndarray, high: np.ndarray) -> str:
    """As a flag spells them, with every digit."""
    ends = np.transpose([low, high]).tolist()
    texts = ([repr(v).removesuffix(".0") * bool(np.isfinite(v)) for v in pair] for pair in ends)
    return ",".join(map(":".join, texts))


def _set_points(
    plants: ConsistencySet, target: Any, targets: Any
) -> tuple[tuple[int, ...], np.ndarray]:
    """The held outputs, and the two ends of their set points. Each input can hold one output."""
    p, m, names = plants.n_outputs, plants.n_inputs, plants.names
    held, asked = tuple(range(min(p, m))), target if targets is None else targets
    if asked is None:
        return held, np.tile(default_outputs(plants, None)[: len(held)], (2, 1))
    if (named := names.by_symbol(asked, "the target", ranges=targets is not None)) is not None:
        held = tuple(k for k, signal in enumerate(names.outputs) if signal.symbol in named)
        signals = [names.outputs[k] for k in held]
        asked = names.ordered(asked, signals, "the target", ranges=targets is not None)
        asked = asked if targets is None else np.array(asked, object).T
        if len(held) > m:
            raise sf.ModelError(
                f"{m} input{'s' * (m > 1)} can hold only {m} of the {len(held)} outputs that have "
                "a set point; give one for fewer outputs"
            )
    if targets is not None:
        return held, np.array(reading.set_points(asked, len(held)))
    if (values := finite(asked, "the target").ravel()).size not in (len(held), p):
        raise sf.ModelError(f"the target must have {len(held)} entries, not {values.size}")
    return held, np.tile(values[: len(held)], (2, 1))
