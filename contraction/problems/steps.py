"""The steps that build a contraction problem's program, and the step that certifies its answer."""

from __future__ import annotations

import copy
import math
from dataclasses import fields, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

import sosframe as sf
from contraction.assembly.program import ADVICE, ContractionProgram
from contraction.certification.certifier import Certifier
from contraction.conditions import Condition
from contraction.refutation.discrete import StepRefuter
from contraction.refutation.relaxation import Denial
from contraction.refutation.search import Refuter
from contraction.relaxations.claims import Relaxation
from contraction.results import ContractionResult
from contraction.scaling.frame import Frame
from contraction.spec import arguments as settings
from contraction.spec.feedback.metrics import dense_metric, sparse_metric
from contraction.spec.setting import Options

_OPTIONS = tuple(field.name for field in fields(Options))
_BUILT = ("_program", "_pointwise_program", "_refuters", "_tighter")


class Steps:
    """The half of a ``ContractionProblem`` that a subclass overrides.

    Each field of ``options`` is also an attribute. Assigning one replaces the record, and assigning
    any attribute drops what was built, so that the next solve sees it.
    """

    method = "dual"
    relaxation: Relaxation | None = None
    plant_degree = 0
    reduce_bases = True
    options: Options
    rho_degree: int

    def __setattr__(self, name: str, value: Any) -> None:
        state = vars(self)
        if "options" in state and name in ("radius", "center"):
            region = self.options.region
            ball = {key: getattr(region, key, None) for key in ("radius", "center")} | {name: value}
            name, value = "region", settings.choose_region(len(self.states), **ball, region=None)
        if "options" in state and name in _OPTIONS:
            name, value = "options", replace(self.options, **{name: value})
        if name == "options":
            state.update({key: getattr(value, key) for key in _OPTIONS})
            if value.rho_degree is None:
                state["rho_degree"] = value.default_rho_degree
        super().__setattr__(name, value)
        for key in _BUILT:
            state.pop(key, None)

    def _replaced(self, **changes: Any) -> Self:
        other = copy.copy(self)
        other.options = replace(self.options, **changes)
        return other

    @property
    def condition(self) -> Condition:
        """Which unknown stands beside W: ρ, or Y. A subclass may set another."""
        return self.options.condition

    @property
    def frame(self) -> Frame:
        """The scaled coordinates ``xi``, with ``in_xi`` and ``in_x`` to go there and back."""
        return self.options.frame

    @property
    def states(self) -> tuple[sf.Polynomial, ...]:
        """The indeterminates x1…xn."""
        return self.frame.states

    def metric(self, program: sf.Program) -> sf.PolyMatrix:
        """W, n × n: a decision polynomial in the coordinates that no input moves.

        Args:
            program: The program that is being built.
        """
        if loop := getattr(program, "loop", None):
            return loop.metric(lambda: self._usual_metric(program))
        return self._usual_metric(program)

    def _usual_metric(self, program: sf.Program) -> sf.PolyMatrix:
        n, count, degree = len(self.states), len(self.frame.unactuated), self.options.metric_degree
        if self.options.sparse:
            return sparse_metric(program, self.frame, degree, self.options.sparse)
        if not getattr(program, "counting", False):
            # Refuse before W is made, if even the certificate of W ≻ 0 is too large.
            equations = n * (n + 1) // 2 * math.comb(count + degree, count)
            side = n * math.comb(count + degree // 2, count)
            sf.ProgramSize.estimate([(1, 1, equations, [side])], equations).require_fit(ADVICE)
        return dense_metric(program, self.frame, degree)

    def rho(self, program: sf.Program) -> Any:
        """ρ: a decision polynomial of ``rho_degree``, or zero if there is no input. Or else Y.

        Args:
            program: The program that is being built.
        """
        if loop := getattr(program, "loop", None):
            return loop.gain(self.rho_degree)
        if not self.options.plants.nominal_G.any():
            return sf.Polynomial(0)
        basis = self.frame.in_x(sf.monomials(self.frame.xi, self.rho_degree))
        return program.polynomial(basis=basis, name="rho") * self.frame.rho_unit

    def normalisation(self, program: sf.Program, W: sf.PolyMatrix) -> np.ndarray:
        """The constant matrix W₀ ≻ 0 in W ⪰ W₀, which fixes the scale. It may add constraints.

        W₀ is the identity. If the sampled states differ in size by more than a factor of 16 and
        there is no limit on gain or overshoot, it is diagonal, with their relative sizes squared.

        Args:
            program: The program that is being built.
            W: What ``metric`` returned.
        """
        return np.eye(len(self.states)) if self.options.limited else np.diag(self.frame.balance**2)

    def robust_condition(self, program: Any, W: sf.PolyMatrix, rho: sf.Polynomial) -> Any:
        """Add S ⪰ δI for every consistent plant and state in the region; return the constraint.

        An override may add any constraints and return anything. If it returns none that holds
        multipliers, ``certify`` finds them.

        Args:
            program: The program that is being built.
            W: What ``metric`` returned.
            rho: What ``rho`` returned.
        """
        return program.add_robust(program.contraction_claim(W, rho), self.relaxation)

    def objective(self, program: sf.Program, W: sf.PolyMatrix, rho: sf.Polynomial) -> Any:
        """What to minimise: the mean of tr W over the region, plus the 1-norm of ρ, both scaled.

        With W ⪰ I, the first keeps the overshoot low and the second the gain. In the (W, Y) form
        the basin's size is added, and a cost or the largest basin takes the place of it all.

        Args:
            program: The program that is being built.
            W: What ``metric`` returned.
            rho: What ``rho`` returned.
        """
        if loop := getattr(program, "loop", None):
            return loop.objective(
                W, lambda: self._size(program, W, rho, loop.sizes, loop.gain_units)
            )
        return self._size(program, W, rho, self.frame.balance, self.frame.rho_unit)

    def _size(self, program: sf.Program, W: Any, rho: Any, sizes: np.ndarray, unit: Any) -> Any:
        frame, region = self.frame, self.options.region
        trace = frame.in_xi((W.diagonal() / sizes**2).sum())
        points = sf.Ball(frame.xi, 1).sample(32 * len(W))
        if region is not None:
            points = (region.sample(len(points)) - frame.center) / frame.scale
        means = trace.monomials().evaluate(np.vstack([points, -points]), frame.xi).mean(axis=0)
        effort = self.one_norm(program, frame.in_xi(rho) / unit)
        return trace.coefficients() @ means + effort

    @staticmethod
    def one_norm(program: sf.Program, polynomial: Any) -> sf.Polynomial:
        """A bound on the sum of the absolute values of the coefficients, tight when minimised.

        Args:
            program: The program that is being built.
            polynomial: A polynomial or matrix, with decision variables in its coefficients.
        """
        coefficients = polynomial.coefficients().reshape(-1)
        above, below = (program.vector(len(coefficients), nonnegative=True) for _ in range(2))
        program.add_identity(coefficients, above - below, name="a 1-norm")
        return (above + below).sum()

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
            self.options.plants.require_half_spaces()
        program = program or ContractionProgram(self.options, self.condition)
        program.standard = type(self).robust_condition is Steps.robust_condition
        program.W = W = sf.PolyMatrix(self.metric(program))
        rho: Any = (sf.PolyMatrix if program.loop else sf.Polynomial)(self.rho(program))
        program.rho = rho
        floor = self.normalisation(program, W)
        program.add_proof("contraction", self.robust_condition(program, W, rho))
        program.add_bounds(floor)
        if program.loop:
            program.loop.add_claims(W, rho, self.relaxation)
        program.minimize(self.objective(program, W, rho))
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
        certifier = Certifier(program.options, program.condition, self.method, rate, **solving)
        return certifier.solution(program, solution)

    def program(self) -> sf.Program:
        """The program that ``solve`` uses, built once. Its rate is a parameter."""
        return self._program

    @cached_property
    def _program(self) -> ContractionProgram:
        return self.build()

    @cached_property
    def _pointwise_program(self) -> ContractionProgram | None:
        """On ℝⁿ, W ⪰ W₀ excludes metrics whose least eigenvalue tends to 0. This one does not."""
        options = self.options
        if options.region is not None or options.limited or not self._program.W.degree:
            return None
        if self._program.loop:
            return None
        return self.build(ContractionProgram(options, self.condition, pointwise=True))

    @cached_property
    def _tighter(self) -> Self | None:
        """The problem with the next lifting, if there is one."""
        options = self.options.tighter()
        return None if options is None else self._replaced(tightness=options.tightness)

    @cached_property
    def _refuters(self) -> list[Any]:
        return self._refuters_of(self.options)

    def _concluded(self, result: ContractionResult) -> ContractionResult:
        """The last word on what ``solve`` and ``maximize`` return."""
        return result

    def _refuters_of(self, options: Options) -> list[Any]:
        """First for every function ρ; then, if G is uncertain or the gain limited, for ours."""
        if options.plants.ellipsoidal and options.plants.noise_model == "bound":
            return []  # the plants of an enclosure need not fit the samples
        program = self._program
        if options.plants.step is not None:
            limit, varies = options.input_limit, program.rho.degree
            return [] if varies else [StepRefuter(options.plants, options.region, limit)]
        degree = max(options.metric_degree, program.W.degree)
        denials = [Denial(options.plants, options.region, degree, None)]
        limited = replace(denials[0], overshoot_limit=options.overshoot_limit)
        if options.rho_limit is None and options.overshoot_limit:
            denials.append(limited)
        # The first two look along directions that no input moves, so they hold for every Y too.
        if not program.loop and (options.rho_limit is not None or options.plants.uncertain_G):
            gain: Any = {"rho_limit": options.rho_limit, "gain_region": options.gain_region}
            denials.append(
                replace(limited, rho_degree=max(self.rho_degree, program.rho.degree), **gain)
            )
        return [Refuter(denial) for denial in denials]
