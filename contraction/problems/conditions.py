"""The constraints of a contraction problem, in scaled coordinates."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np

import sosframe as sf
from contraction.frame import Frame, Region, power_of_two
from contraction.plants.terms import state_names
from contraction.problems.domain import Domain
from contraction.problems.layout import Layout, Patch, even, xi_degree
from contraction.problems.patches import dense_layout, robust_layout, sparse_floor
from contraction.problems.squares import Condition

if TYPE_CHECKING:
    from contraction.problems.base import ContractionProblem

DELTA = 1e-4
ADVICE = "lower the degree of the metric, of rho or of the multipliers, or use sparse=True"


class Conditions:
    """Adds each constraint of one problem to its program, and keeps what the proof will need.

    Time is in units of 1 / ``tempo``, and ρ in ``rho_unit``. With ``counting`` set, the robust
    condition is laid out in ``layout`` but is not added.
    """

    def __init__(self, problem: ContractionProblem, frame: Frame) -> None:
        self.problem, self.frame = problem, frame
        rate = 0.0 if problem.rate == "max" else problem.rate
        self.tempo = float(power_of_two(frame.speed + rate))
        self.rho_unit = self.tempo / frame.gain**2
        # δ is 10⁻⁴ for rates from 1/16 to 16, and follows the unit of time beyond them.
        self.delta = DELTA * 256.0 ** round(math.log(rate or self.tempo, 256))
        self.counting = False
        self.layout: Layout | None = None
        self._robust: list[Condition] = []

    def refuse_if_hopeless(self) -> None:
        """Refuse before W is made, if even the certificate of W ≻ 0 is too large."""
        n, count = len(self.frame.states), len(self.frame.unactuated)
        degree = self.problem.metric_degree
        if not self.problem.sparse and not self.counting:
            equations = n * (n + 1) // 2 * math.comb(count + degree, count)
            side = n * math.comb(count + degree // 2, count)
            sf.ProgramSize.estimate([(1, 1, equations, [side])], equations).require_fit(ADVICE)

    def begin(self, program: sf.Program) -> Any:
        """Make the rate a parameter of the program."""
        rate = self.problem.rate
        self.rate = program.parameter("rate", 0.0 if rate == "max" else rate)
        return self.rate

    def add_robust(
        self, program: sf.Program, W: sf.PolyMatrix, rho: sf.Polynomial, feedback: Any = None
    ) -> Any:
        """S ⪰ δI for every plant and state; with a ``feedback`` u, for the closed loop."""
        problem, frame = self.problem, self.frame
        domain = Domain(frame, problem.region)
        W, rho = frame.in_xi(W), frame.in_xi(rho)
        feedback = None if feedback is None else frame.in_xi(feedback)
        self.layout = layout = robust_layout(problem, domain, W, rho, feedback)
        if self.counting:
            return None
        layout.size().require_fit(ADVICE)
        S = domain.condition(*domain.theta, W, rho, feedback) - 2 * self.rate * frame.tested(W)
        claim: Any = (S - self.delta * np.eye(len(W))) / self.tempo
        if problem.y_degree:
            y = sf.PolyMatrix(domain.y)
            claim = (y @ y) ** problem.y_degree * (y @ claim @ y)
        constraint = _add(program, claim, layout, "the contraction condition")
        self._robust.append(Condition(constraint, domain, self.tempo))
        return constraint

    def condition(self, constraint: Any) -> Condition | None:
        """What ``add_robust`` knows of a constraint that it returned."""
        known = [c for c in self._robust if c.constraint is constraint]
        if not known and not self.counting:
            raise sf.ModelError(
                "robust_condition must return a constraint that ContractionProblem."
                "robust_condition made, since the proof is read from its certificate"
            )
        return known[0] if known else None

    def add_floor(
        self, program: sf.Program, W: sf.PolyMatrix, floor: Any
    ) -> tuple[Condition, np.ndarray]:
        """W ⪰ floor on the region. Returns that condition, and the floor in scaled units."""
        floor, n = np.asarray(floor, float), len(W)
        symmetric = floor.shape == (n, n) and np.isfinite(floor).all() and (floor == floor.T).all()
        if not symmetric or np.linalg.eigvalsh(self.frame.tested(floor))[0] <= 0:
            raise sf.ModelError(f"normalisation must return a positive definite {n} × {n} matrix")
        self._least = float(np.linalg.eigvalsh(floor)[0])
        claim = self.frame.tested(W - floor)
        condition = self._add_on_region(program, claim, self.problem.region, "W is positive")
        return condition, self.frame.tested(floor)

    def _add_on_region(
        self, program: sf.Program, matrix: Any, region: Region | None, name: str
    ) -> Condition:
        domain = Domain(self.frame, region)
        claim = self.frame.in_xi(sf.PolyMatrix(matrix))
        degree = even(xi_degree(claim, domain))
        if self.problem.sparse and len(claim) > 1:
            layout = Layout(domain, sparse_floor(claim, domain))
        else:
            if degree and region is not None and self.layout is not None:
                degree = max(degree, *(patch.degree for patch in self.layout.patches))
            patch = Patch(tuple(range(len(claim))), domain.coordinates(claim.variables), degree)
            layout = dense_layout(domain, [patch], claim)
        return Condition(_add(program, claim, layout, name), domain)

    @property
    def rho_limit(self) -> float | None:
        """The bound on |ρ| that keeps ‖½ ρ GᵀW⁻¹‖ within the gain limit, given W ⪰ I."""
        limit, G = self.problem.gain_limit, self.frame.plants.nominal_G
        return 2 * limit / float(np.linalg.norm(G, 2)) if limit and G.any() else None

    @property
    def gain_region(self) -> Region:
        """Where the gain is limited: the region, or else a ball that holds the samples."""
        if self.problem.region is not None:
            return self.problem.region
        box, n = self.frame.plants.data_box, len(self.frame.states)
        reach = 0.0 if box is None else float(np.linalg.norm(np.abs(box).max(axis=0)))
        return sf.Ball(state_names(n), reach or 1.0)

    def add_limits(self, program: sf.Program, W: sf.PolyMatrix, rho: sf.Polynomial) -> None:
        """The limits on gain and overshoot, relative to the floor's least eigenvalue."""
        if self.rho_limit is not None:
            share = sf.PolyMatrix([[rho / (self.rho_limit * self._least)]])
            for side in (1 - share, 1 + share):
                self._add_on_region(program, side, self.gain_region, "the gain limit")
        if (limit := self.problem.overshoot_limit) is not None:
            room = np.eye(len(W)) - W / (limit**2 * self._least)
            self._add_on_region(program, room, self.problem.region, "the overshoot limit")


def _add(program: sf.Program, claim: Any, layout: Layout, name: str) -> Any:
    on = layout.domain.as_set()
    return program.add_sos(claim, on=on, certificate=layout, symmetry=False, name=name)
