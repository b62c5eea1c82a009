import numpy as np
import pytest

import sosframe as sf

x, y = sf.indeterminates("x y")


def test_membership_agrees_with_norms():
    points = np.random.default_rng(0).uniform(-3, 3, (500, 2))
    ball, box = sf.Ball([y, x], 2, center=[1, 0]), sf.Box([y, x], [-1, 0], [2, 1])
    in_ball = np.linalg.norm(points - [1, 0], axis=1) <= 2
    in_box = ((points >= [-1, 0]) & (points <= [2, 1])).all(axis=1)
    assert (ball.contains(points) == in_ball).all()
    assert (box.contains(points) == in_box).all()
    assert ((ball & box).contains(points, [y, x]) == in_ball & in_box).all()


@pytest.mark.parametrize("region", [sf.Ball("x y", 2, [5, 1]), sf.Box("x y", [0, 1], [4, 2])])
def test_samples_lie_inside_and_on_the_boundary(region):
    assert region.contains(region.sample(100)).all()
    edge = region.sample(100, boundary=True)
    assert region.contains(edge, tolerance=1e-12).all()
    assert not region.contains(edge, tolerance=-1e-9).any()


def test_equalities():
    circle = sf.SemialgebraicSet(equalities=[x**2 + y**2 - 25])
    assert circle.contains([[3, 4], [3, 3], [4, 4]]).tolist() == [True, False, False]


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: sf.Ball([x], -1), "radius"),
        (lambda: sf.Ball([x, y], 1, [0, 0, 0]), "2 coordinates"),
        (lambda: sf.Box([x, y], [0, 1], [1, 1]), "on y"),
    ],
)
def test_bad_sets(make, message):
    with pytest.raises(sf.ModelError, match=message):
        make()


def test_on_takes_what_a_set_takes():
    x, y = sf.indeterminates("x y")
    disc, arrow = 1 - x**2 - y**2, [[1 + x, y], [y, 1 - x]]
    for listed in ([disc], [disc.to_sympy(), x <= 5], [arrow], [sf.PolyMatrix(arrow), 2]):
        for on in (listed, sf.SemialgebraicSet(listed)):
            assert sf.minimize(3 * x + 4 * y, on).bound == pytest.approx(-5)
    with pytest.raises(TypeError, match="only compares"):
        sf.minimize(x, [x == y])
