from fractions import Fraction

import numpy as np
import pytest

import sosframe as sf

x, y = sf.indeterminates("x y")
(z,) = sf.indeterminates("z", complex=True)
CIRCLE = sf.SemialgebraicSet(equalities=[z * z.conjugate() - 1])


def test_arithmetic_agrees_with_pythons():
    def f(x, y):
        return 2 - (x / (1 + y**2) + 1 / x) ** 2 / (3 + y / x) + (x / y) ** -1 / 3 - y * (1 / x)

    points = np.random.default_rng(0).uniform(1, 2, (2, 5))
    assert np.allclose(f(x, y)(*points), f(*points))
    assert len((1 / x + y / x + np.float64(2) / y).ratios) == 2


@pytest.mark.parametrize(
    ("f", "on", "least", "points"),
    [
        (x / (1 + x**2), None, -0.5, [[-1]]),
        (x**2 + 1 / x**2, None, 2, [[-1], [1]]),
        (1 / x, [x - 1, 2 - x], 0.5, [[2]]),
        (1 / x, [x + 2, -1 - x], -1, [[-1]]),
        (x + y + 1 / (x * y), sf.Box([x, y], 0.5, 2), 3, [[1, 1]]),
        (1 / (1 + x) + 4 / (2 - x), sf.Box([x], -0.5, 1), 3, [[0]]),
        (1 / ((z - 2j) * (z - 2j).conjugate()), CIRCLE, 1 / 9, [[-1j]]),
    ],
)
def test_bounds_minimisers_and_proofs(f, on, least, points):
    found = sf.minimize(f, on)
    assert found.bound == pytest.approx(least, abs=1e-6)
    assert np.allclose(found.minimizers, points, atol=1e-4)
    assert [proof.verify() for proof in found.sign_proofs] == [True] * len(f.ratios)
    assert least - 1e-3 < sf.prove(found.program).objective <= least


def test_a_long_sum_keeps_small_blocks():
    v = sf.indeterminates("v", 8)
    f = sum((k + 1) / (1 + (v[k] - 1) ** 2 + (v[k + 1] - v[k]) ** 2) for k in range(7))
    found = sf.maximize(f, sf.Box(v, -2, 2), sparsity="correlative")
    assert found.bound == pytest.approx(28) and np.allclose(found.maximizers, 1, atol=1e-4)
    assert found.program.size().largest <= 6
    assert 28 <= sf.prove(found.program).objective < 28.01


@pytest.mark.parametrize(
    ("f", "on"),
    [
        (1 / x, None),
        (1 / x, x**2 >= 1),
        (1 / (x**2 - Fraction(1, 10**10)), None),
        (x + 1 / (1 + y**2) + y / (x**2 + y**2 - 1), sf.Ball([x, y], 2)),
        (1 / z.imag, CIRCLE),
        (1 / (x**2 - Fraction(1, 10**30)), None),
        (1 / (1 + x**2 * (1 - x / 1e5) ** 2 - 2e-10 * x**2), None),
    ],
)
def test_a_denominator_that_changes_sign_is_refused(f, on):
    with pytest.raises(sf.ModelError, match=r"changes sign on the set: it is \S+ at"):
        sf.minimize(f, on)


def test_a_narrow_dip_where_the_denominator_nearly_vanishes():
    found = sf.minimize(((x - 1) ** 2 - 1e-12) / ((x - 1) ** 2 + 1e-12), extract=False)
    assert found.bound < -0.95  # −1, as far as the round-off in 1 ± 10⁻¹² shows


def test_no_bound_rests_on_a_sign_that_is_not_proved():
    found = sf.minimize(1 / (x**4 * y**2 + x**2 * y**4 - 3 * x**2 * y**2 + 2))
    assert (found.status, found.bound) == ("unknown", -np.inf)
    assert "is not proved to keep its sign" in found.reason


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: sf.Program().add_sos(1 / x), "only minimize and maximize"),
        (lambda: sf.minimize(x, 1 / x >= 1), "multiply through"),
        (lambda: sf.Program().scalar() / x, "no decision variables"),
        (lambda: 1 / x - sf.Program().scalar(), "no decision variables"),
        (lambda: sf.minimize(1 / (z + 2), CIRCLE), "must be real-valued"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(sf.ModelError, match=message):
        call()
