import numpy as np
import pytest

import sosframe as sf
from contraction.control import Controller

x1, x2, x3 = sf.indeterminates("x", 3)


def basin(W, region, target=None):
    G = np.ones(W.shape[0])
    return Controller.from_metric(W, 1, G, target, rate=1, region=region).guarantees().basin


def test_an_ellipse_the_whole_space_and_nothing():
    W, ball = np.diag([4.0, 1.0]), sf.Ball([x1, x2], 2)
    assert basin(W, ball).volume == pytest.approx(2 * np.pi)
    assert basin(W, None).volume == np.inf and basin(W, ball, [3, 0]).volume == 0


def test_a_hyperbolic_ball_is_a_euclidean_one_of_radius_sinh():
    ball = basin(x3**2 * sf.eye(3), sf.Box([x1, x2, x3], [-2, -2, 0.3], [2, 2, 4]), [0, 0, 1])
    assert ball.radius > 0.8
    assert ball.volume == pytest.approx(4 / 3 * np.pi * np.sinh(ball.radius) ** 3, rel=0.01)


def test_a_shear_keeps_the_area_of_a_ball_that_is_not_star_shaped():
    T = sf.PolyMatrix([[1, 0], [6 * x1, 1]])
    ball = basin(T @ T.T, sf.Box([x1, x2], [-1, -30], [1, 30]))
    assert ball.radius > 0.9 and ball.volume == pytest.approx(np.pi * ball.radius**2, rel=0.01)
