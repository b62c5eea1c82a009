"""One limit on the time of a whole design, and the result if it is reached."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress

import sosframe as sf
from contraction.plants import ConsistencySet, UnboundedSetError
from contraction.results import ContractionResult
from contraction.scaling.frame import Region
from contraction.spec import arguments

LATE = "the time limit was reached"


def time_limit_of(seconds: float | None) -> sf.TimeLimit:
    """The limit that a ``time_limit`` sets, which ends no later than any that is in force."""
    if seconds is not None:
        seconds = arguments.at_least(seconds, "time limit", 0, strictly=True)
    return sf.TimeLimit(seconds)


def within(
    limit: sf.TimeLimit,
    work: Callable[[], ContractionResult],
    plants: ConsistencySet,
    rate: float | str | None,
    region: Region | None,
    method: str,
) -> ContractionResult:
    """The result of some work, or "unknown" if the limit stops it before it has one."""
    try:
        with limit:
            return work()
    except sf.OutOfTimeError as error:
        reason = f"{LATE} before an answer was proved, as {error}"
    if plants.deferred:  # saving the result must not start the work that was cut short
        with suppress(UnboundedSetError):
            plants = plants.outline()
    asked = 0.0 if rate is None or isinstance(rate, str) else float(rate)
    return ContractionResult("unknown", reason, asked, plants, region, method)
