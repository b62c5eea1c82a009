"""Chooses a relaxation by its predicted cost, and goes on from cheap ones to tight ones."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, Literal

import numpy as np

import sosframe as sf
from contraction.plants import ConsistencySet, UnboundedSetError
from contraction.plants.sets.by_name import in_order
from contraction.plants.sets.lags import is_filtered, whole_region
from contraction.problems.base import ContractionProblem
from contraction.problems.dual import DualContractionProblem, LeanDualProblem
from contraction.problems.ellipsoid import EllipsoidContractionProblem
from contraction.problems.predictions import seconds_on_ellipsoids, seconds_on_polytopes
from contraction.problems.primal import PrimalSchererProblem
from contraction.relaxations.choice import ON_ELLIPSOIDS, QUICK
from contraction.results import ContractionResult
from contraction.search.attempts import Solver
from contraction.search.time_limit import time_limit_of, within
from contraction.spec import arguments

METHODS = ("auto", "dual", "primal", "ellipsoid")
_PROBLEMS: dict[str, Callable[..., ContractionProblem]] = {
    **{name: partial(EllipsoidContractionProblem, rung=name) for name in ON_ELLIPSOIDS},
    "dual-lean": LeanDualProblem,
    "dual": DualContractionProblem,
    "primal": PrimalSchererProblem,
}
_QUICK_DUAL = 15.0  # predicted seconds, within which the dual comes first, and the primal is tried
_PATIENCE = 600.0  # with no time limit, the most that a further relaxation is predicted to take
_SEARCH = 10  # solves in a search for the largest value


def synthesize(
    plants: ConsistencySet,
    rate: float | Literal["max"] | None = None,
    metric_degree: int = 0,
    *,
    method: str | type[ContractionProblem] = "auto",
    maximize: str | None = None,
    solver: Solver = None,
    refute: bool = True,
    progress: bool = False,
    time_limit: float | None = None,
    **options: Any,
) -> ContractionResult:
    """Find and prove a contraction metric, by the relaxation that suits the problem's size.

    Args:
        plants: The consistency set.
        rate: A number, or "max" for the best that can be certified. For a set of noisy outputs,
            whose cost sets the speed, it may be left out, and is then 0.
        metric_degree: The degree of W, which is even.
        method: "auto" solves the dual if that is quick. Otherwise it starts with the tightest
            relaxation that is: one on ellipsoids or, with ``sparse``, the dual with smaller
            multipliers. After each failure it tries a tighter one, up to the primal. "ellipsoid"
            keeps to the ellipsoids. "dual", "primal" or a problem class solves just that problem.
        maximize: A quantity for ``ContractionProblem.maximize``. A search, this or rate="max",
            tries the tighter relaxations after a success too, and keeps the best value.
        solver: As in ``sosframe.Program.solve``; None chooses by size and structure.
        refute: Whether, after a failure, to look for a proof that no metric of this degree exists.
        progress: Whether to show a progress bar.
        time_limit: Seconds for the whole call. A relaxation is left out if it is predicted to take
            longer than what is left or, with no limit, than ten minutes (one, after a success).
        **options: The other keywords of ``ContractionProblem``, such as ``radius`` and
            ``require``.

    Returns:
        A result, whose ``relaxation`` names the one that was used. With "auto" it is "infeasible"
            only if it has a refutation.

    Examples:
        >>> result = ct.synthesize(ct.examples.jet().consistency_set(), rate=0.5)
        >>> result.status, result.relaxation
        ('certified', 'dual')
    """
    rate = arguments.asked_rate(rate, plants)
    own_class = isinstance(method, type) and issubclass(method, ContractionProblem)
    if not own_class and method not in METHODS:
        raise sf.ModelError(
            f"the method must be one of {', '.join(METHODS)}, or a subclass of ContractionProblem; "
            f"got {method!r}"
        )
    if "plant_degree" in options and method != "primal" and not own_class:
        raise sf.ModelError("plant_degree applies only to the method primal")
    limit, plants = time_limit_of(time_limit), arguments.consistency_set(plants)
    region = _asked_region(plants, options)

    def pose(kind: str | type[ContractionProblem]) -> Any:
        make = _PROBLEMS[kind] if isinstance(kind, str) else kind
        return make(plants, rate, *[metric_degree] * bool(metric_degree), **options)

    def solve(problem: ContractionProblem, refuting: bool) -> ContractionResult:
        run = partial(problem.maximize, maximize) if maximize else problem.solve
        return run(solver, refute=refuting, progress=progress)

    def work() -> ContractionResult:
        if method not in ("auto", "ellipsoid"):
            return solve(pose(method), refute)
        searching = maximize is not None or rate == "max"
        solves = _SEARCH if searching and maximize != "basin" else 1
        ladder = worth_trying(pose("dual"), method == "auto")
        return _climbed(ladder, pose, solve, refute, searching, solves)

    return within(limit, work, plants, rate, region, "dual")


def _asked_region(plants: ConsistencySet, options: dict[str, Any]) -> sf.Ball | sf.Box | None:
    """The region to report if time runs out. A filter's states have none before a problem does."""
    if is_filtered(plants):
        return None
    where = in_order(plants.names, {key: options.get(key) for key in ("center", "region")})
    region = whole_region(plants, where["region"])
    return arguments.choose_region(plants.n_states, options.get("radius"), where["center"], region)


def _climbed(
    ladder: list[tuple[str, float]],
    pose: Callable[[str], Any],
    solve: Callable[[ContractionProblem, bool], ContractionResult],
    refute: bool,
    searching: bool,
    solves: int,
) -> ContractionResult:
    """The best result of the relaxations, from loose to tight, that there is time for."""
    limit = sf.TimeLimit(None)

    def allowed(patience: float) -> float:
        return patience if limit.left == math.inf else limit.left

    (first, _), *rest = ladder
    best, tried, notes = solve(pose(first), refute), [first], []
    for name, cost in rest:
        certified = best.status == "certified"
        if best.status == "infeasible" or (certified and not searching):
            break
        if solves * cost > allowed(_PATIENCE / (10 if certified else 1)):
            notes.append(_left_out(name, solves * cost))
            break
        try:  # a refutation does not depend on the relaxation, so one search for it is enough
            result = solve(pose(name), refute and searching)
        except (sf.TooLargeError, sf.OutOfTimeError):
            break
        tried.append(name)
        best = result if _score(result) >= _score(best) else best
    if best.status == "infeasible" and best.refutation is None:
        # Only the dual's program has no solution. Multipliers that vary with the plant may.
        best, primal = replace(best, status="unknown"), pose("primal")
        cost = solves * _primal_seconds(primal)
        if cost <= allowed(_QUICK_DUAL):
            tried.append("primal")
            result = solve(primal, False)
            best = result if result.status == "certified" else best
        elif cost < math.inf:
            notes.append(_left_out("primal", cost))
    if best.status == "certified":
        return best
    notes += [f"The relaxations tried were {', '.join(tried)}"] * (len(tried) > 1)
    return replace(best, reason=". ".join([best.reason, *notes]))


def _left_out(name: str, seconds: float) -> str:
    return (
        f'The next relaxation, "{name}", is predicted to take {seconds:.2g} s: to try it, give a '
        "time_limit (--time-limit) that leaves it that long"
    )


def _primal_seconds(primal: PrimalSchererProblem) -> float:
    """Infinite if the primal cannot help, since it is the dual, or does not fit in memory."""
    uncertain = np.isnan(primal.plants.known).any()
    return seconds_on_polytopes(primal, primal.relaxation) if uncertain else math.inf


def _score(result: ContractionResult) -> float:
    if result.status != "certified":
        return -math.inf
    return result.search.best or 0.0 if result.search else -(result.objective or 0.0)


def worth_trying(
    dual: DualContractionProblem, on_polytopes: bool = True
) -> list[tuple[str, float]]:
    """The relaxations that are worth trying, in order, each with its predicted seconds."""
    plants, costs = dual.plants, {}
    if on_polytopes and not plants.ellipsoidal:
        costs = {"dual": seconds_on_polytopes(dual, dual.relaxation)}
        if costs["dual"] <= _QUICK_DUAL:
            return [*costs.items()]
        if dual.options.sparse:
            costs = {"dual-lean": seconds_on_polytopes(dual, LeanDualProblem.relaxation)} | costs
    try:
        if plants.n_samples or not costs:
            costs = seconds_on_ellipsoids(dual) | costs
    except UnboundedSetError:  # no ellipsoid holds the set
        if not costs:
            raise
    chosen: list[tuple[str, float]] = []
    for name, cost in reversed(costs.items()):  # a looser one must save at least half
        if cost < (chosen[0][1] / 2 if chosen else math.inf):
            chosen.insert(0, (name, cost))
            if cost <= QUICK:
                break
    # If none fits in memory, the tightest says how large it is.
    return chosen or [[*costs.items()][-1]]
