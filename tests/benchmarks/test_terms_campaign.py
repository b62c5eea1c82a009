import pytest

from benchmarks.terms_campaign import verdict


@pytest.mark.parametrize("seed", [0, 1, 2, 3, 4, 11, 14, 19, 22, 31])
def test_a_slice_of_the_campaign_on_other_terms(seed):
    assert verdict(seed) in ("certified", "refuted")
