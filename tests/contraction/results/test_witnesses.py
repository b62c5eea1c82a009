"""A saved refutation must deny what its file asked for."""

import pytest

import contraction as ct
from contraction.proofs.statement import ProofError
from contraction.proofs.witness import verify_refutation


def less_noise(record, samples=False):
    plants = record["plants"]
    plants["noise"] = [0.99 * value for value in plants["noise"]]
    if samples:  # and hide the half-spaces that the witness would then break
        for sample in plants["samples"]:
            sample["noise"] = plants["noise"]
        for row in plants["rows"]:
            row["half_spaces"] = []


@pytest.mark.parametrize(
    ("change", "fault"),
    [
        (lambda r: r.update(rate=0.0999), "higher rate"),
        (less_noise, "more noise"),
        (lambda r: less_noise(r, samples=True), "not consistent"),
        (lambda r: r["plants"]["source"]["bounds"][0][0].__setitem__(0, 50), "not consistent"),
        (lambda r: r["region"].update(radius=3), "outside the region"),
    ],
)
def test_a_refutation_is_tied_to_the_file(write, change, fault, released):
    record = released("refuted")
    assert ct.load(write(record | {"rate": 0.2})).status == "infeasible"
    change(record)
    assert fault in ct.verify(write(record)).reason


def test_a_witness_that_needs_more_noise_says_so(write, released):
    record = released("refuted")
    assert "wider set" not in ct.verify(write(record)).reason
    less_noise(record)
    record["plants"]["source"]["sensor_noise"] = [0, 0, 0]
    for text in (ct.verify(write(record)).reason, repr(ct.load(write(record)))):
        assert "fit the saved samples only within (0.18202" in text


def test_a_refutation_is_tied_to_the_limits(write, released):
    record = released("best_rate") | {"status": "infeasible", "rate": 1.05, "search": None}
    limits = {"gain": 20, "overshoot": None, "gain_region": record["region"]}
    for change, status in [
        ({}, "infeasible"),
        ({"gain": 19, "overshoot": 2}, "infeasible"),
        ({"gain": 20.001}, "unknown"),
        ({"gain": None, "overshoot": 2}, "unknown"),
        ({"gain_region": record["region"] | {"radius": 0.1}}, "unknown"),
    ]:
        assert ct.load(write(record | {"limits": limits | change})).status == status
    record["refutation"]["overshoot_limit"] = 5
    for overshoot, status in [(5, "infeasible"), (5.001, "unknown"), (None, "unknown")]:
        path = write(record | {"limits": limits | {"overshoot": overshoot}})
        assert ct.load(path).status == status


@pytest.fixture(scope="module")
def too_fast():
    """A constant metric is refuted at a rate at which a quadratic one exists."""
    plants = ct.ConsistencySet.from_model(["-x1 + 0.6*x1^2"])
    constant, quadratic = (ct.synthesize(plants, 0.1, degree, radius=0.8) for degree in (0, 2))
    assert (constant.status, quadratic.status) == ("infeasible", "certified")
    search = {"quantity": "rate", "best": 0.09, "upper_bound": 0.1}
    return quadratic.to_dict() | {"search": search, "refutation": constant.refutation.witness}


def test_an_upper_bound_must_be_for_the_degree_of_the_certified_metric(write, too_fast):
    assert "not above the certified rate" in ct.verify(write(too_fast)).reason
    assert "for a W of lower degree" in ct.verify(write(too_fast | {"rate": 0.09})).reason


def test_an_upper_bound_must_be_for_the_degree_of_the_certified_rho(released):
    record = released("best_rate")
    assert record["refutation"]["rho_degree"] == 0
    record["rho"].append([[1, 0], 1e-300])
    with pytest.raises(ProofError, match="for a ρ or Y of lower degree"):
        verify_refutation(record)
