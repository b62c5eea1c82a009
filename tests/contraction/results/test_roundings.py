"""The saved floats of a proof that is for exact fractions."""

import math

import pytest

import contraction as ct


def block(basis, margin, squares=()):
    return {"basis": basis, "margin": margin, "squares": squares, "half_spaces": [], "region": []}


def with_a_high_power(center, region):
    """ẋ = x + u with W = 1 and ρ = 4 + (x − center)⁸, so that S = 1 + (x − center)⁸ at rate ½."""
    plants = ct.ConsistencySet.from_model(["x1 + u1"])
    record = ct.certify(plants, [[1]], 4, rate=0.5).to_dict()
    exact = [math.comb(8, k) * (-center) ** (8 - k) + 4 * (k == 0) for k in range(9)]
    record["rho"] = [[[k], float(value)] for k, value in enumerate(exact)]
    record["region"] = region and {"kind": "ball", "center": [center], "radius": 1}
    record["proof"] = {"rate": 0.5, "y_degree": 0, "center": [center], "scale": [1], "y_scale": [1]}
    record["proof"]["exact"] = [None, [str(value) for value in exact]]
    record["proof"]["metric"] = [block([[0, 1]], [1])]
    record["proof"]["contraction"] = [block([[0, 1], [4, 1]], [1, 1])]
    return record


@pytest.mark.parametrize("region", [None, "ball"])
def test_floats_that_break_the_claim_are_refused(write, region):
    assert ct.verify(write(with_a_high_power(16, region)))
    record = with_a_high_power(256, region)  # the float of 2⁶⁴ + 4 has lost the 4, so S = −3
    assert "but not for the saved floats" in ct.verify(write(record)).reason
    assert ct.load(write(record)).rho is None
    record["rho"][0][1] = math.nextafter(record["rho"][0][1], 0)
    assert "not the rounding of the exact one" in ct.verify(write(record)).reason
