"""What the dual and the primal problem share."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal, Self

import numpy as np

import sosframe as sf
from contraction import settings
from contraction.frame import Frame, Region
from contraction.plants import ConsistencySet
from contraction.problems.answers import Run
from contraction.problems.conditions import Conditions
from contraction.problems.layout import even
from contraction.problems.metrics import dense_metric, sparse_metric
from contraction.problems.model import Model
from contraction.problems.sizes import Sizes, count_sizes
from contraction.results import ContractionResult

if TYPE_CHECKING:
    from contraction.refutation.search import Refuter


class ContractionProblem:
    """Find W(x) ≻ 0 and ρ(x), with ∂_G W = 0, such that for every plant and state in the region

        S = Ẇ − AW − WAᵀ − 2 rate W + ρ GGᵀ ≻ 0,   A = F ∂φ/∂x.

    Five steps build the program, each a method to override: ``metric``, ``rho``,
    ``normalisation``, ``robust_condition`` and ``objective``. They work in the user's states,
    ``self.states``. Whatever they do, "certified" needs the exact verifier to accept W and ρ.

    ``rate`` is a number, or "max" for the best that can be certified. The region is the ball of
    ``radius`` about ``center``, or ``region`` (a Ball or Box in x1…xn), or else all of ℝⁿ.
    ``multiplier_degree`` is the certificate's degree in x, by default the lowest even one that
    fits S; ``y_degree`` r raises its degree in the test vector y to 2r + 2. ``gain_limit`` bounds
    ‖½ ρ GᵀW⁻¹‖, and ``overshoot_limit`` the root of W's condition number. ``sparse`` follows the
    plant's structure, with W banded to that many steps in its graph (True means 2).
    """

    method = "dual"
    plant_degree = 0
    reduce_bases = True

    def __init__(
        self,
        plants: ConsistencySet,
        rate: float | Literal["max"],
        metric_degree: int = 0,
        *,
        rho_degree: int | None = None,
        radius: float | None = None,
        center: Any = None,
        region: Region | None = None,
        multiplier_degree: int | None = None,
        y_degree: int = 0,
        gain_limit: float | None = None,
        overshoot_limit: float | None = None,
        sparse: bool | int = False,
    ) -> None:
        if not isinstance(plants, ConsistencySet):
            raise TypeError(f"plants must be a ConsistencySet, not {type(plants).__name__}")
        self.plants = plants
        searched = isinstance(rate, str) and rate == "max"
        self.rate: Any = rate if searched else settings.at_least(rate, 'rate (or "max")', 0)
        self.region = settings.choose_region(plants.n_states, radius, center, region)
        self.metric_degree = settings.degree(metric_degree, "metric degree", even=True)
        if self.metric_degree > 2 and self.region is None:
            raise sf.ModelError(
                f"a metric degree of {metric_degree} needs a region, such as a radius: on all "
                "states the metric is only known to be complete up to degree 2"
            )
        self.rho_degree = settings.degree(
            self._default_rho_degree() if rho_degree is None else rho_degree, "degree of rho"
        )
        self.multiplier_degree = multiplier_degree and settings.degree(
            multiplier_degree, "multiplier degree", even=True
        )
        self.y_degree = settings.degree(y_degree, "degree in y")
        self.gain_limit, self.overshoot_limit = gain_limit, overshoot_limit
        if gain_limit is not None:
            self.gain_limit = settings.at_least(gain_limit, "gain limit", 0, strictly=True)
        if overshoot_limit is not None:
            self.overshoot_limit = settings.at_least(
                overshoot_limit, "overshoot limit", 1, strictly=True
            )
        self.sparse = (
            2 * sparse if isinstance(sparse, bool) else settings.degree(sparse, "bandwidth")
        )

    def _default_rho_degree(self) -> int:
        """A constant is enough on a bounded region. On ℝⁿ, ρ must outgrow the rest of S."""
        if self.region is not None or not self.plants.nominal_G.any():
            return 0
        growth = max(int(self.plants.exponents.sum(axis=1).max()) - 1, 0)
        if not len(self._frame.unactuated):
            return even(growth)
        return min(2 * growth + self.metric_degree, settings.MAX_DEGREE)

    @cached_property
    def _frame(self) -> Frame:
        return Frame.of(self.plants, self.region)

    @cached_property
    def _conditions(self) -> Conditions:
        return Conditions(self, self._frame)

    @property
    def states(self) -> tuple[sf.Polynomial, ...]:
        """The indeterminates x1…xn."""
        return self._frame.states

    def metric(self, program: sf.Program) -> sf.PolyMatrix:
        """W, n × n: a decision polynomial in the coordinates that no input moves."""
        if self.sparse:
            return sparse_metric(program, self._frame, self.metric_degree, self.sparse)
        return dense_metric(program, self._frame, self.metric_degree)

    def rho(self, program: sf.Program) -> sf.Polynomial:
        """ρ: a decision polynomial of ``rho_degree``, or zero if there is no input."""
        if not self.plants.nominal_G.any():
            return sf.Polynomial(0)
        basis = self._frame.in_x(sf.monomials(self._frame.xi, self.rho_degree))
        return program.polynomial(basis=basis, name="rho") * self._conditions.rho_unit

    def normalisation(self, program: sf.Program, W: sf.PolyMatrix) -> np.ndarray:
        """The constant matrix W₀ ≻ 0 in W ⪰ W₀, which fixes the scale. It may add constraints.

        W₀ is the identity. If the sampled states differ in size by more than a factor of 16 and
        there is no limit on gain or overshoot, it is diagonal, with their relative sizes squared.
        """
        limited = self.gain_limit or self.overshoot_limit
        return np.eye(len(W)) if limited else np.diag(self._frame.balance**2)

    def robust_condition(self, program: sf.Program, W: sf.PolyMatrix, rho: sf.Polynomial) -> Any:
        """Add S ⪰ δI for every consistent plant and state in the region; return the constraint."""
        return self._conditions.add_robust(program, W, rho)

    def objective(self, program: sf.Program, W: sf.PolyMatrix, rho: sf.Polynomial) -> Any:
        """What to minimise: the mean of tr W over the region, plus the 1-norm of ρ, both scaled.

        With W ⪰ I, the first keeps the overshoot low and the second the gain.
        """
        frame = self._frame
        trace = frame.in_xi((W.diagonal() / frame.balance**2).sum())
        points = sf.Ball(frame.xi, 1).sample(32 * len(W))
        if self.region is not None:
            points = (self.region.sample(len(points)) - frame.center) / frame.scale
        means = trace.monomials().evaluate(np.vstack([points, -points]), frame.xi).mean(axis=0)
        effort = self.one_norm(program, frame.in_xi(rho) / self._conditions.rho_unit)
        return trace.coefficients() @ means + effort

    @staticmethod
    def one_norm(program: sf.Program, polynomial: Any) -> sf.Polynomial:
        """A bound on the sum of the absolute values of the coefficients, tight when minimised."""
        coefficients = polynomial.coefficients().reshape(-1)
        above, below = (program.vector(len(coefficients), nonnegative=True) for _ in range(2))
        program.add_identity(coefficients, above - below, name="a 1-norm")
        return (above + below).sum()

    @cached_property
    def _model(self) -> Model:
        conditions, program = self._conditions, sf.Program()
        conditions.refuse_if_hopeless()
        rate = conditions.begin(program)
        W, rho = sf.PolyMatrix(self.metric(program)), sf.Polynomial(self.rho(program))
        floor = self.normalisation(program, W)
        contraction = conditions.condition(self.robust_condition(program, W, rho))
        metric, scaled_floor = conditions.add_floor(program, W, floor)
        conditions.add_limits(program, W, rho)
        program.minimize(self.objective(program, W, rho))
        return Model(program, rate, W, rho, contraction, metric, scaled_floor, self.y_degree)

    @cached_property
    def _refuters(self) -> list[Refuter]:
        """First for every function ρ; then, if G is uncertain or the gain limited, for ours."""
        from contraction.refutation.relaxation import Claim
        from contraction.refutation.search import Refuter

        model, conditions = self._model, self._conditions
        claim = Claim(self.plants, self.region, max(self.metric_degree, model.W.degree), None)
        claims = [claim]
        if conditions.rho_limit is None and self.overshoot_limit:
            claims.append(replace(claim, overshoot_limit=self.overshoot_limit))
        if conditions.rho_limit is not None or self.plants.uncertain_G:
            limits = conditions.rho_limit, self.overshoot_limit, conditions.gain_region
            degree = max(self.rho_degree, model.rho.degree)
            claims.append(Claim(self.plants, self.region, claim.metric_degree, degree, *limits))
        return [Refuter(claim) for claim in claims]

    def program(self) -> sf.Program:
        """The SOS program, built once. Its rate is a parameter."""
        return self._model.program

    def sizes(self) -> Sizes:
        """Sizes by the paper's formulas, as built and after reduction, found without assembly."""
        return count_sizes(self)

    def _replaced(self, **changes: Any) -> Self:
        """A copy with other attributes, and nothing built."""
        other = object.__new__(type(self))
        built = ("_frame", "_conditions", "_model", "_refuters")
        vars(other).update({k: v for k, v in vars(self).items() if k not in built}, **changes)
        return other

    def _attempt(self, rate: float, **options: Any) -> ContractionResult:
        blank = ContractionResult("unknown", "", rate, self.plants, self.region, self.method)
        return self._model.attempt(blank, **options)

    def solve(
        self,
        solver: Any = None,
        *,
        refute: bool = True,
        progress: bool = False,
        time_limit: float | None = None,
    ) -> ContractionResult:
        """Solve, and prove the answer exactly.

        If that fails and ``refute`` is true, look for a proof that no metric of this degree
        exists. ``time_limit`` is in seconds, for the whole call.
        """
        run = Run(solver, refute, progress, time_limit)
        return run.maximize(self, "rate") if self.rate == "max" else run.answer(self)

    def maximize(
        self,
        quantity: Literal["rate", "radius", "noise"],
        solver: Any = None,
        *,
        tolerance: float = 0.01,
        refute: bool = True,
        progress: bool = False,
        time_limit: float | None = None,
    ) -> ContractionResult:
        """The result at the largest certified rate, radius, or factor on the noise bound.

        Its ``search`` has that value, to the relative ``tolerance``, and the smallest one refuted.
        """
        tolerance = settings.at_least(tolerance, "tolerance", 1e-6)
        return Run(solver, refute, progress, time_limit).maximize(self, quantity, tolerance)

    def __repr__(self) -> str:
        where = "all states" if self.region is None else self.region
        return (
            f"<{type(self).__name__}: rate {self.rate}, W of degree {self.metric_degree}, "
            f"rho of degree {self.rho_degree}, on {where}>"
        )
