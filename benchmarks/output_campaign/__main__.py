"""Fit and control random plants with a noisy output. A false promise exits with 1."""

from __future__ import annotations

import argparse
import sys
import time
from collections import Counter

import numpy as np

import contraction as ct

from .plants import draw
from .verdicts import OutputVerdict, verdict


def _share(flags: list[bool]) -> str:
    return f"{sum(flags)} of {len(flags)} ({np.mean(flags):.1%})" if flags else "none"


def coverage(found: list[OutputVerdict]) -> dict[str, str]:
    """The rows on the sets."""
    sets = [v for v in found if not v.refusal]
    return {
        "Logs refused": f"{dict(Counter(v.refusal for v in found if v.refusal))}",
        "The true response is in the set's at every frequency": _share(
            [v.response <= 1 for v in sets]
        ),
        "The true plant is a member": _share([v.reach <= 1 for v in sets]),
        "The order is below the true one": _share([v.too_simple for v in sets]),
        "A member, where it is not": _share([v.reach <= 1 for v in sets if not v.too_simple]),
        "Put in doubt by the data": _share([v.doubted for v in sets]),
        "Seconds to fit: median, most": ", ".join(
            f"{s:.2f}" for s in np.quantile([v.fit_seconds for v in sets], [0.5, 1])
        ),
    }


def control(found: list[OutputVerdict]) -> dict[str, str]:
    """The rows on the controllers."""
    loops = [v for v in found if v.status == "certified"]
    costs = np.quantile([v.cost for v in loops], [0.5, 0.9, 1], method="higher")
    rows = {
        "Certified": _share([v.status == "certified" for v in found]),
        "Cost over LQG: median, 90%, most": ", ".join(f"{cost:.3f}" for cost in costs),
        "Promised over true rms: median": f"{np.nanmedian([v.promised for v in loops]):.2f}",
    }
    for name, inside in (("in", True), ("outside", False)):
        own = [v for v in loops if (v.reach <= 1) == inside]
        rows[f"Unstable, with the plant {name} the set"] = _share([v.cost == np.inf for v in own])
        rows[f"Rms above its bound, {name} the set"] = _share([v.promised < 1 for v in own])
    return rows


def growth() -> dict[str, str]:
    """The time of a fit, by the number of rows. The log is one plant's, repeated as runs."""
    y, u = draw(1).logged
    rows = {}
    for count in (10**4, 10**5, 10**6):
        runs = np.arange(count) // len(y)
        start = time.process_time()
        ct.ConsistencySet.from_outputs(np.resize(y, count), np.resize(u, count), run=runs)
        rows[f"Seconds to fit {count:,} rows"] = f"{time.process_time() - start:.2f}"
    return rows


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=300, help="the number of plants")
    parser.add_argument("--first", type=int, default=2000, help="the first seed")
    parser.add_argument("--given", action="store_true", help="give the order, and design nothing")
    parser.add_argument("--growth", action="store_true", help="only time the fit of long logs")
    options, found = parser.parse_args(), []
    for seed in range(options.first, options.first + options.count * (not options.growth)):
        found.append(one := verdict(seed, options.given, design=not options.given))
        if (
            one.refusal
            or one.response > 1
            or one.status not in ("", "certified")
            or one.promised < 1
        ):
            print(one, flush=True)
    rows = growth() if options.growth else coverage(found)
    if any(v.status == "certified" for v in found):
        rows |= control(found)
    print(*(f"| {name} | {value} |" for name, value in rows.items()), sep="\n")
    return int(any(v.reach <= 1 and v.cost == np.inf for v in found))


if __name__ == "__main__":
    sys.exit(main())
