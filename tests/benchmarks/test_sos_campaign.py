import pytest

from benchmarks.sos import complex_and_rational
from benchmarks.sos_campaign import verdict


@pytest.mark.parametrize("seed", [*range(48), *range(1200, 1212)])
def test_a_slice_of_the_sos_campaign(seed):
    assert verdict(seed) in ("solved", "proved", "infeasible", "rightly unproved")


@pytest.mark.parametrize("seed", range(24))
def test_a_slice_of_the_complex_and_rational_programs(seed):
    assert complex_and_rational.verdict(seed) in (
        "solved",
        "proved",
        "infeasible",
        "rightly unproved",
    )
