"""The settings of conditioning. They bear on accuracy and on speed, never on what a claim means."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class DescentTolerances:
    """The search for a point at which a constraint fails."""

    starts: int = 96  # the most starting points for one constraint
    fewest_starts: int = 8  # a constraint too large for this many is not searched
    work: int = 200_000  # products in one step of all the starts
    pool: int = 16  # points drawn for each start, as many fall outside the set
    steps: int = 50  # Newton steps from each start
    settled: float = 1e-7  # a start ends when a step promises less than this share of its value
    flat: float = 1e-15  # a curvature this small beside the diagonal is round-off
    inside: float = 1e-13  # the share of an inequality's terms by which a point must meet it
    spare_bits: float = 2.0  # how far the starts reach past the scales at which terms balance
    largest_bits: float = 600.0  # values stay below 2 to this power, so that nothing overflows
    nearly_zero: float = 1e-30  # what stands for a coordinate of exactly 0


DESCENT = DescentTolerances()
