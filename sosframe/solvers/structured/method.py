"""The iteration of the structured solver, and when it offers an answer."""

from __future__ import annotations

from collections.abc import Generator, Iterator, Mapping
from functools import cache
from typing import Any, ClassVar

import numpy as np

from sosframe.conic.form import Status
from sosframe.conic.standard import StandardForm
from sosframe.solvers.base import Answer, Settings, Solver
from sosframe.solvers.structured.iterate import Iterate
from sosframe.solvers.structured.newton import Model

ITERATIONS = 150
RESTORING_STEPS = 20
THREADED_FRONT = 4000  # smaller factorisations run faster on one thread


@cache
def _thread_pools() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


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
        model = Model(form)
        largest = max(len(front.pivots) for front in model.schur.fronts)
        search = _Search(model, settings).run()
        while True:
            threads = 1 if largest < THREADED_FRONT else None
            with _thread_pools().limit(limits=threads, user_api="blas"), np.errstate(all="ignore"):
                answer = next(search, None)
            if answer is None:
                return
            yield answer


class _Search:
    """Follows the central path of one model."""

    def __init__(self, model: Model, settings: Settings) -> None:
        self.model, self.settings = model, settings
        self.optimising = bool(model.form.cost.any())
        self.floor = settings.objective_floor * (1 if settings.strict else 10)
        self.iterations = 0
        self.milestones: list[Iterate] = []  # iterates whose gaps fall thirtyfold
        self.restored = False

    def run(self) -> Iterator[Answer]:
        settings = self.settings
        best = point = Iterate.start(self.model)
        ending, ray_bar, idle, tried = "iteration limit", 1e-3, 0, False
        try:
            while self.iterations < ITERATIONS:
                if point.kappa > point.tau and min(errors := point.ray_errors()) <= ray_bar:
                    ray_bar, idle = min(errors) / 30, 0
                    yield self._ray(point, errors)
                gap = point.gap(self.floor) if self.optimising else 0.0
                close = gap <= 0.9 * settings.gap
                if close and point.tau > point.kappa and (settings.strict or not self.optimising):
                    if (inside := point.projection()) is not None:
                        self.restored = True
                        yield self._answer("interior", point, inside)
                    elif self.optimising and not tried:
                        tried = True
                        yield from self._restore(point)
                residual = point.residual * (1e3 if settings.strict else 1)
                if close and max(residual, point.dual_residual) <= settings.tolerance:
                    yield self._answer("optimal", point)
                if not self.milestones or gap < self.milestones[-1].gap(self.floor) / 30:
                    self.milestones.append(point)
                if not settings.time_left or idle >= 5 or point.mu < 1e-24:
                    ending = "stalled" if settings.time_left else "time limit"
                    break
                previous, point = point, self._advance(point)
                idle = idle + 1 if self._error(point) > 0.9 * self._error(previous) else 0
                best = min(best, point, key=self._merit)
        except np.linalg.LinAlgError:
            ending = "stalled"
        point.release()
        if point.kappa > point.tau and min(errors := point.ray_errors()) < 1:
            yield self._ray(point, errors)
        yield self._answer(ending, best)
        if self.optimising and best.residual < 1e-4:
            # Earlier iterates lie further inside the cone, and their gaps are wider.
            for start in [] if self.restored else self.milestones[::-1][:5]:
                if start.gap(self.floor) > 1e-8 and (yield from self._restore(start)):
                    break

    def _advance(self, point: Iterate) -> Iterate:
        """One step; a small problem moves to the orthogonal factor when Cholesky runs short."""
        model, settings = self.model, self.settings
        size = max(abs(point.cost), self.floor * point.tau) * point.tau
        aim = settings.gap * size / model.cone.degree if settings.strict and self.optimising else 0
        least_mu = 0.4 * aim if point.mu > aim and point.tau > point.kappa else 0.0
        following = point.embedded_step(least_mu)
        if point.newton.shortfall > 10 and not model.orthogonal and model.schur.affords_orthogonal:
            model.orthogonal = True
            point.release()
            following = point.embedded_step(least_mu)
        point.release()
        self._count(following)
        return following

    def _restore(self, point: Iterate) -> Generator[Answer, None, bool]:
        """Hold the gap and remove the residual; then close the gap through feasible points."""
        settings, degree, found = self.settings, self.model.cone.degree, False
        mu, short = point.slackness / degree, 0
        try:
            for _ in range(RESTORING_STEPS):
                if not settings.time_left or short >= 4:
                    break
                following, length = point.restoring_step(mu)
                point.release()
                point, short = following, short + (length < 0.05)
                self._count(point)
                inside = None
                if length == 1:
                    inside = self.model.standard(point.x, point.s) / point.tau
                elif length > 0.3:
                    inside = point.projection()
                if inside is not None:
                    found = self.restored = True
                    yield self._answer("interior", point, inside)
                    mu = 0.3 * point.slackness / degree
        except np.linalg.LinAlgError:
            pass
        point.release()
        return found

    def _count(self, point: Iterate) -> None:
        self.iterations += 1
        self.settings.report(f"gap {point.gap(self.floor):.0e}, residual {point.residual:.0e}")

    def _error(self, point: Iterate) -> float:
        return max(point.mu, point.residual * point.tau, point.dual_residual * point.tau)

    def _merit(self, point: Iterate) -> float:
        if not self.optimising:
            return point.residual
        return max(point.residual, 1e-2 * point.dual_residual, 1e-3 * point.gap(self.floor))

    def _answer(self, status: str, point: Iterate, x: np.ndarray | None = None) -> Answer:
        x = self.model.standard(point.x, point.s) / point.tau if x is None else x
        return Answer(status, x, point.y / point.tau * self.optimising, self.iterations)

    def _ray(self, point: Iterate, errors: tuple[float, float]) -> Answer:
        status = "infeasible" if errors[0] <= errors[1] else "unbounded"
        return Answer(status, self.model.standard(point.x, point.s), point.y, self.iterations)
