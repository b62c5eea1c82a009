"""The bounds on a polynomial metric, against its values at many states."""

from functools import partial

import numpy as np
import pytest
from flint import arb, arb_mat, fmpq
from hypothesis import given, settings
from hypothesis import strategies as st

from contraction.proofs.balls import FINE, diagonal, down, precisely, top, up
from contraction.proofs.promises.geometry import metric
from contraction.proofs.promises.geometry.covers import Shape, supremum
from contraction.proofs.promises.geometry.patches import BallPatch, StatePatch
from contraction.proofs.promises.geometry.tables import Table


def random_polynomial(random, states, shape, symmetric):
    """A table, and the same polynomial for numpy."""
    exponents = [random.multinomial(d, [1 / states] * states) for d in (0, 1, 1, 2, 2, 2, 3, 4)]
    exponents = np.array(exponents + [2 * row for row in np.eye(states, dtype=int)])
    values = random.normal(size=(len(exponents), *shape)) / 2
    if symmetric:
        values = (values + values.mT) / 2
        values[0] += 4 * np.eye(shape[0])
    terms = zip(map(tuple, exponents.tolist()), map(arb_mat, values.tolist()), strict=True)
    return Table(states, shape, terms), lambda x: np.tensordot(
        (x[:, None] ** exponents).prod(axis=2), values, 1
    )


def functions(random, states, size):
    """(tables, bound on a patch, values at states) for each quantity."""
    W, w = random_polynomial(random, states, (size, size), True)
    Y, y = random_polynomial(random, states, (2, size), False)
    eye, box = diagonal([1] * size), np.sort(random.normal(size=(size, 2))).tolist()
    pushes = np.array(np.meshgrid(*box)).reshape(size, -1).T
    inverse = lambda x: np.linalg.inv(w(x))  # noqa: E731
    norm = partial(np.linalg.norm, ord=2, axis=(1, 2))
    return [W, Y], [
        (partial(metric.largest_eigenvalue, W, eye, "plain"), lambda x: np.linalg.eigvalsh(w(x))),
        (partial(metric.largest_metric_eigenvalue, W, eye), lambda x: norm(inverse(x))),
        (partial(metric.largest_entry, Y, 1, 0, -1), lambda x: -y(x)[:, 1, 0]),
        (partial(metric.largest_norm, Y), lambda x: norm(y(x))),
        (partial(metric.largest_gain, W, Y), lambda x: norm(y(x) @ inverse(x))),
        (partial(metric.largest_pull, W, Y), lambda x: norm(y(x) @ inverse(x) @ y(x).mT) ** 0.5),
        (
            partial(metric.largest_push, W, box),
            lambda x: np.abs(np.einsum("pi,kij,pj->kp", pushes, inverse(x), pushes)) ** 0.5,
        ),
    ]


@settings(derandomize=True, deadline=None, max_examples=80)
@given(st.integers(0, 10**6), st.integers(1, 6), st.integers(1, 4), st.booleans())
@precisely
def test_no_value_on_a_patch_is_above_its_bound(seed, states, size, ball):
    random = np.random.default_rng(seed)
    center, half = random.normal(size=states) / 3, 10 ** random.uniform(-2, 0, states)
    steps = random.normal(size=(300, states))
    if ball:
        patch = BallPatch(center.tolist(), float(half[0]))
        steps *= (
            half[0] * random.choice([0.3, 1], (300, 1)) / np.linalg.norm(steps, axis=1)[:, None]
        )
    else:
        patch, steps = (
            StatePatch(center.tolist(), half.tolist(), states),
            half * (2 * steps).clip(-1, 1),
        )
    for bound, values in functions(random, states, size)[1]:
        assert values(center + steps).max() <= bound(patch) + 1e-12


@pytest.mark.parametrize("work", [1, 3000, 120_000])
@precisely
def test_a_search_is_sound_however_short_and_tight_when_it_ends(work):
    tables, quantities = functions(np.random.default_rng(3), 2, 2)
    turn, radii = np.linspace(0, 2 * np.pi, 400), np.linspace(0, 0.7, 30)[:, None, None]
    states = (radii * np.column_stack([np.cos(turn), np.sin(turn)]) + [0.1, 0]).reshape(-1, 2)
    for bound, values in quantities:
        found = supremum(bound, tables, Shape.ball((0.1, 0.0), 0.7), work)
        assert (seen := values(states).max()) <= found
        assert work < 10**5 or found < seen + 0.03 * abs(seen)


@precisely
def test_the_largest_eigenvalue_of_a_constant_matrix_is_found_to_ten_digits():
    for M in (np.eye(12), np.diag([1e-30, 1e30]), np.random.default_rng(0).normal(size=(9, 9))):
        M = M @ M.T
        ratio = top(arb_mat(((M + M.T) / 2).tolist()), FINE) / np.linalg.eigvalsh(M)[-1]
        assert 1 - 1e-15 < ratio < 1 + 1e-10


@given(st.fractions())
def test_floats_are_rounded_outwards(value):
    ball = fmpq(value.numerator, value.denominator)
    assert down(ball) <= value <= up(ball)


def test_what_floats_cannot_hold_is_still_bounded():
    huge, tiny = arb(10) ** 400, arb(10) ** -400
    assert (up(huge), down(-huge), up(arb.nan()), down(arb.nan())) == (np.inf, -np.inf) * 2
    assert 1e308 < down(huge) < np.inf and down(tiny) == 0 < up(tiny)
