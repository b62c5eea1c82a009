"""A log of outputs and inputs, as the signals that the filters take."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

import sosframe as sf
from contraction.plants.checks import Floats, Ints, positive, table
from contraction.plants.equations.steps import step_links
from contraction.plants.equations.structure import Terms
from contraction.plants.equations.windows import in_runs
from contraction.plants.terms import Dictionary, bare_input, input_names
from contraction.plants.terms.parsing import term_items
from contraction.plants.tolerances import HUGE


@dataclass(frozen=True, eq=False)
class OutputLog:
    """Outputs `y` (T × p) and inputs `u` (T × m), `step` apart, and the user's further `terms`.

    The unbroken stretches begin at `edges`, whose last entry is T. `rows` are the rows' numbers in
    the data, from 1. The *signals* are the outputs, the inputs and the terms, in that order.
    """

    y: Floats
    u: Floats
    terms: Dictionary | None
    edges: Ints
    rows: Ints
    step: float
    warnings: tuple[str, ...] = ()

    def __len__(self) -> int:
        return len(self.y)

    @property
    def p(self) -> int:
        return self.y.shape[1]

    @property
    def m(self) -> int:
        return self.u.shape[1]

    @cached_property
    def names(self) -> list[str]:
        """Each signal, as the user would write it."""
        terms = [in_outputs(name) for name in self.terms.names] if self.terms else []
        return [*(f"y{i + 1}" for i in range(self.p)), *input_names(self.m), *terms]

    @cached_property
    def values(self) -> Floats:
        """The signals, one a row."""
        terms = [self.terms.values(self.y, self.u).T] if self.terms else []
        return np.ascontiguousarray(np.vstack([self.y.T, self.u.T, *terms]))

    @cached_property
    def means(self) -> Floats:
        return self.values.mean(axis=1)

    @cached_property
    def signals(self) -> Floats:
        """The signals about their means."""
        return self.values - self.means[:, None]

    @cached_property
    def drivers(self) -> list[int | None]:
        """For each signal, the input whose dead time it shares: that of which it is a function."""
        held = [set(re.findall(r"\b([yu])([0-9]+)", name)) for name in self.names]
        return [int(min(v)[1]) - 1 if len(v) == 1 and min(v)[0] == "u" else None for v in held]

    @property
    def longest(self) -> int:
        """The rows of the longest stretch."""
        return int(np.diff(self.edges).max())

    def stretches(self) -> Iterator[tuple[int, int]]:
        return pairwise(self.edges.tolist())

    def settled(self, skip: int) -> np.ndarray:
        """Which rows have `skip` rows before them in their stretch."""
        return np.arange(len(self)) - np.repeat(self.edges[:-1], np.diff(self.edges)) >= skip

    def part(self, kept: Ints) -> OutputLog:
        """Some of the rows, in order. Where one is left out, a stretch ends."""
        starts = np.append(True, np.diff(kept) > 1) | np.isin(kept, self.edges)
        edges = np.append(np.flatnonzero(starts), len(kept))
        return replace(self, y=self.y[kept], u=self.u[kept], edges=edges, rows=self.rows[kept])


def in_outputs(term: str) -> str:
    """A term of the states, of which the first are the outputs, as the user writes it."""
    return re.sub(r"\bx(?=[0-9])", "y", term)


def _dictionary(terms: Terms | None, p: int, m: int) -> Dictionary | None:
    """The user's terms, without the constant and the linear ones, which every model has."""
    items = [] if terms is None else term_items(terms)
    if not items:
        return None
    spelled = [re.sub(r"\b[yY](?=_?[0-9])", "x", str(item)) for item in items]
    try:
        given = Dictionary(spelled, p)
    except sf.ModelError as error:
        raise sf.ModelError(f"{in_outputs(str(error))}; the outputs are y1 to y{p}") from None
    if given.n_inputs > m:
        raise sf.ModelError(f"a term contains u{given.n_inputs}, but the log has {m} inputs")
    kept = [n for n in given.names if not re.fullmatch("1|x[0-9]+", n) and bare_input(n) is None]
    return Dictionary(kept, p) if kept else None


def _several(y: object) -> bool:
    """Whether y lists runs, and not rows. A list of plain lists is a table, if it can be."""
    if not isinstance(y, list | tuple) or not y or np.ndim(y[0]) == 0:
        return False
    return np.ndim(y[0]) == 2 or len(y[0]) > len(y) or len(set(map(np.size, y))) > 1


def read_log(
    y: Any,
    u: Any,
    terms: Terms | None = None,
    *,
    time_step: float | None = None,
    t: Any = None,
    run: ArrayLike | None = None,
    max_gap: float | None = None,
    rows: Ints | None = None,
    gaps: Ints | None = None,
    warnings: tuple[str, ...] = (),
) -> OutputLog:
    """A log from arrays, or from lists with an array for each run."""
    if u is None or (isinstance(u, np.ndarray) and not u.size):
        raise sf.ModelError(
            "the log has no input, so it cannot show how to act on the plant; name the input's "
            "column, or log the input beside the outputs"
        )
    time_step = None if time_step is None else positive(time_step, "time_step")
    max_gap = None if max_gap is None else positive(max_gap, "max_gap")
    if not (timed := t is not None) and max_gap is not None:
        raise sf.ModelError("max_gap applies to the time stamps of a log")
    try:
        if not timed:
            t = (
                [np.arange(len(part)) for part in y]
                if _several(y)
                else np.arange(len(table(y, "x")))
            )
        t, y, u, run, rows = in_runs(t, y, u, run, rows, gaps)
    except sf.ModelError as error:
        raise type(error)(re.sub(r"\bx\b", "y", str(error))) from None
    linked = np.ones(len(y) - 1, bool) if run is None else run[1:] == run[:-1]
    step, doubts = time_step or 1.0, tuple[str, ...]()
    if timed:
        linked, step, doubts = step_links(t, run, linked, rows, time_step, max_gap)
    if dictionary := _dictionary(terms, y.shape[1], u.shape[1]):
        dictionary.require_defined(y, u, rows)
    edges = np.concatenate([[0], np.flatnonzero(~linked) + 1, [len(y)]])
    log = OutputLog(y, u, dictionary, edges, rows, step, (*warnings, *doubts))
    with np.errstate(over="ignore", invalid="ignore"):
        if not np.abs(log.values).max() < np.sqrt(HUGE):
            raise sf.ModelError("the samples or their terms overflow; use larger units")
    return log
