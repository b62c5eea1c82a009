"""Clarabel, called directly."""

from __future__ import annotations

import signal
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from types import FrameType
from typing import TYPE_CHECKING, ClassVar

import numpy as np
from scipy import sparse

from sosframe.conic.form import Status
from sosframe.conic.memory import FACTOR_BYTES, limit_setting, memory_limit, process_room
from sosframe.conic.standard import StandardForm
from sosframe.panics import quiet_panics
from sosframe.solvers.base import Answer, Settings, Solver
from sosframe.solvers.tolerances import EXTERNAL

if TYPE_CHECKING:
    from clarabel import DefaultInfo, DefaultSolution


@contextmanager
def deferred_interrupt(caught: list[BaseException]) -> Iterator[None]:
    """Hold what Ctrl-C raises until the end: solvers swallow errors inside a callback."""
    previous = signal.getsignal(signal.SIGINT)

    def hold(number: int, frame: FrameType | None) -> None:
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
    """A general sparse interior-point solver, at its best on many small blocks."""

    name = "clarabel"
    statuses: ClassVar[Mapping[str, Status]] = {
        "Solved": "solved",
        "AlmostSolved": "solved",
        "PrimalInfeasible": "infeasible",
        "AlmostPrimalInfeasible": "infeasible",
        "DualInfeasible": "unbounded",
        "AlmostDualInfeasible": "unbounded",
    }

    def solve(self, form: StandardForm, settings: Settings) -> Answer:
        return _primal(form, settings, EXTERNAL.usual)

    def answers(self, form: StandardForm, settings: Settings) -> Iterator[Answer]:
        """The primal at the usual accuracy and at a higher one, and then the dual."""
        answer = self.solve(form, settings)
        yield answer
        iterations = answer.iterations
        exhausted = answer.status.startswith("Almost") or answer.status not in self.statuses
        for attempt in (_dual,) if exhausted else (_primal, _dual):
            if settings.time_left:
                answer = attempt(form, settings, EXTERNAL.finer_clarabel)
                iterations += answer.iterations
                yield replace(answer, iterations=iterations)


def _primal(form: StandardForm, settings: Settings, accuracy: float) -> Answer:
    height, width = form.matrix.shape
    in_cone = np.flatnonzero(~form.free)
    matrix = sparse.vstack([form.matrix, -sparse.eye_array(width, format="csr")[in_cone]])
    rhs = np.append(form.rhs, np.zeros(len(in_cone)))
    solution = _run(form, form.cost, matrix, rhs, height, settings, accuracy)
    x = np.array(solution.x)
    x[in_cone] = solution.s[height:]
    return Answer(str(solution.status), x, -np.array(solution.z[:height]), solution.iterations)


def _dual(form: StandardForm, settings: Settings, accuracy: float) -> Answer:
    order = np.argsort(~form.free, kind="stable")
    matrix = form.matrix[:, order].T
    free = int(form.free.sum())
    solution = _run(form, -form.rhs, matrix, form.cost[order], free, settings, accuracy)
    x = np.empty(len(order))
    x[order] = solution.z
    status = str(solution.status)
    sides = ("Primal", "Dual") if "Primal" in status else ("Dual", "Primal")
    return Answer(status.replace(*sides), x, np.array(solution.x), solution.iterations)


def _run(
    form: StandardForm,
    cost: np.ndarray,
    matrix: sparse.sparray,
    rhs: np.ndarray,
    equations: int,
    settings: Settings,
    accuracy: float,
) -> DefaultSolution:
    """Minimise cost·v where rhs − matrix v is zero in its first rows and in the cone after them."""
    import clarabel

    options = clarabel.DefaultSettings()
    options.verbose = False
    options.chordal_decomposition_enable = False
    if process_room():  # each thread would reserve 70 MB of the addresses that are left
        options.max_threads = 1
    options.time_limit = settings.time_left
    options.tol_feas = accuracy * settings.tolerance
    options.tol_infeas_abs = options.tol_infeas_rel = options.tol_feas
    options.tol_gap_rel = (
        EXTERNAL.gap_over_residual * accuracy * min(settings.gap, settings.tolerance)
    )
    options.tol_gap_abs = (
        EXTERNAL.gap_over_residual * settings.objective_floor * options.tol_gap_rel
    )
    cones = [clarabel.ZeroConeT(equations), clarabel.NonnegativeConeT(int(form.nonnegative.sum()))]
    cones += [clarabel.PSDTriangleConeT(side) for side in form.sides.tolist()]
    quadratic = sparse.csc_matrix((len(cost), len(cost)))
    columns = sparse.csc_matrix(matrix).sorted_indices()
    caught: list[BaseException] = []

    def should_stop(info: DefaultInfo) -> bool:
        try:
            settings.report(f"gap {info.gap_rel:.0e}, residual {info.res_primal:.0e}")
        except BaseException as error:
            caught.append(error)
        return bool(caught)

    limit = memory_limit()
    with deferred_interrupt(caught), quiet_panics():
        solver = clarabel.DefaultSolver(quadratic, cost, columns, rhs, cones, options)
        # The factor's size is now known exactly, and its memory is reserved but not yet filled.
        if (needed := FACTOR_BYTES * solver.get_info().linsolver.nnzL) > limit:
            raise RuntimeError(
                f"its factor needs {needed / 1e9:.3g} GB, and the limit is {limit / 1e9:.3g} GB; "
                f"use another solver, or raise {limit_setting()}"
            )
        solver.set_termination_callback(should_stop)
        return solver.solve()
