import pytest

from benchmarks.discrete_campaign import verdict


@pytest.mark.parametrize("seed", [2, 4, 5, 7, 8, 9, 15])
def test_a_slice_of_the_campaign(seed):
    assert verdict(seed) in ("certified", "refuted")
