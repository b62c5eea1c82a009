"""Equations from a file or table, through `contraction.data`."""

from __future__ import annotations

import os
from dataclasses import replace
from pathlib import PurePath
from typing import Any, NamedTuple

from numpy.typing import ArrayLike

import sosframe as sf
from contraction.data import Names, Samples, read_samples
from contraction.data.columns.timing import with_given_step
from contraction.data.errors import listing, option, present
from contraction.data.read import Source
from contraction.plants.checks import Floats, Ints, whole
from contraction.plants.equations.observations import Observations
from contraction.plants.equations.observers import MODEL, Observer, of_samples, of_steps, of_windows
from contraction.plants.equations.steps import MAX_LAGS
from contraction.plants.terms import spaced_products

_BY_NAME = ("terms", "known", "bounds")


class _Opened(NamedTuple):
    """A file's samples, the ``left`` sides of their equations, and the way to those."""

    samples: Samples
    left: Floats | None
    observer: Observer
    lags: int = 1


def load(source: Any, **options: Any) -> Samples:
    """`source` as `Samples`, which it may be already."""
    if not isinstance(source, Samples):
        return read_samples(source, **options)
    if options:
        raise sf.ModelError(f"the samples are already read, so {', '.join(options)} cannot apply")
    return source


def observe_file(source: Source | Samples, **options: Any) -> Observations:
    """The equations of a file. The options are those of `open_file`, and those in `MODEL`."""
    model = {name: options.pop(name) for name in MODEL if name in options}
    arrays, observer = open_file(source, **options)
    return observer(*arrays, **model)


def open_file(
    source: Source | Samples, *, discrete: bool = False, **options: Any
) -> tuple[tuple[Floats, Floats | None, Floats | None], Observer]:
    """A file's x, dx and u, and the way from them to equations.

    Those are steps if `discrete`, windows when `window` is given, and else the file's derivatives.
    """
    samples, left, observer, lags = (_open_steps if discrete else _open_continuous)(
        source, **options
    )

    def with_recipe(*arrays: Floats | None, **model: Any) -> Observations:
        if not discrete and model.get("terms") is None:
            raise sf.ModelError(
                f"required: {option('terms')}; only discrete time has default terms"
            )
        names = _names(samples, lags)
        model |= {key: names.symbols(model[key]) for key in _BY_NAME if key in model}
        data = _with_recipe(observer(*arrays, **model), source, samples)
        doubts = (*spaced_products(model.get("terms")), *names.doubts, *data.warnings)
        return replace(data, warnings=doubts)

    return (samples.x, left, samples.u), with_recipe


def _names(samples: Samples, lags: int) -> Names:
    p, m = samples.x.shape[1], 0 if samples.u is None else samples.u.shape[1]
    lags = min(whole(lags, "lags", 1), MAX_LAGS)
    return samples.names.for_plant(p * lags + m * (lags - 1), m, lags)


def _rows(samples: Samples) -> Ints | None:
    return samples.rows if len(samples.rows) == len(samples.x) else None


def in_time(samples: Samples) -> dict[str, Any]:
    """What the samples know of their order in time."""
    return {"t": samples.t, "run": samples.run, "rows": _rows(samples), "gaps": samples.gaps}


def _open_steps(
    source: Source | Samples,
    *,
    window: float | None = None,
    hold: str = "zero",
    lags: int | None = None,
    **options: Any,
) -> _Opened:
    if window is not None or hold != "zero":
        raise sf.ModelError("window and hold are for continuous time; leave them out")
    log = {name: options.pop(name, None) for name in ("sensor_noise", "max_gap", "time_step")}
    samples = load(source, **options, **{} if isinstance(source, Samples) else {"discrete": True})
    lags = 1 if lags is None else lags
    return _Opened(samples, samples.next_x, of_steps(lags=lags, **log, **in_time(samples)), lags)


def _open_continuous(
    source: Source | Samples,
    *,
    window: float | None = None,
    hold: str = "zero",
    sensor_noise: ArrayLike | None = None,
    max_gap: float | None = None,
    time_step: float | None = None,
    lags: int | None = None,
    **options: Any,
) -> _Opened:
    if lags is not None:
        raise sf.ModelError(f"lags are for discrete time; set {option('discrete')} too")
    if window is not None:
        log = {"hold": hold, "sensor_noise": sensor_noise, "max_gap": max_gap}
        samples = _load_log(source, time_step, options)
        observer = of_windows(window=window, time_step=time_step, **log, **in_time(samples))
        return _Opened(samples, samples.dx, observer)
    if sensor_noise is not None or max_gap is not None or hold != "zero":
        raise sf.ModelError("sensor_noise, hold and max_gap apply to windows; give a window too")
    if time_step is not None:
        raise sf.ModelError(
            f"time_step applies to a log; give a window too, or set {option('discrete')}"
        )
    if (samples := load(source, **options)).dx is None:
        raise sf.ModelError(
            "the data have no derivatives (dx1, dx2, ...); name their columns, or give a time "
            f"column and a window in seconds, or set {option('discrete')}{_columns(samples)}"
        )
    return _Opened(samples, samples.dx, of_samples(rows=_rows(samples)))


def _load_log(
    source: Source | Samples, time_step: float | None, options: dict[str, Any]
) -> Samples:
    if time_step is not None and not isinstance(source, Samples):
        options.setdefault("derivatives", [])  # only then is a column "run" read by default
    if (samples := load(source, **options)).t is None and time_step is None:
        raise sf.ModelError(
            f"windows need time stamps; name the time column, or give time_step{_columns(samples)}"
        )
    return samples


def _columns(samples: Samples) -> str:
    return f". {present(samples.columns)}" * bool(samples.columns)


def _with_recipe(data: Observations, source: Source | Samples, samples: Samples) -> Observations:
    """The equations, with how they were read and what the reading leaves in doubt."""
    recipe: dict[str, object] = {
        "file": PurePath(source).name if isinstance(source, str | os.PathLike) else None,
        "read": dict(samples.options),
        "state_names": [],
        **samples.names.recorded(),
    }
    doubts = list(samples.warnings)
    if step := data.source.get("time_step"):
        doubts = with_given_step(doubts, samples.t, step)
    elif data.structure.step:
        recipe["row_step"] = data.step and float(f"{data.step:.6g}")
    data = replace(data, source=recipe | data.source, warnings=(*doubts, *data.warnings))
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
