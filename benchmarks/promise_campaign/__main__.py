"""Try to break the promises of random designs. A broken one, or a crash, exits with 1."""

from __future__ import annotations

import argparse
import sys
import time
import traceback

from . import outputs, set_points
from .given import given_verdict
from .verdicts import probability, tables, verdict


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=300, help="the number of designs")
    parser.add_argument("--seeds", type=int, nargs="+", help="these designs instead")
    parser.add_argument("--given", action="store_true", help="check given controllers instead")
    parser.add_argument("--outputs", action="store_true", help="design on noisy outputs instead")
    parser.add_argument("--targets", action="store_true", help="move set points instead")
    options = parser.parse_args()
    judge = outputs.verdict if options.outputs else given_verdict if options.given else verdict
    judge = set_points.verdict if options.targets else judge
    verdicts, failed = [], False
    for seed in options.seeds or range(options.count):
        try:
            verdicts.append(found := judge(seed))
        except Exception:
            failed = True
            print(f"seed {seed} crashed: {traceback.format_exc()}", flush=True)
            continue
        if found.broken:
            failed = True
            print(f"seed {seed} ({', '.join(found.features)}) breaks {found.broken}", flush=True)
    sentence, too_often = probability(verdicts)
    print(tables(verdicts), sentence + ", which is too often" * too_often, sep="\n")
    print(f"{time.process_time():.0f} s of processor time, without the compiler's")
    return int(failed or too_often)


if __name__ == "__main__":
    sys.exit(main())
