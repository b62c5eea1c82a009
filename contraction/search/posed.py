"""A problem as a search sees it: a specification, and the ways to build and to vary it."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

import sosframe as sf
from contraction.assembly.program import ContractionProgram
from contraction.assembly.sizes import CountingProgram
from contraction.conditions import Condition
from contraction.plants import ConsistencySet
from contraction.refutation.discrete import StepRefuter
from contraction.refutation.relaxation import Denial
from contraction.refutation.search import Refuter
from contraction.relaxations.choice import ITERATIONS
from contraction.spec import tolerances
from contraction.spec.feedback.rho import rho_bound
from contraction.spec.goals import Goal
from contraction.spec.magnitudes import Magnitudes
from contraction.spec.specification import Specification
from contraction.spec.steady import obstacle

_WIDE_SECONDS = 30.0  # predicted, past which whole multipliers are not worth their small gain


@dataclass(frozen=True, eq=False)
class PosedProblem:
    """One problem to attempt. What it builds is kept.

    Attributes:
        spec: What is asked.
        method: The name that its results carry.
        condition: The matrix S.
        build: The problem's own ``build``, with whatever a subclass overrides.
        pose: The same problem for another specification.
        refutable: The plants that a refutation is about, or None if none is to be sought.
        one_program: Whether one program serves every rate.
        second_objective: Whether a subclass has an objective of its own, to follow the goal.
        leaner: The problem with a cheaper and looser relaxation, if it has one.
        overridden: Whether a subclass overrides any method that builds the program.
    """

    spec: Specification
    method: str
    condition: Condition
    build: Callable[..., ContractionProgram]
    pose: Callable[[Specification], PosedProblem]
    refutable: ConsistencySet | None
    one_program: bool
    second_objective: bool
    leaner: Callable[[], PosedProblem | None]
    overridden: bool

    def changed(self, **setting: object) -> PosedProblem:
        return self.pose(self.spec.changed(**setting))

    @cached_property
    def obstacle(self) -> str:
        """Why there is no design, if that is clear with no solver; or else nothing."""
        setting = self.spec.setting
        return obstacle(setting, self.spec.posed_rate) if setting.plants.filtered else ""

    @cached_property
    def known_optimum(self) -> tuple[sf.PolyMatrix, sf.PolyMatrix] | None:
        """The goal's own W and Y. They are the program's if they meet all its other constraints."""
        spec = self.spec
        if self.overridden or type(spec.goal).known_optimum is Goal.known_optimum:
            return None
        found = spec.goal.known_optimum(Magnitudes(spec.setting, spec.posed_rate))
        return found and (sf.PolyMatrix(found[0]), sf.PolyMatrix(found[1]))

    @cached_property
    def program(self) -> ContractionProgram:
        return self.build()

    @cached_property
    def pointwise_program(self) -> ContractionProgram | None:
        """On ℝⁿ, W ⪰ W₀ excludes metrics whose least eigenvalue tends to 0. This one does not."""
        if not (self.spec.is_paper_problem and self.program.W.degree):
            return None
        return self.build(ContractionProgram(self.spec, self.condition, pointwise=True))

    def keeping_goal(self, optimum: float) -> ContractionProgram:
        """The program that minimises the second objective, near the goal's optimum."""
        program = ContractionProgram(self.spec, self.condition)
        program.goal_bound = optimum + tolerances.GOAL_SLACK * abs(optimum)
        return self.build(program)

    @cached_property
    def tighter(self) -> PosedProblem | None:
        """The problem with closer enclosures of its terms, if there are any."""
        spec = self.spec.tighter()
        return None if spec is None else self.pose(spec)

    @cached_property
    def wide(self) -> PosedProblem | None:
        """The problem with whole multipliers, if its own are narrow and those are quick."""
        if not self.program.narrowed:
            return None
        wide = self.changed(wide=True)
        with suppress(sf.TooLargeError):
            size = wide.build(CountingProgram(wide.spec, wide.condition)).size()
            size.require_fit()
            return wide if ITERATIONS * size.seconds <= _WIDE_SECONDS else None
        return None

    @cached_property
    def refuters(self) -> list[Refuter | StepRefuter]:
        """First for every function ρ; then, if G is uncertain or the gain limited, for ours."""
        plants, spec, setting = self.refutable, self.spec, self.spec.setting
        if plants is None or (plants.ellipsoidal and plants.noise_model == "bound"):
            return []  # the plants of an enclosure need not fit the samples
        program, asked = self.program, spec.stated()
        if plants.step is not None:
            constant = not program.rho.degree
            return [StepRefuter(plants, setting.region, setting.input_limit)] if constant else []
        free = Denial(plants, setting.region, max(setting.metric_degree, program.W.degree), None)
        limited = replace(free, overshoot_limit=asked.get("overshoot_limit"))
        limit = None if spec.uses_Y else asked.get("gain_limit")
        bound = limit and rho_bound(setting, limit)
        denials = [free, limited] if limited.limited and bound is None else [free]
        # Those look along directions that no input moves, so they hold for every Y too.
        if not spec.uses_Y and (bound is not None or plants.uncertain_G):
            degree = max(spec.rho_degree, program.rho.degree)
            denials.append(
                replace(
                    limited, rho_degree=degree, rho_limit=bound, gain_region=setting.gain_region
                )
            )
        return [Refuter(denial) for denial in denials]
