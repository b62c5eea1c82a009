import pytest

from benchmarks.log_campaign import CLEAN, POOR, outcome


@pytest.mark.parametrize("seed", range(4))
def test_a_slice_of_the_campaign(seed):
    assert outcome(seed, CLEAN[seed // 2])[0] == "inside"
    assert outcome(seed, POOR[seed % 2])[0] != "outside"
