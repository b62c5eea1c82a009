import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import sosframe as sf

x, y = sf.indeterminates("x y")


@settings(max_examples=20, deadline=None, derandomize=True)
@given(st.integers(0, 10**6), st.sampled_from([(0, 1), (1000, 1), (0, 1e-4), (-3e4, 1e3)]))
def test_a_cubic_on_an_interval_agrees_with_a_grid(seed, place):
    (center, width), c = place, np.random.default_rng(seed).normal(size=4)
    u = (x - center) / width
    found = sf.minimize(
        sum(c[k] * u**k for k in range(4)), sf.Box([x], [center - width], [center + width])
    )
    grid = np.linspace(-1, 1, 20001)
    values = np.polyval(c[::-1], grid)
    assert found.bound == pytest.approx(values.min(), abs=1e-5)
    assert (found.minimizers[0][0] - center) / width == pytest.approx(
        grid[values.argmin()], abs=2e-3
    )


def test_four_minimisers_by_flat_extension_and_their_moments():
    found = sf.minimize((x**2 - 1) ** 2 + (y**2 - 4) ** 2, sf.Ball([x, y], 3), degree=6)
    assert found.flat and found.variables == ("x", "y")
    assert np.array(found.minimizers) == pytest.approx(
        np.array([[-1, -2], [-1, 2], [1, -2], [1, 2]]), abs=1e-3
    )
    assert found.moments(sf.PolyMatrix([1, x, x**2, y**2])) == pytest.approx([1, 0, 1, 4], abs=1e-3)


def test_a_loose_bound_has_no_minimiser():
    a = sf.PolyMatrix(sf.indeterminates("a", 3))
    cut = a[0] * a[1] + a[1] * a[2] + a[0] * a[2]
    signs = sf.SemialgebraicSet(equalities=[entry**2 - 1 for entry in a])
    loose = sf.minimize(cut, signs, degree=2)
    assert loose.bound == pytest.approx(-1.5, abs=1e-6)
    assert not loose.minimizers and "not extractable" in loose.reason
    assert sf.minimize(cut, signs, degree=4).bound == pytest.approx(-1, abs=1e-6)


def test_an_empty_set_and_an_unbounded_polynomial():
    assert sf.minimize(x, sf.SemialgebraicSet([-1 - x**2])).bound == np.inf
    assert sf.minimize(x**3).bound == -np.inf


def test_an_integral_as_the_objective():
    program, interval = sf.Program(), sf.Box([x], [-1], [1])
    line = program.polynomial([x], 1)
    program.add_sos(line - x**2, on=interval)
    program.minimize(interval.integrate(line))
    assert program.solve().objective == pytest.approx(2, rel=1e-6)


def test_everything_displays_in_a_notebook():
    found = sf.minimize(x**2 - x)
    for shown in (found, found.program, found.solution):
        assert "<table" in shown._repr_html_()
    program = sf.Program()
    program.add_sos(x**2, name="<b>")
    assert "&lt;b&gt;" in program._repr_html_()
