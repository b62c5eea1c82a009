"""What a checked solve returns."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from sosframe.conic.form import Point, Status
from sosframe.deadline import LATE, OutOfTimeError

PerBlock = tuple[tuple[np.ndarray, ...], ...]
NO_FACE = "the program seems to be infeasible, but only in the limit, so that no ray proves it"


@dataclass(frozen=True, eq=False)
class Check:
    """The checker's report on a point.

    ``residual`` is the largest error of an equation relative to the size of its data, with
    negative eigenvalues counted as errors. ``termwise`` is the largest relative to the equation's
    own terms, which no change of units alters. ``eigenvalues[f][b]`` holds each member's smallest
    eigenvalue on the kept rows (infinite if there are none), and ``bounds[f][b]`` how far the
    correction that removes all residuals can lower it. ``strict`` says that every eigenvalue
    exceeds its bound, so that an exact solution lies next to the point. ``feasible`` says that
    the point is strict or within the tolerance. ``gap`` is the relative distance from the optimum
    that the duals leave open, and ``data_gap`` the same distance relative to the size of the
    data. ``growth`` is how many times the point's terms exceed the data. The gap of an objective
    below ``objective_floor`` is relative to that.
    """

    residual: float
    termwise: float
    min_eigenvalue: float
    eigenvalues: PerBlock
    bounds: PerBlock
    strict: bool
    feasible: bool
    gap: float
    data_gap: float
    growth: float
    objective_floor: float = 0.0

    def absorbs(self, families: slice) -> bool:
        """Whether the eigenvalues exceed their bounds in all the blocks of these families."""
        pairs = zip(self.eigenvalues[families], self.bounds[families], strict=True)
        return all(np.all(a > b) for pair in pairs for a, b in zip(*pair, strict=True))


@dataclass(frozen=True, eq=False)
class Outcome:
    """The verdict on a conic problem, at the problem's own sizes.

    ``point``, ``objective``, ``duals`` and ``check`` are None unless the status is "solved".
    ``kept[f][b]`` lists the Gram rows that presolve did not prove zero; ``cost − Aᵀ duals`` lies
    in the dual cone on those rows. ``ray`` is a vector y with ``rhs @ y > 0`` and ``−Aᵀy`` in the
    dual cone on those rows if "infeasible", and an improving direction if "unbounded".
    ``culprits`` lists the equations that an infeasibility rests on, the most important first.
    ``exposing`` are combinations of the equations that confine every solution to a smaller face,
    if one was found; the duals are then in the dual cone of that face only.
    ``guess`` holds the scalars of the best point seen, if there is no ``point``, and
    ``guess_check`` the report that it failed.
    ``timings`` holds the seconds spent on "presolve", "solve" and "check".
    """

    status: Status
    reason: str
    point: Point | None = None
    kept: PerBlock = ()
    objective: float | None = None
    duals: np.ndarray | None = None
    ray: np.ndarray | Point | None = None
    culprits: tuple[int, ...] = ()
    solver: str = "presolve"
    iterations: int = 0
    check: Check | None = None
    guess: np.ndarray | None = None
    timings: dict[str, float] = field(default_factory=dict)
    guess_check: Check | None = None
    exposing: tuple[np.ndarray, ...] = ()

    @classmethod
    def late(cls, error: OutOfTimeError) -> Outcome:
        """The outcome of a solve whose time ran out before or after its solvers' turn."""
        timings = dict.fromkeys(("presolve", "solve", "check"), 0.0)
        return cls("unknown", f"{LATE}, as {error}", timings=timings)

    def doubted(self, reason: str) -> Outcome:
        """The outcome "unknown", in which this one's point is no more than a guess."""
        return Outcome(
            "unknown",
            reason,
            kept=self.kept,
            solver=self.solver,
            iterations=self.iterations,
            guess=self.point.scalars if self.point else self.guess,
            guess_check=self.check or self.guess_check,
            timings=self.timings,
        )
