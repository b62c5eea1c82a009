"""What a log of noisy outputs shows of its plant."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from contraction.data import Samples
from contraction.data.read import Source
from contraction.plants.checks import Floats
from contraction.plants.display import Cells
from contraction.plants.errors import EmptySetError, UnboundedSetError
from contraction.plants.inspection.report import Inspection
from contraction.plants.outputs import words
from contraction.plants.outputs.model import OutputModel
from contraction.plants.sets.consistency import ConsistencySet
from contraction.plants.sets.lags import whole_state


@dataclass(frozen=True, eq=False, repr=False)
class OutputInspection(Inspection):
    """An inspection in the terms of the outputs, since the filter's coefficients tell little."""

    _shown: list[tuple[str, Cells]] = field(default_factory=list)

    def _headline(self) -> str:
        return super()._headline() if self.n_samples else f"The consistency set is {self.status}."

    def _tables(self) -> list[tuple[str, Cells]]:
        return [(t, [[*map(self._names.spelled, row)] for row in rows]) for t, rows in self._shown]

    def _signs(self) -> list[str]:
        return []


def _errors(model: OutputModel) -> tuple[str, Cells]:
    shown = model.prediction
    drift = np.sqrt(np.mean((shown.simulated - shown.measured) ** 2, axis=0))
    sizes = zip(model.deviation, np.sqrt(model.held_out.mean(axis=1)), drift, strict=True)
    head = ["output", "one step ahead", "on held-out rows", f"up to {shown.horizon} steps ahead"]
    rows = [[f"y{k + 1}", *(f"{size:.3g}" for size in row)] for k, row in enumerate(sizes)]
    return "Errors of prediction (rms)", [head, *rows]


def _gains(plants: ConsistencySet, model: OutputModel) -> tuple[str, Cells]:
    plant, u = plants.center(), model.input_offset
    x = whole_state(plants, model.output_offset, u)
    gains = np.linalg.solve(np.eye(len(x)) - plant.jacobian(x, u), plant.input_jacobian(x, u))
    rows = [[f"y{k + 1}", *(f"{g:.3g}" for g in gains[k])] for k in range(model.n_outputs)]
    head = ["output", *(f"per u{j + 1}" for j in range(len(u)))]
    return "Static gains of the central plant, at the log's means", [head, *rows]


def of_set(plants: ConsistencySet) -> Inspection:
    """The report on a set of noisy outputs."""
    model = plants.outputs
    assert model
    sure = "the set is sure to hold a true plant of this order"
    estimate = f"a proof will hold{plants.chance}"
    findings = f"the model has {words.orders(model)}", estimate if plants.chance else sure
    return OutputInspection._of_parts(
        plants._form.parts,
        (*findings, *plants.warnings),
        warnings=plants.warnings,
        _source={"row_step": plants.step, **plants.source},
        _shown=[_errors(model), _gains(plants, model)],
    )


def of_file(source: Source | Samples, **options: Any) -> ConsistencySet | Inspection:
    """The set of a file's noisy outputs, or else the report on why there is none."""
    try:
        return ConsistencySet.from_file(source, **options)
    except (EmptySetError, UnboundedSetError) as error:
        none: Floats = np.zeros((0, 0))
        return OutputInspection(
            status="empty" if isinstance(error, EmptySetError) else "unbounded",
            n_samples=0,
            noise=none.ravel(),
            smallest_noise=none.ravel(),
            noise_estimated=True,
            columns=(),
            lower=none,
            upper=none,
            unbounded_terms=getattr(error, "terms", ()),
            forcing_samples=(),
            beyond_data=None,
            findings=(str(error),),
            _known=none,
            _source={},
        )
