"""Edit each field of a saved file of each kind, and judge what is then printed."""

from __future__ import annotations

import argparse
import tempfile
from collections import Counter
from pathlib import Path

from benchmarks.edits.changes import edits
from benchmarks.edits.judge import JUDGED, Trial
from benchmarks.edits.kinds import KINDS


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("kinds", nargs="*", default=list(KINDS), help="by default all")
    parser.add_argument("--per-field", type=int, default=1, help="places to edit in each list")
    parser.add_argument("--only", default="", help="edit only the fields that begin so")
    arguments, total = parser.parse_args(), Counter[str]()
    first: dict[tuple[str, str], str] = {}
    for name in arguments.kinds:
        counts = Counter[str]()
        with tempfile.TemporaryDirectory() as folder:
            trial = Trial(name, Path(folder))
            for edit in edits(trial.record, arguments.per_field):
                # A field that no proof reads, such as a timing, is the same in files of one set.
                place = "".join(key if isinstance(key, str) else "." for key in edit.path)
                kind = KINDS[name]
                group = (place, f"{kind.table}{kind.model}" * place.startswith("plants"))
                again = (
                    not (JUDGED.match(edit.field) or edit.field.startswith("search"))
                    and first.setdefault(group, name) != name
                )
                if again or not edit.field.startswith(arguments.only):
                    continue
                try:
                    verdict = trial.verdict(edit)
                except Exception as error:
                    verdict = f"CRASH: {error!r:.200}"
                counts[verdict.partition(":")[0]] += 1
                if ":" in verdict:
                    print(f"{name}: {edit}: {verdict}", flush=True)
        print(f"{name}: {counts.total()} edits, {dict(counts)}", flush=True)
        total += counts
    print(f"{total.total()} edits, {dict(total)}")
    return int(bool(total["FALSE"] + total["CRASH"]))


if __name__ == "__main__":
    raise SystemExit(main())
