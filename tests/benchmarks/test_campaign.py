import pytest

from benchmarks.campaign import verdict


@pytest.mark.parametrize("seed", [0, 1, 2, 3, 5, 6, 7, 9, 10, 12, 14, 16, 39, 64, 70])
def test_a_slice_of_the_campaign(seed):
    assert verdict(seed) in ("certified", "refuted")
