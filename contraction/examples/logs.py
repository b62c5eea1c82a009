"""A log as a laboratory would record it: one noisy sensor, and no model."""

from __future__ import annotations

import io
import os

import numpy as np

import sosframe as sf
from contraction.examples.catalogue import tanks

_ROWS, _STEP, _HOLD = 2000, 0.5, 25
_PUMP = 0.85, 1.02  # holds the level between 2.9 and 4.2
_SENSOR, _RIPPLE = 0.03, 0.005  # deviations of the level's reading, and of the pump's flow


def tank_log(path: str | os.PathLike[str] | None = None, *, seed: int = 0) -> dict[str, np.ndarray]:
    """A simulated log of the `tanks`, in which only the lower level is measured, with noise.

    The pump takes random steps. There are 2,000 rows, half a second apart.

    Args:
        path: A CSV file to write too.
        seed: The seed of the random numbers.

    Returns:
        The columns "time", "level" and "pump".

    Examples:
        >>> {name: len(column) for name, column in ct.examples.tank_log().items()}
        {'time': 2000, 'level': 2000, 'pump': 2000}
    """
    rng, plant = np.random.default_rng(seed), tanks().plant
    pump = np.repeat(rng.uniform(*_PUMP, _ROWS // _HOLD).round(2), _HOLD)
    x, level = np.array([2.4, 3.5]), np.empty(_ROWS)
    for k, flow in enumerate(pump + rng.normal(0, _RIPPLE, _ROWS)):
        level[k] = x[1]
        x = x + _STEP * plant(x + _STEP / 2 * plant(x, [flow]), [flow])
    level = (level + rng.normal(0, _SENSOR, _ROWS)).round(4)
    columns = {"time": _STEP * np.arange(_ROWS), "level": level, "pump": pump}
    if path is not None:
        table, text = np.transpose([*columns.values()]), io.StringIO()
        np.savetxt(text, table, "%g", ",", header=",".join(columns), comments="")
        sf.write_atomically(path, text.getvalue())
    return columns
