"""Another solver, run on the moment form of a problem."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

from sosframe.conic.reductions.transposition import Transposition
from sosframe.conic.standard import StandardForm
from sosframe.solvers.base import Answer, Settings, Solver

_SWAPPED = {"infeasible": "unbounded", "unbounded": "infeasible", "solved": "solved"}


class MomentForm(Solver):
    """``inner`` on the moment form; and after that on the Gram form, if that ``fits`` in memory."""

    def __init__(self, inner: Solver, fits: bool) -> None:
        self.inner = inner
        self.fits = fits

    @property
    def label(self) -> str:
        return self.inner.label

    def solve(self, form: StandardForm, settings: Settings) -> Answer:
        return next(self.answers(form, settings))

    def answers(self, form: StandardForm, settings: Settings) -> Iterator[Answer]:
        moment = Transposition(form)
        # The inner solver's margin would be in the moment matrices, where it is of no use.
        settings = replace(settings, strict=False)
        done = 0
        for answer in self.inner.answers(moment.form, settings):
            done = answer.iterations
            claim = self.inner.statuses.get(answer.status, "unknown")
            ray = claim in ("infeasible", "unbounded")
            x = None if answer.y is None else moment.point(answer.y, ray=ray)
            y = None if answer.x is None else moment.duals(answer.x, ray=ray)
            yield Answer(_SWAPPED.get(claim, answer.status), x, y, done)
        for answer in self.inner.answers(form, settings) if self.fits else ():
            status = self.inner.statuses.get(answer.status, answer.status)
            yield replace(answer, status=status, iterations=done + answer.iterations)
