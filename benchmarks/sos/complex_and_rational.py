"""Seeded complex and rational programs whose answers are known apart from any SOS program.

The answers come from a construction, an eigenvalue or a closed form. For one variable they come
from a fine grid, refined by a scalar search.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.linalg import eigh
from scipy.optimize import minimize_scalar

import sosframe as sf
from benchmarks.sos.verdicts import ACCURACY, feasibility, optimum

Random = np.random.Generator


def _normal(rng: Random, *shape: int) -> np.ndarray:
    return rng.normal(size=shape) + 1j * rng.normal(size=shape)


def _hermitian(rng: Random, side: int) -> np.ndarray:
    A = _normal(rng, side, side)
    return A + A.conj().T


def _squared(p: Any) -> Any:
    return (p * p.conjugate()).real


def _circle() -> tuple[sf.Polynomial, sf.SemialgebraicSet]:
    (z,) = sf.indeterminates("z", complex=True)
    return z, sf.SemialgebraicSet(equalities=[_squared(z) - 1])


def _least(f: Callable[[Any], Any], low: float, high: float) -> float:
    """The least value of a function of one variable that has no narrow dips."""
    grid, step = np.linspace(low, high, 20_001, retstep=True)
    best = grid[np.argmin(f(grid))]
    bounds = max(best - step, low), min(best + step, high)
    return float(min(f(best), minimize_scalar(f, bounds=bounds, method="bounded").fun))


def _judged(found: sf.Minimum, known: float, size: float, value: Callable[..., Any]) -> str:
    """The verdict on a bound, and on the minimisers, whose values are found by ``value``."""
    if any(abs(value(*point) - known) > ACCURACY * size for point in found.minimizers):
        return "false minimiser"
    return optimum(found.status, found.bound, known, known, size)


def _trigonometric(rng: Random, **options: Any) -> str:
    z, circle = _circle()
    size = 10 ** rng.uniform(-4, 6)
    c = size * _normal(rng, int(rng.integers(2, 25)))
    found = sf.minimize((c @ sf.monomials([z], len(c) - 1)).real, circle, **options)
    known = _least(lambda t: np.polyval(c[::-1], np.exp(1j * t)).real, -3.2, 3.2)
    return _judged(found, known, size, lambda w: np.polyval(c[::-1], w).real)


def _threshold(rng: Random, prove: bool, **options: Any) -> str:
    """A Hermitian matrix on the circle, shifted to just above or below semidefinite."""
    z, circle = _circle()
    side, degree = int(rng.integers(1, 4)), int(rng.integers(1, 4))
    C = np.round(8 * _normal(rng, degree + 1, side, side))
    half: Any = sum(C[k] * z**k for k in range(degree + 1))

    def lowest(t: Any) -> Any:
        values = np.tensordot(np.exp(1j * np.multiply.outer(t, np.arange(degree + 1))), C, 1)
        return np.linalg.eigvalsh(values + values.conj().mT)[..., 0]

    holds = bool(rng.random() < 0.5)
    shift = _least(lowest, -3.2, 3.2) - (1 if holds else -1) * 10 ** rng.uniform(-3, 0)
    program = sf.Program()
    program.add_sos(half + half.H - shift * np.eye(side), circle)
    if prove:
        return feasibility(sf.prove(program, **options).status, holds, "proved")
    return feasibility(program.solve(**options).status, holds)


def _sphere(rng: Random, **options: Any) -> str:
    """zᴴAz on a sphere is least at an eigenvector."""
    n, radius = int(rng.integers(2, 6)), 10 ** rng.uniform(-3, 4)
    z, A = sf.PolyMatrix(sf.indeterminates("z", n, complex=True)), _hermitian(rng, n)
    sphere = sf.SemialgebraicSet(equalities=[_squared(z).sum() - radius**2])
    degree = 4 if n < 4 and rng.random() < 0.5 else 2
    found = sf.minimize(z.conjugate() @ A @ z, sphere, degree, **options)
    known = np.linalg.eigvalsh(A)[0] * radius**2
    return _judged(found, known, radius**2, lambda *w: np.vdot(w, A @ w).real)


def _roots(rng: Random, **options: Any) -> str:
    """Squared moduli that all vanish where z₁ is a root and each next z follows from the last."""
    n, radius = int(rng.integers(1, 6)), 10 ** rng.uniform(-2, 3)
    z = sf.indeterminates("z", n, complex=True)
    p = _squared(np.prod([z[0] / radius - root for root in _normal(rng, int(rng.integers(1, 4)))]))
    for k in range(1, n):
        p += _squared((z[k] - _normal(rng, 1)[0] * z[k - 1]) / radius - 1j)
    least = float(rng.choice([-1.0, 2.0]))
    sparsity = [None, "correlative", "both"][int(rng.integers(3))]
    found = sf.minimize(p + least, sparsity=sparsity, **options)
    return _judged(found, least, 1.0, lambda *w: p(*w).real + least)


def _far_well(rng: Random, **options: Any) -> str:
    """A claim that is 1 at the origin and ±depth at one far point, where its squares vanish too."""
    z, w = sf.indeterminates("z w", complex=True)
    distance, holds = 10 ** rng.uniform(0, 5), bool(rng.random() < 0.5)
    u = z * np.exp(2j * np.pi * rng.random()) / distance
    depth = max(10 ** rng.uniform(-0.5, 2), 1e-11 * distance**2)
    claim = _squared(z * (1 - u)) + 1 + (depth if holds else -1 - depth) * _squared(u)
    if rng.random() < 0.5:
        claim += _squared(w - 1j * z)
    program = sf.Program()
    program.add_sos([[claim + _squared(z), z.conjugate()], [z, 1]] if rng.random() < 0.3 else claim)
    return feasibility(program.solve(**options).status, holds)


def _phases(rng: Random, **options: Any) -> str:
    """On a tree, each term Re(c·zᵢz̄ⱼ) can be −|c| at once."""
    n = int(rng.integers(3, 16))
    z, c = sf.indeterminates("z", n, complex=True), _normal(rng, n - 1)
    p: Any = sum((c[k - 1] * z[k] * z[rng.integers(k)].conjugate()).real for k in range(1, n))
    torus = sf.SemialgebraicSet(equalities=[_squared(each) - 1 for each in z])
    sparsity = [None, "correlative", "term"][int(rng.integers(3))]
    found = sf.minimize(p, torus, sparsity=sparsity, **options)
    return _judged(found, -np.abs(c).sum(), n, lambda *w: p(*w).real)


def _gain(rng: Random, **options: Any) -> str:
    """The peak of a stable filter's squared gain."""
    z, circle = _circle()
    n = int(rng.integers(1, 5))
    b = _normal(rng, n + 1) * 10 ** rng.uniform(-2, 2)
    a = np.poly(rng.uniform(0, 0.8, n) * np.exp(2j * np.pi * rng.random(n)))

    def loss(w: Any) -> Any:
        return -(np.abs(np.polyval(b, w) / np.polyval(a, w)) ** 2)

    powers = sf.monomials([z], n)[::-1]
    found = sf.minimize(-_squared(b @ powers) / _squared(a @ powers), circle, **options)
    known = _least(lambda t: loss(np.exp(1j * t)), -3.2, 3.2)
    return _judged(found, known, -known, loss)


def _rayleigh(rng: Random, **options: Any) -> str:
    """A ratio of quadratic forms is least at a generalised eigenvector."""
    n = int(rng.integers(2, 6))
    x = sf.PolyMatrix([1, *sf.indeterminates("x", n - 1)])
    A, root = _hermitian(rng, n).real * 10 ** rng.uniform(-3, 3), rng.normal(size=(n, n))
    B, sign = root @ root.T + 0.1 * np.eye(n), rng.choice([-1, 1])
    f = (sign * x @ A @ x) / (sign * x @ B @ x)
    values = eigh(A, B, eigvals_only=True)
    return _judged(sf.minimize(f, **options), values[0], np.abs(values).max(), f)


def _wells(rng: Random, **options: Any) -> str:
    """A sum of −1/((x − a)² + c), on an interval."""
    (x,) = sf.indeterminates("x")
    count, width = int(rng.integers(1, 5)), 10 ** rng.uniform(-2, 3)
    pairs = list(zip(rng.uniform(-1, 1, count), rng.uniform(0.05, 1, count), strict=True))

    def f(t: Any) -> Any:
        return sum(-1 / ((t / width - a) ** 2 + c) for a, c in pairs)

    known = _least(f, -width, width)
    return _judged(sf.minimize(f(x), sf.Box([x], -width, width), **options), known, -known, f)


def _ratios(rng: Random, **options: Any) -> str:
    """A chain of ratios, each of which is least at one point."""
    n = int(rng.integers(3, 8))
    x, best = sf.PolyMatrix(sf.indeterminates("x", n)), rng.uniform(-1, 1, n)
    e, depths = x - best, rng.uniform(0.5, 2, n - 1)
    f: Any = sum(-depths[k] / (1 + e[k] ** 2 + 3 * (e[k + 1] - e[k]) ** 2) for k in range(n - 1))
    found = sf.minimize(f, sf.Box(x, -2, 2), sparsity="correlative", **options)
    return _judged(found, -depths.sum(), n, f)


def _pole(rng: Random, **options: Any) -> str:
    """1/(‖x − a‖² + c) on the unit ball, which has a pole there exactly if c < 0."""
    n = int(rng.integers(1, 4))
    x, a = sf.PolyMatrix(sf.indeterminates("x", n)), rng.uniform(-0.5, 0.5, n)
    c = rng.choice([-1, 1]) * 10 ** rng.uniform(-6, -1)
    f = 1 / ((x - a) @ (x - a) + c)
    try:
        found = sf.minimize(f, sf.Ball(x, 1), **options)
    except sf.ModelError as error:
        return "infeasible" if c < 0 and "changes sign" in str(error) else "false refusal"
    if c < 0:
        return "unknown" if found.status == "unknown" else f"false {found.status}"
    return _judged(found, 1 / ((1 + np.linalg.norm(a)) ** 2 + c), 1.0, f)


def verdict(seed: int, **options: Any) -> str:
    """What became of one program. A rightly refused denominator counts as "infeasible"."""
    rng = np.random.default_rng(seed)
    hermitian = (_trigonometric, _sphere, _roots, _far_well, _phases)
    tasks = (*hermitian, _gain, _rayleigh, _wells, _ratios, _pole)
    kind = seed % (len(tasks) + 2)
    if kind < len(tasks):
        return tasks[kind](rng, **options)
    return _threshold(rng, kind == len(tasks), **options)
