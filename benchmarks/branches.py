"""Counts the places in `contraction` that branch on a feature, in this tree or in another.

A branch is the test of an ``if``, a conditional expression, a ``while`` or a comprehension. It is
on a feature if it names one.

    python -m benchmarks.branches [TREE ...]
"""

from __future__ import annotations

import ast
import re
import sys
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

# The words by which the code asks for a feature: its keyword, or what stands for it.
FEATURES = re.compile(
    r"sample_time|sampled|sampling|period|delay|stepped|discrete|lags|integral|input_limit"
    r"|gain_limit|overshoot_limit|rho_limit|limited|has_basin|largest_basin|basin_radius|uses_Y"
    r"|held_at_one|feedback|ellipsoidal|noise_model|follows_jacobian|is_paper_problem|has_formulas"
    r"|is_formula|requirements|Sampled|Continuous|Discrete|Cost|Target"
)
# These mean a feature as an attribute or a key, and mostly something else as a local name.
MEMBERS = re.compile(r"step|cost|held|aim|pattern")


def _tests(tree: ast.AST) -> Iterator[ast.expr]:
    for node in ast.walk(tree):
        if isinstance(node, ast.If | ast.IfExp | ast.While):
            yield node.test
        elif isinstance(node, ast.comprehension):
            yield from node.ifs


def _names_a_feature(test: ast.expr) -> bool:
    for node in ast.walk(test):
        member = getattr(node, "attr", None) or getattr(node, "value", None)
        if FEATURES.fullmatch(str(getattr(node, "id", member))) or MEMBERS.fullmatch(str(member)):
            return True
    return "program.loop" in ast.unparse(test)  # how the second release asks for the (W, Y) form


def count(root: Path) -> Counter[Path]:
    """The branches on features in each file of a tree's `contraction`."""
    files = sorted((root / "contraction").rglob("*.py"))
    tests = {path: _tests(ast.parse(path.read_text("utf-8"))) for path in files}
    found = {path.relative_to(root): sum(map(_names_a_feature, t)) for path, t in tests.items()}
    return +Counter(found)


def main() -> None:
    for root in [*map(Path, sys.argv[1:])] or [Path(__file__).parents[1]]:
        files, packages = count(root), Counter[str]()
        for path, branches in files.items():
            packages[path.parts[1].removesuffix(".py")] += branches
        print(f"{root}: {files.total()} branches in {len(files)} files")
        print("  " + ", ".join(f"{name} {n}" for name, n in packages.most_common()))


if __name__ == "__main__":
    main()
