"""An exported controller, compiled and called from Python, for tests and benchmarks."""

from __future__ import annotations

import ctypes
import os
import subprocess
from pathlib import Path
from typing import Any

import numpy as np

COMPILER = os.environ.get("CC", "cc")
STRICT = ["-std=c99", "-pedantic", "-Wall", "-Wextra", "-Werror"]
_HARNESS = """
#define _POSIX_C_SOURCE 199309L
#include <time.h>
#include "law.h"

static law_memory memory;
void reset(void) { law_reset(&memory); }

/* Step through `count` states, and time each step. */
void run(int count, const double *x, double *u, int *status, double *seconds)
{
    for (int k = 0; k < count; k++) {
        struct timespec start, end;
        clock_gettime(CLOCK_MONOTONIC, &start);
        status[k] = law_step(&memory, x + k * LAW_STATES, u + k * LAW_INPUTS);
        clock_gettime(CLOCK_MONOTONIC, &end);
        seconds[k] = (double)(end.tv_sec - start.tv_sec) + 1e-9 * (end.tv_nsec - start.tv_nsec);
    }
}
"""


class Compiled:
    """The export of ``controller``, built in ``folder`` with every warning an error."""

    def __init__(self, controller: Any, folder: Path, level: str = "-O1", **options: Any) -> None:
        self.source, self.header = controller.export(folder / "law.c", **options)
        (folder / "harness.c").write_text(_HARNESS)
        files = ["law.c", "harness.c", "-o", "law.so"]
        command = [COMPILER, *STRICT, level, "-shared", "-fPIC", *files]
        built = subprocess.run(command, cwd=folder, capture_output=True, text=True)
        if built.returncode:
            raise RuntimeError(built.stderr)
        self.library, self.n_inputs = ctypes.CDLL(str(folder / "law.so")), controller.n_inputs
        self.reset = self.library.reset

    def run(self, states: Any) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The inputs, the status and the seconds of a step at each of N × n states, in turn."""
        x = np.ascontiguousarray(np.atleast_2d(states), float)
        outputs = np.empty((len(x), self.n_inputs)), np.empty(len(x), np.intc), np.empty(len(x))
        self.library.run(len(x), *(ctypes.c_void_p(each.ctypes.data) for each in (x, *outputs)))
        return outputs
