"""The search for a polynomial feedback that needs no geodesic."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import sosframe as sf
from contraction.assembly.program import ContractionProgram
from contraction.certification.certifier import Certifier
from contraction.results import ContractionResult
from contraction.search.attempts import Solver
from contraction.search.time_limit import time_limit_of, within
from contraction.spec import arguments
from contraction.spec.feedback.rho import Explicit
from contraction.spec.goals import one_norm
from contraction.spec.setting import Setting
from contraction.spec.specification import Specification


def explicit_feedback(
    result: ContractionResult,
    degree: int | None = None,
    *,
    rate: float | None = None,
    multiplier_degree: int | None = None,
    sparse: bool = False,
    solver: Solver = None,
    progress: bool = False,
    time_limit: float | None = None,
) -> ContractionResult:
    """With the result's W fixed, find u(x) that makes ẋ = Fφ(x) + Gu(x) itself contracting.

    The condition is Ẇ − AW − WAᵀ − 2 rate W ≻ 0 with A = F ∂φ/∂x + G ∂u/∂x, for every consistent
    plant on the result's region. u has the least 1-norm of scaled coefficients.

    Args:
        result: A certified result, with no input limit, cost, sampling or integral action.
        degree: That of u; by default the plant's, or one more than ρ's if that is higher.
        rate: By default the result's.
        multiplier_degree: The certificate's degree in x; by default the lowest even one that fits.
        sparse: Follow the plant's structure, as in ``ContractionProblem``.
        solver: As in ``sosframe.Program.solve``; None chooses by size and structure.
        progress: Whether to show a progress bar.
        time_limit: Seconds for the whole call; None is no limit.

    Returns:
        A result that saves and verifies like any other. If it is certified, ``feedback`` (m) is u,
            zero at the region's centre, and ``controller()`` gives it as a function.

    Examples:
        >>> result = ct.synthesize(ct.examples.linear().consistency_set(), rate=0.5)
        >>> explicit = ct.explicit_feedback(result)
        >>> explicit.status, explicit.feedback.shape
        ('certified', (2,))
    """
    design, plants = result.require_design(), result.plants
    if not plants.nominal_G.any():
        raise sf.ModelError("the plant has no input, so there is no feedback to find")
    assert design.proof is not None
    kept = design.input_limit, design.cost, design.integral, design.requirements
    if any(kept) or design.pattern is not None or "hold" in design.proof:
        raise sf.ModelError(
            "an explicit feedback would not keep this design's limits, cost, sampling, integral "
            "action or other requirements. With a constant W and Y, its own controller is linear "
            "already"
        )
    if degree is None:
        degree = max(
            plants.dictionary.degree, (design.rho if design.Y is None else design.Y).degree + 1
        )
    if not (degree := arguments.degree(degree, "degree of the feedback")):
        raise sf.ModelError("the degree of the feedback must be at least 1")
    rate = arguments.at_least(design.rate if rate is None else rate, "rate", 0)
    if "y_shear" in design.proof:
        raise sf.ModelError(
            "this W has no uniform lower bound, which an explicit feedback needs; solve again on "
            "a region, or use the geodesic controller"
        )
    setting = Setting(
        plants, rate, design.region, multiplier_degree=multiplier_degree, sparse=sparse
    )
    solving = {"solver": solver, "progress": progress}
    certifier = Certifier(
        Specification.of(setting, [Explicit()]), "explicit", rate, None, **solving
    )
    work = partial(
        certifier.tightening,
        lambda: certifier.attempt(_feedback_program(certifier.spec, design, degree)),
    )
    found = within(
        limit := time_limit_of(time_limit), work, plants, rate, design.region, "explicit"
    )
    if found.status == "certified" or limit.over:
        return found
    advice = "Raise the degree or lower the rate, or use the geodesic controller"
    return replace(found, reason=f"with this W and u of degree {degree}, {found.reason}. {advice}")


def _feedback_program(
    spec: Specification, known: ContractionResult, degree: int
) -> ContractionProgram:
    program, form, plants = ContractionProgram(spec), spec.form, known.plants
    u = form.gain(program.design, known.W, degree)
    program.add_known(known.W, u)
    scaled = program.design.frame.in_xi(u) / form.gain_units(program.design)
    program.minimize(one_norm(program, scaled))
    if known.proof and "exact" in known.proof:  # W keeps the fractions that meet its equalities
        fractions = known.proof["exact"][: plants.n_states**2]
        program.design.constants["exact"] = fractions + [None] * (1 + plants.n_inputs)
    return program
