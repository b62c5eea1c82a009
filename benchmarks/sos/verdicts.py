"""A status and a value, compared with the known answer. A fault starts with "false"."""

from __future__ import annotations

ACCURACY = 1e-3  # an optimum further than this from the known one, relatively, is false


def feasibility(status: str, holds: bool, yes: str = "solved") -> str:
    """The verdict on a claim that ``holds`` or not. ``yes`` is the status that affirms it."""
    if status in (yes, "infeasible", "unbounded"):
        return status if status == (yes if holds else "infeasible") else f"false {status}"
    return "unknown" if holds or yes == "solved" else "rightly unproved"


def optimum(status: str, value: float | None, low: float, high: float, size: float) -> str:
    """The verdict on an optimum that is known to lie in [low, high], and is of about this size."""
    if status != "solved" or value is None:
        return "unknown" if status == "unknown" else f"false {status}"
    return "solved" if low - ACCURACY * size <= value <= high + ACCURACY * size else "false solved"
