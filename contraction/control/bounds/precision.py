"""Whether a precision is enough for a controller, and if not, why."""

from __future__ import annotations

import math

from contraction.control.design import Law
from contraction.plants.sets.lags import MemoryRows, has_memory
from contraction.proofs.promises.catalogue import Promises
from contraction.proofs.promises.rounding import UNITS
from contraction.proofs.promises.tubes import Pushes

_MOST_OF_THE_BASIN = 0.25  # the share of its radius that rounding may take


def require_useful(law: Law, promises: Promises) -> None:
    """Refuse a precision in which no useful promise survives. Doubles are never refused."""
    if (precision := promises.pushes.precision) not in UNITS:
        raise ValueError(f'the precision must be "double" or "single", not {precision!r}')
    if precision != "double" and (why := _obstacle(law, promises)):
        raise ValueError(f"nothing useful is promised in single precision: {why}")


def _obstacle(law: Law, promises: Promises) -> str:
    if law.W.degree:
        return (
            "W varies, and geodesics and distances then need doubles; use double precision, or "
            "design with metric_degree=0"
        )
    terms = MemoryRows.of(law.plants).terms if has_memory(law.plants) else None
    if terms and any(isinstance(tree, tuple) for tree in terms.trees):
        return "the rounding of the filter's nonlinear terms is not bounded; use double precision"
    if (rounding := promises.pushes.rounding) is None:
        return "no bound on the rounding was found, which needs a certified result with a basin"
    advice = (
        "use double precision, log the signals as offsets from the operating point, or design "
        "with a higher rate or a longer step"
    )
    if (share := promises.pushes.aside / rounding.starts) > _MOST_OF_THE_BASIN:
        if not law.rate:
            return "at rate 0 nothing is shown to undo its errors; design with a positive rate"
        much = f"{share:.0%} of the basin's radius" if share < 1 else "more than the whole basin"
        return f"its rounding alone could move a run by {much}; {advice}"
    if promises.loop.radius < math.inf and rounding.energy > (
        _MOST_OF_THE_BASIN * rounding.starts**2
    ):
        return f"it cannot tell whether a state is in the basin; {advice}"
    in_double = Promises(Pushes(promises.loop), promises.disturbance, promises.sensor)
    if in_double.kept and not promises.kept:
        return f"with its rounding, no run is shown to stay in the basin; {advice}"
    return ""
