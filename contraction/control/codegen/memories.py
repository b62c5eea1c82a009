"""The C for states that the caller does not measure: earlier values, or a filter's states."""

from __future__ import annotations

import numpy as np

from contraction.control.design import Law
from contraction.plants.sets.lags import MemoryRows, has_memory
from contraction.proofs.terms.expressions import FUNCTIONS, Tree, nodes

from .text import function, statements, total


def lags(law: Law) -> dict[str, str]:
    """What a memory adds to the templates. The state is the p outputs, and then the memory."""
    p, n, rows = law.plants.structure.measured, len(law.G), MemoryRows.of(law.plants)
    functions = "#include <math.h>\n" * needs_mathematics(law) + "\n"
    functions += _rows(
        "The memory one step after the state x and the inputs u.", "advance", n, rows
    )
    functions += _rows(
        "The memory after the outputs x and the inputs u stood still.", "rest", p, rows.at_rest(p)
    )
    recall = [
        "/* Before the first step, the outputs were the same and the inputs the feedforward. */",
        "if (!memory->started) rest(x, FEEDFORWARD, memory->earlier);",
        f"for (int a = {p}; a < {n}; a++) state[a] = memory->earlier[a - {p}];",
    ]
    remember = [
        "/* A step with no feedback breaks the record, which then starts again. */",
        "memory->started = !(status & FAILED);",
        "advance(state, u, memory->earlier);",
    ]
    return {
        "members": f"    double earlier[{n - p}]; /* outputs and inputs */\n    int started;\n",
        "tables": functions[:-1],
        "recall": statements(recall) + "\n",
        "remember": statements(remember) + "\n",
    }


def needs_mathematics(law: Law) -> bool:
    """Whether the memory takes a term with a function of <math.h>, such as sin."""
    terms = MemoryRows.of(law.plants).terms if has_memory(law.plants) else None
    parts = (node for tree in (terms.trees if terms else ()) for node in nodes(tree))
    return any(isinstance(node, tuple) and node[0] in FUNCTIONS for node in parts)


def _rows(summary: str, name: str, width: int, rows: MemoryRows) -> str:
    trees = rows.terms.trees if rows.terms else []
    lines = [f"const double term{j} = {_expression(tree)};" for j, tree in enumerate(trees)]
    factors = [f"x[{a}]" for a in range(width)]
    factors += [f"u[{j}]" for j in range(rows.linear.shape[1] - width)]
    factors += [f"term{j}" for j in range(len(trees))]
    for i, row in enumerate(np.hstack([rows.linear, rows.gains]).tolist()):
        parts = (x if c == 1 else f"{c!r} * {x}" for c, x in zip(row, factors, strict=True) if c)
        lines.append(f"next[{i}] = {total(parts) or 0};")
    signature = f"void {name}(const double x[{width}], const double u[M], double next[{i + 1}])"
    return function(summary, signature, lines)


def _expression(tree: Tree) -> str:
    if isinstance(tree, str):
        return f"{tree[0]}[{int(tree[1:]) - 1}]"
    if not isinstance(tree, tuple):
        return f"({int(tree.p) / int(tree.q)!r})"
    if tree[0] == "^":
        product = " * ".join([_expression(tree[1])] * abs(tree[2]))
        return f"({product})" if tree[2] > 0 else f"(1 / ({product}))"
    parts = [_expression(part) for part in tree[1:]]
    return f"{tree[0]}({parts[0]})" if tree[0] in FUNCTIONS else f"({f' {tree[0]} '.join(parts)})"
