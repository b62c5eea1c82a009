"""What is printed of a loop on noisy outputs, tried on the true plant behind the log."""

import html
import re

import numpy as np
import pytest

import contraction as ct
import sosframe as sf
from contraction.reporting.brief import brief

from_outputs = ct.ConsistencySet.from_outputs


def in_one_line(result):
    return " ".join(brief(result).split())


def logged(step, inputs, deviation, gain=0.0):
    """y⁺ = step(y, u) through a noisy sensor, under the inputs less a gain on the measured y."""
    errors, y, rows = np.random.default_rng(0).normal(0, deviation, len(inputs)), 0.0, []
    for probe, error in zip(inputs, errors, strict=True):
        rows.append((y + error, u := probe - gain * (y + error)))
        y = step(y, u)
    return np.transpose(rows)


def steps(size, seed=1):
    return np.repeat(np.random.default_rng(seed).uniform(-size, size, 400), 3)


@pytest.fixture(scope="module")
def lag():
    return from_outputs(*logged(lambda y, u: 0.8 * y + 0.2 * u, steps(1), 0.01), order=1)


@pytest.mark.filterwarnings("error::contraction.control.GuaranteeWarning")
def test_a_new_controller_takes_an_unstable_plant_with_dead_time_from_the_printed_start():
    """The input on its way is that which held the plant, and not the feedforward."""
    late = [0.0]

    def step(y, u):
        late.append(u)
        return 1.3 * y + 0.3 * late.pop(0)

    plants = from_outputs(*logged(step, steps(0.3), 0.001, gain=1.7), order=1, dead_time=1)
    result = ct.synthesize(plants, 0.05, input_limit=1)
    bounds = result.guarantees()
    ends = re.search(r"y1 from (\S+) to (\S+)", dict(bounds.rows())["basin"]).groups()
    for y in map(float, ends):
        assert abs(y) > 0.02
        controller, late[0] = result.controller(), -y
        for _ in range(50):
            (u,) = controller([y])
            assert abs(y) <= bounds.stray[0] and abs(u) < 1
            y = step(y, u)


def test_a_range_of_starts_far_from_zero_keeps_its_width():
    y, u = logged(lambda y, u: 0.8 * y + 0.2 * u, steps(1), 0.01)
    result = ct.synthesize(
        from_outputs(1000 + y, u, order=1), 0.1, target=[1000], radius=0.3, center=[1000]
    )
    ends = re.search(r"y1 from (\S+) to (\S+)", dict(result.guarantees().rows())["basin"]).groups()
    assert 999.7 < float(ends[0]) < 999.95 and 1000.05 < float(ends[1]) < 1000.3


def test_the_logs_own_sensor_can_pass_the_rms_where_a_term_is_steep(tmp_path):
    def step(y, u):
        return 1.8 * np.sin(y) + u

    plants = from_outputs(*logged(step, steps(3), 0.005), order=1, dead_time=0, terms="sin(y1)")
    result = ct.synthesize(plants, 0.1, target=[0], radius=0.2, cost=(1, 0.01))
    controller, y, seen = result.controller(), 0.0, []
    for error in np.random.default_rng(1).normal(0, 0.005, 2000):
        seen.append(y + error)
        y = step(y, controller(seen[-1:])[0])
    assert np.std(seen) > result.guarantees().rms.outputs[0]
    checked = ct.certify_controller(plants, ct.PID(1.8), rate=0.1, radius=0.2)
    for text in map(in_one_line, (result, checked)):
        assert "only if the model predicts as well there" in text and "A term's slope" in text
        assert "under the log's noise" not in text.lower()
    page = html.unescape(ct.report(result, tmp_path / "loop.html").read_text(encoding="utf-8"))
    assert "Rms of y1" in page and "under the log's noise" not in page


def test_a_linear_loop_keeps_to_the_rms_under_the_logs_noise(lag):
    text = in_one_line(ct.synthesize(lag))
    assert "Under the log's noise it keeps to the rms" in text and "A term's slope" not in text


def test_the_rate_that_a_promise_points_to_is_shown(lag):
    text = in_one_line(ct.certify_controller(lag, ct.PID(0.5), rate=0.01))
    assert "at the rate below" in text and "rate 0.01" in text


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"target": [3], "radius": 1}, r"target \(3\) is not inside .* from \(-1\) to \(1\)$"),
        ({"target": [0.9], "input_limit": 0.5}, r"target \(0.9\) needs .* such as \([^,]+\),"),
        ({"form": ct.spec.Gain([[1]])}, "a pattern are about the states"),
    ],
)
def test_a_refusal_has_none_of_the_filters_states(lag, options, words):
    with pytest.raises(sf.ModelError, match=words):
        ct.synthesize(lag, 0.01, **options)


def test_an_unreachable_target_is_told_in_the_outputs():
    u = steps(1)
    y = [logged(lambda y, u, a=a: a * y + 0.2 * u, u, 0.01)[0] for a in (0.8, 0.5)]
    y[1] += np.random.default_rng(2).normal(0, 0.01, len(u))
    plants = from_outputs(np.transpose(y), u, order=1, dead_time=0)
    words = r"target \(0.5, -0.5\) is not reachable: .* y\d still .* target is \([^,]+, [^,]+\),"
    with pytest.raises(sf.ModelError, match=words):
        ct.synthesize(plants, 0.01, target=[0.5, -0.5])
