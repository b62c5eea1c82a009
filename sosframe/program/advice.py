"""What to try after a solve that is "unknown" or "infeasible"."""

from __future__ import annotations

import math
from collections.abc import Sequence

from sosframe.conic.outcome import NO_FACE, Outcome
from sosframe.conic.tolerances import CHECK
from sosframe.deadline import LATE
from sosframe.program.constraints import Constraint, SOSConstraint

_LOOSEST = 1e-3  # a looser tolerance or gap is not worth suggesting
_LARGE = 1e4  # times the data, from which a point's terms suggest poor units


def higher_degree(constraints: Sequence[Constraint]) -> str:
    """Putinar's theorem promises a certificate on a set only at some degree. Empty with no set."""
    on_sets = [c for c in constraints if isinstance(c, SOSConstraint) and c.claim.constrained]
    if not on_sets:
        return ""
    degree = on_sets[0].claim.degree
    return (
        "; a true claim on a set may need a certificate of higher degree, so raise that of "
        f"{on_sets[0].name} from {degree}, with degree={degree + 2 - degree % 2} or more"
    )


def after_unknown(outcome: Outcome, constraints: Sequence[Constraint]) -> str:
    """What to try, from the checker's report on the best point."""
    check = outcome.guess_check
    late = outcome.reason.startswith(LATE)
    where = "" if check is None else "; the best point is in solution.unchecked"
    if NO_FACE in outcome.reason:  # a looser tolerance would only let a wrong answer pass
        stronger = "; try unknowns of a higher degree, or a certificate such as NormMultiplier"
        return where + (higher_degree(constraints) or stronger)
    tries = ["a longer time_limit"] if late else []
    scale = "other units, in which the indeterminates and the unknowns are of about size 1"
    degree = ""
    if check is not None and check.feasible:
        if 0 < check.gap <= _LOOSEST and not late:
            tries.append(f"gap={_rounded_up(check.gap):.0e}, as the best point is feasible")
        if check.growth > _LARGE or check.gap > _LOOSEST:
            tries.append("bounds on the unknowns, as the optimum may not be attained")
    elif check is not None:
        needed = max(check.residual, check.termwise / CHECK.termwise, check.gap / CHECK.passing_gap)
        if needed <= _LOOSEST and check.growth <= CHECK.growth:
            tries.append(f"tolerance={_rounded_up(needed):.0e}, which the best point meets")
        if check.growth > _LARGE:  # so it is for a program that is infeasible only in the limit
            degree = higher_degree(constraints)
    if not late:
        tries.append(scale)
    tries.append("a lower degree, which is quicker and better conditioned" * (not degree))
    return f"{where}; try {'; or '.join(filter(None, tries))}{degree}"


def _rounded_up(value: float) -> float:
    return 10.0 ** math.ceil(math.log10(max(value, math.ulp(1.0))))
