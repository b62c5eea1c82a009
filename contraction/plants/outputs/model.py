"""What a set that was fitted to noisy outputs knows beside its plants, and its saved form."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np

from contraction.data import Names
from contraction.plants.checks import Floats
from contraction.plants.equations.structure import Structure

FOLDS = 10  # parts of a log, each of which is predicted from the others
_REACH = 3.0  # deviations of a filter's state in the log, which stand for its range


@dataclass(frozen=True, eq=False)
class Prediction:
    """The end of a log, beside what a model that was fitted without it predicts.

    Attributes:
        rows: The rows of the data, from 1.
        measured: The logged outputs, with a column for each.
        predicted: Each of them from all the rows before it.
        simulated: Each of them from the inputs alone, starting anew every `horizon` steps.
        horizon: The number of rows, unless the plant is unstable or its model drifts off.
    """

    rows: np.ndarray
    measured: Floats
    predicted: Floats
    simulated: Floats
    horizon: int


@dataclass(frozen=True, eq=False, repr=False)
class OutputModel:
    """How a set was fitted to a log of p noisy outputs and m inputs: `ConsistencySet.outputs`.

    Attributes:
        n_outputs: p.
        orders: For each output, how many past values of each signal it depends on.
        delays: For each output, the dead time of each input in steps, beyond the usual one step.
        extra_delays: For each of those, by how many steps it may be longer.
        filters: For each output, the reflection coefficients of its filter.
        terms: The further terms, such as "sin(y1)".
        output_offset: The mean of each output in the log.
        input_offset: The mean of each input. The filter's states are zero at rest at these means.
        deviation: The estimated deviation of each output's error of prediction over one step.
        covariance: An upper bound, p × p, on the covariance of those errors.
        outliers: The rows of the data, from 1, in which a reading was replaced.
        glitches: Those of them that are too far off to count as noise in `covariance`.
        held_out: Each output's mean squared error of prediction on each tenth of the log, by a fit
            to the other nine.
        prediction: The end of the log beside the model's prediction, to plot.
        coordinates: The matrix that gives the filter's states from those of the fit.
        spread: A square root of the covariance of the filter's states in the log.
    """

    n_outputs: int
    orders: tuple[int, ...]
    delays: tuple[tuple[int, ...], ...]
    extra_delays: tuple[tuple[int, ...], ...]
    filters: tuple[tuple[float, ...], ...]
    terms: tuple[str, ...]
    output_offset: Floats
    input_offset: Floats
    deviation: Floats
    covariance: Floats
    outliers: tuple[int, ...]
    glitches: tuple[int, ...]
    held_out: Floats
    prediction: Prediction
    coordinates: Floats
    spread: Floats

    def __post_init__(self) -> None:
        for value in (*vars(self).values(), *vars(self.prediction).values()):
            if isinstance(value, np.ndarray):
                value.flags.writeable = False

    @property
    def score(self) -> float:
        """The sum of the logarithms of the outputs' rms errors on held-out rows.

        Of two fits to one log, the lower predicts better: by about 1% for each 0.01.
        """
        return float(np.log(self.held_out.mean(axis=1)).sum() / 2)

    def __repr__(self) -> str:
        return f"<OutputModel: orders {self.orders}, delays {self.delays}, score {self.score:.4f}>"


def _plain(value: Any) -> Any:
    if isinstance(value, OutputModel | Prediction):
        return {each.name: _plain(getattr(value, each.name)) for each in fields(value)}
    if isinstance(value, np.ndarray):
        return value.tolist()
    return [*map(_plain, value)] if isinstance(value, tuple) else value


@dataclass(frozen=True, eq=False)
class FilteredStructure(Structure):
    """The state is (y, z): the outputs, and then the states of a filter, whose rows are known."""

    outputs: OutputModel = field(kw_only=True)

    @property
    def measured(self) -> int:
        return self.outputs.n_outputs

    def left(self, k: int) -> str:
        return f"next_y{k + 1}" if k < self.measured else super().left(k)

    def names(self, source: Mapping[str, object]) -> Names:
        return super().names({"output_names": [""] * self.measured, **source})

    def box(self, outputs: tuple[Floats, Floats]) -> tuple[Floats, Floats]:
        """The range of the states in the log, from ends whose first entries are the outputs'."""
        p, half = self.measured, _REACH * np.linalg.norm(self.outputs.spread, axis=1)
        return np.append(outputs[0][:p], -half), np.append(outputs[1][:p], half)

    def saved(self) -> dict[str, Any]:
        return {**super().saved(), "outputs": _plain(self.outputs)}
