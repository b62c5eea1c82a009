"""The exact linear algebra under the proofs, against sympy."""

from fractions import Fraction

import numpy as np
import pytest
import sympy as sp
from flint import fmpq, fmpq_mat
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

import sosframe as sf
from sosframe.exact import pivots
from sosframe.exact.kernels import by_echelon, by_lattice, simplest
from sosframe.exact.semidefinite import is_semidefinite, squares

quick = settings(derandomize=True, deadline=None, max_examples=60)
seeds = st.integers(0, 10**6)


def rebuilt(found, side):
    total = [[fmpq(0)] * side for _ in range(side)]
    for coefficient, vector in found:
        assert coefficient > 0
        for a, u in vector.items():
            for b, v in vector.items():
                total[a][b] += coefficient * u * v
    return fmpq_mat(total)


@quick
@given(seeds, st.integers(1, 5), st.integers(0, 5), st.integers(-1, 1))
def test_semidefiniteness_agrees_with_the_characteristic_polynomial(seed, side, rank, nudge):
    root = np.random.default_rng(seed).integers(-2, 3, (side, rank))
    entries = (root @ root.T).astype(object) * 10**30
    entries[-1, -1] += nudge
    expected = all(c >= 0 for c in (-sp.Matrix(entries)).charpoly().all_coeffs())
    matrix = fmpq_mat(entries.tolist())
    assert is_semidefinite(matrix) == expected
    found = squares(matrix)
    assert rebuilt(found, side) == matrix if expected else found is None


def test_a_long_badly_scaled_matrix_on_both_sides_of_singular():
    side, random = 40, np.random.default_rng(0)
    units = np.array([10**k for k in range(side)], object)
    root = random.integers(-9, 10, (side, side - 1)).astype(object) * units[:, None]
    for shift, expected in [(fmpq(1, 7), True), (fmpq(0), True), (fmpq(-1, 10**30), False)]:
        matrix = fmpq_mat((root @ root.T).tolist()) + shift * fmpq_mat(np.diag(units**2).tolist())
        assert is_semidefinite(matrix) == expected
        if expected:
            assert rebuilt(squares(matrix), side) == matrix


def test_entries_past_the_range_of_floats():
    assert not is_semidefinite(fmpq_mat([[1, 10**400], [10**400, 1]]))
    assert is_semidefinite(fmpq_mat([[10**900, 10**400], [10**400, 1]]))


def pivots_of(matrix):
    columns = [{i: fmpq(int(v)) for i, v in enumerate(column) if v} for column in matrix.T]
    return pivots.Pivots(columns, sparse.csc_array(matrix), np.arange(matrix.shape[1]))


@quick
@given(seeds, st.integers(1, 8), st.integers(1, 10), st.floats(0.1, 1))
def test_pivots_solve_exactly_the_consistent_systems(seed, height, width, density):
    random = np.random.default_rng(seed)
    matrix = random.integers(-2, 3, (height, width)) * (random.random((height, width)) < density)
    rhs = matrix @ random.integers(-3, 4, width) + (random.random(height) < 0.1)
    found = pivots_of(matrix)
    point = found.solve([fmpq(0)] * width, [fmpq(int(v)) for v in rhs])
    rank = sp.Matrix(matrix).rank()
    assert len(found.rows) == rank == sp.Matrix(matrix[found.rows]).rank()
    if sp.Matrix(np.column_stack([matrix, rhs])).rank() > rank:
        assert point is None
    else:
        assert (fmpq_mat(matrix.tolist()) * fmpq_mat(width, 1, point)).entries() == rhs.tolist()


def test_a_dense_block_past_the_limit_is_refused(monkeypatch):
    monkeypatch.setattr(pivots, "MAX_ENTRIES", 8)
    with pytest.raises(sf.TooLargeError, match="3 equations"):
        pivots_of(np.vander([1, 2, 3]))


@quick
@given(st.fractions(-5, 5, max_denominator=40), st.fractions(0, 1, max_denominator=200))
def test_the_simplest_fraction_against_brute_force(low, width):
    found = simplest(low, low + width)
    assert low <= found <= low + width
    assert all(-(-low * q // 1) > (low + width) * q for q in range(1, found.denominator))


def test_kernels():
    noise = 1e-9 * np.random.default_rng(0).normal(size=(4, 1))
    span = by_echelon(np.array([[3.0], [-7], [0], [1]]) / 7.7 + noise, 1e-7)
    assert sp.Matrix(span).nullspace() == [sp.Matrix([3, -7, 0, 1])]
    powers = 2 ** (np.arange(4)[:, None] / 3) + noise
    assert by_echelon(powers, 1e-8) is None
    ((constant, *middle, cubic),) = by_lattice(powers, 1e-7)
    assert constant / cubic == Fraction(-2) and not any(middle)
