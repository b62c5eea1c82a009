"""Any semidefinite solver that cvxpy can reach."""

from __future__ import annotations

import math
import signal
import warnings
from collections.abc import Iterator, Mapping
from contextlib import nullcontext
from dataclasses import replace
from itertools import pairwise
from typing import Any, ClassVar

import numpy as np
from scipy import sparse

from sosframe.conic.form import Status
from sosframe.conic.standard import StandardForm, svec_index
from sosframe.deadline import require_time
from sosframe.errors import MissingExtraError, ModelError
from sosframe.panics import quiet_panics
from sosframe.solvers.base import Answer, Settings, Solver
from sosframe.solvers.tolerances import EXTERNAL

_SCS_INTERRUPTED = -5
_COMPILING_SECONDS = 4e-3  # for each cone; measured


class Cvxpy(Solver):
    """The cvxpy solver of this name. ``options`` go to cvxpy's ``solve``."""

    name = "cvxpy"
    statuses: ClassVar[Mapping[str, Status]] = {
        "optimal": "solved",
        "optimal_inaccurate": "solved",
        "infeasible": "infeasible",
        "infeasible_inaccurate": "infeasible",
        "unbounded": "unbounded",
        "unbounded_inaccurate": "unbounded",
    }

    def __init__(self, backend: str, **options: Any) -> None:
        self.backend = backend.upper()
        self.options = options

    @property
    def label(self) -> str:
        return "scs" if self.backend == "SCS" else f"cvxpy:{self.backend}"

    def require(self) -> None:
        import cvxpy

        installed = cvxpy.installed_solvers()
        if self.backend not in installed:
            error = MissingExtraError if self.backend in cvxpy.settings.SOLVERS else ModelError
            raise error(f"cvxpy has no solver {self.backend!r}; installed: {', '.join(installed)}")

    def answers(self, form: StandardForm, settings: Settings) -> Iterator[Answer]:
        first = self.solve(form, settings)
        yield first
        if first.status in self.statuses and settings.time_left:
            second = self.solve(
                form, replace(settings, tolerance=EXTERNAL.finer * settings.tolerance)
            )
            yield replace(second, iterations=first.iterations + second.iterations)

    def solve(self, form: StandardForm, settings: Settings) -> Answer:
        # cvxpy does not pass rays on from every solver, so each is the solution of a program.
        status, x, y, iterations = self._primal(form, form.matrix, form.rhs, form.cost, settings)
        claim = self.statuses.get(status)
        if claim == "infeasible":
            y = self._ray(form, settings)
        elif claim == "unbounded":
            matrix = sparse.vstack([form.matrix, sparse.csr_array(form.cost[None])], format="csr")
            rhs = np.append(np.zeros(len(form.rhs)), -1.0)
            x = self._primal(form, matrix, rhs, np.zeros(len(form.cost)), settings)[1]
        return Answer(status, x, y, iterations)

    def _primal(
        self,
        form: StandardForm,
        matrix: sparse.csr_array,
        rhs: np.ndarray,
        cost: np.ndarray,
        settings: Settings,
    ) -> tuple[str, np.ndarray | None, np.ndarray | None, int]:
        import cvxpy

        spans = _spans(form)
        parts = [cvxpy.Variable(span.stop - span.start) for span in spans]
        x = cvxpy.hstack(parts)
        equations = matrix @ x == rhs
        program = cvxpy.Problem(cvxpy.Minimize(cost @ x), [equations, *_in_cone(form, parts)])
        self._run(program, settings)
        y = None if equations.dual_value is None else -np.ravel(equations.dual_value)
        return str(program.status), x.value, y, int(program.solver_stats.num_iters or 0)

    def _ray(self, form: StandardForm, settings: Settings) -> np.ndarray | None:
        import cvxpy

        y = cvxpy.Variable(len(form.rhs))
        columns = sparse.csr_array(-form.matrix.T)
        slacks = [columns[span] @ y for span in _spans(form)]
        constraints = [form.rhs @ y == 1, *_in_cone(form, slacks)]
        if form.free.any():
            constraints.append(slacks[0][np.flatnonzero(form.free)] == 0)
        self._run(cvxpy.Problem(cvxpy.Minimize(0), constraints), settings)
        return y.value

    def _run(self, program: Any, settings: Settings) -> None:
        if math.isfinite(settings.deadline):  # cvxpy compiles first, and cannot be stopped
            require_time(_COMPILING_SECONDS * len(program.constraints))
            program.get_problem_data(self.backend)
        accuracy = EXTERNAL.usual * settings.tolerance
        seconds = max(settings.time_left, 1e-3)  # SCS reads 0 as no limit
        timed = math.isfinite(seconds)
        options: dict[str, Any] = {}
        if self.backend == "SCS":
            options = {"eps_abs": accuracy, "eps_rel": accuracy}
            options |= {"time_limit_secs": seconds} if timed else {}
        elif self.backend == "CLARABEL":
            options = dict.fromkeys(("tol_feas", "tol_gap_abs", "tol_gap_rel"), accuracy)
            options |= {"time_limit": seconds}
        try:
            solve_quietly(program, self.backend, options | self.options)
        except Exception as error:
            if "licens" not in str(error).lower():
                raise
            raise MissingExtraError(
                f"{self.backend} has no valid licence. The default solver needs none. ({error})"
            ) from error


def solve_quietly(program: Any, backend: str, options: Mapping[str, Any]) -> None:
    """Solve a cvxpy problem, with no warning of inaccuracy, no panic printed and no Ctrl-C lost."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Solution may be inaccurate")
        if backend == "SCS":
            _solve_by_scs(program, options)
        else:
            with quiet_panics() if backend == "CLARABEL" else nullcontext():
                program.solve(solver=backend, **options)


def _solve_by_scs(program: Any, options: Mapping[str, Any]) -> None:
    """SCS takes Ctrl-C for itself, and only its raw result tells that from a failure."""
    original = program.unpack_results

    def unpack(result: Any, *rest: Any) -> None:
        if result["info"]["status_val"] == _SCS_INTERRUPTED:
            signal.raise_signal(signal.SIGINT)
        original(result, *rest)

    program.unpack_results = unpack
    try:
        program.solve(solver="SCS", **options)
    finally:
        del program.unpack_results


def _spans(form: StandardForm) -> list[slice]:
    """The scalars, if any, and each Gram matrix. cvxpy is slow to index one long vector."""
    ends = [0, *form.offsets.tolist(), len(form.cost)]
    return [slice(start, stop) for start, stop in pairwise(ends) if stop > start]


def _in_cone(form: StandardForm, parts: list[Any]) -> list[Any]:
    """cvxpy constraints that put an expression for each of the `_spans` in its cone."""
    import cvxpy

    constraints = []
    if form.nonnegative.any():
        constraints.append(parts[0][np.flatnonzero(form.nonnegative)] >= 0)
    sides = form.sides[form.sides > 0].tolist()
    for side, part in zip(sides, parts[bool(form.scalars) :], strict=True):
        index, weight = svec_index(side)
        spread = sparse.csr_array((weight.ravel(), index.ravel(), np.arange(side**2 + 1)))
        constraints.append(cvxpy.reshape(spread @ part, index.shape, order="C") >> 0)
    return constraints
