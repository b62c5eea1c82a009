"""What a reader returns, the error it raises, and how much it accepts."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np

MAX_ROWS = 5_000_000


class DataError(ValueError):
    """Data cannot be read without a guess. The message names the place and the cause."""


@dataclass(frozen=True, eq=False)
class Samples:
    """T samples of a plant with n states and m inputs, one sample a row."""

    x: np.ndarray
    dx: np.ndarray | None = None
    u: np.ndarray | None = None
    t: np.ndarray | None = None
    run: np.ndarray | None = None
    state_names: tuple[str, ...] = ()
    input_names: tuple[str, ...] = ()
    rows: np.ndarray = field(default_factory=lambda: np.empty(0, dtype=int))
    options: dict[str, Any] = field(default_factory=dict)
