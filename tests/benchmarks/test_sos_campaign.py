import pytest

from benchmarks.sos_campaign import verdict


@pytest.mark.parametrize("seed", [*range(48), *range(1000, 1012), *range(1206, 1212)])
def test_a_slice_of_the_sos_campaign(seed):
    assert verdict(seed) in ("solved", "proved", "infeasible", "rightly unproved")
