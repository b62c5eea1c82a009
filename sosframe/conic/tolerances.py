"""The named tolerances of the checker, and of the stages before and after a solver."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class CheckTolerances:
    """When a point passes. A *tolerance* is the one that the caller gave to the solve."""

    termwise: float = 100.0  # tolerances by which an equation may miss, beside its own terms
    growth: float = 30.0  # a point whose terms exceed the data by more must be more accurate
    passing_gap: float = 1e3  # tolerances in the relative gap that passes by default
    widest_gap: float = 0.01  # and the most that this may be
    strict_gap: float = 2e-4  # the gap that passes by default for a strict answer
    floor_range: tuple[float, float] = (1e-9, 1e-3)  # of the objective's floor, over its unit
    floor_share: float = 0.1  # within that range, the floor over the smallest right-hand side
    negligible: float = 1e-13  # a right-hand side this small beside its constraint's is round-off
    slight_lack: float = 1e-6  # a dual error this small beside its terms counts at the point only
    out_of_reach: float = 1e3  # round-offs of a residual that no Gram matrix need absorb
    correction_error: float = 1e-12  # the share of the residual that its correction may leave
    ridge: float = 1e-14  # added to normal equations of unit diagonal, which may be singular
    largest: float = 1e150  # a larger number could overflow when it is squared


@dataclass(frozen=True)
class RayTolerances:
    """When a ray passes. Each is relative to the terms of the sum in question."""

    round_off: float = 2e-13  # the largest violation
    step_round_off: float = 1e-11  # the same for a sum that has to cancel in a presolve step
    step_margin: float = 1e-8  # the least diagonal entry by which a step proves a row zero
    face_round_off: float = 1e-12  # the same for the matrices of a step that shows a face
    least_margin: float = 1e-11  # the least size of the contradiction
    dominance: float = 1e8  # how many times the contradiction must exceed the violation
    drowned: float = 1e-5  # a direction's error, beside its terms in the cone and in the objective


@dataclass(frozen=True)
class WitnessTolerances:
    """When a point at which a constraint is negative counts against an answer."""

    round_off: float = 2e-14  # this share of the terms there may be the rounding of the data
    round_off_share: float = 2e-6  # or this share of the tolerance, if that is more
    leeway: float = 100.0  # tolerances by which each decision variable may be off
    dropping_out: float = 0.1  # of their terms: decisions that add up to less may hide a dip
    rounds: int = 4  # solves with cuts, before the answer is "unknown"
    cut_slack: float = 0.1  # the share of that round-off by which a cut gives way
    last_round: float = 100.0  # how much wider the tolerance is for the answer after the last cuts
    grace_seconds: float = 0.25  # by which the search may pass the time limit
    exact_points: int = 12  # points with a value near 0 at which exact data are evaluated exactly
    underflow: float = 1e-290  # a smaller value has lost digits, and shows nothing
    far: float = 1e3  # a false claim's point past this is moved towards the origin, if it can be
    doublings: int = 12  # of the distance, from 1, that are tried for that
    shown_zero: float = 1e-25  # a coordinate this small beside the largest is printed as 0


@dataclass(frozen=True)
class PresolveTolerances:
    """Elimination and facial reduction. The checker tests whatever they conclude."""

    cancelled: float = 1e-12  # a sum this small beside its terms is round-off
    solved_zero: float = 1e-13  # and so is such a value of a scalar that was solved for
    doubtful: float = 1e-8  # a sum this small beside its terms is too inexact to rely on
    dependent: float = 1e-11  # the squared distance of a unit row from the span of the others
    pivot_share: float = 0.1  # a sparse row's pivot must be this share of the column's best
    largest_dense: int = 3000  # rows that are examined as one dense matrix
    dependence_bundle: int = 150  # small groups of rows are joined up to this, to find dependence
    solving_bundle: int = 60  # and up to this, to solve for scalars
    program_zero: float = 1e-9  # a smaller multiplier from the linear program is its noise


@dataclass(frozen=True)
class FaceTolerances:
    """The search for a face that no Gram row shows. Equations have unit norm here."""

    most_blocks: int = 300  # of a problem that is searched
    most_work: float = 3e9  # and its equations squared, times its unknowns
    refinement_work: float = 3e10  # arithmetic in all the refinements of one search
    least_step_work: float = 6e7  # what one of their steps counts as, however small
    free_rank: float = 1e-12  # a smaller singular value of the data is zero
    dependence: float = 1e-6  # and so is a smaller one of the equations on the last face
    rough_dependence: tuple[float, ...] = (1e-5, 1e-3, 1e-9)  # tried in turn on a rough face
    iterations: int = 40  # of the solver, for one step
    least_mu: float = 1e-11  # the fall of the complementarity at which it stops
    enough_mu: float = 1e-9  # or this, if the ranks are clear by then
    sample_ratio: float = 30.0  # the least such fall between two iterates that are compared
    steady_power: float = 0.1  # an eigenvalue that falls like a lower power of it has settled
    most_guesses: int = 3  # at the ranks, from one solve
    refinements: int = 40  # steps that refine a guess
    progress: float = 0.7  # one that leaves more of the error is idle
    idle_steps: int = 2  # and more than this many in a row end the refinement
    least_damping: float = 1e-9  # of a step; with less, round-off would steer it
    caution: float = 100.0  # the factor on that for each idle step
    rough: float = 1e-7  # a chain with a smaller error is worth extending
    exact: float = 1e-12  # a chain with a smaller error is kept
    fine: float = 1e-13  # one with this error is refined only while each step gains
    finest: float = 2e-15  # and one with this error is refined no further
    least_exposure: float = 1e-8  # the least eigenvalue by which a step rules out a direction
    empty_row: float = 1e-9  # a shorter row of a face's orthonormal basis is round-off
    vanished: float = 30.0  # and so is a scalar of less than this many times its own error
    step_thresholds: tuple[float, ...] = (1e-14, 1e-12, 1e-10, 1e-8, 1e-6)  # zeroed in a step


@dataclass(frozen=True)
class PolishTolerances:
    """Candidates made from a solver's answer, in the scaled form."""

    ray_thresholds: tuple[float, ...] = (0.0, 1e-12, 1e-10, 1e-8, 1e-6, 1e-4, 1e-2)  # set to zero
    point_thresholds: tuple[float, ...] = (0.0, 1e-10, 1e-7, 1e-4)  # likewise, for a point's rows
    vanished: float = 1e-11  # an entry that a projection shrinks to this share was meant to be 0
    annulled: float = 4e-16  # a ray's residual that needs no projection, beside its terms
    met: float = 1e-15  # the same for a point
    ridge: float = 1e-14  # added to normal equations, which may be singular
    refinements: int = 3  # projections with one factorisation


@dataclass(frozen=True)
class ScalingTolerances:
    """The units that the data, or an earlier point, suggest."""

    spread: float = 1e6  # how far constraints may disagree on the size of a variable
    least_size: float = 1e-300  # of a variable; the reciprocal of a smaller one may overflow
    stray_bits: float = 4.0  # a datum that misses the fit by this many bits has half the weight
    reweightings: int = 3  # rounds of that fit
    ridge: float = 1e-4  # picks the least of the scalings that fit equally well
    fit_accuracy: float = 1e-6  # of the conjugate gradients in one round
    fit_steps: int = 300  # and their number
    focus_range: float = 1e-14  # smaller diagonal entries, beside a point's largest, are noise


CHECK = CheckTolerances()
RAYS = RayTolerances()
WITNESS = WitnessTolerances()
PRESOLVE = PresolveTolerances()
FACES = FaceTolerances()
POLISH = PolishTolerances()
SCALING = ScalingTolerances()
