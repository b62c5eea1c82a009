"""Chooses a relaxation by its predicted cost, and climbs from cheap ones to tight ones."""

from __future__ import annotations

import math
import time
from dataclasses import replace
from typing import Any, Literal

import sosframe as sf
from contraction.plants import ConsistencySet, UnboundedSetError
from contraction.problems.dual import DualContractionProblem, DualRelaxation
from contraction.problems.ellipsoid import EllipsoidContractionProblem, rung_costs
from contraction.problems.predictions import QUICK_RUNG, LikelyDual, seconds
from contraction.problems.primal import PrimalSchererProblem
from contraction.relaxations.sparse_dual import LeanDualProblem, LeanRelaxation
from contraction.results import ContractionResult
from contraction.spec import arguments as settings

METHODS = ("auto", "dual", "primal", "ellipsoid")
_ON_POLYTOPES = {
    "dual-lean": LeanDualProblem,
    "dual": DualContractionProblem,
    "primal": PrimalSchererProblem,
}
_QUICK_DUAL = 15.0  # predicted seconds, within which nothing else is tried
_PATIENCE = 600.0  # with no time limit, the most that a further rung is predicted to take
_SEARCH = 10  # solves in a search for the largest value


def synthesize(
    plants: ConsistencySet,
    rate: float | Literal["max"],
    metric_degree: int = 0,
    *,
    method: str = "auto",
    maximize: str | None = None,
    solver: Any = None,
    refute: bool = True,
    progress: bool = False,
    time_limit: float | None = None,
    **options: Any,
) -> ContractionResult:
    """Find and prove a contraction metric, by the relaxation that suits the problem's size.

    Args:
        plants: The consistency set.
        rate: A number, or "max" for the best that can be certified.
        metric_degree: The degree of W, which is even.
        method: "dual" and "primal" solve that problem. "auto" solves the dual if that is quick.
            Otherwise it starts at the tightest quick rung, of ``EllipsoidContractionProblem`` or,
            with ``sparse``, of the dual with leaner multipliers. After each failure it climbs
            toward the dual. "ellipsoid" keeps to the ellipsoids.
        maximize: A quantity for ``ContractionProblem.maximize``. A search, this or rate="max",
            climbs after a success too, and keeps the best value.
        solver: As in ``sosframe.Program.solve``; None chooses by size and structure.
        refute: Whether, after a failure, to look for a proof that no metric of this degree exists.
        progress: Whether to show a progress bar.
        time_limit: Seconds for all rungs together. A rung is left out if it is predicted to take
            longer than what is left or, with no limit, than ten minutes (one, after a success).
        **options: The other keywords of ``ContractionProblem``, such as ``radius``.

    Returns:
        A result, whose ``rung`` names the relaxation. It is "infeasible" only by a refutation or by
            the dual.

    Examples:
        >>> result = ct.synthesize(ct.examples.jet().consistency_set(), rate=0.5)
        >>> result.status, result.rung
        ('certified', 'dual')
    """
    if method not in METHODS:
        raise sf.ModelError(f"the method must be one of {', '.join(METHODS)}; got {method!r}")
    if "plant_degree" in options and method != "primal":
        raise sf.ModelError("plant_degree applies only to the method primal")
    end = math.inf
    if time_limit is not None:
        end = time.monotonic() + settings.at_least(time_limit, "time limit", 0, strictly=True)

    def pose(rung: str) -> Any:
        kind = _ON_POLYTOPES.get(rung)
        extra = {} if kind else {"rung": rung}
        return (kind or EllipsoidContractionProblem)(
            plants, rate, metric_degree, **options, **extra
        )

    def solve(rung: str, refuting: bool) -> ContractionResult:
        problem = pose(rung)
        left = None if time_limit is None else settings.seconds_left(end)
        how = {"refute": refuting, "progress": progress, "time_limit": left}
        return (
            problem.maximize(maximize, solver, **how) if maximize else problem.solve(solver, **how)
        )

    if method in ("dual", "primal"):
        return solve(method, refute)
    searching = maximize is not None or rate == "max"
    (first, _), *rest = _ladder(pose("dual"), method)
    best, tried = solve(first, refute), [first]
    for rung, cost in rest:
        cost *= _SEARCH if searching and maximize != "basin" else 1
        if best.status == "infeasible" or (best.status == "certified" and not searching):
            break
        patience = _PATIENCE / (10 if best.status == "certified" else 1)
        if cost > (patience if time_limit is None else end - time.monotonic()):
            if best.status == "certified":
                break
            more = f'The next rung, "{rung}", is predicted to take {cost:.2g} s: allow it that time'
            return replace(best, reason=f"{best.reason}. {more}")
        # A refutation does not depend on the rung, so one search for it is enough.
        try:
            result = solve(rung, refute and searching)
        except sf.TooLargeError:
            break
        tried.append(rung)
        best = result if _score(result) >= _score(best) else best
    if best.status != "certified" and len(tried) > 1:
        return replace(best, reason=f"{best.reason}. The rungs tried were {', '.join(tried)}")
    return best


def _score(result: ContractionResult) -> float:
    if result.status != "certified":
        return -math.inf
    return result.search.best or 0.0 if result.search else -(result.objective or 0.0)


def _dual_seconds(problem: DualContractionProblem, relaxation: DualRelaxation) -> float:
    deferred = problem.options.plants.deferred
    return seconds(problem, LikelyDual(relaxation) if deferred else relaxation, deferred) or 0.0


def _ladder(dual: DualContractionProblem, method: str) -> list[tuple[str, float]]:
    """The rungs that are worth trying, in order, each with its predicted seconds."""
    plants, costs = dual.options.plants, {}
    if method == "auto" and not plants.ellipsoidal:
        costs = {"dual": _dual_seconds(dual, DualRelaxation())}
        if costs["dual"] <= _QUICK_DUAL:
            return [*costs.items()]
        if dual.options.sparse:
            costs = {"dual-lean": _dual_seconds(dual, LeanRelaxation())} | costs
    try:
        if plants.n_samples or not costs:
            costs = rung_costs(dual) | costs
    except UnboundedSetError:  # no ellipsoid holds the set
        if not costs:
            raise
    ladder: list[tuple[str, float]] = []
    for rung, cost in reversed(costs.items()):  # a looser rung must save at least half
        if cost < (ladder[0][1] / 2 if ladder else math.inf):
            ladder.insert(0, (rung, cost))
            if cost <= QUICK_RUNG:
                break
    # If none fits in memory, the tightest says how large it is.
    return ladder or [[*costs.items()][-1]]
