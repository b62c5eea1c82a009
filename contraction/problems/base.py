"""A contraction problem: its arguments, the steps that build its program, and its solution."""

from __future__ import annotations

import copy
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike

import sosframe as sf
from contraction.assembly.program import ContractionProgram
from contraction.assembly.sizes import CountingProgram, PaperSizes, Sizes
from contraction.certification.certifier import Certifier
from contraction.conditions import Condition
from contraction.plants import ConsistencySet, UnboundedSetError
from contraction.problems import attributes, hooks
from contraction.problems.keywords import DEFAULTS, Options
from contraction.relaxations.claims import Relaxation
from contraction.relaxations.half_spaces import OnHalfSpaces, Unreduced
from contraction.results import ContractionResult
from contraction.scaling.frame import Frame, Region
from contraction.search.attempts import Solver, Solves
from contraction.search.posed import PosedProblem
from contraction.search.run import answer, maximize
from contraction.search.time_limit import within
from contraction.spec import FeedbackForm, Goal, Requirement, Timing, arguments, goals
from contraction.spec.feedback.base import Unknown
from contraction.spec.feedback.metrics import TOO_LARGE, require_room
from contraction.spec.setting import Setting
from contraction.spec.specification import Specification


class ContractionProblem:
    """Find W(x) ≻ 0 and ρ(x), with ∂_G W = 0, such that for every plant and state in the region

        S = Ẇ − AW − WAᵀ − 2 rate W + ρ GGᵀ ≻ 0,   A = F ∂φ/∂x.

    ``solve`` runs three public steps: ``build`` a program, solve it, and ``certify`` the answer.
    Five methods build it, each one to override: ``metric``, ``rho``, ``normalisation``,
    ``robust_condition`` and ``objective``. They work in the user's states, ``self.states``.
    Whatever they do, "certified" needs the exact verifier to accept W and ρ.

    Each keyword is also an attribute, which you can assign, or set in a subclass as its default.

    Args:
        plants: The consistency set.
        rate: A number, or "max" for the best that can be certified.
        metric_degree: The degree of W, which is even. Above 2 it needs a region.
        rho_degree: The degree of ρ. By default 0 on a region, and on ℝⁿ enough to outgrow the rest
            of S.
        radius: That of a ball about ``center``, as the region.
        center: That ball's centre (n); by default the origin.
        region: Instead, a Ball or Box in x1…xn. With neither, the region is all of ℝⁿ.
        multiplier_degree: The certificate's degree in x; by default the lowest even one that fits.
        y_degree: r raises the certificate's degree in the test vector y to 2r + 2.
        gain_limit: A bound on ‖½ ρ GᵀW⁻¹‖.
        amplification_limit: A bound on the root of W's condition number, which is the factor by
            which the norm of an error can grow before it decays.
        overshoot_limit: Another name for ``amplification_limit``.
        sparse: Follow the plant's structure, with W banded to that many steps in its graph (True
            means 2).
        form: "rho", or "Y" for the feedback δu = YW⁻¹δx with Y of ``rho_degree``, or a
            ``FeedbackForm``. Each option below chooses "Y" by itself.
        target: The set point (n); by default the region's centre.
        input_limit: A bound on every |uⱼ|, or a (lower, upper) pair for each input, in which None
            is no end, or text such as "0:100,0:100". It holds on the whole basin.
        cost: (Q, R), each a number, a diagonal or a matrix. The objective becomes a bound on ∫ xᵀQx
            + uᵀRu, about the target.
        sample_time: The input is computed that often, and held.
        delay: It acts that much later.
        integral: States, such as "x1", whose error is integrated so that none is left. True means
            the first, one for each input.
        targets: (low, high): a range of set points for those states, all served by one design.
        require: Further ``Requirement`` objects, such as ``ct.L2Gain(0.5)`` or your own.
        timing: A ``Timing``, in place of the sample time and the delay.
        goal: A ``Goal``. By default the least cost if there is one, and else a balanced design.

    Examples:
        >>> plants = ct.examples.linear().consistency_set()
        >>> ct.ContractionProblem(plants, rate=0.5, radius=1).solve().status
        'certified'
    """

    method = "dual"
    relaxation: Relaxation | None = None
    options: Options

    if TYPE_CHECKING:  # the keywords: see the end of this file
        plants: ConsistencySet
        region: Region | None
        plant_degree: int
        reduce_bases: bool
        rho_degree: int

    def __init__(
        self,
        plants: ConsistencySet,
        rate: float | Literal["max"],
        metric_degree: int = 0,
        *,
        rho_degree: int | None = None,
        radius: float | None = None,
        center: ArrayLike | None = None,
        region: Region | None = None,
        multiplier_degree: int | None = None,
        y_degree: int = 0,
        gain_limit: float | None = None,
        amplification_limit: float | None = None,
        overshoot_limit: float | None = None,
        sparse: bool | int = False,
        form: Literal["rho", "Y"] | FeedbackForm | None = None,
        target: ArrayLike | None = None,
        input_limit: ArrayLike | str | None = None,
        cost: tuple[ArrayLike, ArrayLike] | None = None,
        sample_time: float | None = None,
        delay: float = 0.0,
        integral: str | bool | Sequence[int | str] | None = None,
        targets: ArrayLike | str | None = None,
        require: Sequence[Requirement] = (),
        timing: Timing | None = None,
        goal: Goal | None = None,
    ) -> None:
        given = {name: value for name, value in locals().items() if name in attributes.NAMES}
        self.options = attributes.first_options(self, given)

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        attributes.install(cls)

    def __setattr__(self, name: str, value: object) -> None:
        """Refuse a misspelt keyword, and drop what was built, so that the next solve is current."""
        attributes.require_meant(type(self), name)
        super().__setattr__(name, value)
        vars(self).pop("_posed", None)

    @property
    def spec(self) -> Specification:
        """The problem as objects: its ``requirements``, ``timing``, ``form`` and ``goal``."""
        return self.options.spec

    @property
    def condition(self) -> Condition:
        """Gives the matrix S, by ``condition.matrix(plants, W, rho, rate)``."""
        return self.spec.form.condition

    @property
    def frame(self) -> Frame:
        """The scaled coordinates ``xi``, with ``in_xi`` and ``in_x`` to go there and back."""
        return self.spec.setting.frame

    @property
    def states(self) -> tuple[sf.Polynomial, ...]:
        """The indeterminates x1…xn."""
        return self.frame.states

    # The five methods that a subclass may override.

    def metric(self, program: sf.Program) -> sf.PolyMatrix:
        """W, n × n: a decision polynomial in the coordinates that no input moves.

        Args:
            program: The program that is being built.
        """
        if not isinstance(program, CountingProgram):
            require_room(self.spec.setting)
        return self.spec.form.metric(hooks.design_of(program, self.spec))

    def rho(self, program: sf.Program) -> Unknown:
        """ρ: a decision polynomial of ``rho_degree``, or zero if there is no input. Or else Y.

        Args:
            program: The program that is being built.
        """
        design = hooks.design_of(program, self.spec)
        W = program.W if hasattr(program, "W") else sf.PolyMatrix(np.ones((len(design.sizes),) * 2))
        return self.spec.form.gain(design, W, self.rho_degree)

    def normalisation(self, program: sf.Program, W: sf.PolyMatrix) -> np.ndarray:
        """The constant matrix W₀ ≻ 0 in W ⪰ W₀, which fixes the scale. It may add constraints.

        W₀ is the identity. If the sampled states differ in size by more than a factor of 16 and
        there is no limit on gain or amplification, it is diagonal, with their relative sizes
        squared.

        Args:
            program: The program that is being built.
            W: What ``metric`` returned.
        """
        return hooks.usual_floor(self.spec)

    def robust_condition(
        self, program: ContractionProgram, W: sf.PolyMatrix, rho: Unknown
    ) -> object:
        """Add S ⪰ δI for every consistent plant and state in the region; return the constraint.

        An override may add any constraints and return anything. If it returns none that holds
        multipliers, ``certify`` finds them.

        Args:
            program: The program that is being built.
            W: What ``metric`` returned.
            rho: What ``rho`` returned.
        """
        return program.add_robust(program.contraction_claim(W, rho), self.relaxation)

    def objective(
        self, program: sf.Program, W: sf.PolyMatrix, rho: Unknown
    ) -> sf.Polynomial | float:
        """What to minimise: the ``goal``'s objective, which by default balances W against the gain.

        The largest basin and the least cost come first. An override that does not call this method
        then chooses among the designs that are within 0.1% of their optimum.

        Args:
            program: The program that is being built.
            W: What ``metric`` returned.
            rho: What ``rho`` returned.
        """
        return hooks.goal_objective(program, self.spec, W, rho)

    @staticmethod
    def one_norm(program: sf.Program, polynomial: Unknown) -> sf.Polynomial:
        """A bound on the sum of the absolute values of the coefficients, tight when minimised.

        Args:
            program: The program that is being built.
            polynomial: A polynomial or matrix, with decision variables in its coefficients.
        """
        return goals.one_norm(program, polynomial)

    # The three steps, and the calls that run them all.

    def build(self, program: ContractionProgram | None = None) -> ContractionProgram:
        """Step 1: a new SOS program, from the five methods above, with its ``W`` and ``rho``.

        Args:
            program: The empty program to fill; by default a new one.

        Examples:
            >>> problem = ct.ContractionProblem(ct.examples.linear().consistency_set(), rate=0.5)
            >>> program = problem.build()
            >>> problem.certify(program, program.solve(strict=True)).status
            'certified'
        """
        if self.relaxation is not None and self.relaxation.needs_half_spaces:
            self.plants.require_half_spaces()
            self._refuse_before_reducing()
        program = program or ContractionProgram(self._posed.spec, self.condition)
        program.standard = type(self).robust_condition is ContractionProblem.robust_condition
        W, rho, floor = hooks.unknowns(self, program)
        program.add_proof("contraction", self.robust_condition(program, W, rho))
        program.spec.add_the_rest(program.design, W, rho, floor)
        program.add_pending(self.relaxation)
        program.minimize(hooks.objective(self, program, self._posed.second_objective))
        program.add_pending(self.relaxation)
        return program

    def certify(
        self, program: ContractionProgram, solution: sf.Solution, **solving: Any
    ) -> ContractionResult:
        """Step 3: the result of a solution, "certified" only if the exact verifier accepts it.

        Args:
            program: What ``build`` returned.
            solution: Its solution. Solve with ``strict=True``, since a proof needs a point inside
                the cones.
            **solving: ``solver``, ``progress`` and ``time_limit``, for any search for multipliers.
        """
        rate = solution[program.rate]
        certifier = Certifier(program.spec, self.method, rate, program.condition, **solving)
        return certifier.solution(program, solution)

    def program(self) -> sf.Program:
        """The program that ``solve`` uses, built once. Its rate is a parameter."""
        return self._posed.program

    def sizes(self) -> Sizes:
        """Sizes by the paper's formulas, as built and after reduction, found without assembly."""
        spec, in_plant = self.spec, self.plant_degree if self.method == "primal" else 1
        built, reduced = (self._with(spec.changed(reduce_bases=f))._size() for f in (False, True))
        return Sizes(PaperSizes.for_setting(spec.setting, in_plant), built, reduced)

    def solve(
        self,
        solver: Solver = None,
        *,
        refute: bool = True,
        progress: bool = False,
        time_limit: float | None = None,
    ) -> ContractionResult:
        """Solve, and prove the answer exactly.

        Args:
            solver: As in ``sosframe.Program.solve``; None chooses by size and structure.
            refute: Whether, after a failure, to look for a proof that no metric of this degree
                exists.
            progress: Whether to show a progress bar.
            time_limit: Seconds for the whole call; None is no limit.

        Returns:
            A result, whose ``status`` and ``reason`` say what was proved.
        """
        run = Solves(solver, refute, progress, time_limit)
        return self._in_time(run, lambda: answer(run, self._posed))

    def maximize(
        self,
        quantity: str,
        solver: Solver = None,
        *,
        tolerance: float = 0.01,
        refute: bool = True,
        progress: bool = False,
        time_limit: float | None = None,
    ) -> ContractionResult:
        """The result at the largest value of a quantity that can be certified.

        Args:
            quantity: "rate", "radius", "noise" (a factor on its bound), "sample_time" or "basin".
                Or a number of a requirement, by its field's name; "1/gamma" finds the least γ.
            solver: As in ``sosframe.Program.solve``; None chooses by size and structure.
            tolerance: The relative accuracy of the search.
            refute: Whether to look for a value that is proved too large.
            progress: Whether to show a progress bar.
            time_limit: Seconds for the whole call; None is no limit.

        Returns:
            A result, whose ``search`` has that value and the smallest one refuted.
        """
        tolerance = arguments.at_least(tolerance, "tolerance", 1e-6)
        run = Solves(solver, refute, progress, time_limit)
        return self._in_time(run, lambda: maximize(run, self._posed, quantity, tolerance))

    def __repr__(self) -> str:
        where = "all states" if self.region is None else self.region
        return (
            f"<{type(self).__name__}: rate {self.options.rate}, W of degree "
            f"{self.options.metric_degree}, {'Y' if self.spec.uses_Y else 'rho'} of degree "
            f"{self.rho_degree}, on {where}>"
        )

    # What a search needs.

    @property
    def _as_asked(self) -> Setting:
        """The setting, before any work on the plants."""
        return self.spec.setting

    def _in_time(self, run: Solves, work: Callable[[], ContractionResult]) -> ContractionResult:
        asked = self._as_asked
        where = asked.plants, asked.rate, asked.region, self.method
        return within(run.limit, lambda: self._concluded(work()), *where)

    def _with(self, spec: Specification) -> Self:
        """This problem, with its overrides and attributes, for another specification."""
        other = copy.copy(self)
        other.options = Options.of(spec)
        return other

    def _refuse_before_reducing(self) -> None:
        """Raise TooLargeError if the program would not fit even with one side for each entry."""
        if self.plants.deferred and isinstance(self.relaxation, OnHalfSpaces):
            with suppress(UnboundedSetError):
                trial = self._with(self.spec.changed(plants=self.plants.outline(), outlined=True))
                trial.relaxation = Unreduced(self.relaxation, 1)
                trial._size().require_fit(TOO_LARGE)

    def _size(self) -> sf.ProgramSize:
        return self.build(CountingProgram(self._posed.spec, self.condition)).size()

    def _leaner(self) -> PosedProblem | None:
        """The problem with a cheaper relaxation, for a search to try first."""
        return None

    def _refutable(self) -> ConsistencySet | None:
        """The plants that a refutation is about."""
        return self.plants

    def _concluded(self, result: ContractionResult) -> ContractionResult:
        """The last word on what ``solve`` and ``maximize`` return."""
        return result

    @cached_property
    def _posed(self) -> PosedProblem:
        spec, second_objective = hooks.with_overrides(self, self.spec, ContractionProblem)
        standard = type(self).robust_condition is ContractionProblem.robust_condition
        return PosedProblem(
            spec,
            self.method,
            self.condition,
            self.build,
            lambda other: self._with(other)._posed,
            self._refutable(),
            # An override may read self.rate, as the (W, Y) form does.
            one_program=standard and not spec.uses_Y,
            second_objective=second_objective,
            leaner=self._leaner,
            overridden=hooks.overridden(self, ContractionProblem),
        )


for _name in attributes.NAMES:
    _default = None if _name in ("plants", "rate") else DEFAULTS.get(_name)
    setattr(ContractionProblem, _name, attributes.Keyword(_name, _default))
