"""What every requirement, timing, feedback form and goal must do."""

from __future__ import annotations

import dataclasses
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

import sosframe as sf
from contraction.plants import ConsistencySet
from contraction.problems import DualContractionProblem, EllipsoidContractionProblem
from contraction.results import ContractionResult, load
from contraction.spec import FeedbackForm, Goal, Requirement, Timing
from contraction.spec.part import Part

_RATE, _STEP, _NOISE, _SAMPLES = 0.1, 0.1, 0.002, 16


def check_requirement(
    requirement: Requirement, plants: ConsistencySet | None = None, **options: Any
) -> None:
    """Test a requirement on a few problems, alone and beside other features.

    It must be a frozen dataclass whose fields decide its formulas. Each problem must be solved, or
    refused with a ``ModelError``. A solution must pass the verifier and survive a file, and some
    problem must be certified. No test can tell whether a formula means what its name says.

    Args:
        requirement: An instance of your class.
        plants: The set to test it on. By default two small ones, in continuous and in discrete
            time, each with two states and two inputs.
        **options: Keywords of ``ContractionProblem`` for every problem, such as ``rate``.

    Raises:
        AssertionError: With what the requirement does wrong.

    Examples:
        >>> from contraction.testing import check_requirement
        >>> check_requirement(ct.L2Gain(1.0), ct.ConsistencySet.from_model(["x1 + u1"]))
    """
    for result in _check(requirement, Requirement, plants, options | {"require": [requirement]}):
        held = result.requirements or not requirement.is_formula
        _require(held, requirement, "it yields no inequality")


def check_timing(timing: Timing, plants: ConsistencySet | None = None, **options: Any) -> None:
    """Test a timing as ``check_requirement`` tests a requirement.

    Args:
        timing: An instance of your class.
        plants: The set to test it on; by default two small ones.
        **options: Keywords of ``ContractionProblem`` for every problem.

    Examples:
        >>> from contraction.testing import check_timing
        >>> check_timing(ct.spec.Sampled(0.01), ct.ConsistencySet.from_model(["x1 + u1"]))
    """
    _check(timing, Timing, plants, {"form": "Y"} | options | {"timing": timing})


def check_feedback_form(
    form: FeedbackForm, plants: ConsistencySet | None = None, **options: Any
) -> None:
    """Test a feedback form as ``check_requirement`` tests a requirement.

    Args:
        form: An instance of your class.
        plants: The set to test it on; by default two small ones.
        **options: Keywords of ``ContractionProblem`` for every problem.

    Examples:
        >>> from contraction.testing import check_feedback_form
        >>> check_feedback_form(ct.spec.Rho(), ct.ConsistencySet.from_model(["x1 + u1"]))
    """
    _check(form, FeedbackForm, plants, options | {"form": form})


def check_goal(goal: Goal, plants: ConsistencySet | None = None, **options: Any) -> None:
    """Test a goal as ``check_requirement`` tests a requirement. Its objective must have a minimum.

    Args:
        goal: An instance of your class.
        plants: The set to test it on; by default two small ones.
        **options: Keywords of ``ContractionProblem`` for every problem.

    Examples:
        >>> from contraction.testing import check_goal
        >>> check_goal(ct.spec.Balanced(), ct.ConsistencySet.from_model(["x1 + u1"]))
    """
    _check(goal, Goal, plants, options | {"goal": goal})


def _require(condition: object, part: object, fault: str) -> None:
    if not condition:
        raise AssertionError(f"{type(part).__name__} breaks its contract: {fault}")


def _check(
    part: Part, kind: type[Part], plants: ConsistencySet | None, options: dict[str, Any]
) -> list[ContractionResult]:
    """The certified results of the problems that the part goes with."""
    _require(isinstance(part, kind), part, f"it is not an instance of ct.{kind.__name__}")
    fields = {field.name for field in dataclasses.fields(part)}
    hidden = ", ".join(sorted(vars(part).keys() - fields))
    _require(not hidden, part, f"{hidden} is no field; use @dataclass(frozen=True)")
    before, certified, reasons = repr(vars(part)), [], []
    for each in _plants() if plants is None else [plants]:
        for name, problem, more in _problems(each):
            try:
                posed = problem(each, **{"rate": _RATE} | more | options)
                result = posed.solve(refute=False)
            except sf.ModelError as refusal:
                reasons.append(f"{name}: {refusal}")
                continue
            except Exception as error:
                raise AssertionError(
                    f"{type(part).__name__} breaks its contract: {name}, it raised {error!r}"
                ) from error
            wrong = "could not be proved" in result.reason or "unbounded below" in result.reason
            _require(not wrong, part, f"{name}, {result.reason}")
            reasons.append(f"{name}: {result.reason}")
            if result.status == "certified":
                _check_file(part, name, result)
                certified.append(result)
    _require(repr(vars(part)) == before, part, "its fields changed while it was used")
    _require(certified, part, "no problem was certified. " + ". ".join(reasons[:3]))
    return certified


def _check_file(part: Part, name: str, result: ContractionResult) -> None:
    with tempfile.TemporaryDirectory() as folder:
        result.save(path := Path(folder) / "result.json")
        loaded = load(path)
    _require(loaded.status == "certified", part, f"{name}, {loaded.reason}")
    _require(loaded.to_dict() == result.to_dict(), part, f"{name}, its result changes in a file")


def _plants() -> list[ConsistencySet]:
    """ẋ = Ax + u with one uncertain row, and Euler's steps of it."""
    A, eye = np.array([[-0.5, 0.3], [0.2, 0.1]]), np.eye(2)
    x, u = np.random.default_rng(0).uniform(-1, 1, (2, _SAMPLES, 2))
    first, change = np.array([[1], [np.nan]]), x @ A.T + u
    model = {"terms": "x1,x2", "noise": _NOISE}
    return [
        ConsistencySet(x, change, u, G=eye, known=first * A, **model),  # type: ignore[arg-type]
        ConsistencySet.from_steps(
            x,
            x + _STEP * change,
            u=u,
            G=_STEP * eye,
            known=first * (eye + _STEP * A),
            time_step=_STEP,
            **model,  # type: ignore[arg-type]
        ),
    ]


def _problems(plants: ConsistencySet) -> Iterator[tuple[str, Any, dict[str, Any]]]:
    usual = EllipsoidContractionProblem if plants.ellipsoidal else DualContractionProblem
    yield "on a ball", usual, {"radius": 1}
    yield "with an input limit", usual, {"radius": 1, "input_limit": 20}
    yield "with a cost", usual, {"radius": 1, "cost": (1, 1)}
    yield "with integral action", usual, {"radius": 1, "integral": "x1"}
    if plants.n_samples and not plants.ellipsoidal:
        yield "on ellipsoids", EllipsoidContractionProblem, {"radius": 1}
