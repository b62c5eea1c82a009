"""The named settings of the driver and of the solvers. None of them bears on what passes."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class DriverTolerances:
    """What is tried, and for how long."""

    loosest: float = 0.01  # the largest tolerance that a caller may give
    grace_share: float = 0.1  # of the time limit, by which the last check may pass it
    grace_seconds: float = 0.25  # and the least such allowance
    facial_seconds: float = 2.0  # for facial reduction, unless the first solve took longer
    patience: float = 5.0  # a second solver is tried if it is at most this many times slower
    patient_seconds: float = 0.3  # or if an iteration of it takes no longer than this
    same_scale_bits: float = 6.0  # scalings that differ by less are not both tried
    poor_units_bits: float = 12.0  # the data's own scaling differs by more in poor units
    fit_share: float = 0.1  # of the tolerance: a point as accurate in those units needs no more
    refocusings: int = 4  # solves at the scale of the previous point
    objective_floor: float = 1e-3  # the most that a solver is told, in the scaled form
    margin: float = 1e-3  # the largest ε in X ⪰ εI, for a solver that keeps no margin itself
    near_miss: float = 100.0  # tolerances by which a point may fail and still be moved inside
    early_rays: int = 2  # that are passed over in a solve with such a margin
    margin_cost: float = 0.4  # the share of the gap that ε may cost
    margin_shares: tuple[float, ...] = (1.0, 0.05, 0.002)  # of ε, tried in turn
    least_price: float = 1e-12  # of the margin, which may be free
    warm_misses: int = 2  # after so many failed warm starts in a row, a sweep tries no more
    aim: float = 10.0  # tolerances in the gap of an optimum that is not worth improving
    aim_of_data: float = 0.01  # or this share of that, in its gap beside the data
    round_off: float = 1e-12  # a point that misses no equation by more of its terms is feasible
    face_round_off: float = 1e-9  # the same on a face, where it cannot overshoot by its root
    slight_effort: float = (
        0.03  # of the usual search for a face, if the optimum is accurate already
    )
    further_answers: int = 3  # asked of a solver after one that passes, to reach the aim
    largest: float = 1e100  # an answer with a larger number is not checked


@dataclass(frozen=True)
class ExternalTolerances:
    """What Clarabel, QICS, MOSEK and cvxpy's solvers are asked for, as shares of the tolerance."""

    usual: float = 0.1  # the residual of a first solve
    finer_clarabel: float = 1e-5  # and of Clarabel's later ones
    finer: float = 1e-3  # the tolerance of a second solve by MOSEK, or through cvxpy
    gap_over_residual: float = 10.0  # Clarabel's gap, over its residual


@dataclass(frozen=True)
class PathTolerances:
    """When the structured solver offers an answer, and when it gives up."""

    iterations: int = 150
    gap_share: float = 0.9  # of the gap allowed, at which a point is offered
    strict_gap_share: float = 0.4  # and at which the path is held for a strict answer
    floor_factor: float = 10.0  # the objective's floor is this much higher unless strict
    strict_residual: float = 1e-3  # share of the tolerance for a strict answer that is not inside
    first_ray: float = 1e-3  # the error at which a ray is first offered
    progress: float = 30.0  # the fall of an error between two rays offered, or two milestones
    idle_ratio: float = 0.9  # a step that leaves more of the error is idle
    idle_steps: int = 5  # this many in a row are a stall
    least_mu: float = 1e-24  # and so is a smaller complementarity
    hopeful_residual: float = 1e-4  # a last point with more is not worth restoring, or more time
    milestones: int = 5  # earlier iterates from which to restore
    least_restored_gap: float = 1e-8  # those with a smaller gap are too near the boundary
    restoring_steps: int = 20
    short_step: float = 0.05  # restoring ends after ``short_steps`` steps below this length
    short_steps: int = 4
    long_step: float = 0.3  # after a longer one the projection is tried
    restored_mu: float = 0.3  # the fall of the complementarity asked for after a feasible point
    shortfall: float = 10.0  # a solve this much less accurate than asked for calls for QR
    merit_weights: tuple[float, float] = (1e-2, 1e-3)  # of the dual residual and of the gap
    drift_gap: float = 0.01  # below this gap the duals should have settled
    drift_steps: int = 5  # iterates over which their size is watched
    drift_growth: float = 2.0  # more growth over those suggests that there is no interior
    warm_iterations: int = 20  # after a warm start
    warm_offers: int = 2  # iterates that it offers
    threaded_front: int = 4000  # smaller factorisations run faster on one thread


@dataclass(frozen=True)
class StepTolerances:
    """One step of the structured solver."""

    start: tuple[float, float] = (10.0, 3.0)  # the first x and z, as multiples of the identity
    warm_share: float = 0.003  # of the identity in a warm start
    accuracy: float = 1e-2  # of Newton's equations, beside the residuals
    mu_share: float = 1e-3  # or beside this share of the complementarity
    restoring_mu_share: float = 1e-4  # likewise, for a restoring step
    predictor_slack: float = 100.0  # the predictor may be this much less accurate
    projection_accuracy: float = 1e-13
    sigma_range: tuple[float, float] = (1e-4, 0.9)  # of the centring weight
    sigma_knee: float = 0.2  # the weight is cubic in the predictor's shortfall, quadratic past this
    to_boundary: float = 0.9  # the share of the way to the cone's boundary that a step goes
    to_boundary_bonus: float = 0.09  # added in proportion to the step's length
    longest: float = 1e9  # stands for a step that never leaves the cone
    screened_side: int = 9  # from this side, Cholesky factors rule out most eigenvalue problems
    correctors: int = 2  # Gondzio's
    corrected_from: int = 300  # equations; with fewer, a corrector costs more than it saves
    enough_reach: float = 0.9  # a longer step needs no corrector
    least_gain: float = 1.01  # a corrector must lengthen the step by this factor
    trial_step: tuple[float, float] = (1.5, 0.2)  # a corrector aims at 1.5 × the step + 0.2
    band: tuple[float, float] = (0.4, 2.5)  # and pulls products to within these multiples of μ


@dataclass(frozen=True)
class ThinTolerances:
    """The structured solver's first try on one large matrix with sparse equations."""

    least_side: int = 50  # of all the cones together
    padding: float = 3.0  # joining them in one matrix may raise the dense work by this factor
    entries: int = 1500  # of all equations; their products are held as a dense matrix
    entries_a_row: int = 3  # or this many for each row of the matrix, if that is more
    start: float = 1.5  # the first X and Z, over the sizes that the data suggest
    iterations: int = 40
    offers: int = 2  # iterates that it offers
    short_step: float = 0.1  # it gives up after ``short_steps`` steps below this length
    short_steps: int = 4
    least_step: float = 1e-3  # or at one below this
    to_boundary_bonus: float = 0.08  # a little below the general method's, as reaches are estimates
    retreat: float = 0.8  # a step that leaves the cone is shortened by this factor
    rough_steps: int = 6  # of Lanczos's method, for the predictor's length
    fine_steps: int = 12  # and for the step's
    ritz_share: float = 0.3  # of its residual, by which a Ritz value is lowered
    invariant: float = 1e-6  # a new direction that is relatively shorter ends the method


@dataclass(frozen=True)
class FactorTolerances:
    """The linear algebra of the structured solver."""

    refinements: int = 8
    refinement_gain: float = 0.9  # refinement ends once a round leaves more of the error
    round_off: float = 1e-15  # the least error asked for, beside the step
    shifts: tuple[float, ...] = (1e-15, 3e-14, 1e-12, 1e-10, 1e-7, 1e-3)  # of a failing diagonal
    empty_diagonal: float = 1e14  # stands for the diagonal of an equation with no cone entries
    orthogonal_shift: float = 1e-13  # the same safeguard for QR, which squares it
    orthogonal_entries: float = 1e7  # the largest dense matrix that QR is given
    orthogonal_work: float = 4e9  # and the most arithmetic
    small_front: int = 120  # below this side, one more front costs more than the fill it saves
    last_front: float = 1.1  # a front takes all equations left if they are at most this multiple
    front_growth: float = 1.05  # and takes in a neighbour that enlarges it by no more than this
    bundled_from: int = 100  # elements; from so many on, neighbours are joined before planning
    bundle: float = 5.0  # up to this multiple of the largest among them
    crowd: int = 200  # an equation in more elements does not make them neighbours
    slab: int = 60_000  # numbers in one slab of products W G W, which should fit the cache
    dense_map: int = 12_000  # a Gram map with fewer entries is applied as a dense matrix
    full_share: float = 0.5  # and so is one that is fuller than this
    full_entries: int = 500  # unless it has no more entries than this
    dense_fill: int = 10  # and so is a linear part with fewer than this many entries a non-zero
    # Seconds for an entry of one member's products, for one of a crowd's sums, and for a flop
    crowd_seconds: tuple[float, float, float] = (4e-9, 1e-8, 2.5e-11)
    crowd_members: int = 8  # the fewest that are summed in one product
    crowd_overhead: float = 1e-4  # seconds
    crowd_entries: float = 2e7  # the most sums that are held
    whole_family: int = 300  # a family on no more equations is added as one block
    linear_bundle: int = 60  # equations of non-negative scalars are joined up to this


@dataclass(frozen=True)
class SplittingTolerances:
    """When the first-order method is tried, and its steps."""

    least_side: int = 40  # of the largest Gram block
    fill: float = 20.0  # the most products in AAᵀ for each variable
    step_seconds: tuple[float, float, float] = (1e-4, 1e-7, 4e-10)  # fixed, by side², by side³
    interior_steps: float = 8.0  # it may take as long as this many interior-point iterations
    fewest_steps: int = 150  # it is not tried if that time allows fewer
    most_steps: int = 2000
    trial_share: float = 0.4  # it stops after this share of its steps
    promising: float = 1e-3  # if its error has not come down to this
    accuracy: float = 0.1  # the error of a first answer over the tolerance, and of each next
    round_off: float = 1e-12  # no smaller error is aimed for
    first_weight: float = 0.1  # σ, the weight of the dual slack
    period: int = 25  # steps between changes of σ
    balance: float = 0.2  # the size of σz over that of x
    margins: tuple[float, ...] = (3.0, 30.0, 300.0)  # errors by which an answer is moved inside
    separation: float = 1e3  # errors within which an eigenvalue counts as zero
    ridge: float = 1e-13  # added to AAᵀ, at unit diagonal
    memory: int = 10  # steps that Anderson's acceleration mixes
    mixing_ridge: float = 1e-10


SPLITTING = SplittingTolerances()
DRIVER = DriverTolerances()
EXTERNAL = ExternalTolerances()
PATH = PathTolerances()
STEP = StepTolerances()
THIN = ThinTolerances()
FACTOR = FactorTolerances()
