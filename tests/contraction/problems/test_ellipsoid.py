import copy

import numpy as np
import pytest

import contraction as ct
import sosframe as sf
from benchmarks import coverage, dense
from benchmarks.deployment import box
from contraction.cli import main
from contraction.results.storage import find_fault
from contraction.workflows import synthesis as ladder

RUNGS = ("norm", "sos", "full")
JET = ct.examples.jet().consistency_set()


def scalar(noise_model="bound", noise=0.1):
    """ẋ = ax + bx², from samples whose polytope is the box |a + 1| ≤ 0.1, |b| ≤ 0.1 turned 45°."""
    return ct.ConsistencySet(
        [1, -1], [-1, 1], terms="x1,x1^2", noise=noise, noise_model=noise_model
    )


@pytest.fixture(scope="module")
def results():
    _, x, dx = dense.draw(3, 0.02)
    plants = ct.ConsistencySet(x, dx, noise=0.02, **dense.model(3))
    found = {"dual": ct.DualContractionProblem(plants, 0.5, radius=1).solve()}
    for rung in RUNGS:
        found[rung] = ct.EllipsoidContractionProblem(plants, 0.5, radius=1, rung=rung).solve()
    return found


@pytest.mark.parametrize("rung", RUNGS)
def test_each_rung_is_proved_saved_and_no_better_than_the_dual(results, rung, tmp_path):
    result, dual = results[rung], results["dual"]
    assert (result.status, result.method) == ("certified", "ellipsoid")
    assert dual.objective <= result.objective <= 1.5 * dual.objective
    assert ct.audit(dual.plants, result.W, result.rho, 0.5, region=result.region)
    result.save(tmp_path / "r.json")
    loaded = ct.load(tmp_path / "r.json")
    assert loaded.relaxation == loaded.rung == f"ellipsoid-{rung}" and loaded.rung in repr(loaded)
    assert loaded.to_dict()["format"] == 2 and ct.verify(loaded)
    assert loaded.guarantees().overshoot >= 1 and loaded.controller()([0.1, 0, 0]).shape == (2,)


@pytest.mark.parametrize(
    ("rung", "best"),
    # The set is a disc of radius 0.1 about (−1, 0), and the slope is a + 2bx on |x| ≤ 1.
    [("full", 1 - 0.1 * 5**0.5), ("sos", 1 - 0.1 * 5**0.5), ("norm", 1 - 0.1 * 5**0.5)],
)
def test_both_sides_of_a_threshold_known_by_hand(rung, best):
    def solve(plants, rate):
        return ct.EllipsoidContractionProblem(plants, rate, radius=1, rung=rung).solve()

    assert solve(scalar("energy"), best - 0.002).status == "certified"
    above = solve(scalar("energy"), best + 0.002)
    assert above.status == "infeasible" and all(map(above.plants.contains, above.refutation.plants))
    # The polytope within the disc allows the rate 0.8. Up to there a failure refutes nothing.
    between = solve(scalar(), 0.795)
    assert between.status == "unknown" and f"ellipsoid-{rung}" in between.reason
    refuted = solve(scalar(), 0.805)
    assert refuted.status == "infeasible" and not refuted.plants.ellipsoidal
    assert find_fault(refuted.to_dict()) is None


def test_a_witness_must_fit_the_samples_and_not_merely_their_enclosure():
    witness = ct.synthesize(scalar("energy"), 0.79, radius=1).refutation.witness
    record = ct.EllipsoidContractionProblem(scalar(), 0.795, radius=1).solve().to_dict()
    assert "not consistent" in find_fault(record | {"refutation": witness})


def test_a_search_keeps_a_true_upper_bound():
    result = ct.EllipsoidContractionProblem(scalar(), "max", radius=1).solve()
    assert 0.76 < result.rate < 0.8 <= result.search.upper_bound < 0.82 and ct.verify(result)
    noise = ct.EllipsoidContractionProblem(scalar("energy"), 0.5, radius=1).maximize("noise")
    assert noise.search.best == pytest.approx(5**0.5, rel=0.02)


def _scale(path, factor):
    def change(record):
        *parents, last = path
        for key in parents:
            record = record[key]
        record[last] = (factor * np.array(record[last])).tolist()

    return change


def _noisier(record):
    for item in [record["plants"], *record["plants"]["samples"]]:
        item["noise"] = [1.05 * value for value in item["noise"]]


def _faster(record):
    record["rate"] = record["proof"]["rate"] = 0.52


def _shrunk(record):
    shape = record["proof"]["ellipsoids"][0]
    _scale(["axes" if "axes" in shape else "whitening"], 0.99)(shape)


@pytest.mark.parametrize("rung", RUNGS)
@pytest.mark.parametrize(
    "change",
    [
        _noisier,
        _faster,
        _shrunk,
        _scale(["region", "radius"], 1.1),
        _scale(["proof", "ellipsoids", 0, "center"], 1.01),
        _scale(["plants", "rows", 0, "weights", 0, 1], -1),
        lambda record: record["plants"]["rows"][0]["weights"].__delitem__(slice(3, None)),
        lambda record: record["plants"]["ellipsoids"].update(kind="energy"),
    ],
)
def test_a_changed_record_is_rejected(results, rung, change):
    record = copy.deepcopy(results[rung].to_dict())
    change(record)
    assert find_fault(record) is not None


@pytest.mark.parametrize("key", ["tau", "delta"])
@pytest.mark.parametrize("factor", [-1, 0, 3])
def test_changed_multipliers_are_rejected(results, key, factor):
    record = copy.deepcopy(results["norm"].to_dict())
    _scale(["proof", "petersen", "contraction", key], factor)(record)
    assert find_fault(record) is not None


def test_the_jet_engine_is_certified_with_a_probability(tmp_path):
    plants = coverage.samples(0, False)[0]
    result = ct.synthesize(plants, 0.5)
    assert (result.status, result.confidence, result.rung) == ("certified", 0.95, "ellipsoid-full")
    words = "with probability at least 0.95"
    assert words in repr(result).splitlines()[0] and words in result._repr_html_()
    assert words in str(ct.verify(result)).splitlines()[0]
    assert ct.audit(ct.ConsistencySet.from_model(coverage.JET), result.W, result.rho, 0.5)
    record = result.to_dict()
    record["plants"]["ellipsoids"]["confidence"] = 0.96
    assert "does not hold every" in find_fault(record)
    assert ct.certify(plants, result.W, 1.1 * result.rho, 0.4).status == "certified"


@pytest.mark.parametrize("kind", [ct.DualContractionProblem, ct.PrimalSchererProblem])
def test_the_dual_and_the_primal_need_half_spaces(kind):
    with pytest.raises(sf.ModelError, match="no half-spaces"):
        kind(scalar("energy"), 0.5, radius=1).solve()


def test_a_metric_that_varies_needs_the_full_rung():
    model = {"terms": "x1,x1^2,x2;x2", "G": "0;1", "noise": 0.01}
    x = np.random.default_rng(0).uniform(-1, 1, (20, 2))
    plants = ct.ConsistencySet(x, ct.Plant(["x2 + x1^2", "x2"])(x), **model)
    problem = ct.EllipsoidContractionProblem(plants, 0.1, 2, radius=1)
    assert problem.solve().rung == "ellipsoid-full"
    with pytest.raises(sf.ModelError, match="constant metric"):
        ct.EllipsoidContractionProblem(plants, 0.1, 2, radius=1, rung="sos").solve()
    with pytest.raises(sf.ModelError, match="region"):
        ct.EllipsoidContractionProblem(JET, 0.5, rung="norm").solve()
    with pytest.raises(sf.ModelError, match="names a relaxation"):
        ct.EllipsoidContractionProblem(JET, 0.5, rung="best")


def test_the_norm_rung_takes_a_sampled_aircraft_and_each_refusal_names_its_one_cause():
    plants = ct.examples.vtol().consistency_set()
    design = {"rung": "norm", "sample_time": 0.02, "input_limit": "0:20,-20:20"}
    region = box(10, 10, 0.25, 0.5, 0.25, 0.5)
    result = ct.EllipsoidContractionProblem(plants, 0.3, region=region, **design).solve()
    assert (result.status, result.rung) == ("certified", "ellipsoid-norm")
    with pytest.raises(sf.ModelError, match="a region, since the terms' slopes are unbounded"):
        ct.EllipsoidContractionProblem(plants, 0.3, **design).solve()
    with pytest.raises(sf.ModelError, match='needs y_degree 0; rung="full"'):
        ct.EllipsoidContractionProblem(JET, 0.5, radius=1, y_degree=1, rung="norm").solve()


def test_a_given_metric_of_twelve_states_is_proved_on_a_cheap_rung():
    _, x, dx = dense.draw(12, 0.005)
    plants = ct.ConsistencySet(x, dx, noise=0.004, noise_model="energy", **dense.model(12))
    found = ct.synthesize(plants, 0.2, radius=1)
    assert ct.certify(plants, found.W, found.rho, 0.19, found.region).rung == "ellipsoid-norm"


def test_auto_is_the_dual_where_that_is_quick():
    auto, dual = ct.synthesize(JET, 0.5), ct.DualContractionProblem(JET, 0.5).solve()
    assert auto.rung == "dual" and auto.to_dict()["W"] == dual.to_dict()["W"]


def test_the_ladder_climbs_until_a_rung_holds(monkeypatch):
    rungs = [("norm", 0.1), ("full", 1.0), ("dual", 50.0)]
    monkeypatch.setattr(ladder, "worth_trying", lambda *_: rungs)
    assert ct.synthesize(scalar(), 0.7, radius=1).method == "ellipsoid"
    assert ct.synthesize(scalar(), 0.79, radius=1).rung == "dual"
    assert ct.synthesize(scalar(), "max", radius=1, time_limit=600).rate > 0.79
    short = ct.synthesize(scalar(), 0.79, radius=1, time_limit=40)
    assert short.status == "unknown" and '"dual", is predicted to take 50 s' in short.reason


def test_six_dense_states_from_the_command(cases, tmp_path, capsys):
    model, out = dense.model(6), str(tmp_path / "r.json")
    G = ";".join(",".join(map(str, row)) for row in model["G"])
    flags = ["--terms", ",".join(model["terms"]), "--input-matrix", G, "--noise", "0.02"]
    data = str(cases / "dense6.csv")
    options = ["--rate", "0.2", "--radius", "1", "--verbose"]
    assert main(["synthesize", data, *flags, *options, "--out", out]) == 0
    assert "ellipsoid-sos" in capsys.readouterr().out and main(["verify", out, data]) == 0
    result = ct.load(out)
    assert float(result.W.trace() + result.rho) < dense.TARGETS[6][2]


def test_a_linear_plant_with_a_slanted_input_gets_the_cheap_rungs():
    rng = np.random.default_rng(0)
    A, G = rng.normal(size=(3, 3)), rng.normal(size=(3, 1))
    x = rng.uniform(-1, 1, (40, 3))
    plants = ct.ConsistencySet(x, x @ A.T, terms="x1,x2,x3", G=G, noise=1e-3)
    assert ct.EllipsoidContractionProblem(plants, 0.1, rung="sos").solve().status == "certified"
