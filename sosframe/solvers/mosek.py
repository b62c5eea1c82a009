"""MOSEK, through its own interface (the extra ``mosek``).

Each Gram matrix is one of its semidefinite variables, and each equation one of its constraints.
A modelling layer would hand it the dual, with a constraint for each Gram entry.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from sosframe.conic.form import Status
from sosframe.conic.standard import ROOT_TWO, StandardForm, runs
from sosframe.errors import MissingExtraError, import_extra
from sosframe.solvers.base import Answer, Settings, Solver
from sosframe.solvers.clarabel import deferred_interrupt
from sosframe.solvers.tolerances import EXTERNAL

if TYPE_CHECKING:
    from mosek import Task

# These vectors are neither points nor rays: they show that a solution exists only in the limit.
_ILL_POSED = ("prim_illposed_cer", "dual_illposed_cer")


class Mosek(Solver):
    """MOSEK's interior-point method. Its word is the status of its solution.

    Where that is "unknown", as after a stall, the word is the reason why it stopped. Its last point
    is still offered to the checker.
    """

    name = "mosek"
    statuses: ClassVar[Mapping[str, Status]] = {
        "optimal": "solved",
        "integer_optimal": "solved",
        "prim_and_dual_feas": "solved",
        "prim_feas": "solved",
        "dual_feas": "unknown",
        "prim_infeas_cer": "infeasible",
        "dual_infeas_cer": "unbounded",
        **dict.fromkeys((*_ILL_POSED, "unknown"), "unknown"),
    }

    def require(self) -> None:
        import_extra("mosek", "mosek")

    def answers(self, form: StandardForm, settings: Settings) -> Iterator[Answer]:
        """An answer at the usual accuracy, and unless MOSEK stalled, one at a higher."""
        first = self.solve(form, settings)
        yield first
        if self.statuses.get(first.status, "unknown") != "unknown" and settings.time_left:
            finer = replace(settings, tolerance=EXTERNAL.finer * settings.tolerance)
            second = self.solve(form, finer)
            yield replace(second, iterations=first.iterations + second.iterations)

    def solve(self, form: StandardForm, settings: Settings) -> Answer:
        import mosek

        try:
            with mosek.Task() as task:
                _state(task, form)
                ending = _optimize(task, settings)
                return _answer(task, form, ending)
        except mosek.Error as error:
            if not any(word in _word(error.errno) for word in ("license", "flexlm")):
                raise
            raise MissingExtraError(
                "MOSEK has no valid licence. It looks in ~/mosek/mosek.lic and at "
                f"MOSEKLM_LICENSE_FILE. The default solver needs none. ({str(error.msg).strip()})"
            ) from error


def _word(code: object) -> str:
    """The name of one of MOSEK's constants, without its type's."""
    return str(code).rpartition(".")[2]


def _state(task: Task, form: StandardForm) -> None:
    """Put the form into an empty task. MOSEK takes the lower triangle of each symmetric matrix."""
    import mosek

    height, scalars = len(form.rhs), form.scalars
    task.appendcons(height)
    task.putconboundslice(0, height, [mosek.boundkey.fx] * height, form.rhs, form.rhs)
    task.appendvars(scalars)
    if scalars:
        keys = [mosek.boundkey.lo if signed else mosek.boundkey.fr for signed in form.nonnegative]
        task.putvarboundslice(0, scalars, keys, np.zeros(scalars), np.zeros(scalars))
        task.putcslice(0, scalars, form.cost[:scalars])
        linear = form.matrix[:, :scalars].tocoo()
        task.putaijlist(linear.row.astype(np.int32), linear.col.astype(np.int32), linear.data)
    if len(form.cost) > scalars:
        task.appendbarvars(form.sides[form.sides > 0].tolist())
        *places, weight = _entries(form)
        grams = form.matrix[:, scalars:].tocoo()
        at = (part[grams.col] for part in places)
        task.putbarablocktriplet(grams.row.astype(np.int32), *at, grams.data * weight[grams.col])
        costs = form.cost[scalars:] * weight
        if len(costly := np.flatnonzero(costs)):
            task.putbarcblocktriplet(*(part[costly] for part in places), costs[costly])
    task.putobjsense(mosek.objsense.minimize)


def _entries(form: StandardForm) -> tuple[np.ndarray, ...]:
    """For each Gram entry of x: its matrix, row ≥ column, and the matrix's entry over x's."""
    matrix, local = runs(form.sides[form.sides > 0])
    line, column = runs(local + 1)
    places = (part.astype(np.int32) for part in (matrix[line], local[line], column))
    return *places, np.where(local[line] == column, 1.0, 1 / ROOT_TWO)


def _optimize(task: Task, settings: Settings) -> str:
    """Run the solver, and return its reason for stopping."""
    import mosek

    accuracy = EXTERNAL.usual * settings.tolerance
    task.putintparam(mosek.iparam.optimizer, mosek.optimizertype.conic)
    task.putdouparam(mosek.dparam.intpnt_co_tol_pfeas, accuracy)
    task.putdouparam(mosek.dparam.intpnt_co_tol_dfeas, accuracy)
    task.putdouparam(mosek.dparam.intpnt_co_tol_rel_gap, min(accuracy, settings.gap))
    if math.isfinite(settings.time_left):
        task.putdouparam(mosek.dparam.optimizer_max_time, settings.time_left)
    caught: list[BaseException] = []

    def should_stop(caller: object) -> int:
        try:
            if caller == mosek.callbackcode.intpnt:
                settings.report("iterating")
        except BaseException as error:
            caught.append(error)
        return int(bool(caught) or not settings.time_left)

    task.set_Progress(should_stop)
    with deferred_interrupt(caught):
        return _word(task.optimize())


def _answer(task: Task, form: StandardForm, ending: str) -> Answer:
    import mosek

    interior = mosek.soltype.itr
    iterations = task.getintinf(mosek.iinfitem.intpnt_iter)
    if not task.solutiondef(interior):
        return Answer(ending, iterations=iterations)
    status = _word(task.getsolsta(interior))
    if status in _ILL_POSED:
        return Answer(status, iterations=iterations)
    x = np.zeros(len(form.cost))
    x[: form.scalars] = task.getxx(interior)
    if count := len(x) - form.scalars:
        matrix, row, column, weight = _entries(form)
        by_columns = form.scalars + np.lexsort((row, column, matrix))
        x[by_columns] = task.getbarxslice(interior, 0, task.getnumbarvar(), count)
        x[form.scalars :] /= weight
    word = ending if status == "unknown" and ending != "ok" else status
    return Answer(word, x, np.array(task.gety(interior)), iterations)
