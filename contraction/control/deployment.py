"""What a design says about the loop that it will run in."""

from __future__ import annotations

import math
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from .arrays import Array


@dataclass(frozen=True, eq=False)
class Deployment:
    """The fields of a result in the (W, Y) form; the defaults are those of every other.

    With d the distance to the target, c = ``start_factor`` and τ the tube, the proof gives
    d(t) ≤ c·(exp(−rate·t)·d(0) + τ) and d(t) ≤ c·max(d(0), τ). ``basin_radius`` is proved only for
    ``target`` and ``feedforward``. ``integral`` lists the states whose errors are integrated.
    """

    target: Array | None = None
    feedforward: Array | None = None
    input_limit: tuple[Array, Array] | None = None
    basin_radius: float | None = None
    sample_time: float | None = None
    delay: float = 0.0
    start_factor: float = 1.0
    tube_factor: float = 1.0
    cost: tuple[Array, Array] | None = None
    cost_factor: float = math.inf
    integral: tuple[int, ...] = ()

    @classmethod
    def of(cls, design: Any) -> Deployment:
        values = {field.name: getattr(design, field.name, None) for field in fields(cls)}
        if step := getattr(design.plants, "step", None):
            # From d⁺ ≤ αd + drift, the tube is drift / (1 − α).
            lost = -math.expm1(-design.rate * step) * (1 - 1e-12)
            values["tube_factor"] = design.rate / lost if lost else 1 / step
        return cls(**{name: value for name, value in values.items() if value is not None})

    def proved_radius(self, target: Array, feedforward: Array) -> float | None:
        """The radius of the proved basin, if this is the set point that it was proved for."""
        pairs = (target, self.target), (feedforward, self.feedforward)
        same = all(ours is not None and np.array_equal(given, ours) for given, ours in pairs)
        return self.basin_radius if same else None
