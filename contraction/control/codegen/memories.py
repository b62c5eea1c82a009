"""The C for states that the caller does not measure: integrators, and earlier outputs and inputs.

Each function gives what it adds to the blanks of the templates.
"""

from __future__ import annotations

from contraction.control.design import Law

from .text import filled, statements, table


def integrators(law: Law, prefix: str) -> dict[str, str]:
    n, count = law.W.n, len(law.integral)
    if not law.clock.period:
        raise ValueError("integrators in C need a period: design the result with a sample_time")
    return {
        "members": f"    double integral[{count}]; /* needs a step every SAMPLE_TIME */\n",
        "tables": table("INTEGRATED", law.integral, "int"),
        "recall": f"    for (int i = 0; i < {count}; i++) state[{n} + i] = memory->integral[i];\n",
        "remember": filled("integrators.c", NAME=prefix, count=count),
    }


def lags(law: Law) -> dict[str, str]:
    """The state is the p outputs, then the earlier outputs and the earlier inputs, newest first."""
    p, (n, m) = law.plants.structure.measured, law.G.shape
    inputs = law.plants.lags * p
    recall = [
        "/* Before the first step, the outputs were the same and the inputs the feedforward. */",
        f"for (int a = {p}; a < {n}; a++) state[a] = memory->started ? memory->earlier[a - {p}]",
        f"    : a < {inputs} ? x[a % {p}] : FEEDFORWARD[(a - {inputs}) % M];",
    ]
    remember = [
        "/* A step with no feedback breaks the record, which then starts again. */",
        "memory->started = !(status & FAILED);",
        f"for (int a = {p}; a < {n}; a++) memory->earlier[a - {p}] = a < {inputs} ? state[a - {p}]",
        f"    : a < {inputs + m} ? u[a - {inputs}] : state[a - M];",
    ]
    return {
        "members": f"    double earlier[{n - p}]; /* outputs, then inputs */\n    int started;\n",
        "recall": statements(recall) + "\n",
        "remember": statements(remember) + "\n",
    }
