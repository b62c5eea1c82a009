"""How equations were made from the data, which decides how their errors can depend on others."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from contraction.plants.checks import Floats, Ints
from contraction.plants.equations.observations import Observations


@dataclass(frozen=True)
class SampleDesign:
    """One equation from each sample of the state and its derivative.

    `overlap` is the most equations that share the noise of one row of the data.
    """

    overlap: int = 1

    name: ClassVar[str] = "samples"
    errors: ClassVar[str] = "sampled derivatives"
    left: ClassVar[str] = "derivative"  # what the left side of an equation is
    reserve: ClassVar[int] = 1  # equations for each degree of freedom, to estimate the noise
    from_log: ClassVar[bool] = False  # whether the rows are sure to be in order of time

    def independence(self) -> str:
        """What a probability needs the errors to be independent of."""
        return "independent of each other and of the sampled states and inputs"

    def bounded(self, sizes: str, own: bool) -> str:
        """That no error is above `sizes`; or with `own`, above its own bound among those."""
        if own:
            return f"Every sampled {self.left} is within its own bound of the plant's, {sizes}."
        return f"Every sampled {self.left} is within {sizes} of the plant's."

    def of_rows(self, table: Floats, first: Ints, last: Ints) -> Floats:
        """Each equation's noise, from a table for the rows `first` to `last` that it spans."""
        return table[first]

    def followed(self, data: Observations) -> Ints:
        """The equations whose state one row later is known."""
        return np.flatnonzero(np.diff(data.position) == 1)

    def next_states(self, data: Observations, at: Ints) -> Floats:
        """Those states, for some of them."""
        return data.x[at + 1]


class StepDesign(SampleDesign):
    """One equation from each step in discrete time. Its noise is that of the row it starts from."""

    name = errors = "steps"
    left = "next state"
    from_log = True

    def independence(self) -> str:
        return "each independent of all earlier steps and of its own state and input"

    def followed(self, data: Observations) -> Ints:
        return np.arange(len(data.x))

    def next_states(self, data: Observations, at: Ints) -> Floats:
        return data.dx[at]


class WindowDesign(SampleDesign):
    """One equation from each window of a log. Its noise is the largest among its rows."""

    name = "windows"
    errors = "windows' mean slopes"
    left = "mean slope"
    reserve = 4
    from_log = True

    def independence(self) -> str:
        return f"independent where windows share no row (up to {self.overlap} share one)"

    def bounded(self, sizes: str, own: bool) -> str:
        return f"The noise bound {'varies by window,' if own else 'is'} {sizes}."

    def of_rows(self, table: Floats, first: Ints, last: Ints) -> Floats:
        ends = np.column_stack([first, last + 1]).ravel()
        return np.maximum.reduceat(np.vstack([table, table[-1:]]), ends)[::2]


DESIGNS = {design.name: design for design in (SampleDesign, StepDesign, WindowDesign)}


def design_for(windowed: bool, step: float | None) -> SampleDesign:
    """The design of windows, steps or samples, with no overlap."""
    return WindowDesign() if windowed else SampleDesign() if step is None else StepDesign()


def design_kind(data: Observations) -> SampleDesign:
    """The design of some equations, without the work of counting their overlap."""
    return design_for(data.windowed, data.structure.step)


def design_of(data: Observations) -> SampleDesign:
    """The design of some equations, with the overlap that they have."""
    if not data.windowed:
        return design_kind(data)
    starts, ends = np.sort(data.first), np.sort(data.last)
    held = np.searchsorted(starts, starts, side="right") - np.searchsorted(ends, starts)
    return WindowDesign(int(held.max()))
