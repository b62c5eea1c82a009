"""Proofs written by hand, on both sides of each threshold."""

import copy
import json
import math

import numpy as np
import pytest

import contraction as ct
from contraction.proofs.statement import ProofError
from contraction.proofs.verifier import verify_certificate

BALL = {"kind": "ball", "center": [0.0, 0.0], "radius": 1.0}
Y, ONE = [[0, 0, 1, 0], [0, 0, 0, 1]], [0, 0, 0, 0]


def block(basis, margin, squares=(), region=()):
    lists = {"basis": basis, "margin": margin, "squares": squares, "region": region}
    return {key: list(value) for key, value in lists.items()} | {"half_spaces": []}


def by_hand(plants, rate, W, rho, **proof):
    n = plants.n_states
    record = ct.ContractionResult("unknown", "", rate, plants, None, "by hand").to_dict()
    frame = {"center": [0] * n, "scale": [1] * n, "y_scale": [1] * n, "rate": rate, "y_degree": 0}
    return record | {"status": "certified", "W": W, "rho": rho, "proof": frame | proof}


def limited(gain=5.0, overshoot=3.0, floor=0.5, rho_bound=1.0, rho=0.5):
    """ẋ = −x + (3, 4)u with W = diag(1, 4), and ρ = ``rho`` + x₁²/4, limited on the unit disc."""
    plants = ct.ConsistencySet.from_model(-np.eye(2), "x1,x2", [[3], [4]])
    W = [[[[[0, 0], 1.0]], []], [[], [[[0, 0], 4.0]]]]
    record = by_hand(
        plants,
        0.5,
        W,
        [[[0, 0], rho], [[2, 0], 0.25]],
        floor=floor,
        rho_bound=rho_bound,
        above_floor=[],
        overshoot=[],
        rho_upper=[block([ONE], [0], [[0.5]], [[0]])],
        rho_lower=[],
        contraction=[block(Y, [0.5, 0.5]), block([[1, 0, 1, 0], [1, 0, 0, 1]], [0, 0], [[1.5, 2]])],
    )
    if rho == 0.5:
        record["proof"]["contraction"] += [block(Y, [0, 0], [[1.5, 2]] * 2)]
    return record | {"limits": {"gain": gain, "overshoot": overshoot, "gain_region": BALL}}


@pytest.mark.parametrize(
    ("good", "bad", "fault"),
    [
        ({"gain": 5.0}, {"gain": math.nextafter(5, 0)}, "do not give the gain limit"),
        ({"gain": 5.0}, {"gain": -5.0}, "do not give the gain limit"),
        ({"overshoot": 2.8285}, {"overshoot": 2.8284}, "the amplification limit"),
        ({"overshoot": 3.0}, {"overshoot": -3.0}, "the amplification limit"),
        ({"floor": math.nextafter(1, 0)}, {"floor": 1.0}, "W less its floor"),
        ({"gain": None}, {"gain": None, "overshoot": 9.0, "floor": 0.0}, "floor of W"),
        ({"rho_bound": math.nextafter(0.75, 1)}, {"rho_bound": 0.75}, "upper bound on ρ"),
        ({"rho": 0, "overshoot": None}, {"rho": -1.0, "overshoot": None}, "lower bound on ρ"),
    ],
)
def test_each_limit_holds_up_to_its_threshold(good, bad, fault):
    verify_certificate(limited(**good))
    with pytest.raises(ProofError, match=fault):
        verify_certificate(limited(**bad))


def test_the_gain_is_limited_on_the_whole_region():
    verify_certificate(limited() | {"region": BALL})
    with pytest.raises(ProofError, match="not limited on the result's region"):
        verify_certificate(limited() | {"region": BALL | {"radius": 2.0}})
    everywhere = limited()
    everywhere["limits"]["gain_region"] = None
    with pytest.raises(ProofError, match="for all states"):
        verify_certificate(everywhere)


def test_limits_are_saved_and_loaded(tmp_path):
    (tmp_path / "r.json").write_text(json.dumps(limited()))
    result = ct.load(tmp_path / "r.json")
    assert (result.status, result.gain_limit, result.overshoot_limit) == ("certified", 5, 3)
    assert result.gain_region.radius == 1 and result.to_dict()["limits"] == limited()["limits"]
    assert result.to_dict()["format"] == 2
    result.proof["metric"] = []
    assert result.to_dict()["format"] == 1


def shear(slope):
    rows = [[[[[0, 0, 0], "1"]] if i == j else [] for j in range(3)] for i in range(3)]
    rows[0][1] = [[[1, 0, 0], str(slope)]]
    return rows


@pytest.fixture
def sheared():
    """The three-state plant on ℝ³, with a W whose least eigenvalue tends to 0.

    With s = 1 + 2x₁ and the sheared test vector, yᵀWy = ‖y‖² and
    yᵀSy = 2(y₁/2 − s y₃)² + y₁²/2 + y₂² + y₃².
    """
    F = [[-1, 0, 1, 0, 0], [0, -1, 1, 1, -2], [0, -1, 0, 0, 0]]
    plants = ct.ConsistencySet.from_model(F, "x1,x2,x3,x1^2,x1*x3", [[0], [0], [1]])
    one, off = [[0, 0, 0], 1.0], [[[1, 0, 0], -2.0]]
    W = [[[one], off, []], [off, [one, [[2, 0, 0], 4.0]], []], [[], [], [one]]]
    rho = [[[0, 0, 0], 4.0], [[1, 0, 0], 8.0], [[2, 0, 0], 8.0]]
    basis = [[0, 0, 0, 1, 0, 0], [0, 0, 0, 0, 0, 1], [1, 0, 0, 0, 0, 1]]
    squares = block(basis, [0, 0, 0], [[0.5, -1, -2]] * 2)
    y_shear = {"matrix": shear(2), "inverse": shear(-2)}
    return by_hand(plants, 0.5, W, rho, y_shear=y_shear, metric=[], contraction=[squares])


def test_a_shear_proves_a_metric_with_no_uniform_lower_bound(sheared, tmp_path):
    (tmp_path / "r.json").write_text(json.dumps(sheared))
    result = ct.load(tmp_path / "r.json")
    assert result.status == "certified" and result.to_dict()["format"] == 2
    del sheared["proof"]["y_shear"]
    with pytest.raises(ProofError, match="W has a term"):
        verify_certificate(sheared)


def test_a_shear_needs_its_inverse(sheared):
    sheared["proof"]["y_shear"]["inverse"] = shear("-2000001/1000000")
    with pytest.raises(ProofError, match="not shown to be invertible"):
        verify_certificate(sheared)


def test_a_shear_hides_neither_the_degree_of_w_nor_its_missing_floor(sheared):
    floored = copy.deepcopy(sheared)
    floored["limits"] = {"gain": None, "overshoot": 1e9, "gain_region": None}
    floored["proof"] |= {"floor": 1e-9, "above_floor": [], "overshoot": []}
    with pytest.raises(ProofError, match="W less its floor"):
        verify_certificate(floored)
    # With x₁² for x₁, the sheared form is still ‖y‖², but W has degree 4.
    for matrix in (sheared["W"], *sheared["proof"]["y_shear"].values()):
        for exponents in {id(e): e for row in matrix for p in row for e, _ in p}.values():
            exponents[0] *= 2
    with pytest.raises(ProofError, match="degree at most 2"):
        verify_certificate(sheared)


def test_what_is_promised_is_said(sheared, tmp_path):
    for record, words in [
        (sheared, "no uniform amplification or gain is promised on all states"),
        (limited(), "proved: gain at most 5 on the ball of radius 1 about (0, 0), and amplif"),
    ]:
        (tmp_path / "r.json").write_text(json.dumps(record))
        assert words in ct.verify(tmp_path / "r.json").reason
        assert words in repr(ct.load(tmp_path / "r.json"))
