"""Values of a term's tree: in floats, in balls, and in sympy."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from flint import arb, ctx

from contraction.plants.checks import Floats
from contraction.proofs.terms.expressions import Tree, evaluate, variables

_PRECISION = 128


def _number(value: Any) -> np.float64:
    return np.float64(int(value.p) / int(value.q))


def _call(name: str, value: Any) -> Any:
    return getattr(np, "arctan" if name == "atan" else name)(value)


def in_floats(tree: Tree, values: Mapping[str, Any]) -> Any:
    """NaN or infinite where the term is undefined."""
    return evaluate(tree, values, _number, _call)


def in_balls(tree: Tree, values: Mapping[str, Any]) -> arb:
    """At one point of floats or rationals. The ball is not finite where the term is undefined."""
    with ctx.workprec(_PRECISION):
        return evaluate(tree, {name: arb(value) for name, value in values.items()}, arb)


def in_sympy(tree: Tree) -> Any:
    import sympy

    return evaluate(
        tree,
        {name: sympy.Symbol(name) for name in variables(tree)},
        lambda value: sympy.Rational(int(value.p), int(value.q)),
        lambda name, value: getattr(sympy, name)(value),
    )


def deviation(tree: Tree, values: Mapping[str, Floats], radii: Mapping[str, Any]) -> Any:
    """A bound on the change of a term as each variable moves by up to its radius."""
    if not isinstance(tree, tuple):
        return radii.get(tree, 0.0)
    kind, *parts = tree
    if kind == "+":
        return sum(deviation(part, values, radii) for part in parts)
    if kind == "*":
        sizes = [np.abs(in_floats(part, values)) for part in parts]
        moved = (s + deviation(part, values, radii) for s, part in zip(sizes, parts, strict=True))
        return math.prod(moved) - math.prod(sizes)
    a, r = in_floats(parts[0], values), deviation(parts[0], values, radii)
    if kind in ("sin", "cos"):  # Taylor's theorem
        return np.minimum(np.abs(_call("cos" if kind == "sin" else "sin", a)) * r + r**2 / 2, r)
    # The others change most at an end, unless a pole lies between.
    low, here, high = (v ** parts[1] if kind == "^" else _call(kind, v) for v in (a - r, a, a + r))
    pole = (kind == "^" and parts[1] < 0) & (np.abs(a) <= r)
    return np.where(pole, np.nan, np.maximum(np.abs(low - here), np.abs(high - here)))


def _is_sharp(ball: arb) -> bool:
    return ball.is_finite() and ball.rel_one_accuracy_bits() > 60


def same_functions(trees: Sequence[Tree]) -> tuple[int, int] | None:
    """Two terms that agree to some 35 digits at all the trial points where both are defined."""
    held, rng = [variables(tree) for tree in trees], np.random.default_rng(0)
    names = sorted(set().union(*held))
    sizes = 10.0 ** np.array([-12, -9, -6, -4, -2, -1, -0.5, 0, 0, 0.5, 1, 2, 3, 5, 8])
    points = sizes[:, None] * rng.uniform(0.5, 2, (len(sizes), len(names)))
    points = np.vstack([points, -points[::2], (points * rng.choice([-1, 1], points.shape))[1::2]])
    columns = dict(zip(names, points.T.tolist(), strict=True))
    balls = [
        [in_balls(tree, {name: columns[name][i] for name in own}) for i in range(len(points))]
        for tree, own in zip(trees, held, strict=True)
    ]
    values = np.array([[float(b) if _is_sharp(b) else np.nan for b in row] for row in balls])
    for j, row in enumerate(values):
        both = ~np.isnan(values[:j]) & ~np.isnan(row)
        close = (np.isclose(values[:j], row, 1e-9, 1e-20) | ~both).all(axis=1)
        for i in np.flatnonzero(close & (both.sum(axis=1) > 2)):
            if all(a.overlaps(b) for a, b in zip(balls[i], balls[j], strict=True)):
                return int(i), j
    return None
