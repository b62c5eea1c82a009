"""Programs whose feasible sets have no interior, for reasons that no single monomial shows.

Each has a known answer, and is then disguised: its indeterminates are mixed, shifted and given
other units, and its constraints are scaled.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import numpy as np

import sosframe as sf
from benchmarks.sos.verdicts import feasibility, optimum

BOUNDS = {6: 1.94240, 8: 1.93133, 10: 1.91623}  # of `absorbing_set`, by the degree


def absorbing_set(
    degree: int,
    growth: Any = Fraction(1, 5),
    start: Any = Fraction(1, 4),
    weights: Sequence[float] = (1, 1, 1),
    unit: Any = 1,
) -> sf.Program:
    """Fantuzzi and Goluskin's bound on x² + y² along the trajectories from x² + y² = ``start``.

    V's terms of highest degree must be a power of x² + y², and its rate vanishes at two equilibria.
    Neither the constraints' ``weights`` nor the indeterminates' ``unit`` changes the answer.
    """
    names = list(sf.indeterminates("x y"))
    x, y = (name / unit for name in names)
    r = x**2 + y**2
    f = [unit * (growth * x + y - y * r), unit * (-2 * growth * y + x * r)]
    program = sf.Program()
    V, U = program.polynomial(names, degree), program.scalar("U")
    program.add_sos(-weights[0] * (V.diff(names[0]) * f[0] + V.diff(names[1]) * f[1]))
    program.add_sos(weights[1] * (V - r))
    program.add_sos(weights[2] * (U - V), on=sf.SemialgebraicSet(equalities=[r - start]))
    program.minimize(U)
    return program


def robinson(x: Any, y: Any) -> Any:
    """Robinson's form, dehomogenised. It is a sum of squares once 3825/4096 is added."""
    mixed = x**4 * y**2 + x**2 * y**4 + x**4 + x**2 + y**4 + y**2
    return x**6 + y**6 + 1 - mixed + 3 * x**2 * y**2


def behind_two_faces() -> sf.Polynomial:
    """A rational sum of squares whose Gram matrices two hidden faces confine, one in the other."""
    a, b, c = sf.indeterminates("a b c")
    r, w, k = a**2 + b**2, c - 81, Fraction(431, 432)
    rest = 1 - k**2 + (6 - 2 * k) * r + 4 * a**2 * b**2
    return (w * (r + k) + 216) ** 2 + w**2 * rest + 27


def fejer(n: int, real: bool, names: str = "c s") -> sf.Program:
    """The largest a₁ with 1 + Σ aₖ cos kt ≥ 0 up to k = n, in (cos t, sin t) or in e^(it)."""
    if real:
        c, s = sf.indeterminates(names)
        circle, cosines = c**2 + s**2 - 1, [c**0, c]
        while len(cosines) <= n:
            cosines.append(2 * c * cosines[-1] - cosines[-2])
        waves = sf.PolyMatrix(cosines[1:])
    else:
        (z,) = sf.indeterminates("z", complex=True)
        circle, waves = z * z.conjugate() - 1, sf.monomials([z], n, min_degree=1).real
    program = sf.Program()
    a = program.vector(n)
    program.add_sos(1 + a @ waves, on=sf.SemialgebraicSet(equalities=[circle]))
    program.maximize(a[0])
    return program


def _fraction(rng: np.random.Generator, low: int, high: int) -> Fraction:
    return Fraction(int(rng.integers(4 * low, 4 * high + 1)), 4)


def _disguised(rng: np.random.Generator) -> list[sf.Polynomial]:
    """Two independent affine functions, with rational coefficients, in a random unit."""
    x, y = (name * Fraction(10) ** int(rng.integers(-2, 3)) for name in sf.indeterminates("x y"))
    a, b = _fraction(rng, 0, 1), _fraction(rng, 0, 1)
    return [x + a * y + _fraction(rng, -1, 1) / 2, y - b * x + _fraction(rng, -1, 1) / 2]


def _weight(rng: np.random.Generator) -> Fraction:
    return Fraction(10) ** int(rng.integers(-4, 5))


def _largest(claim: Any, share: Any, known: float, weight: Fraction, **options: Any) -> str:
    """The verdict on the largest t for which claim − t · share is a sum of squares."""
    program = sf.Program()
    t = program.scalar("t")
    program.add_sos(weight * (claim - t * share))
    program.maximize(t)
    solution = program.solve(**options)
    return optimum(solution.status, solution.objective, known, known, max(abs(known), 1.0))


def _absorbing(rng: np.random.Generator, **options: Any) -> str:
    degree = int(rng.choice(list(BOUNDS)))
    weights, unit = 10 ** rng.uniform(-4, 4, 3), 10 ** rng.uniform(-2, 2)
    solution = absorbing_set(degree, weights=weights.tolist(), unit=unit).solve(**options)
    return optimum(solution.status, solution.objective, BOUNDS[degree], BOUNDS[degree], 0.02)


def _robinson(rng: np.random.Generator, **options: Any) -> str:
    """An affine change of the indeterminates keeps the bound."""
    return _largest(robinson(*_disguised(rng)), 1, -3825 / 4096, _weight(rng), **options)


def _double_roots(rng: np.random.Generator, **options: Any) -> str:
    """In one indeterminate, q²(p − t) is a sum of squares exactly when t is at most p's minimum."""
    (x,) = sf.indeterminates("x")
    u = x * Fraction(10) ** int(rng.integers(-2, 3))
    q = (u**2 - _fraction(rng, 1, 3)) * (u - _fraction(rng, -1, 1)) ** int(rng.integers(2))
    least, at = _fraction(rng, -3, 3), _fraction(rng, -2, 2) + Fraction(1, 8)
    p = (u - at) ** 2 * (u**2 + 1) + least
    return _largest(q**2 * p, q**2, float(least), _weight(rng), **options)


def _valley(rng: np.random.Generator, **options: Any) -> str:
    """Rosenbrock's valley, whose terms of highest degree are a power of one linear form."""
    u, v = _disguised(rng)
    least = _fraction(rng, -3, 3)
    valley = int(rng.integers(1, 20)) * (v - u**2) ** 2 + (1 - u) ** 2 + least
    return _largest(valley, 1, float(least), _weight(rng), **options)


def _shifted_equilibrium(rng: np.random.Generator, **options: Any) -> str:
    """The least V(x₀) with V̇ ≤ −|x − e|² and V ≥ 0, for a stable linear system at rest at e.

    It is the integral of |x − e|² from x₀, which Lyapunov's equation gives.
    """
    from scipy.linalg import solve_continuous_lyapunov

    n = int(rng.integers(2, 4))
    A = rng.integers(-4, 5, (n, n)) / 2
    A -= np.eye(n) * math.ceil(np.linalg.eigvals(A).real.max() + 0.5)
    rest, offset = rng.integers(-8, 9, n) / 4, rng.integers(1, 5, n) / 2
    known = float(offset @ solve_continuous_lyapunov(A.T, -np.eye(n)) @ offset)
    x = list(sf.indeterminates("x", n))
    error = sf.PolyMatrix(x) - rest
    program = sf.Program()
    V = program.polynomial(x, int(rng.choice([2, 4])))
    rate = sum(V.diff(name) * f for name, f in zip(x, sf.PolyMatrix(A) @ error, strict=True))
    program.add_sos(_weight(rng) * (-rate - error @ error))
    program.add_sos(_weight(rng) * V)
    program.minimize(V.subs(dict(zip(x, (rest + offset).tolist(), strict=True))))
    solution = program.solve(**options)
    return optimum(solution.status, solution.objective, known, known, known)


def _common_zeros(rng: np.random.Generator, **options: Any) -> str:
    """Squares that all vanish at the same few points, or the same lowered a little. To prove."""
    u, v = _disguised(rng)
    first, second = u**2 - _fraction(rng, 1, 3), v**2 - u * _fraction(rng, -1, 1) / 2 - 1
    claim = first**2 * (1 + v**2 * int(rng.integers(2))) + second**2 + (first + second) ** 2
    holds = bool(rng.random() < 0.75)
    program = sf.Program()
    program.add_sos(_weight(rng) * (claim - (0 if holds else Fraction(1, 10**9))))
    return feasibility(sf.prove(program, **options).status, holds, "proved")


KINDS = (_absorbing, _robinson, _double_roots, _valley, _shifted_equilibrium, _common_zeros)


def verdict(seed: int, **options: Any) -> str:
    """What became of one program."""
    return KINDS[seed % len(KINDS)](np.random.default_rng(seed), **options)
