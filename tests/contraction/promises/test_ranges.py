"""Ranges over a set of plants, against the plants that a floating-point solver finds."""

import numpy as np
import pytest

import contraction as ct
from contraction.proofs.balls import precisely
from contraction.proofs.ranges import PlantRanges


def sampled(seed, terms, **options):
    random = np.random.default_rng(seed)
    x, u = random.uniform(-1, 1, (80, 2)), random.uniform(-1, 1, (80, 1))
    dx = x @ random.normal(size=(2, 2)) + u + random.uniform(-0.05, 0.05, (80, 2))
    return ct.ConsistencySet(x, dx, u, terms=terms, G="?", noise=0.05, **options), x, u


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("terms", "options"),
    [
        ("x1,x2", {}),
        ("1,x1,x2,x1^2,x1*x2,x2^2,x1^3", {}),
        ("x1,x2,sin(3*x1)", {}),
        ("x1,x2,x1*x2", {"noise_model": "energy"}),
        ("x1,x2", {"noise_model": "gaussian"}),
    ],
)
@precisely
def test_the_range_of_the_velocity_is_that_of_the_extreme_plants(seed, terms, options):
    plants, x, u = sampled(seed, terms, **options)
    ranges = PlantRanges(plants.to_dict(), {})
    at = plants.samples
    # A saved sample's own direction is that of a face, where the simplex method is degenerate.
    for state, held in [(2 * x[0], u[0]), (at.x[0], at.u[0]), (0 * x[0], u[0])]:
        regressor = np.append(plants.dictionary.values(state), held)
        rows = np.tile(regressor, (2, 1))
        low, high = plants.maximizers([-rows, rows]) @ regressor
        found = np.array(ranges.velocities(state.tolist(), held.tolist(), [0.0, 0.0])).T
        assert np.all((found[0] <= low) & (high <= found[1]))
        assert np.all(found[1] - found[0] < 1.01 * (high - low))


@precisely
def test_the_slopes_of_each_plant_are_in_their_range():
    plants, x, _ = sampled(0, "x1,x2,x1*x2,sin(x1)")
    ranges = PlantRanges(plants.to_dict(), {})
    low, high = np.transpose(ranges.slopes("x1", [(-1.0, 1.0)] * 2, [(-1.0, 1.0)]))
    for plant in plants.sample(10, vertices=True):
        slopes = np.array([plant.jacobian(state)[:, 0] for state in x])
        assert np.all((low <= slopes) & (slopes <= high))
