"""A slice of the campaign on noisy outputs."""

from dataclasses import replace

import pytest

import contraction as ct
from benchmarks.output_campaign.plants import draw
from benchmarks.output_campaign.verdicts import distances, verdict


@pytest.mark.parametrize("seed", [1001, 1004])
def test_an_unstable_plant_is_held_as_well_as_by_lqg(seed):
    found = verdict(seed)
    assert found.status == "certified"
    assert found.response <= found.reach <= 1
    assert 1 - 1e-9 <= found.cost < 1.05
    assert 1 <= found.promised < 1.3


def test_another_plant_is_judged_to_be_outside():
    case = draw(1004)
    plants = ct.ConsistencySet.from_outputs(*case.logged, order=1)
    other = replace(case, plant=replace(case.plant, B=1.5 * case.plant.B))
    assert min(distances(plants, other)) > 1
