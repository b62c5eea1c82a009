"""The docs say how much code must be trusted for what verify prints."""

import inspect
import re
import sys
from pathlib import Path

import pytest

import contraction as ct
import contraction.control  # so that its import is not taken for work
from benchmarks.edits.kinds import KINDS

HERE = Path(__file__).parent
ROOT = HERE.parents[2]
ABOUT = 0.05  # by how much a figure in the docs may be off


def files_that_run(calls):
    """The project's files in which some function is called."""
    seen = set()

    def note(frame, event, _):
        code = frame.f_code
        if event == "call" and code.co_flags & inspect.CO_NEWLOCALS and code.co_name[0] != "<":
            seen.add(code.co_filename)

    sys.setprofile(note)
    try:
        for arguments in calls:
            ct.verify(*arguments)
    finally:
        sys.setprofile(None)
    return within(map(Path, seen), "contraction") | within(map(Path, seen), "sosframe")


def within(paths, folder):
    return {path for path in paths if path.is_relative_to(ROOT / folder)}


@pytest.mark.skipif(not Path(ct.__file__).is_relative_to(ROOT), reason="needs the source tree")
def test_the_docs_count_the_lines_to_trust():
    logs = sorted(HERE.glob("with_data/*.json"))
    alone = files_that_run([path] for path in [*sorted(HERE.glob("format2/*.json")), *logs])
    compared = files_that_run((p, p.with_name(f"{KINDS[p.stem].table}.csv")) for p in logs)
    proofs = set((ROOT / "contraction" / "proofs").rglob("*.py"))
    control = within(alone, "contraction/control")
    assert within(alone, "contraction/proofs") and not within(alone, "sosframe/solvers")
    groups = [proofs, alone - proofs - control, control, compared - alone - proofs]
    counts = [sum(len(path.read_text("utf-8").splitlines()) for path in paths) for paths in groups]
    section = (
        (ROOT / "docs/internals/verifier.md").read_text("utf-8").split("## What must be trusted")[1]
    )
    figures = re.findall(r"\| ([\d,]+) \|\n", section.split("\n## ")[0])
    assert [int(figure.replace(",", "")) for figure in figures] == pytest.approx(counts, ABOUT), (
        'put these figures in the last column of the table under "What must be trusted" in '
        f"docs/internals/verifier.md: {'; '.join(f'{round(count, -2):,}' for count in counts)}"
    )
