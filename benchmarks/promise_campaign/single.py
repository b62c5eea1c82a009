"""The same attacks on C that is exported in single precision."""

from __future__ import annotations

import ctypes
from dataclasses import replace
from functools import partial
from pathlib import Path

from contraction.control.controllers.base import Feedback

from .attacks import Trial
from .loop import Loop, built

CHECKED = (
    *("envelope", "tube", "final error", "end of each state", "stray of each state"),
    *("inputs", "rounding", "tube, stated disturbance"),
)
"""The checks that need no more digits than a float has."""

# A step in doubles, as `loop.c` calls it. The floats' own code must promote nothing to a double.
_AROUND = """
#pragma GCC diagnostic push
#pragma GCC diagnostic error "-Wdouble-promotion"
#pragma GCC diagnostic error "-Wfloat-conversion"
#include "single.c"
#pragma GCC diagnostic pop

typedef struct { double energy; single_memory own; } Both;

int law_step(Both *memory, const double *x, double *u)
{
    float state[SINGLE_STATES], input[SINGLE_INPUTS];
    for (int a = 0; a < SINGLE_STATES; a++) state[a] = (float)x[a];
    const int status = single_step(&memory->own, state, input);
    for (int j = 0; j < SINGLE_INPUTS; j++) u[j] = input[j];
    memory->energy = memory->own.energy;
    return status;
}
"""


def in_floats(controller: Feedback, folder: Path) -> ctypes.CDLL:
    """A library whose ``law_step`` rounds doubles to floats, and runs the controller on those."""
    controller.export(folder / "single.c", precision="single")
    (folder / "law.c").write_text(_AROUND)
    return built(folder / "law.c", "-O1")


class SingleTrial(Trial):
    """It raises ValueError where single precision is refused."""

    def _promising(self) -> None:
        self.guarantees = partial(self.controller.guarantees, precision="single")

    def _timed(self) -> tuple[Loop, int]:
        loop, steps = super()._timed()
        return replace(loop, in_floats=True), steps

    def _built(self, folder: Path) -> ctypes.CDLL:
        return in_floats(self.controller, folder)
