"""The path without eigenvectors, against closed forms and against the general method."""

import math

import numpy as np
import pytest
from scipy.linalg import eigh

import sosframe as sf
from benchmarks.peers import programs
from sosframe.solvers.structured import method
from sosframe.solvers.structured.thin import _Inside


@pytest.fixture
def alone(monkeypatch):
    """Call it, and the general method is out of order."""
    return lambda: monkeypatch.setattr(method, "SplitForm", None)


def binary_quadratic(seed, n=52):
    """Weights of unlike sizes and a linear part, on {−1, 1}ⁿ or {0, 1}ⁿ with a few cuts."""
    rng = np.random.default_rng(seed)
    x = sf.PolyMatrix(sf.indeterminates("x", n))
    weights = rng.normal(size=(n, n)) * (rng.random((n, n)) < rng.choice([0.03, 0.3, 1]))
    weights *= 10 ** rng.uniform(-3, 3) * 10 ** rng.uniform(-1, 1, n)
    cuts = [x[i] - x[i + 1] + 0.5 for i in range(seed % 3)]
    domain = sf.SemialgebraicSet(cuts, x**2 - (x if seed % 2 else 1))
    program = sf.Program()
    program.add_sos(x @ weights @ x + weights[0] @ x >= (t := program.scalar()), domain)
    program.maximize(t)
    return program


def test_an_odd_cycle_has_its_known_bound(alone):
    alone()
    solution = programs.max_cut(61, "cycle").solve("structured")
    assert solution.objective == pytest.approx(61 * (1 + math.cos(math.pi / 61)) / 2, rel=1e-7)
    assert solution.check.strict


@pytest.mark.parametrize("seed", range(6))
def test_it_agrees_with_the_general_method(monkeypatch, alone, seed):
    with monkeypatch.context() as patch:
        patch.setattr(method, "is_thin", lambda _: False)
        expected = binary_quadratic(seed).solve("structured").objective
    alone()
    assert binary_quadratic(seed).solve("structured").objective == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("sign", [1, -1])
def test_rays_are_left_to_the_general_method(sign):
    x = sf.PolyMatrix(sf.indeterminates("x", 52))
    cut = x @ programs.laplacian("random", 52) @ x
    program = sf.Program()
    t = program.scalar()
    # With x₀ left free, the cut has no bound. With x₀x₁ ≥ 2, the set is empty.
    domain = ([], x[1:] ** 2 - 1) if sign > 0 else ([x[0] * x[1] - 2], x**2 - 1)
    program.add_sos(cut + x[0] ** 2 <= t, sf.SemialgebraicSet(*domain))
    program.minimize(t)
    assert program.solve("structured").status == ("infeasible" if sign > 0 else "unbounded")


@pytest.mark.parametrize("seed", range(3))
def test_a_step_ends_inside_the_cone_and_near_its_boundary(seed):
    root, step = np.random.default_rng(seed).normal(size=(2, 80, 80))
    matrix, step = root @ root.T + np.eye(80), 5 * (step + step.T)
    reach = -1 / eigh(step, matrix, eigvals_only=True)[0]
    assert 0.7 * reach < _Inside(matrix).towards(step)[1] < reach
    assert _Inside(matrix).towards(matrix)[1] == 1
