"""Calls the methods that a subclass may override, and gives each override its effect."""

from __future__ import annotations

from typing import Protocol

import numpy as np

import sosframe as sf
from contraction.assembly.program import ContractionProgram
from contraction.spec.design import DraftDesign
from contraction.spec.feedback.base import Unknown
from contraction.spec.goals import AtOwnScale, Balanced
from contraction.spec.inequalities import Scalar
from contraction.spec.specification import Specification


class Overridable(Protocol):
    """The methods of a problem that make its unknowns and its objective."""

    def metric(self, program: sf.Program) -> sf.PolyMatrix: ...
    def rho(self, program: sf.Program) -> Unknown: ...
    def normalisation(self, program: sf.Program, W: sf.PolyMatrix) -> np.ndarray: ...
    def objective(self, program: sf.Program, W: sf.PolyMatrix, rho: Unknown) -> Scalar: ...


def design_of(program: sf.Program, spec: Specification) -> DraftDesign:
    """The program's unknowns. A plain ``sosframe.Program`` gets some for this one call."""
    return program.design if isinstance(program, ContractionProgram) else spec.design(program)


def usual_floor(spec: Specification) -> np.ndarray:
    balance = spec.setting.frame.balance
    return np.eye(len(balance)) if spec.limited else np.diag(balance**2)


def goal_objective(
    program: sf.Program, spec: Specification, W: sf.PolyMatrix, rho: Unknown
) -> Scalar:
    if isinstance(program, ContractionProgram):
        spec, program.goal_used = program.spec, True
    return spec.goal.objective(design_of(program, spec), spec.form, W, rho)


def unknowns(
    problem: Overridable, program: ContractionProgram
) -> tuple[sf.PolyMatrix, Unknown, np.ndarray]:
    """W, the gain and W's floor, as the problem's methods make them."""
    program.W = W = sf.PolyMatrix(problem.metric(program))
    program.rho = (sf.PolyMatrix if program.spec.uses_Y else sf.Polynomial)(problem.rho(program))
    floor, frame = np.asarray(problem.normalisation(program, W), float), program.design.frame
    n = len(frame.states)
    symmetric = floor.shape == (n, n) and np.isfinite(floor).all() and (floor == floor.T).all()
    if not symmetric or np.linalg.eigvalsh(frame.tested(floor))[0] <= 0:
        raise sf.ModelError(f"normalisation must return a positive definite {n} × {n} matrix")
    return W, program.rho, floor


def overridden(problem: Overridable, base: type) -> bool:
    """Whether a subclass has its own version of any method that builds the program."""
    hooks = ("metric", "rho", "normalisation", "robust_condition", "objective", "build")
    return any(getattr(type(problem), hook) is not getattr(base, hook) for hook in hooks)


def with_overrides(
    problem: Overridable, spec: Specification, base: type
) -> tuple[Specification, bool]:
    """The specification as a subclass's overrides leave it, and whether it has a second objective.

    A goal such as the least cost has its own scale and objective. So a ``normalisation`` of the
    subclass takes the place of that scale, and an ``objective`` that ignores the goal follows it.
    """
    hooks = ("normalisation", "objective")
    if type(spec.goal) is Balanced or all(
        getattr(type(problem), h) is getattr(base, h) for h in hooks
    ):
        return spec, False
    trial = ContractionProgram(spec)
    W, rho, floor = unknowns(problem, trial)
    problem.objective(trial, W, rho)
    if spec.goal.held_at_one and not np.array_equal(floor, usual_floor(spec)):
        spec = spec.having(AtOwnScale(spec.goal))
    return spec, not trial.goal_used


def objective(problem: Overridable, program: ContractionProgram, second: bool) -> Scalar:
    """What the program minimises. A ``second`` objective waits until the goal has a bound."""
    if second:
        goal = goal_objective(program, program.spec, program.W, program.rho)
        if program.goal_bound is None:
            return goal
        program.add_sos(program.goal_bound - goal, name="the goal's optimum")
    return problem.objective(program, program.W, program.rho)
