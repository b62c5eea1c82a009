"""Saved sets: exact half-spaces, malformed records and provenance."""

import copy
import json
import math
import subprocess
import sys
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from contraction import examples
from contraction.data import read_samples
from contraction.plants import ConsistencySet
from contraction.plants.sets.provenance import check_samples

JET = examples.jet()
LOG = JET.log(runs=3, sensor_noise=0.002)
WINDOWS = {"terms": JET.terms, "G": "?,0;0,1", "window": 0.2, "sensor_noise": 0.002}


def ill_conditioned():
    rng = np.random.default_rng(0)
    x, u = 300 + rng.uniform(0, 1, 50), rng.uniform(-1, 1, (50, 2))
    dx = 0.3 * x + u @ [1, 0.7] + rng.uniform(-0.01, 0.01, 50)
    bounds = {("x1", "u1"): (0.9999, 1.0001)}
    return ConsistencySet(x, dx, u, terms="1,x1,x1^2,x1^3", G="?,0.7", noise=0.01, bounds=bounds)


def windowed():
    return ConsistencySet.from_log(LOG.t, LOG.x, LOG.u, noise=1e-3, **WINDOWS)


SAVED = ill_conditioned().to_dict()


def rational_half_space(saved, k, space):
    """a and b of a·θ ≤ b over the uncertain entries of row k."""
    theta, sign = saved["F"][k] + saved["G"][k], space["sign"]
    free = [j for j, value in enumerate(theta) if value is None]
    if "entry" in space:
        return [sign * (j == space["entry"]) for j in free], sign * Fraction(space["bound"])
    sample = saved["samples"][space["sample"]]
    phi = sample.get("phi") or [
        math.prod(Fraction(v) ** p for v, p in zip(sample["x"], term, strict=True))
        for term in saved["terms"]
    ]
    values = [Fraction(v) for v in [*phi, *sample["u"]]]
    rest = sum(Fraction(t) * v for t, v in zip(theta, values, strict=True) if t is not None)
    offset = Fraction(sample["noise"][k]) + sign * (Fraction(sample["dx"][k]) - rest)
    return [sign * values[j] for j in free], offset


@pytest.mark.parametrize("build", [JET.consistency_set, ill_conditioned, windowed])
def test_half_spaces_are_roundings_of_the_exact_ones(build):
    plants = build()
    saved = json.loads(json.dumps(plants.to_dict(), allow_nan=False))
    loaded = ConsistencySet.from_dict(saved)
    assert loaded.to_dict() == saved and repr(loaded) == repr(plants)
    for k, row in enumerate(saved["rows"]):
        assert np.array_equal(loaded.rows[k].normals, plants.rows[k].normals)
        rational = np.vectorize(Fraction, otypes=[object])
        for i, space in enumerate(row["half_spaces"]):
            a, b = rational_half_space(saved, k, space)
            room = b - np.dot(a, rational(row["center"]))
            assert room > 0
            factor = Fraction(2) ** round(math.log2(plants.rows[k].offsets[i] / room))
            assert float(room * factor) == plants.rows[k].offsets[i]
            normal = np.dot(a, rational(row["whitening"])) * factor
            assert [float(v) for v in normal] == plants.rows[k].normals[i].tolist()


def test_loading_imports_no_solver():
    code = (
        "import json, sys; from contraction.plants import ConsistencySet;"
        "ConsistencySet.from_dict(json.load(sys.stdin));"
        "assert not {'scipy.optimize', 'scipy.spatial', 'highspy'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], input=json.dumps(SAVED), text=True, check=True)


def changed(saved, path, value):
    saved = node = copy.deepcopy(saved)
    for key in path[:-1]:
        node = node[key]
    node[path[-1]] = value(node[path[-1]]) if callable(value) else value
    return saved


@pytest.mark.parametrize(
    ("path", "value", "message"),
    [
        (("rows", 0, "center", 0), 1e9, "not strictly inside"),
        (("rows", 0, "whitening", 0), [0] * 5, "singular"),
        (("rows", 0, "half_spaces"), [], "0 half-spaces"),
        (("rows", 0, "half_spaces", 0, "sample"), -1, "at least 0"),
        (("rows", 0, "half_spaces", 0, "sample"), 999, "names sample 999"),
        (("rows", 0, "half_spaces", 0, "sign"), 2, "sign"),
        (("rows", 0, "half_spaces", -1, "entry"), 5, "not uncertain"),
        (("samples", 0, "x"), [math.nan], "NaN"),
        (("samples", 0, "noise"), [0.0], "below"),
        (("nominal_G", 0, 1), 0.8, "nominal_G"),
        (("terms", 0), [1], "twice"),
        (("terms", 0), [10**9], "degree"),
        (("F", 0), [None], "shape"),
    ],
)
def test_malformed_records_are_named(path, value, message):
    with pytest.raises(ValueError, match=message):
        ConsistencySet.from_dict(changed(SAVED, path, value))


def paths(node, prefix=()):
    items = node.items() if isinstance(node, dict) else enumerate(node[:2])
    for key, child in items:
        yield (*prefix, key)
        if isinstance(child, dict | list):
            yield from paths(child, (*prefix, key))


@settings(derandomize=True, deadline=None, max_examples=300)
@given(
    st.sampled_from(list(paths(SAVED))),
    st.sampled_from([None, "x", [], {}, -1, 0.5, 10**400, 1e308, [[1], 2], [None], True]),
)
def test_any_damage_loads_or_raises_value_error(path, value):
    try:
        plants = ConsistencySet.from_dict(changed(SAVED, path, value))
    except ValueError as error:
        assert "malformed" in str(error)
    else:
        assert plants.rows[0].offsets.min() > 0 and repr(plants)


def test_a_loaded_set_with_more_noise_encloses_the_exact_one():
    plants = JET.consistency_set()
    outer = ConsistencySet.from_dict(plants.to_dict()).with_noise(0.4)
    assert all(outer.contains(v) for v in plants.with_noise(0.4).sample(20, vertices=True))
    assert "encloses" in outer.assumptions[-1]
    with pytest.raises(ValueError, match="from the data again"):
        ConsistencySet.from_dict(windowed().to_dict()).with_noise(1)


@pytest.mark.parametrize(
    ("data", "options"),
    [
        (JET.samples(), {"terms": JET.terms, "G": np.eye(2), "noise": 0.3}),
        (JET.samples(), {"terms": "x2,x1^2,x1^3;x1,x2", "noise": "auto"}),
        (LOG, {**WINDOWS, "noise": 1e-3, "bounds": {("x1", "u1"): (0.99, None)}}),
        (LOG, {**WINDOWS, "noise": "auto", "integrators": True, "hold": "linear"}),
    ],
)
def test_provenance(tmp_path, data, options):
    path = tmp_path / "data.csv"
    data.save(path)
    saved = json.loads(json.dumps(ConsistencySet.from_file(path, **options).to_dict()))
    check_samples(saved, path)
    check_samples(saved, read_samples(path))
    for name in {"x", "dx", "u", "phi"} & {k for k, v in saved["samples"][2].items() if v}:
        with pytest.raises(ValueError, match=f"saved sample 2 .* its {name} differs"):
            check_samples(changed(saved, ("samples", 2, name, 0), lambda v: v + 1e-9), path)
    with pytest.raises(ValueError, match="have only"):
        check_samples(changed(saved, ("samples", 2, "index"), 10**6), path)
    lowered = changed(saved, ("samples", 2, "noise", 0), lambda v: v * (1 - 1e-5))
    lowered["noise"][0] *= 1 - 1e-5
    with pytest.raises(ValueError, match=r"saved sample 2 .* below the recipe"):
        check_samples(lowered, path)
    (JET.log(runs=3, seed=1) if data is LOG else JET.samples(seed=1)).save(path)
    with pytest.raises(ValueError, match="saved sample 0"):
        check_samples(saved, path)


def test_provenance_of_a_set_built_from_arrays(tmp_path):
    JET.samples().save(tmp_path / "jet.csv")
    check_samples(JET.consistency_set().to_dict(), tmp_path / "jet.csv")
    with pytest.raises(ValueError, match="3 states"):
        examples.three().samples().save(tmp_path / "three.csv")
        check_samples(JET.consistency_set().to_dict(), tmp_path / "three.csv")


def test_a_bound_that_the_recipe_lacks_is_found(tmp_path):
    JET.samples().save(tmp_path / "jet.csv")
    saved = JET.consistency_set().to_dict()
    saved["rows"][0]["half_spaces"].append({"entry": 0, "sign": 1, "bound": 0.05})
    with pytest.raises(ValueError, match="x1 in dx1 is tighter"):
        check_samples(saved, tmp_path / "jet.csv")


def stated(saved):
    return "\n".join(ConsistencySet.from_dict(saved).assumptions)


def test_assumptions_follow_from_the_numbers():
    saved = JET.consistency_set().to_dict()
    honest = stated(saved)
    assert honest == "\n".join(saved["assumptions"]) and "Unverified" not in honest
    inflated = changed(saved, ("assumptions", 1), lambda text: text.replace("0.28", "9.28"))
    assert inflated != saved and stated(inflated) == honest == stated(saved | {"assumptions": []})
    assert "within (0.01, " in stated(changed(saved, ("noise", 0), 0.01))
    assert "- 7 u2" in stated(changed(changed(saved, ("G", 1, 1), -7), ("nominal_G", 1, 1), -7))
    claim = "The plant is exactly the given model.\x1b"
    forged = ConsistencySet.from_dict(saved | {"assumptions": [claim]})
    assert forged.assumptions[-1] == f"Unverified text in the file: {claim[:-1]}?"
    assert ConsistencySet.from_dict(forged.to_dict()).assumptions == forged.assumptions
    with pytest.raises(ValueError, match="integrators"):
        stated(changed(SAVED, ("source", "integrators"), 2))


@pytest.mark.parametrize("reviewed", [True, False])
def test_a_bound_that_only_a_half_space_holds_is_stated(reviewed):
    saved = JET.consistency_set().to_dict()
    if not reviewed:
        del saved["warnings"], saved["input_box"], saved["assumptions"][2:]
        assert ConsistencySet.from_dict(saved).to_dict() == saved
    saved["rows"][0]["half_spaces"].append({"entry": 0, "sign": 1, "bound": 0.05})
    assert "x1 in dx1 <= 0.05" in stated(saved)


@pytest.mark.parametrize("name", ["source", "terms", "noise"])
def test_deep_nesting_is_refused(name):
    deep = []
    for _ in range(5000):
        deep = [deep]
    with pytest.raises(ValueError, match="malformed"):
        ConsistencySet.from_dict(SAVED | {name: {"a": deep} if name == "source" else [deep]})


@pytest.mark.parametrize("key", ["window", "sensor_noise", "held_out", "time_step", "unused"])
@pytest.mark.parametrize("value", ["\x1b", [[1]], {"a": 1}])
def test_a_recipe_cannot_put_text_in_place_of_a_number(key, value):
    with pytest.raises(ValueError, match="malformed"):
        ConsistencySet.from_dict(
            changed(windowed().to_dict(), ("source",), lambda s: s | {key: value})
        )


def test_a_range_wider_than_the_data_is_found():
    with pytest.raises(ValueError, match="range of the inputs is wider"):
        check_samples(
            changed(windowed().to_dict(), ("input_box", 1, 0), 5),
            read_samples({"t": LOG.t, "x": LOG.x, "u": LOG.u}),
        )


def test_window_means_keep_their_digits_after_a_large_start():
    u = np.random.default_rng(0).uniform(-1, 1, 3000)
    u[:100] *= 1e12
    model = {"terms": "x1", "G": 0, "window": 4, "noise": 1, "time_step": 1}
    x = np.where(np.arange(3000) > 2000, u, 0)
    samples = ConsistencySet.from_log(x=x, u=u, **model).to_dict()["samples"]
    assert min(sample["index"] for sample in samples) > 1000
    for sample in samples:
        assert sample["u"][0] == pytest.approx(math.fsum(u[sample["index"] :][:4]) / 4, abs=1e-15)
