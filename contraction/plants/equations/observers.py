"""The ways from arrays to equations, behind one signature that every constructor can pass on."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from contraction.plants.equations.observations import Observations, observe
from contraction.plants.equations.steps import observe_steps
from contraction.plants.equations.windows import observe_log

# Called with x, dx and u, and then the keywords in MODEL. In discrete time dx is the next state.
Observer = Callable[..., Observations]
MODEL = ("terms", "G", "known", "bounds", "integrators")


def of_samples(**options: Any) -> Observer:
    """An equation for each sample of the derivative. The options are those of `observe`."""
    return partial(_observed, observe, "dx", options)


def of_windows(**options: Any) -> Observer:
    """An equation for each window of a log. The options are those of `observe_log`."""
    return partial(_observed, observe_log, None, options)


def of_steps(**options: Any) -> Observer:
    """An equation for each step in discrete time. The options are those of `observe_steps`."""
    return partial(_observed, observe_steps, "next_x", options)


def _observed(
    function: Observer,
    left: str | None,
    options: dict[str, Any],
    x: ArrayLike,
    dx: ArrayLike | None,
    u: ArrayLike | None,
    **model: object,
) -> Observations:
    """`left` is the function's name for dx, if it takes one."""
    arguments = {"x": x, "u": u, **options, **({left: dx} if left else {})}
    return numbered(function(**arguments, **model), arguments)


def numbered(data: Observations, arguments: Mapping[str, Any]) -> Observations:
    """The equations made from some `arguments`, with the numbers of all the rows in those."""
    x, t, rows = (arguments.get(name) for name in ("x", "t", "rows"))
    if rows is None and x is not None:
        runs = isinstance(x, list | tuple) and np.ndim(x[0]) == 2
        runs |= isinstance(t, list | tuple) and len(t) > 0 and np.size(t[0]) > 1
        rows = np.arange(1, 1 + (sum(map(len, x)) if runs else len(x)))
    return replace(data, data_rows=rows)
