"""What a reader returns."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from contraction.data.names import Names


@dataclass(frozen=True, eq=False)
class Samples:
    """T samples of a plant with n states and m inputs, one sample a row.

    Attributes:
        x: States, T × n.
        dx: Their derivatives, T × n, or None for a log without them.
        u: Inputs, T × m, or None when the input was zero.
        t: T times in seconds, or None. Clock times and dates count from the first stamp.
        run: T integers that number the runs from 0 in order of appearance, or None for one run.
        state_names: The columns that were read as states, as the source spells them.
        input_names: Those read as inputs.
        rows: Each sample's 1-based line in its text file, or its position in its array.
        options: JSON-able keywords with which `read_samples` reads the same columns again.
        unused: The columns that were not read, but for those named like a time, run or derivative.
        columns: All columns of the source.
        next_x: The states one step later, T × n, if `discrete` was asked for and they are there.
        gaps: T integers that differ between two samples of a run if a row between them was left
            out, or if the clocks changed between them; None if there is no such place.
        warnings: Sentences on the rows that were left out, and on doubts about the time.
        units: The stated unit of each state, then of each input, then of each derivative or next
            state; "" where the source states none.

    Examples:
        >>> samples = ct.read_samples({"time": [0, 1, 2], "angle": [5, 3, 2]}, states="angle")
        >>> samples.x.tolist(), samples.state_names
        ([[5.0], [3.0], [2.0]], ('angle',))
    """

    x: np.ndarray
    dx: np.ndarray | None = None
    u: np.ndarray | None = None
    t: np.ndarray | None = None
    run: np.ndarray | None = None
    state_names: tuple[str, ...] = ()
    input_names: tuple[str, ...] = ()
    rows: np.ndarray = field(default_factory=lambda: np.empty(0, dtype=int))
    options: dict[str, Any] = field(default_factory=dict)
    unused: tuple[str, ...] = ()
    columns: tuple[str, ...] = ()
    next_x: np.ndarray | None = None
    gaps: np.ndarray | None = None
    warnings: tuple[str, ...] = ()
    units: tuple[str, ...] = ()

    @property
    def names(self) -> Names:
        """The names and units of the states and inputs."""
        return Names.of(self.state_names, (), self.input_names, self.units)

    def __repr__(self) -> str:
        held = [name for name in ("dx", "next_x", "t", "run") if getattr(self, name) is not None]
        return (
            f"<Samples: {len(self.x)} rows, states {list(self.state_names)}, "
            f"inputs {list(self.input_names)}{''.join(', ' + name for name in held)}>"
        )
