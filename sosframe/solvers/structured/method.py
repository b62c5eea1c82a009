"""The iteration of the structured solver, and when it offers an answer."""

from __future__ import annotations

import time
from collections.abc import Generator, Iterator, Mapping
from contextlib import suppress
from functools import cache
from typing import Any, ClassVar

import numpy as np

from sosframe.conic.form import Status
from sosframe.conic.standard import StandardForm
from sosframe.deadline import OutOfTimeError, require_time
from sosframe.solvers.base import Answer, Settings, Solver
from sosframe.solvers.structured.iterate import Iterate
from sosframe.solvers.structured.newton import SplitForm
from sosframe.solvers.structured.thin import ThinPath, is_thin
from sosframe.solvers.tolerances import PATH

DRIFTING = "drifting"


@cache
def thread_pools() -> Any:
    """The controller of BLAS threads, which is slow to make."""
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


def quietly(search: Iterator[Answer], side: int = 0) -> Iterator[Answer]:
    """The answers, found without warnings, and on one thread unless the matrices' side is large."""
    threads = 1 if side < PATH.threaded_front else None
    while True:
        with thread_pools().limit(limits=threads, user_api="blas"), np.errstate(all="ignore"):
            answer = next(search, None)
        if answer is None:
            return
        yield answer


class Structured(Solver):
    """A homogeneous self-dual interior-point method with Nesterov-Todd scaling.

    Its Schur complement is built and factored family by family. It offers each iterate that may
    be good enough, and goes on only if the checker wants a better one.
    """

    name = "structured"
    statuses: ClassVar[Mapping[str, Status]] = {
        "optimal": "solved",
        "interior": "solved",
        "infeasible": "infeasible",
        "unbounded": "unbounded",
    }
    keeps_margin = True

    def solve(self, form: StandardForm, settings: Settings) -> Answer:
        return next(self.answers(form, settings))

    def answers(self, form: StandardForm, settings: Settings) -> Iterator[Answer]:
        if not settings.strict and is_thin(form):
            with suppress(np.linalg.LinAlgError):
                yield from quietly(ThinPath(form).run(settings), len(form.diagonal))
        model = SplitForm(form)
        search = _PathFollower(model, settings).run(Iterate.start(model))
        yield from quietly(search, model.schur.largest_front)


class Watchful(Structured):
    """The structured solver, which also answers `DRIFTING` once if its duals grow without end.

    They do so where the constraints have no interior, and it then converges slowly or not at all.
    """

    def _search(self, model: SplitForm, settings: Settings) -> Iterator[Answer]:
        return _PathFollower(model, settings).run(Iterate.start(model), watch=True)


class WarmStarted(Structured):
    """The structured solver from near the optimum ``start`` = (x, y, z) of a like problem.

    It makes a few offers, and leaves rays and all that is hard to a cold start.
    """

    def __init__(self, start: tuple[np.ndarray, np.ndarray, np.ndarray]) -> None:
        self.start = start

    def answers(self, form: StandardForm, settings: Settings) -> Iterator[Answer]:
        model = SplitForm(form)
        return quietly(self._search(model, settings), model.schur.largest_front)

    def _search(self, model: SplitForm, settings: Settings) -> Iterator[Answer]:
        follower = _PathFollower(model, settings)
        point = Iterate.near(model, *self.start)
        offers = 0
        while follower.iterations < PATH.warm_iterations and point.tau > point.kappa:
            if point.gap(follower.floor) <= PATH.gap_share * settings.gap:
                yield from follower.offers(point)
                if (offers := offers + 1) >= PATH.warm_offers:
                    return
            point = follower.advance(point)


class _PathFollower:
    """Follows the central path of one model."""

    def __init__(self, model: SplitForm, settings: Settings) -> None:
        self.model = model
        self.settings = settings
        self.optimising = bool(model.form.cost.any())
        self.floor = settings.objective_floor * (1 if settings.strict else PATH.floor_factor)
        self.iterations = 0
        self.milestones: list[Iterate] = []  # iterates whose gaps fall by PATH.progress
        self.restored = False
        self.tried_restoring = False
        self.step_seconds = 0.0
        self.dual_sizes: list[float] = []  # of the iterates near the optimum

    def run(self, point: Iterate, watch: bool = False) -> Iterator[Answer]:
        """Every answer worth a check, and at the end the best point seen."""
        settings = self.settings
        best = point
        ending = "iteration limit"
        ray_bar = PATH.first_ray
        idle = 0
        try:
            while self.iterations < PATH.iterations:
                if point.kappa > point.tau and min(errors := point.ray_errors()) <= ray_bar:
                    ray_bar = min(errors) / PATH.progress
                    idle = 0
                    yield self._ray(point, errors)
                gap = point.gap(self.floor) if self.optimising else 0.0
                if gap <= PATH.gap_share * settings.gap:
                    yield from self.offers(point)
                if watch and self.optimising and self._drifts(point, gap):
                    watch = False
                    yield Answer(DRIFTING, iterations=self.iterations)
                if not self.milestones or gap < self.milestones[-1].gap(self.floor) / PATH.progress:
                    self.milestones.append(point)
                if not settings.time_left or idle >= PATH.idle_steps or point.mu < PATH.least_mu:
                    ending = "stalled" if settings.time_left else "time limit"
                    break
                previous, point = point, self.advance(point)
                slow = self._error(point) > PATH.idle_ratio * self._error(previous)
                idle = idle + 1 if slow else 0
                best = min(best, point, key=self._merit)
        except np.linalg.LinAlgError:
            ending = "stalled"
        except OutOfTimeError:
            if best.residual < PATH.hopeful_residual:
                yield self._answer("time limit", best)
            raise
        point.release()
        if point.kappa > point.tau and min(errors := point.ray_errors()) < 1:
            yield self._ray(point, errors)
        yield self._answer(ending, best)
        if self.optimising and best.residual < PATH.hopeful_residual:
            # Earlier iterates lie further inside the cone, and their gaps are wider.
            for start in [] if self.restored else self.milestones[::-1][: PATH.milestones]:
                wide = start.gap(self.floor) > PATH.least_restored_gap
                # If a point inside did not pass, one further inside may. A strict one has passed.
                if wide and (yield from self._restore(start)) and settings.strict:
                    break

    def offers(self, point: Iterate) -> Iterator[Answer]:
        """The answers at a point whose gap is closed. One that meets the equations goes first."""
        settings = self.settings
        wants_inside = settings.strict or not self.optimising
        residual = point.residual / (PATH.strict_residual if settings.strict else 1)
        converged = max(residual, point.dual_residual) <= settings.tolerance
        if point.tau > point.kappa and (wants_inside or converged):
            if (inside := point.projection()) is not None:
                self.restored |= wants_inside
                yield self._answer("interior", point, inside)
            elif self.optimising and settings.strict and not self.tried_restoring:
                self.tried_restoring = True
                yield from self._restore(point)
        if converged:
            yield self._answer("optimal", point)

    def advance(self, point: Iterate) -> Iterate:
        """One step; a small problem moves to the orthogonal factor when Cholesky runs short."""
        model = self.model
        settings = self.settings
        require_time(self.step_seconds)
        start = time.perf_counter()
        # On the central path the gap is μ times the cone's degree. A strict answer stays there.
        size = max(abs(point.cost), self.floor * point.tau) * point.tau
        aim = settings.gap * size / model.cone.degree if settings.strict and self.optimising else 0
        least_mu = PATH.strict_gap_share * aim if point.mu > aim and point.tau > point.kappa else 0
        following = point.embedded_step(least_mu)
        inexact = point.newton.shortfall > PATH.shortfall
        if inexact and not model.orthogonal and model.schur.affords_orthogonal:
            model.orthogonal = True
            point.release()
            following = point.embedded_step(least_mu)
        point.release()
        self._count(following)
        self.step_seconds = time.perf_counter() - start
        return following

    def _restore(self, point: Iterate) -> Generator[Answer, None, bool]:
        """Hold the gap and remove the residual; then close the gap through feasible points."""
        degree = self.model.cone.degree
        mu = point.slackness / degree
        found = False
        short = 0
        try:
            for _ in range(PATH.restoring_steps):
                if not self.settings.time_left or short >= PATH.short_steps:
                    break
                following, length = point.restoring_step(mu)
                point.release()
                point = following
                short += length < PATH.short_step
                self._count(point)
                inside = None
                if length == 1:  # a full step leaves no residual
                    inside = self.model.standard(point.x, point.s) / point.tau
                elif length > PATH.long_step:
                    inside = point.projection()
                if inside is not None:
                    found = self.restored = True
                    yield self._answer("interior", point, inside)
                    mu = PATH.restored_mu * point.slackness / degree
        except np.linalg.LinAlgError:
            pass
        point.release()
        return found

    def _drifts(self, point: Iterate, gap: float) -> bool:
        sizes = self.dual_sizes
        if gap < PATH.drift_gap and point.tau > point.kappa:
            sizes.append(float(np.abs(point.z).max(initial=0.0)) / point.tau)
        recent = sizes[-PATH.drift_steps :]
        return len(recent) == PATH.drift_steps and recent[-1] > PATH.drift_growth * recent[0]

    def _count(self, point: Iterate) -> None:
        self.iterations += 1
        self.settings.report(f"gap {point.gap(self.floor):.0e}, residual {point.residual:.0e}")

    def _error(self, point: Iterate) -> float:
        return max(point.mu, point.residual * point.tau, point.dual_residual * point.tau)

    def _merit(self, point: Iterate) -> float:
        if not self.optimising:
            return point.residual
        errors = point.dual_residual, point.gap(self.floor)
        return max(point.residual, *np.multiply(PATH.merit_weights, errors))

    def _answer(self, status: str, point: Iterate, x: np.ndarray | None = None) -> Answer:
        x = self.model.standard(point.x, point.s) / point.tau if x is None else x
        return Answer(status, x, point.y / point.tau * self.optimising, self.iterations)

    def _ray(self, point: Iterate, errors: tuple[float, float]) -> Answer:
        status = "infeasible" if errors[0] <= errors[1] else "unbounded"
        return Answer(status, self.model.standard(point.x, point.s), point.y, self.iterations)
