"""The verifier's bounds on functions, against dense samples and known extremes."""

import math

import numpy as np
import pytest
from flint import arb, fmpq
from hypothesis import given, settings
from hypothesis import strategies as st

from contraction.plants import Dictionary
from contraction.proofs.samples import widenings
from contraction.proofs.statement import ProofError
from contraction.proofs.terms.bisection import Bounder
from contraction.proofs.terms.cancelling import enclosed_weights
from contraction.proofs.terms.grammar import parse

TERMS = [
    "sin(3*x1)*cos(x2)",
    "cos(x1*x2) - x1^2",
    "tanh(4*x1 - x2)^2",
    "atan(x1)/(2 + sin(x2))",
    "exp(x1/4)*x2^3",
    "log(1 + x1^2) - sqrt(1 + (x1 - x2)^2)",
    "(x1 - 20)^-3 + (x2 + 20)^-2",
]


def bounds(text, region, splits=60):
    bounder = Bounder(parse(text, 2, 0), region)
    above, below = (bounder.highest(s, lambda b, v: b < v + 1e-4, splits) for s in (1, -1))
    return -below, above


def box(lower, upper):
    return {"kind": "box", "lower": list(lower), "upper": list(upper)}


@settings(derandomize=True, deadline=None, max_examples=50)
@given(st.sampled_from(TERMS), st.integers(0, 2**32), st.booleans())
def test_bounds_hold_at_every_sample(text, seed, ball):
    rng = np.random.default_rng(seed)
    center, size = rng.uniform(-5, 5, 2), 10 ** rng.uniform(-3, 0.7)
    unit = np.clip(rng.uniform(-1.3, 1.3, (4000, 2)), -1, 1)
    region = box(center - size, center + size)
    if ball:
        unit /= np.maximum(np.linalg.norm(unit, axis=1, keepdims=True), 1)
        region = {"kind": "ball", "center": list(center), "radius": size}
    values = Dictionary([text], 2).values(center + size * unit * (1 - 1e-9))
    low, high = bounds(text, region)
    assert low <= values.min() and values.max() <= high
    assert high - low < 2 * np.ptp(values) + 1e-3


@settings(derandomize=True, deadline=None, max_examples=30)
@given(st.sampled_from(TERMS), st.integers(0, 2**32), st.integers(0, 40))
def test_the_error_of_a_model_is_bounded_however_few_the_cells(text, seed, splits):
    rng = np.random.default_rng(seed)
    center, scale = rng.uniform(-2, 2, 2), 10 ** rng.uniform(-2, 0, 2)
    xi = np.clip(rng.uniform(-1.3, 1.3, (4000, 2)), -1, 1) * (1 - 1e-9)
    values = Dictionary([text], 2).values(center + scale * xi)[:, 0]
    exponents = [[i, j] for i in range(5) for j in range(5 - i)]
    table = np.prod(xi[:, None] ** np.array(exponents), axis=2)
    fit = np.linalg.lstsq(table, values)[0]
    model = list(zip(exponents, fit.tolist(), strict=True))
    frame = {"center": center.tolist(), "scale": scale.tolist()}
    bounder = Bounder(parse(text, 2, 0), box(center - scale, center + scale), None, model, frame)
    for sign in (1, -1):
        bound = bounder.highest(sign, lambda *_: False, splits)
        assert np.isnan(bound) or bound >= (sign * (values - table @ fit)).max() - 1e-14


@pytest.mark.parametrize(
    ("text", "low", "high"),
    [
        ("cos(x1)", -1, 1),
        ("1 - tanh(5*x2)^2", 0, 1),
        ("atan(x1*x2)", -math.pi / 2, math.pi / 2),
        ("(1 - x1^2)/(1 + x1^2)^2", -1 / 8, 1),
        ("x1/sqrt(4 + x1^2)", -1, 1),
        ("exp(-(x1 - 3)^2)", 0, 1),
        ("exp(x1)", 0, math.inf),
        ("x1*sin(x1)", -math.inf, math.inf),
        ("x1^3/(1 + x1^2)", -math.inf, math.inf),
    ],
)
def test_ranges_on_all_states(text, low, high):
    found = bounds(text, None, 200)
    assert found[0] <= low and high <= found[1] and found == pytest.approx((low, high), abs=2e-4)


def test_poles_and_ends_of_domains_are_found():
    for text in ("sqrt(x1)", "log(x1^2)", "1/(x2 - 1/3)", "0.1/cos(2*x1)", "tanh(1/(x1 - x2))"):
        assert np.isnan(bounds(text, box([0, 0], [1, 1]))).all()
    # Only the corners of the box around this ball reach the pole.
    ball = {"kind": "ball", "center": [0, 0], "radius": 1}
    assert bounds("1/(1.6 - x1 - x2)", ball, 300)[1] == pytest.approx(1 / (1.6 - 2**0.5), rel=0.02)


def test_widened_half_spaces_hold_the_worst_true_ones():
    # 9 ≤ aθ ≤ 11 with a within 1% of 1, so θ may be anything from 9/1.01 to 11/0.99.
    lines, errors = [[-9, 1], [11, -1]], [[0, fmpq(1, 100)]] * 2
    below, above = map(float, widenings(lines, errors, [[1, 0], [10, 1]]))
    assert 9 - 9 / 1.01 <= below < 0.2 and 11 / 0.99 - 11 <= above < 0.2
    with pytest.raises(ProofError, match="bound it"):
        widenings([[-9, 1], [-8, 1]], errors, [[1, 0], [10, 1]])


def test_cuts_must_cancel_for_every_value_in_the_enclosures():
    def weights(error, change=(1, 0, 0)):
        lines = [[fmpq(c) for c in line] for line in ([1, 0, 0], [-3, 0, -4])]
        return enclosed_weights(lines, [[([fmpq(c) for c in change], error)], []])

    found, constant = weights(fmpq(1, 1000))
    assert found[0].contains(arb(3) / 4) and constant.contains(-1) and constant < 0
    with pytest.raises(ProofError, match="positive weights"):
        weights(fmpq(2))
    with pytest.raises(ProofError, match="exactly one way"):  # the error brings in another unknown
        weights(fmpq(1, 10**30), (0, 1, 0))
