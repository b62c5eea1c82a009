"""Which solvers to try, in which order."""

from __future__ import annotations

from dataclasses import replace

from sosframe.conic.form import ConicProblem
from sosframe.conic.memory import estimate_cost, family_sizes, limit_setting, memory_limit
from sosframe.conic.reductions.restatement import restatable
from sosframe.conic.reductions.transposition import moment_problem
from sosframe.errors import ModelError, TooLargeError
from sosframe.solvers.base import Solver
from sosframe.solvers.clarabel import Clarabel
from sosframe.solvers.cvxpy import Cvxpy
from sosframe.solvers.moment_form import MomentForm
from sosframe.solvers.mosek import Mosek
from sosframe.solvers.qics import Qics
from sosframe.solvers.structured import Structured
from sosframe.solvers.tolerances import DRIVER

DIRECT = {solver.name: solver for solver in (Structured, Clarabel, Qics, Mosek)}
CHOICES = '"structured", "clarabel", "qics", "scs", "mosek", "cvxpy:NAME" or a Solver instance'
_QUICK_SECONDS = 3e-3  # an iteration, below which a strict point saves more than it costs
_ABOUT_AS_QUICK = 2.0  # a strict point is worth iterations that are this many times slower
_PLAIN_SECONDS = 3.0  # an iteration, up to which a failed restatement is followed by the original


def named_solver(solver: object) -> Solver:
    """The solver that a name stands for, once its packages are known to be present."""
    name = solver.lower() if isinstance(solver, str) else ""
    name = "mosek" if name == "cvxpy:mosek" else name  # cvxpy would hand MOSEK the dual
    found: Solver
    if isinstance(solver, Solver):
        found = solver
    elif name in DIRECT:
        found = DIRECT[name]()
    elif name == "scs" or name.startswith("cvxpy:"):
        found = Cvxpy(name.removeprefix("cvxpy:"))
    else:
        raise ModelError(f"unknown solver {solver!r}; choose {CHOICES}")
    found.require()
    return found


def line_up(
    problem: ConicProblem, solver: Solver | None, strict: bool = False, inside: bool = False
) -> list[Solver]:
    """The given solver, or the default ones that fit in memory and in time, the quickest first.

    For a ``strict`` answer, one that keeps a margin goes first: the others have to solve twice.
    So it does if a point ``inside`` the cone is preferred, and it is about as quick.
    """
    sizes = family_sizes(problem)
    equations = len(problem.rhs)
    limit = memory_limit()
    solvers = [Structured(), Clarabel()] if solver is None else [solver]
    costs = [(*estimate_cost(sizes, equations, each.label), each) for each in solvers]
    if (moments := moment_problem(problem)) is not None:
        costs = [_better_form(*cost, moments, limit) for cost in costs]
    fitting = sorted((cost for cost in costs if cost[0] <= limit), key=lambda cost: cost[1])
    if not fitting:
        memory, _, frugal = min(costs, key=lambda cost: cost[0])
        side = max((side for size in sizes for side in size[3]), default=0)
        other = "" if solver is None else "let the solver be chosen, "
        raise TooLargeError(
            f"the {frugal.label} solver would need about {memory / 1e9:.3g} GB for {equations:,} "
            f"equations and Gram blocks of size up to {side}, and the limit is {limit / 1e9:.3g} "
            f"GB; lower the degree, use sparsity, {other}or raise {limit_setting()}"
        )
    patience = max(DRIVER.patience * fitting[0][1], DRIVER.patient_seconds)
    quick = [each for _, seconds, each in fitting if seconds <= patience]
    about = max(_ABOUT_AS_QUICK * fitting[0][1], _QUICK_SECONDS)
    strict |= inside and any(each.keeps_margin and seconds <= about for _, seconds, each in fitting)
    return sorted(quick, key=lambda each: strict and not each.keeps_margin)


def suits_warm_start(problem: ConicProblem) -> bool:
    """Whether the structured solver, on the Gram form, is among the default's first choices."""
    sizes = family_sizes(problem)
    memory, seconds = estimate_cost(sizes, len(problem.rhs), "structured")
    other = estimate_cost(sizes, len(problem.rhs), "clarabel")[1]
    quick = seconds <= max(_ABOUT_AS_QUICK * other, _QUICK_SECONDS)
    return quick and memory <= memory_limit() and moment_problem(problem) is None


def affordable_plain(problem: ConicProblem, solver: Solver | None) -> ConicProblem | None:
    """The problem without the hints by which it was restated, if it is small enough to try so."""
    if not restatable(problem):
        return None
    label = (solver or Structured()).label
    memory, seconds = estimate_cost(family_sizes(problem), len(problem.rhs), label)
    fits = memory <= memory_limit() and seconds <= _PLAIN_SECONDS
    return replace(problem, multipliers=(), symmetries=()) if fits else None


def _better_form(
    memory: int, seconds: float, solver: Solver, moments: ConicProblem, limit: int
) -> tuple[int, float, Solver]:
    """The solver on the moment form, with its costs there, if that at least halves its time."""
    other = estimate_cost(family_sizes(moments), len(moments.rhs), solver.label)
    ours = type(solver) in (*DIRECT.values(), Cvxpy)  # a user's solver may rely on the Gram form
    if ours and 2 * other[1] <= seconds:
        return *other, MomentForm(solver, fits=memory <= limit)
    return memory, seconds, solver
