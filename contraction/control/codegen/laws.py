"""The C function `feedback` of each kind of law, which gives u − u* from e = x − x*."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

import sosframe as sf
from contraction.control.arrays import Array, ArrayPolynomial, inverse
from contraction.control.design import Law
from contraction.control.geodesics.paths import exact_rule, rule

from .text import entry, filled, function, table, total

_ORDERS = (5, 7, 9, 12, 16, 22, 30, 42, 60)
_DEPTH = 4
"""The number of earlier paths from which the next is extrapolated."""

_MOST_UNKNOWNS = 600
"""The largest side of a geodesic's Hessian, which the caller's struct holds."""

_SIGNATURE = "int feedback(Memory *memory, const double e[N], double du[M])"
_ENERGY = [
    "memory->energy = 0;",
    "for (int i = 0; i < N * N; i++) memory->energy += e[i / N] * METRIC[i] * e[i % N];",
]


class Code(NamedTuple):
    """Definitions that end in `feedback`, the members that they need in the memory, and words."""

    source: str
    members: str
    summary: str


def explicit(law: Law, target: Array) -> Code:
    assert law.polynomial is not None
    change, scale = law.polynomial.moved(target).change, _scale(law)
    lines = ["double z[N];", "for (int a = 0; a < N; a++) z[a] = e[a] * SHRINK[a];", "(void)z;"]
    lines += [f"du[{j}] = {entry(change, j, scale=scale) or 0};" for j in range(change.shape[0])]
    source, lines = table("SHRINK", 1 / scale), [*lines, "memory->energy = -1;"]
    if not law.W.degree:
        source += table("METRIC", inverse(law.W.source))
        lines[-1:] = _ENERGY
    summary = "p(x) - p(TARGET), in powers of the scaled error z."
    source += "\n" + function(summary, _SIGNATURE, [*lines, "return 0;"])
    return Code(source[:-1], "", "The law is a polynomial, so every step takes the same time.")


def straight(law: Law, offset: str) -> Code:
    nodes, weights = exact_rule(law.Y.degree)
    source = _coordinates(law, offset) + table("METRIC", inverse(law.W.source))
    source += table("NODE", nodes) + table("WEIGHT", weights) + "\n" + _gain(law.Y, _scale(law))
    source += filled("straight.c", nodes=len(nodes))
    return Code(source, "", "The metric is constant, so every step takes the same time.")


def linear(metric: Array, gain: Array) -> Code:
    source = table("METRIC", metric) + table("GAIN", gain) + "\n"
    lines = [*_ENERGY, "for (int j = 0; j < M; j++) du[j] = 0;"]
    lines += ["for (int i = 0; i < M * N; i++) du[i / N] += GAIN[i] * e[i % N];", "return 0;"]
    source += function("The law is linear.", _SIGNATURE, lines)
    return Code(source[:-1], "", "The law is linear, so every step takes the same time.")


def curved(law: Law, target: Array, offset: str, order: int) -> Code:
    """For paths of a degree up to ``order``."""
    n = len(target)
    modes = [each - 1 for each in _ORDERS if each < order] + [order - 1]
    size = modes[-1] * n
    if size > _MOST_UNKNOWNS:
        raise sf.TooLargeError(
            f"a path of order {order} in {n} states has {size} unknowns, and the most in C is "
            f"{_MOST_UNKNOWNS}; lower max_order"
        )
    counts = [3 * each // 2 + 3 + math.ceil(law.Y.degree / 2) for each in modes]
    rules = []
    for grid in map(rule, modes, counts):
        pairs = np.stack([grid.values[:, 1:], grid.slopes[:, 1:]], axis=2)
        rows = [grid.weights, grid.values[:, 0], pairs.reshape(len(pairs), -1)]
        rules.append(np.column_stack(rows).ravel())
    scale = _scale(law)
    parts = [
        _coordinates(law, offset),
        table("UNIT", np.sqrt(np.diag(law.W.at(target)))),
        table("MODES", modes, "int"),
        table("NODES", counts, "int"),
        table("FIRST", np.cumsum([0, *map(len, rules[:-1])]), "int"),
        table("RULE", np.concatenate(rules)) + "\n",
        _momentum(law.W, scale),
        _force(law.W, scale),
        _gain(law.Y, scale),
        filled("geodesic.c", levels=len(modes), size=size, depth=_DEPTH),
    ]
    members = (
        "    /* The rest is the warm start of the geodesic, and is private. */\n"
        f"    double bend[{size}], past[{_DEPTH}][{n + size}];\n"
        f"    double inverse[{size * size}], metric[{n * n}];\n"
        "    int level, ready, depth, spent;\n"
    )
    summary = (
        f"Each step finds a geodesic of degree up to {order}, starting from those before. The "
        "first step, and one after a jump of the state, take far longer than the rest, so time "
        "those too. The path is a local minimum of the energy."
    )
    return Code("".join(parts), members, summary)


def next_order(order: int) -> int:
    """The order after this one, or the last."""
    return next((each for each in _ORDERS if each > order), _ORDERS[-1])


def _scale(law: Law) -> Array:
    """Powers of two near the region's half-widths, which scale the states with no rounding."""
    half = law.domain.half
    return np.ldexp(1.0, np.frexp(np.where(np.isfinite(half), half, 1.0))[1] - 1)


def _coordinates(law: Law, offset: str) -> str:
    note = (
        "/* Polynomials are in z = (OFFSET + x - TARGET) * SHRINK, so that terms do not cancel. */"
    )
    return f"{note}\n{offset}" + table("SHRINK", 1 / _scale(law))


def _gain(Y: ArrayPolynomial, scale: Array) -> str:
    m, n = Y.shape
    rows = [
        total(f"({y}) * p[{a}]" for a in range(n) if (y := entry(Y, j, a, scale=scale)))
        for j in range(m)
    ]
    lines = [f"du[{j}] = {row or 0};" for j, row in enumerate(rows)]
    return function(
        "Y(x) p.", "void gain(const double z[N], const double p[N], double du[M])", lines
    )


def _force(W: ArrayPolynomial, scale: Array) -> str:
    lines = []
    for a in range(W.n):
        terms = (
            f"{'0.5 * ' * (i == j)}({slope}) * p[{i}] * p[{j}]"
            for i in range(W.n)
            for j in range(i + 1)
            if (slope := entry(W.gradient, a, i, j, scale=scale))
        )
        lines.append(f"f[{a}] = -({text});" if (text := total(terms)) else f"f[{a}] = 0;")
    signature = "void force(const double z[N], const double p[N], double f[N])"
    return function("-p' (dW/dx_a) p / 2 for each state a.", signature, lines)


def _momentum(W: ArrayPolynomial, scale: Array) -> str:
    """W = L D Lᵀ written out, with cᵢⱼ = Lᵢⱼ Dⱼ and rⱼ = 1/Dⱼ. It needs no square root."""
    n, lines = W.n, []
    for i in range(n):
        for j in range(i + 1):
            value = entry(W, i, j, scale=scale) or "0"
            value += "".join(f" - c{i}_{k} * l{j}_{k}" for k in range(j))
            last = f"r{i} = 1 / c{i}_{i}" if i == j else f"l{i}_{j} = c{i}_{j} * r{j}"
            lines.append(f"const double c{i}_{j} = {value}, {last};")
    for i in range(n):
        lines.append(f"p[{i}] = v[{i}]" + "".join(f" - l{i}_{k} * p[{k}]" for k in range(i)) + ";")
    for i in reversed(range(n)):
        later = "".join(f" - l{k}_{i} * p[{k}]" for k in range(i + 1, n))
        lines.append(f"p[{i}] = p[{i}] * r{i}{later};")
    lines.append("return " + " && ".join(f"c{i}_{i} > 0" for i in range(n)) + ";")
    signature = "int momentum(const double z[N], const double v[N], double p[N])"
    return function("Solve W(x) p = v, if W(x) is positive definite.", signature, lines)
