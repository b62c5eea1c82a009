"""A design's result, with the choices that were made for it."""

from __future__ import annotations

from dataclasses import dataclass, field, fields
from typing import Any, NamedTuple

from contraction.results import ContractionResult
from contraction.workflows.from_log.experiment import Experiment


class StepEstimate(NamedTuple):
    """What the loop does on the central plant, for a small step. It is no promise."""

    settling_time: float
    overshoot: float
    input_noise: tuple[float, ...]


@dataclass(frozen=True, eq=False, repr=False)
class DesignResult(ContractionResult):
    """What `design` returns: a `ContractionResult`, with the choices that gave it.

    A saved file contains the result, and not these further attributes.

    Attributes:
        model: The keywords of `ConsistencySet.from_file` that give the same set from the log.
        problem: Those of `synthesize` that give the same design from that set.
        estimate: If it is certified, how the loop behaves on the central plant, with no proof: its
            `settling_time` to 5% of a step, its `overshoot` as a share of the step, and the rms of
            each input as `input_noise`.
        experiment: If it is not, an `Experiment` that would give a better log.

    Examples:
        >>> log = ct.examples.tank_log()
        >>> result = ct.design(log, outputs="level", inputs="pump", target=3.5)
        >>> result.model["order"], result.problem["integral"]
        (2, 'y1')
    """

    model: dict[str, Any] = field(default_factory=dict)
    problem: dict[str, Any] = field(default_factory=dict)
    estimate: StepEstimate | None = None
    experiment: Experiment | None = None

    @classmethod
    def _of(cls, result: ContractionResult, **more: Any) -> DesignResult:
        return cls(**{f.name: getattr(result, f.name) for f in fields(result) if f.init}, **more)
