"""The search for a polynomial feedback that needs no geodesic."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import sosframe as sf
from contraction import settings
from contraction.frame import Frame
from contraction.problems.formulations import DualContractionProblem
from contraction.problems.model import Model
from contraction.results import ContractionResult


def explicit_feedback(
    result: ContractionResult,
    degree: int | None = None,
    *,
    rate: float | None = None,
    multiplier_degree: int | None = None,
    sparse: bool = False,
    solver: Any = None,
    progress: bool = False,
    time_limit: float | None = None,
) -> ContractionResult:
    """With the result's W fixed, find u(x) that makes ẋ = Fφ(x) + Gu(x) itself contracting.

    The condition is Ẇ − AW − WAᵀ − 2 rate W ≻ 0 with A = F ∂φ/∂x + G ∂u/∂x, for every consistent
    plant on the result's region. u has ``degree``, by default the plant's or one more than ρ's,
    and the least 1-norm of scaled coefficients. ``rate`` defaults to the result's.

    Returns a result that saves and verifies like any other. If it is certified, ``feedback`` (m)
    is u, zero at the region's centre, and ``controller()`` gives it as a function.
    """
    design, plants = result.require_design(), result.plants
    if not plants.nominal_G.any():
        raise sf.ModelError("the plant has no input, so there is no feedback to find")
    if degree is None:
        degree = max(int(plants.exponents.sum(axis=1).max()), design.rho.degree + 1)
    if not (degree := settings.degree(degree, "degree of the feedback")):
        raise sf.ModelError("the degree of the feedback must be at least 1")
    rate = settings.at_least(design.rate if rate is None else rate, "rate", 0)
    problem = DualContractionProblem(
        plants, rate, region=design.region, multiplier_degree=multiplier_degree, sparse=sparse
    )
    assert design.proof is not None
    # The earlier proof of W ≻ 0 is reused, so its coordinates must be too.
    problem._frame = frame = Frame.from_dict(plants, design.proof)
    conditions, program = problem._conditions, sf.Program()
    parameter = conditions.begin(program)
    basis = sf.monomials(frame.xi, degree, min_degree=1)
    scaled = sf.PolyMatrix([program.polynomial(basis=basis) for _ in range(plants.n_inputs)])
    u = frame.in_x(scaled) * (conditions.tempo / frame.gain * (frame.scale / frame.balance).min())
    zero = sf.Polynomial(0)
    condition = conditions.condition(conditions.add_robust(program, design.W, zero, u))
    program.minimize(problem.one_norm(program, scaled))
    model = Model(program, parameter, design.W, zero, condition, design.proof, feedback=u)
    blank = ContractionResult("unknown", "", rate, plants, design.region, "explicit")
    found = model.attempt(blank, solver=solver, progress=progress, time_limit=time_limit)
    if found.status == "certified":
        return found
    advice = "Raise the degree or lower the rate, or use the geodesic controller"
    return replace(found, reason=f"with this W and u of degree {degree}, {found.reason}. {advice}")
