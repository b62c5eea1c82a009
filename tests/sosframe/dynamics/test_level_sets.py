from fractions import Fraction

import matplotlib.pyplot as plt
import numpy as np
import pytest
from scipy.integrate import solve_ivp

import sosframe as sf

x, y, z = sf.indeterminates("x y z")
REVERSED_VAN_DER_POL = [-y, x + (x**2 - 1) * y]
CUBIC = [y, -x + x**3 / 3 - y]  # Prajna and Jadbabaie's example
START, OBSTACLE = sf.Ball([x, y], 0.5, [1.5, 0]), sf.Ball([x, y], 0.4, [-1, -1])


def paths(field, starts, seconds):
    """times × starts × 2. Time runs slower far out, so that no path escapes."""

    f = sf.PolyMatrix(field)

    def rates(_, flat):
        points = flat.reshape(-1, 2)
        pace = 1 / (1 + (points**2).sum(axis=1, keepdims=True) ** 2 / 100)
        return (pace * f.evaluate(points, "x y")).ravel()

    found = solve_ivp(rates, (0, seconds), starts.ravel(), rtol=1e-7, atol=1e-9)
    return found.y.T.reshape(-1, *starts.shape)


def test_a_region_of_attraction_grows_toward_the_limit_cycle():
    found = sf.region_of_attraction(REVERSED_VAN_DER_POL, [x, y], 4, rounds=6)
    assert found.proof.verify() and not found.proof.from_floats
    points = sf.Box([x, y], -3, 3).sample(3000)
    inside = found.contains(points)
    assert np.array_equal(inside, found.set.contains(points))
    assert found.volumes[0] < 6.6 and 9.5 < found.volumes[-1] < 13.73  # the cycle's area
    assert 36 * inside.mean() == pytest.approx(found.volumes[-1], rel=0.08)
    runs = paths(REVERSED_VAN_DER_POL, points[inside][:200], 30)
    assert found.contains(runs).all() and np.abs(runs[-1]).max() < 1e-3


def test_a_region_about_another_point_in_other_units_keeps_to_its_limits():
    u, v = (x - 3) / 1000, y - Fraction(1, 3)
    field = [-1000 * v, u + (u**2 - 1) * v]
    found = sf.region_of_attraction(field, "x y", 2, equilibrium=[3, Fraction(1, 3)], on=[1 - y])
    assert found.contains([[3, 0.95], [500, 1 / 3]]).all()
    assert 0.98 < sf.maximize(y, found.set).bound <= 1


def test_global_stability_is_told_from_local():
    assert sf.region_of_attraction([y - x, -x - y**3], [x, y]).level == np.inf
    far = sf.region_of_attraction([x**3 / 10**6 - x], [x], 2)
    assert far.contains([[-980], [980], [1000]]).tolist() == [True, True, False]


@pytest.mark.parametrize("field", [[y, x - y], [y, -x], [-(x**3), -y]])
def test_nothing_is_claimed_without_a_stable_linearisation(field):
    found = sf.region_of_attraction(field, [x, y])
    assert found.status == "unproved" and "linearisation" in found.reason
    with pytest.raises(sf.ModelError, match="nothing was proved"):
        found.contains([0, 0])


@pytest.mark.parametrize("on", [None, sf.Box([x, y], -3, 3)])
def test_no_solution_from_a_barriers_set_reaches_the_unsafe_one(on):
    found = sf.barrier(CUBIC, [x, y], START, OBSTACLE, on=on, rounds=3)
    assert found.proof.verify() and found.volumes[-1] > 1.1 * found.volumes[0]
    assert found.contains(START.sample(200, boundary=True)).all()
    points = sf.Box([x, y], -3, 3).sample(400)
    runs = paths(CUBIC, points, 8)
    counted = np.logical_and.accumulate(np.abs(runs).max(axis=2) <= (3 if on else np.inf))
    harmed = (OBSTACLE.contains(runs) & counted).any(axis=0)
    assert harmed.sum() > 10 and not found.contains(points[harmed]).any()


def test_there_is_no_barrier_where_a_solution_gets_through():
    found = sf.barrier([-x, -y], [x, y], START, sf.Ball([x, y], 0.1, [0.5, 0]), degree=2, rounds=2)
    assert found.status == "unproved" and "no barrier of degree 2" in found.reason


def test_an_undamped_system_has_its_energy_as_a_barrier():
    found = sf.barrier([-y, x], [x, y], sf.Ball([x, y], 1), x >= 2, degree=2, rounds=0)
    assert y * found.function.diff(x) == x * found.function.diff(y)
    assert found.contains([[0, 1], [-2, 0]]).tolist() == [True, False]


def test_pictures():
    solid = sf.region_of_attraction([y * z - x, -y, -z], [x, y, z], 2, on=x <= 1, rounds=0)
    assert solid.plot(states=[z, x]).get_xlabel() == "z"
    with pytest.raises(sf.ModelError, match="two of x, y, z"):
        solid.plot(states=[z, z])
    line = sf.barrier([-x], [x], x**2 <= 1, x >= 2, x <= -3, degree=2, rounds=1).plot()
    assert [text.get_text() for text in line.get_legend().get_texts()][1:] == [
        "initial set",
        "unsafe",
    ]
    plt.close("all")


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: sf.region_of_attraction([-x], [x, y]), "one entry for each"),
        (lambda: sf.region_of_attraction([y - x], [x]), "depends on y"),
        (lambda: sf.region_of_attraction([1 - x], [x]), "not an equilibrium"),
        (lambda: sf.region_of_attraction([1j * x], [x]), "real numbers"),
        (lambda: sf.region_of_attraction([-x], [x], 3), "even degree"),
        (lambda: sf.region_of_attraction([-x], [x], equilibrium=[0, 0]), "needs 1 real"),
        (lambda: sf.region_of_attraction([-x], [x], on=x >= 0), "strictly inside"),
        (lambda: sf.barrier([-x], [x], x**2 <= 1), "needs an unsafe set"),
        (lambda: sf.barrier([-x], [x], x**2 <= 1, y >= 2), "unsafe set depends on y"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(sf.ModelError, match=message):
        call()
