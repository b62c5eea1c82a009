import shutil
from types import SimpleNamespace

import numpy as np
import pytest

from benchmarks.compiled import COMPILER
from benchmarks.promise_campaign.attacks import Trial
from benchmarks.promise_campaign.checks import CHECKS
from benchmarks.promise_campaign.designs import DELICATE, draw
from benchmarks.promise_campaign.verdicts import LIMIT, PATH, SINGLE, Verdict, probability, verdict

pytestmark = pytest.mark.skipif(not shutil.which(COMPILER), reason="needs a C compiler")


@pytest.mark.parametrize("seed", [*range(len(DELICATE)), 7, 9, 10, 14, 17, 19, 21, 26])
def test_a_slice_of_the_campaign(seed):
    found = verdict(seed, exports=False)
    assert found.broken == {} and {"envelope", "gain"} <= {*found.shares}


def test_a_slice_along_paths_and_in_floats():
    found = verdict(4)
    assert found.broken == {} and {PATH, f"{SINGLE}rounding"} <= {*found.shares}


@pytest.fixture(scope="module")
def design():
    """A scalar plant, on which these promises are nearly attained."""
    return draw(4)


@pytest.mark.parametrize(
    ("check", "name", "factor"),
    [
        ("amplification", "amplification", 0.99),
        ("start of each state", "start", 1.01),
        ("stray of each state", "stray", 0.99),
        ("gain", "gain", 0.99),
        ("inputs", "peak_input", 0.99),
        ("rate", "rate", 10),
    ],
)
def test_an_overstated_promise_is_caught(design, check, name, factor):
    trial = Trial(design, np.random.default_rng(0))
    assert max(CHECKS[check].shares(trial)) <= LIMIT
    names = "rate amplification gain basin tube tube_fits eigenvalues input_range peak_input"
    names += " start stray"
    true = {key: getattr(trial.bounds, key) for key in names.split()}
    trial.bounds = SimpleNamespace(**true | {name: factor * true[name]})
    assert max(CHECKS[check].shares(trial)) > LIMIT


def test_a_probability_is_broken_only_by_too_many_misses():
    def sets(misses):
        return [Verdict(seed, [], 1, {}, 0.95, seed >= misses) for seed in range(40)]

    assert not probability(sets(4))[1] and probability(sets(9))[1]
