import itertools

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial import Delaunay

import sosframe as sf

x, y = sf.indeterminates("x y")


def test_published_newton_basis():
    basis = sf.newton_basis(4 * x**4 * y**6 + x**2 - x * y**2 + y**2)
    assert set(basis) == {x, y, x * y, x * y**2, x**2 * y**3}


@settings(max_examples=15, derandomize=True, deadline=None)
@given(st.integers(0, 10**6))
def test_newton_basis_agrees_with_a_triangulation(seed):
    exponents = np.vstack(
        [np.random.default_rng(seed).integers(0, 9, (4, 2)), [[2, 2], [3, 2], [2, 3]]]
    )
    p = sf.Polynomial.from_arrays(exponents, np.ones(7), [x, y])
    hull = Delaunay(exponents)
    grid = itertools.product(range(5), repeat=2)
    expected = {x**i * y**j for i, j in grid if hull.find_simplex([2 * i, 2 * j], tol=1e-9) >= 0}
    assert set(sf.newton_basis(p)) == expected


def test_zero_diagonals_cut_deeper_than_the_polytope():
    p = 1 + x**4 * y**2 + x**2 * y**4
    program = sf.Program()
    program.add_sos(p)
    assert (len(sf.newton_basis(p)), sum(program.size().gram_sides)) == (4, 3)
