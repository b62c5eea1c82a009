"""Clarabel, called directly."""

from __future__ import annotations

import signal
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np
from scipy import sparse

from sosframe.conic.form import Status
from sosframe.conic.standard import StandardForm
from sosframe.solvers.base import Answer, Settings, Solver


@contextmanager
def _deferred_interrupt(caught: list[BaseException]) -> Iterator[None]:
    """Hold what Ctrl-C raises until the end: Clarabel swallows errors inside its callback."""
    previous = signal.getsignal(signal.SIGINT)

    def hold(number: int, frame: Any) -> None:
        try:
            previous(number, frame)  # type: ignore[misc, operator]
        except BaseException as error:
            caught.append(error)

    swap = callable(previous) and threading.current_thread() is threading.main_thread()
    if swap:
        signal.signal(signal.SIGINT, hold)
    try:
        yield
    finally:
        if swap:
            signal.signal(signal.SIGINT, previous)
        if caught:
            raise caught[0]


class Clarabel(Solver):
    """A general sparse interior-point solver, at its best on many small blocks.

    It is given the dual, max rhsᵀy with cost − Aᵀy in the dual cone, which is its native form.
    """

    name = "clarabel"
    statuses: ClassVar[Mapping[str, Status]] = {
        "Solved": "solved",
        "AlmostSolved": "solved",
        "DualInfeasible": "infeasible",
        "AlmostDualInfeasible": "infeasible",
        "PrimalInfeasible": "unbounded",
        "AlmostPrimalInfeasible": "unbounded",
    }

    def answers(self, form: StandardForm, settings: Settings) -> Iterator[Answer]:
        first = self.solve(form, settings)
        yield first
        if first.status in self.statuses and settings.time_left:
            second = self.solve(form, replace(settings, tolerance=1e-4 * settings.tolerance))
            yield replace(second, iterations=first.iterations + second.iterations)

    def solve(self, form: StandardForm, settings: Settings) -> Answer:
        import clarabel

        options = clarabel.DefaultSettings()
        options.verbose = False
        options.chordal_decomposition_enable = False
        options.time_limit = settings.time_left
        options.tol_feas = 0.1 * settings.tolerance
        options.tol_infeas_abs = options.tol_infeas_rel = 0.1 * settings.tolerance
        options.tol_gap_rel = min(settings.gap, settings.tolerance)
        options.tol_gap_abs = 0.01 * options.tol_gap_rel
        free = np.flatnonzero(form.free)
        order = np.concatenate([free, np.flatnonzero(~form.free)])
        cones = [clarabel.ZeroConeT(len(free)), clarabel.NonnegativeConeT(form.scalars - len(free))]
        cones += [clarabel.PSDTriangleConeT(side) for side in form.sides.tolist()]
        solver = clarabel.DefaultSolver(
            sparse.csc_matrix((len(form.rhs),) * 2),
            -form.rhs,
            sparse.csc_matrix(form.matrix[:, order].T).sorted_indices(),
            form.cost[order],
            cones,
            options,
        )
        caught: list[BaseException] = []

        def should_stop(info: Any) -> bool:
            try:
                settings.report(f"gap {info.gap_rel:.0e}, residual {info.res_dual:.0e}")
            except BaseException as error:
                caught.append(error)
            return bool(caught)

        if hasattr(solver, "set_termination_callback"):
            solver.set_termination_callback(should_stop)
        with _deferred_interrupt(caught):
            solution = solver.solve()
        x = np.empty(len(order))
        x[order] = solution.z
        return Answer(str(solution.status), x, np.array(solution.x), solution.iterations)
