"""The kind of object that picks one design among those that meet the requirements."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

import sosframe as sf
from contraction.plants import ConsistencySet
from contraction.scaling.frame import power_of_two
from contraction.spec import tolerances
from contraction.spec.design import DraftDesign
from contraction.spec.feedback.base import FeedbackForm, Unknown
from contraction.spec.feedback.gain import above
from contraction.spec.inequalities import Scalar
from contraction.spec.magnitudes import Magnitudes
from contraction.spec.part import Part
from contraction.spec.setting import Setting
from contraction.spec.steady import central_loop, is_game

# The names of two scalars of a design: 1/R² for the basin's radius R, and the cost's factor γ.
SHRINK, COST = "shrink", "cost"
_POINTS = 32  # for each state, at which the mean of tr W is taken


@dataclass(frozen=True, eq=False)
class Goal(Part):
    """Says what is minimised. No goal can change what "certified" means.

    A subclass overrides ``objective``. The scale is then fixed by W ⪰ W₀.

    Examples:
        >>> class SmallFirstState(ct.Goal):
        ...     def objective(self, design, form, W, gain):
        ...         return 100 * W[0, 0] + super().objective(design, form, W, gain)
        >>> plants = ct.examples.linear().consistency_set()
        >>> ct.synthesize(plants, rate=0.5, goal=SmallFirstState()).status
        'certified'
    """

    @property
    def held_at_one(self) -> str | None:
        """The scalar that fixes the scale of all unknowns, or None if W ⪰ W₀ does."""
        return None

    def sizes(self, guess: Magnitudes) -> np.ndarray:
        """Roughly the roots of W's diagonal at the optimum, by which the program is scaled.

        Args:
            guess: What the central plant suggests.
        """
        return guess.balance

    def known_optimum(self, guess: Magnitudes) -> tuple[np.ndarray, np.ndarray] | None:
        """W and Y, if the goal can find them with no solver. They are tried, and proved, first.

        Args:
            guess: What the central plant suggests.
        """
        return None

    def objective(
        self, design: DraftDesign, form: FeedbackForm, W: sf.PolyMatrix, gain: Unknown
    ) -> Scalar:
        """What to minimise. By default a well-conditioned W, a low gain and a wide basin.

        Args:
            design: The unknowns. ``design.program`` takes more decisions and constraints.
            form: The feedback form.
            W: The metric's inverse, in x1…xn.
            gain: ρ, or Y.
        """
        frame, region = design.frame, design.setting.region
        trace = frame.in_xi((W.diagonal() / design.sizes**2).sum())
        points = sf.Ball(frame.xi, 1).sample(_POINTS * len(W))
        if region is not None:
            points = (region.sample(len(points)) - frame.center) / frame.scale
        means = trace.monomials().evaluate(np.vstack([points, -points]), frame.xi).mean(axis=0)
        effort = one_norm(design.program, frame.in_xi(gain) / form.gain_units(design))
        basin = tolerances.BASIN_WEIGHT * len(frame.xi) * design.relative(SHRINK)
        cost = tolerances.SIDE_WEIGHT * design.relative(COST)
        return trace.coefficients() @ means + effort + basin + cost


@dataclass(frozen=True)
class Balanced(Goal):
    """The default: the mean of tr W over the region, plus the 1-norm of the gain, both scaled.

    With W ⪰ I, the first keeps W well conditioned and the second keeps the gain low. If there is a
    basin, a small one counts against the design too.

    Examples:
        >>> ct.DualContractionProblem(ct.ConsistencySet.from_model(["-x1"]), 0.5).goal
        Balanced()
    """


@dataclass(frozen=True)
class LargestBasin(Goal):
    """The basin of the largest volume within the region and the limits.

    Examples:
        >>> plants = ct.ConsistencySet.from_model(["x1 + u1"])
        >>> result = ct.synthesize(plants, 0.5, input_limit=3, goal=ct.spec.LargestBasin())
        >>> round(float(result.W.evaluate([], [])[0, 0]) ** 0.5 * result.basin_radius, 2)
        2.0
    """

    held_at_one = SHRINK
    needs_Y = "largest_basin"

    def applied(self, setting: Setting) -> Setting:
        return replace(setting, has_basin=True)

    def conflicts(self, setting: Setting, parts: Sequence[Part]) -> Iterator[str]:
        if setting.region is None and setting.input_limit is None:
            yield "the largest basin needs a region or an input_limit to bound it"
        if setting.rate is None:
            yield 'the largest basin needs a fixed rate, not "max"'

    def sizes(self, guess: Magnitudes) -> np.ndarray:
        at, balance = guess.setting.set_point, guess.balance
        assert at is not None
        by_input = 16 * (at.input_room / guess.efforts(balance)).min()
        return balance * min((at.state_room / balance[: len(at.target)]).min(), by_input)

    def objective(
        self, design: DraftDesign, form: FeedbackForm, W: sf.PolyMatrix, gain: Unknown
    ) -> Scalar:
        n, name = design.setting.plants.n_states, "the basin's volume"
        outer = np.outer(design.sizes, design.sizes)
        lower = W / outer
        if W.degree or len(W) > n:  # the basin holds the ellipsoid of a constant below W
            lower = design.program.symmetric(n)
            design.require(above(design, W, lower * outer[:n, :n], name))
        volume = design.program.bound(sf.det_root(lower), name=name)
        return tolerances.SIDE_WEIGHT * _scalars(design) - volume


@dataclass(frozen=True)
class LeastCost(Goal):
    """The least bound on a ``Cost``, in the mean over starts. It is the default if there is one.

    Examples:
        >>> plants = ct.ConsistencySet.from_model(["x1 + u1"])
        >>> ct.DualContractionProblem(plants, rate=0, cost=(1, 1)).goal
        LeastCost()
    """

    held_at_one = COST

    def conflicts(self, setting: Setting, parts: Sequence[Part]) -> Iterator[str]:
        if setting.cost is None:
            yield "the least cost needs a cost: give cost=(Q, R)"

    def sizes(self, guess: Magnitudes) -> np.ndarray:
        return np.sqrt(np.diag(np.linalg.inv(guess.riccati)))

    def objective(
        self, design: DraftDesign, form: FeedbackForm, W: sf.PolyMatrix, gain: Unknown
    ) -> Scalar:
        """A bound on a weighted trace of W⁻¹ at the target, by a Schur complement.

        Args:
            design: The unknowns.
            form: The feedback form.
            W: The metric's inverse.
            gain: Y.
        """
        frame, at, n = design.frame, design.setting.set_point, design.setting.plants.n_states
        there = design.at(W, frame.center if at is None else at.target)
        Z, pick = design.program.symmetric(n), np.eye(n, len(W))
        matrix = sf.block([[Z, pick], [pick.T, there / np.outer(design.sizes, design.sizes)]])
        design.program.add_sos(matrix, symmetry=False, name="the bound on the cost")
        weights = (frame.balance / design.sizes[:n]) ** 2
        return Z.diagonal() @ (weights / weights.max()) + tolerances.SIDE_WEIGHT * _scalars(design)


@dataclass(frozen=True)
class LeastSteadyCost(LeastCost):
    """The least bound on the mean ``Cost`` of a step under the log's noise, as LQG has it.

    It is the default for a set from ``ConsistencySet.from_outputs``. The noise has the covariance
    Σ and enters the outputs, so the bound is the trace of Σ times the outputs' block of W⁻¹.

    Examples:
        >>> ct.spec.LeastSteadyCost().held_at_one
        'cost'
    """

    def conflicts(self, setting: Setting, parts: Sequence[Part]) -> Iterator[str]:
        yield from super().conflicts(setting, parts)
        if setting.plants.outputs is None:
            yield "the least steady cost needs a set from ConsistencySet.from_outputs"

    def known_optimum(self, guess: Magnitudes) -> tuple[np.ndarray, np.ndarray] | None:
        if is_game(guess.setting.plants):
            with suppress(np.linalg.LinAlgError):
                return central_loop(guess.setting, guess.rate).robust()
        return None

    def objective(
        self, design: DraftDesign, form: FeedbackForm, W: sf.PolyMatrix, gain: Unknown
    ) -> Scalar:
        """That trace over the central plant's, by a Schur complement.

        Args:
            design: The unknowns.
            form: The feedback form.
            W: The metric's inverse.
            gain: Y.
        """
        outputs = design.setting.plants.outputs
        assert outputs is not None
        p, noise = outputs.n_outputs, np.asarray(outputs.covariance)
        noise = noise / np.sum(noise * design.guess.riccati[:p, :p])
        Z, pick = design.program.symmetric(p), np.eye(p, len(W)) / design.sizes
        pick = np.linalg.cholesky(noise).T @ pick
        matrix = sf.block([[Z, pick], [pick.T, W / np.outer(design.sizes, design.sizes)]])
        design.program.add_sos(matrix, symmetry=False, name="the bound on the steady cost")
        return Z.diagonal().sum() + tolerances.SIDE_WEIGHT * _scalars(design)


@dataclass(frozen=True)
class AtOwnScale(Goal):
    """A goal's own scalar, minimised where a subclass's ``normalisation`` has fixed the scale.

    With W ⪰ W₀, the least γ bounds the cost by γ xᵀW₀⁻¹x, and the least 1/R² puts the largest
    multiple of W₀'s ellipsoid in the basin.
    """

    goal: Goal

    @property
    def needs_Y(self) -> str | None:
        return self.goal.needs_Y

    def applied(self, setting: Setting) -> Setting:
        return self.goal.applied(setting)

    def objective(
        self, design: DraftDesign, form: FeedbackForm, W: sf.PolyMatrix, gain: Unknown
    ) -> Scalar:
        rest = super().objective(design, form, W, gain)
        return design.relative(self.goal.held_at_one or "") + tolerances.SIDE_WEIGHT * rest


@dataclass(frozen=True, eq=False)
class AsGiven(Goal):
    """W and the gain are known. Only their widest basin and least cost are sought."""

    W: sf.PolyMatrix

    def sizes(self, guess: Magnitudes) -> np.ndarray:
        frame = guess.setting.frame
        return np.sqrt(np.abs(np.diag(self.W.evaluate(frame.center[None], frame.states)[0])))

    def objective(
        self, design: DraftDesign, form: FeedbackForm, W: sf.PolyMatrix, gain: Unknown
    ) -> Scalar:
        return _scalars(design)


def default_goal(plants: ConsistencySet, has_cost: bool) -> Goal:
    if not has_cost:
        return Balanced()
    return LeastCost() if plants.outputs is None else LeastSteadyCost()


def expected_sizes(goal: Goal, guess: Magnitudes) -> np.ndarray:
    """The goal's guess, unless an earlier solve has shown the sizes, as powers of two."""
    found = guess.setting.expected_sizes
    return power_of_two(goal.sizes(guess) if found is None else np.array(found))


def one_norm(program: sf.Program, polynomial: Unknown) -> sf.Polynomial:
    """A bound on the sum of the absolute values of the coefficients, tight when minimised."""
    coefficients = polynomial.coefficients().reshape(-1)
    plus, minus = (program.vector(len(coefficients), nonnegative=True) for _ in range(2))
    program.add_identity(coefficients, plus - minus, name="a 1-norm")
    return (plus + minus).sum()


def _scalars(design: DraftDesign) -> Scalar:
    return design.relative(SHRINK) + design.relative(COST)
