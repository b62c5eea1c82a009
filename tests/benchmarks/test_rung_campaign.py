import pytest

from benchmarks.rung_campaign import RUNGS, verdict


@pytest.mark.parametrize("rung", RUNGS)
@pytest.mark.parametrize("seed", [1, 2, 4])
def test_a_slice_of_the_campaign(seed, rung):
    assert verdict(seed, rung) in ("certified", "refuted", "unknown, too loose")
