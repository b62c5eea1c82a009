"""Seeded SOS programs whose answers are known by construction, at scales from 1 to 10⁶.

A *well* is a sum of squares that vanishes near the origin and at one far point, plus a term that
lowers or raises it at the far point only. Lowered, it is negative there, which is confirmed in
rational arithmetic. Raised, it is a sum of squares. A *mean* is the least U with U − φ − ∇V·f ≥ 0,
which bounds the time average of φ, for systems in which an equilibrium attains the bound.
The other `FAMILIES` are in `benchmarks.sos`.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np

import sosframe as sf
from benchmarks.sos import complex_and_rational, faces
from benchmarks.sos.verdicts import feasibility, optimum

TASKS = ("solve", "minimize", "prove", "solve", "mean", "solve", "minimize", "decide")


@dataclass(frozen=True, eq=False)
class Well:
    """``claim`` is negative at ``far`` unless ``holds``, and then it is a sum of squares.

    ``squares`` vanishes at ``far``, and ``bump`` is 1 there.
    """

    x: list[sf.Polynomial]
    far: np.ndarray
    squares: sf.Polynomial
    bump: sf.Polynomial
    depth: float
    holds: bool
    on: sf.SemialgebraicSet | None

    @property
    def claim(self) -> sf.Polynomial:
        return self.squares + 1 + (self.depth if self.holds else -1 - self.depth) * self.bump


def exact_value(p: sf.Polynomial, x: list[sf.Polynomial], point: np.ndarray) -> Fraction:
    """The value of a polynomial's float coefficients at a point, with no rounding."""
    exponents, values = p.to_arrays(x)
    terms = (
        Fraction(float(value)) * math.prod(map(pow, map(Fraction, point.tolist()), row))
        for row, value in zip(exponents.tolist(), values, strict=True)
    )
    return sum(terms, Fraction(0))


def draw_well(rng: np.random.Generator) -> Well:
    n, distance = int(rng.integers(1, 4)), 10 ** rng.uniform(0, 6)
    x = list(sf.indeterminates("x", n))
    axes = np.linalg.qr(rng.normal(size=(n, n)))[0]
    if rng.random() < 0.4:
        axes = np.eye(n)[rng.permutation(n)] * rng.choice([-1, 1])
    along, *across = sf.PolyMatrix(axes) @ sf.PolyMatrix(x)
    u, sextic = along / distance, rng.random() < 0.35
    near = along**2 - 1 if sextic else along
    squares = near**2 * (1 - u) ** 2
    for w in across:
        squares += w**2 + (w**2 / distance) ** 2 * int(rng.integers(2))
    # The depth is at least 10⁻¹² of the terms at the far point, so that floats can hold it.
    size = distance ** (4 if sextic else 2)
    depth = max(10 ** rng.uniform(-0.5, 2), size * 10 ** rng.uniform(-12, -8) * sextic)
    depth = max(depth, 4e-12 * size)
    on: sf.SemialgebraicSet | None = None
    if (kind := rng.random()) < 0.15:
        on = sf.Ball(x, distance * 10 ** rng.uniform(0.2, 2))
    elif kind < 0.25:
        on = sf.SemialgebraicSet([along + 2])
    bump = u ** (4 if sextic else 2)
    well = Well(x, distance * axes[0], squares, bump, depth, bool(rng.random() < 0.5), on)
    assert well.holds or exact_value(well.claim, x, well.far) < -0.5 * depth
    return well


def _solve(rng: np.random.Generator, **options: Any) -> str:
    well, program = draw_well(rng), sf.Program()
    claim: Any = well.claim
    if rng.random() < 0.25:  # congruent to diag(claim, 1)
        claim = sf.PolyMatrix([[claim + well.x[0] ** 2, well.x[0]], [well.x[0], 1]])
    program.add_sos(claim, on=well.on)
    solution = program.solve(strict=bool(rng.random() < 0.25), **options)
    return feasibility(solution.status, well.holds)


def _prove(rng: np.random.Generator, **options: Any) -> str:
    well, program = draw_well(rng), sf.Program()
    program.add_sos(well.claim, on=well.on)
    return feasibility(sf.prove(program, **options).status, well.holds, "proved")


def _decide(rng: np.random.Generator, **options: Any) -> str:
    """The claim with a decision variable added, which may or may not be large enough to help."""
    well, program = draw_well(rng), sf.Program()
    lift = program.scalar("lift")
    program.add_sos(well.claim + lift * well.bump, on=well.on)
    program.add_nonnegative(0.25 * well.depth - lift)
    return feasibility(program.solve(**options).status, well.holds)


def _minimize(rng: np.random.Generator, **options: Any) -> str:
    """squares + depth·(1 − u)² has the least value 0, at the far point alone."""
    well = draw_well(rng)
    u = sf.PolyMatrix(well.far / (well.far @ well.far)) @ sf.PolyMatrix(well.x)
    least = well.depth * rng.choice([-1.0, 1.0, -0.1])
    p = well.squares + well.depth * (1 - u) ** 2 + least
    value = float(exact_value(p, well.x, well.far))  # ``least``, but for the coefficients' rounding
    found = sf.minimize(p, well.on, **options)
    return optimum(found.status, found.bound, value, value, well.depth)


def mean_bound(
    f: list[Any], x: list[Any], quantity: Any, degree: int, level: Any = None
) -> sf.Program:
    """The least U with U − quantity − ∇V·f a sum of squares, for V of this degree.

    With a ``level``, the question is only whether U can be that.
    """
    program = sf.Program()
    V = program.polynomial(x, degree)
    U = program.scalar("U") if level is None else level
    program.add_sos(U - quantity - sum(V.diff(v) * rate for v, rate in zip(x, f, strict=True)))
    program.minimize(U)
    return program


def _mean(rng: np.random.Generator, **options: Any) -> str:
    kind, size = rng.random(), 10 ** rng.uniform(-3, 6)
    x, y, z = sf.indeterminates("x y z")
    if kind < 0.4:  # Lorenz: the mean of z is at most r − 1, its value at two equilibria
        r = float(rng.choice([28, 50, rng.uniform(2, 100)]))
        f = [10 * (y - x), x * (r - z) - y, x * y - 8 / 3 * z]
        system, known, top = (f, [x, y, z], z), r - 1, 10
    elif kind < 0.7:  # every trajectory tends to 0 or ±size
        f = [x - x**3 / size**2]
        system, known, top = (f, [x], x**2), size**2, 14
    else:  # every trajectory but one tends to the circle of this radius
        growth = 1 - (x**2 + y**2) / size**2
        f = [growth * x - y, growth * y + x]
        system, known, top = (f, [x, y], x**2 + y**2), size**2, 10
    degree, strict = 2 * int(rng.integers(1, top // 2 + 1)), bool(rng.random() < 0.25)
    if rng.random() < 0.3:
        level = known * float(rng.choice([0.1, 0.9, 1.1]))
        status = mean_bound(*system, degree, level).solve(strict=strict, **options).status
        return feasibility(status, level > known)
    solution = mean_bound(*system, degree).solve(strict=strict, **options)
    return optimum(solution.status, solution.objective, known, known, known)


def _well_or_mean(seed: int, **options: Any) -> str:
    tasks = {
        "solve": _solve,
        "prove": _prove,
        "decide": _decide,
        "minimize": _minimize,
        "mean": _mean,
    }
    return tasks[TASKS[seed % len(TASKS)]](np.random.default_rng(seed), **options)


# Each family takes so many seeds in turn, and is called with the seed and the options of a solve.
FAMILIES: list[tuple[int, Callable[..., str]]] = [
    (1000, _well_or_mean),
    (200, complex_and_rational.verdict),
    (100, faces.verdict),
]
COUNT = sum(count for count, _ in FAMILIES)


def verdict(seed: int, **options: Any) -> str:
    """What became of one program. A verdict that starts with "false" is a fault."""
    by_place = [family for count, family in FAMILIES for _ in range(count)]
    return by_place[seed % COUNT](seed, **options)
