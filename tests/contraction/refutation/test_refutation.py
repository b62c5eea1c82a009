import copy
import json
import time

import cvxpy as cp
import numpy as np
import pytest
import sympy

import contraction as ct
import sosframe as sf
from contraction.refutation.relaxation import Denial
from contraction.refutation.search import Refuter

known = ct.ConsistencySet.from_model


@pytest.fixture(scope="module")
def refuted(paper):
    return ct.DualContractionProblem(paper["three"], 0.1, radius=6).solve()


def test_the_witness_is_consistent_and_a_second_solver_finds_its_lmis_infeasible(refuted, raw):
    witness, data = refuted.refutation, raw["three"]
    assert len(witness.plants) <= 18 and np.linalg.norm(witness.states, axis=1).max() <= 6
    W, t = cp.Variable((3, 3), symmetric=True), cp.Variable()
    constraints = [W[:2, :2] >> np.eye(2)]
    for state, plant in zip(witness.states, witness.plants, strict=True):
        assert np.abs(data.phi(data.x) @ plant.F.T - data.dx).max() <= data.noise[0]
        AW = plant.F @ data.slopes(state) @ W
        constraints.append((-AW - AW.T - 0.2 * W)[:2, :2] >> t * np.eye(2))
    assert cp.Problem(cp.Maximize(t), [*constraints, t <= 1]).solve("SCS") < -1e-3


def first(record):
    return next(cut for cut in record["refutation"]["cuts"] if cut["kind"] == "contraction")


@pytest.mark.parametrize(
    "change",
    [
        lambda r: r["region"].update(radius=2.0),
        lambda r: r["refutation"].update(rate=-50.0),
        lambda r: r["refutation"].update(metric_degree=2),
        lambda r: r["refutation"]["cuts"].pop(),
        lambda r: r["refutation"].update(cuts=[]),
        lambda r: first(r)["plant"][0].__setitem__(0, 5.0),
        lambda r: first(r)["plant"][2].__setitem__(-1, 0.0),
        lambda r: first(r).update(direction=[0, 0, 1]),
    ],
)
def test_a_changed_witness_is_dropped_on_loading(refuted, tmp_path, change):
    refuted.save(tmp_path / "r.json")
    assert len(ct.load(tmp_path / "r.json").refutation.plants) == len(refuted.refutation.plants)
    record = copy.deepcopy(refuted.to_dict())
    change(record)
    (tmp_path / "r.json").write_text(json.dumps(record))
    loaded = ct.load(tmp_path / "r.json")
    assert loaded.status == "unknown" and loaded.refutation is None


@pytest.mark.parametrize(("radius", "degree"), [(2, 0), (6, 2)])
def test_what_is_feasible_is_not_refuted(paper, radius, degree):
    denial = Denial(paper["three"], sf.Ball(["x1", "x2", "x3"], radius), degree, None)
    assert Refuter(denial).refute(0.1, time.monotonic() + 60) is None


def test_a_weak_relaxation_is_blamed_when_a_metric_exists():
    plants = known([[0, 1]], "x1,x1^3", [[1]])  # ρ must outgrow 6x²
    result = ct.DualContractionProblem(plants, 0.5, rho_degree=0).solve()
    assert result.status == "infeasible" and result.refutation is None
    assert "relaxation may be at fault" in result.reason


def test_the_audit_finds_the_worst_state_and_plant():
    x = np.linspace(-1, 1, 9)[:, None]
    bounds = {("x1", "x1"): (-3, -2), ("x1", "x1^2"): (0.25, 0.5)}
    plants = ct.ConsistencySet(x, -2.5 * x, terms="x1,x1^2", noise=5.0, bounds=bounds)
    found = ct.audit(plants, [[1.0]], rate=0.4, radius=1.5)
    assert found and found.rate == pytest.approx(2 - 2 * 0.5 * 1.5)
    assert found.state == pytest.approx([1.5]) and found.plant.F[0] == pytest.approx([-2, 0.5])
    assert not ct.audit(plants, [[1.0]], rate=0.6, radius=1.5)
    assert not ct.audit(plants, [[1.0]], rate=0.4)


def test_the_audit_takes_a_published_metric_in_sympy():
    x1 = sympy.Symbol("x1")
    W = sympy.Matrix([[16, 1, -3], [1, 11, 2], [-3, 2, 8]]) / 7
    W += x1 * sympy.Matrix([[0, -32 / 7, 0], [-32 / 7, -0.571549759244019, 6 / 7], [0, 6 / 7, 0]])
    W += x1**2 * sympy.diag(0, 9.14297833067258, 0)
    rho = 2 + 1.28210772972104 * x1 + 8.34575059042599 * x1**2
    plants = known(ct.examples.three().plant)
    assert ct.audit(plants, W, rho, 0.1, radius=3)
    assert not ct.audit(plants, W, 0, 0.9, radius=3)


def test_the_audit_names_a_metric_that_is_not_one(paper):
    x1, _, x3 = sf.indeterminates("x", 3)
    assert "not positive definite" in str(ct.audit(paper["three"], (1 - x1) * sf.eye(3), radius=2))
    assert "∂_G W" in str(ct.audit(paper["three"], (1 + x3**2) * sf.eye(3), radius=2))
    with pytest.raises(sf.ModelError, match="symmetric 3 × 3"):
        ct.audit(paper["three"], np.triu(np.ones((3, 3))))
