"""The one entry point of the readers."""

from __future__ import annotations

import re
from typing import Any

import numpy as np

from .samples import DataError, Samples


def read_samples(
    source: Any,
    *,
    states: Any = None,
    derivatives: Any = None,
    inputs: Any = None,
    time: str | None = None,
    run: str | None = None,
) -> Samples:
    """Read a comma-separated file with a header."""
    with open(source, encoding="utf-8-sig") as file:
        names = [name.strip() for name in file.readline().split(",")]
        values = np.loadtxt(file, delimiter=",", ndmin=2)

    def find(wanted: str) -> int:
        for index, name in enumerate(names):
            if wanted.lower() in (name.lower(), name.split("(")[0].strip().lower()):
                return index
        raise DataError(f"{source} has no column {wanted!r}")

    def pick(given: Any, prefix: str) -> list[int]:
        if given is None:
            given = [name for name in names if re.fullmatch(prefix + r"\d+", name)]
        return [find(name) for name in (given.split(",") if isinstance(given, str) else given)]

    x, dx, u = pick(states, "x"), pick(derivatives, "dx"), pick(inputs, "u")
    return Samples(
        x=values[:, x],
        dx=values[:, dx] if dx else None,
        u=values[:, u] if u else None,
        t=None if time is None else values[:, find(time)],
        run=None if run is None else values[:, find(run)].astype(int),
        state_names=tuple(names[i] for i in x),
        input_names=tuple(names[i] for i in u),
        rows=np.arange(len(values)) + 2,
        options={
            "states": [names[i] for i in x],
            "derivatives": [names[i] for i in dx],
            "inputs": [names[i] for i in u],
            "time": time,
            "run": run,
        },
    )
