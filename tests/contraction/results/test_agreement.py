"""What a file states of its plants must agree with its own numbers."""

import json
from pathlib import Path

import numpy as np
import pytest

import contraction as ct

RELEASED = Path(__file__).parent / "with_data"


def with_data(name):
    return json.loads((RELEASED / f"{name}.json").read_text())


def test_a_refutation_for_a_nominal_gain_of_zero_is_refused(write):
    """With Ĝ = 0 the feedback does nothing, so any unstable plant of the set seems to refute it."""
    x, u = np.random.default_rng(0).uniform(-1, 1, (2, 30))
    plants = ct.ConsistencySet(x, x + u, u, terms="x1", G="?", noise=0.01)
    record = ct.synthesize(plants, 0.5).to_dict()
    assert record["status"] == "certified"
    cut = {"kind": "contraction", "state": [0.0], "plant": [[1.0, 1.0]], "direction": [1.0]}
    witness = {"rate": 0.5, "metric_degree": 0, "rho_degree": 0}
    witness |= dict.fromkeys(["rho_limit", "overshoot_limit", "gain_region"])
    witness["cuts"] = [cut, {"kind": "metric", "state": [0.0], "direction": [1.0]}]
    del record["W"], record["rho"]
    record |= {"status": "infeasible", "proof": None, "refutation": witness}
    record["plants"]["nominal_G"] = [[0.0]]
    assert "nominal_G is the G of no consistent plant" in ct.verify(write(record)).reason
    assert ct.load(write(record)).status == "unknown"


def test_a_refutation_names_the_nominal_gain_that_it_rests_on(write):
    record = with_data("refuted")
    (_,), (gain,) = record["plants"]["nominal_G"]
    assert f"for the nominal G of [0; {gain:.6g}]" in ct.verify(write(record)).reason


@pytest.mark.parametrize(("name", "factor"), [("lags", 1.01), ("lags", 250), ("sensor", 250)])
def test_sensor_noise_that_the_bounds_do_not_cover_is_refused(write, name, factor):
    record = with_data(name)
    source = record["plants"]["source"]
    (sensor,) = source["sensor_noise"]
    source["sensor_noise"] = [sensor / 2]
    assert ct.verify(write(record))
    source["sensor_noise"] = [sensor * factor]
    assert "do not cover the stated sensor noise" in ct.verify(write(record)).reason
    assert ct.load(write(record)).status == "unknown"


def test_a_smaller_rise_in_a_logs_sensor_noise_is_marked_and_fails_against_the_data(write):
    record = with_data("sensor")
    record["plants"]["source"]["sensor_noise"][0] *= 1.01
    assert "that the bounds cover the sensor noise" in ct.verify(write(record)).reason
    assert "below the recipe's" in ct.verify(write(record), RELEASED / "log.csv").reason


def test_sensor_noise_cannot_be_claimed_of_sampled_derivatives(write, released):
    record = released("best_rate")
    record["plants"]["source"]["sensor_noise"] = [0.1, 0.1]
    assert "cannot count it" in ct.verify(write(record)).reason


def test_steps_cannot_take_the_theorem_for_independent_samples(write):
    record = with_data("gaussian-steps")
    record["plants"]["ellipsoids"]["design"] = "samples"
    assert "the noise model is not that of steps" in ct.verify(write(record)).reason
