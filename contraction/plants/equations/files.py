"""Equations from a file or table, through `contraction.data`."""

from __future__ import annotations

import os
from dataclasses import replace
from pathlib import PurePath
from typing import Any

import sosframe as sf
from contraction.data import Samples, read_samples
from contraction.data.errors import listing, option, present
from contraction.plants.equations.observations import Observations, observe
from contraction.plants.equations.steps import observe_steps
from contraction.plants.equations.windows import observe_log

_MODEL = ("terms", "G", "known", "bounds", "integrators")


def load(source: Any, **options: Any) -> Samples:
    """`source` as `Samples`, which it may be already."""
    if not isinstance(source, Samples):
        return read_samples(source, **options)
    if options:
        raise sf.ModelError(f"the samples are already read, so {', '.join(options)} cannot apply")
    return source


def observe_file(
    source: Any,
    *,
    window: float | None = None,
    hold: str = "zero",
    sensor_noise: Any = None,
    max_gap: float | None = None,
    time_step: float | None = None,
    discrete: bool = False,
    lags: int | None = None,
    **options: Any,
) -> Observations:
    """Steps if `discrete`, windows when `window` is given, and else the file's derivatives."""
    model = {name: options.pop(name) for name in _MODEL if name in options}
    if discrete:
        if window is not None or hold != "zero":
            raise sf.ModelError("window and hold are for continuous time; leave them out")
        samples = load(
            source, **options, **{} if isinstance(source, Samples) else {"discrete": True}
        )
        data = observe_steps(
            samples.x,
            samples.next_x,
            samples.u,
            lags=1 if lags is None else lags,
            time_step=time_step,
            t=samples.t,
            run=samples.run,
            max_gap=max_gap,
            sensor_noise=sensor_noise,
            rows=samples.rows if len(samples.rows) == len(samples.x) else None,
            gaps=samples.gaps,
            **model,
        )
        return _with_recipe(data, source, samples)
    if lags is not None:
        raise sf.ModelError(f"lags are for discrete time; set {option('discrete')} too")
    if model.get("terms") is None:
        raise sf.ModelError(f"required: {option('terms')}; only discrete time has default terms")
    if window is None and (sensor_noise is not None or max_gap is not None or hold != "zero"):
        raise sf.ModelError("sensor_noise, hold and max_gap apply to windows; give a window too")
    if window is None and time_step is not None:
        raise sf.ModelError(
            f"time_step applies to a log; give a window too, or set {option('discrete')}"
        )
    if time_step is not None and not isinstance(source, Samples):
        options.setdefault("derivatives", [])  # only then is a column "run" read by default
    samples = load(source, **options)
    rows = samples.rows if len(samples.rows) == len(samples.x) else None
    columns = f". {present(samples.columns)}" * bool(samples.columns)
    if window is not None and samples.t is None and time_step is None:
        raise sf.ModelError(
            f"windows need time stamps; name the time column, or give time_step{columns}"
        )
    if window is not None:
        data = observe_log(
            samples.t,
            samples.x,
            samples.u,
            run=samples.run,
            rows=rows,
            gaps=samples.gaps,
            window=window,
            hold=hold,
            sensor_noise=sensor_noise,
            max_gap=max_gap,
            time_step=time_step,
            **model,
        )
    elif samples.dx is None:
        raise sf.ModelError(
            "the data hold no derivatives (dx1, dx2, ...); name their columns, or give a time "
            f"column and a window in seconds, or set {option('discrete')}{columns}"
        )
    else:
        data = observe(samples.x, samples.dx, samples.u, rows=rows, **model)
    return _with_recipe(data, source, samples)


def _with_recipe(data: Observations, source: Any, samples: Samples) -> Observations:
    """The equations, with how they were read and what the reading leaves in doubt."""
    recipe = {
        "file": PurePath(source).name if isinstance(source, str | os.PathLike) else None,
        "read": dict(samples.options),
        "state_names": list(samples.state_names),
        "input_names": list(samples.input_names),
    }
    data = replace(data, source=recipe | data.source, warnings=samples.warnings + data.warnings)
    if samples.u is not None or not samples.unused:
        return data
    warning = (
        f"No input was read, so it was taken as zero, but these columns were not used: "
        f"{listing(samples.unused)}. If an input acted on the plant, the set describes the plant "
        f"together with that input, and the real loop may be unstable: name it with "
        f"{option('inputs')}. If none did, say so with an empty list there."
    )
    warnings = (warning,) * ("inputs" not in samples.options) + data.warnings
    return replace(data, warnings=warnings, source={**data.source, "unused": list(samples.unused)})
