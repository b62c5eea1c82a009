"""The settings of conditioning. They bear on accuracy and on speed, never on what a claim means."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class DescentTolerances:
    """The search for a point at which a constraint fails."""

    starts: int = 120  # the most starting points for one constraint
    fewest_starts: int = 8  # a constraint too large for this many is not searched
    work: int = 200_000  # products in one step of all the starts
    wide_bits: float = 16.0  # data whose scales span more get ``wide_work`` instead
    wide_work: int = 20_000_000
    pool: int = 4  # points drawn for each start, as some cannot be moved into the set
    first_restorations: int = 30  # Newton steps that move a start into the set
    restorations: int = 4  # and that move a trial point back
    overshoot: float = 1.5  # such a step aims this far, so as to cross an inequality's boundary
    on_variety: float = 1e-15  # the share of an equality's terms by which a point may miss it
    cancelled_bits: float = 30.0  # where the leading terms cancel, scales reach so much further
    steps: int = 50  # Newton steps from each start
    settled: float = 1e-7  # a start ends when a step promises less than this share of its value
    flat: float = 1e-15  # a curvature this small beside the diagonal is round-off
    inside: float = 1e-13  # the share of an inequality's terms by which a point must meet it
    spare_bits: float = 2.0  # how far the starts reach past the scales at which terms balance
    largest_bits: float = 600.0  # values stay below 2 to this power, so that nothing overflows
    nearly_zero: float = 1e-30  # what stands for a coordinate of exactly 0


@dataclass(frozen=True)
class FrameTolerances:
    """The choice of a constraint's coordinates and basis."""

    chebyshev_degree: int = 10  # from here on, powers on an interval are too alike
    chebyshev_variables: int = 4  # a product of Chebyshev functions has up to 2ⁿ terms
    harmless_bits: int = 5  # a frame that changes the monomials' sizes by less is not worth having
    thinnest: float = 1e-12  # an interval this narrow beside its ends counts as a point
    chebyshev_grid: int = 256  # a Chebyshev axis' numbers are multiples of its scale over this
    center_grid: int = 8  # and another axis' centre likewise, so that they have few digits
    largest_expansion: int = 5_000_000  # terms in a change of basis


@dataclass(frozen=True)
class ExtentTolerances:
    """The guesses at where the indeterminates live."""

    real_root: float = 1e-6  # a root with a smaller imaginary part, relatively, is real
    least_curvature: float = 1e-12  # a flatter quadric, at unit diagonal, bounds nothing
    ellipsoid_variables: int = 300  # a quadric in more is not examined
    level_bits: int = 12  # coefficients within this many bits of each other need no scaling
    reweightings: int = 8  # rounds of the fit to their logarithms
    weight_below: float = 0.01  # of a coefficient under the fitted plane, which should lie above
    ridge: float = 1e-9  # picks the least of the scalings that fit equally well
    largest_bits: int = 800  # a scaling that changes a monomial by more could overflow


@dataclass(frozen=True)
class DecisionTolerances:
    """The change of decision variables."""

    largest_group: int = 500  # of decision variables that share equations
    largest_entries: int = 1_000_000  # in a group's dense matrix
    harmless: float = 1e3  # a condition number that solvers cope with
    faint: float = 1e-4  # a smaller share of a constraint's coefficients says nothing of a size
    cancelled: float = 1e-14  # a coefficient this small beside the terms of its sum is zero
    dependent: float = 1e-13  # a unit column this near the span of the others is left as it is


FRAME = FrameTolerances()
EXTENT = ExtentTolerances()
DECISIONS = DecisionTolerances()
DESCENT = DescentTolerances()
