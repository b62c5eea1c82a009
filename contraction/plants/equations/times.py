"""Continuous and discrete time: what a right side means in each, and the words for it."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy

from contraction.data.errors import option
from contraction.plants.checks import Floats


class PlantTime:
    """Continuous time: the right side is a derivative. `DiscreteTime` changes what differs."""

    left = "dx/dt"
    prefix = "dx"  # of a column that holds a left side
    held_inputs: tuple[str, ...] = ()  # what is assumed of the inputs of a log

    @property
    def unit(self) -> float:
        """The time that a right side is given for."""
        return 1.0

    @property
    def fastest(self) -> float:
        """A rate past which no decay counts as faster."""
        return math.inf

    def change(self, A: Floats) -> Floats:
        """The Jacobian of the change in a unit of time, from that of the right side."""
        return A

    def at_rest(self, state: Floats) -> Floats:
        """The right side of a plant that stays at a state."""
        return np.zeros_like(state)

    def lyapunov(self, A: Floats, rate: float) -> Floats:
        """The W of a metric in which a linear plant of this Jacobian decays at a rate."""
        eye = np.eye(len(A))
        return scipy.linalg.solve_continuous_lyapunov(A + rate * eye, -eye)

    def saved(self, lags: int) -> dict[str, Any]:
        """The keys of a saved set."""
        return {}

    def options(self, lags: int) -> dict[str, Any]:
        """The keywords that read a file in this time."""
        return {}

    def spacing(self, source: Mapping[str, Any]) -> Iterator[str]:
        """The sentence on the time between the rows of a log, if the model does not say it."""
        if apart := source.get("time_step"):
            yield f"The rows of the log are {apart:g} s apart."
        elif apart := source.get("row_step"):
            yield f"By their stamps, the rows of the log are usually {apart:g} s apart."

    def more_memory(self) -> str:
        """What to add to a model that has too few states."""
        return "a further state"

    def for_dead_time(self) -> str:
        """What to do about an input that acts late."""
        return "Model the lag with a further state, or keep the feedback much slower than it."


@dataclass(frozen=True)
class DiscreteTime(PlantTime):
    """The right side is the state one `step` later."""

    step: float

    left = prefix = "next_x"
    held_inputs = (
        "Each logged input was held from its row to the next, as a controller holds it.",
    )

    @property
    def unit(self) -> float:
        return self.step

    @property
    def fastest(self) -> float:
        return 1 / self.step

    def change(self, A: Floats) -> Floats:
        return (A - np.eye(A.shape[-1])) / self.step

    def at_rest(self, state: Floats) -> Floats:
        return state

    def lyapunov(self, A: Floats, rate: float) -> Floats:
        return scipy.linalg.solve_discrete_lyapunov(A * math.exp(rate * self.step), np.eye(len(A)))

    def saved(self, lags: int) -> dict[str, Any]:
        return {"step": self.step, "lags": lags}

    def options(self, lags: int) -> dict[str, Any]:
        return {"discrete": True, "lags": lags}

    def spacing(self, source: Mapping[str, Any]) -> Iterator[str]:
        yield from ()

    def more_memory(self) -> str:
        return f"more {option('lags')}"

    def for_dead_time(self) -> str:
        return f"Give more {option('lags')}; inspect says how many."


def time_of(step: float | None) -> PlantTime:
    """The time of a plant or a controller with this step, or with none."""
    return PlantTime() if step is None else DiscreteTime(step)
