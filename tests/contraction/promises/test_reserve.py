"""A tube that only the proof shows to fit must leave proved room for the law's rounding."""

import pytest

import contraction as ct
from contraction.proofs.promises.catalogue import Promises
from contraction.proofs.promises.loop import ProvedLoop
from contraction.proofs.promises.tubes import UNRESERVED, Pushes
from contraction.proofs.values import ProofError
from contraction.proofs.verifier import verify_certificate


@pytest.fixture(scope="module")
def record():
    plants = ct.examples.linear().consistency_set()
    return ct.synthesize(plants, rate=0.5, input_limit=2, radius=1, target=[0.2, 0.1]).to_dict()


def with_reserve(record, reserve):
    return record | {"proof": record["proof"] | {"reserve": reserve}}


def tube_under_a_coarse_drift(record):
    loop = ProvedLoop(record, record["target"], record["feedforward"])
    loop.drift = 2 * loop.rate * loop.radius
    return Promises(Pushes(loop), [0.0] * loop.n, [0.0] * loop.n)["tube"]


def test_the_reserve_is_proved(record):
    assert record["proof"]["reserve"] > 0
    verify_certificate(record)
    for false in (0.999999, 1, -0.5):
        with pytest.raises(ProofError):
            verify_certificate(with_reserve(record, false))


def test_with_no_reserve_the_promise_names_its_premise(record):
    proved, assumed = map(tube_under_a_coarse_drift, (record, with_reserve(record, None)))
    assert proved.value == assumed.value == record["basin_radius"]
    assert set(assumed.premises) - set(proved.premises) == {UNRESERVED}
