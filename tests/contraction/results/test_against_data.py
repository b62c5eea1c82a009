"""A file against the data that it claims to come from."""

import json
from pathlib import Path

import numpy as np
import pytest

import contraction as ct
from benchmarks.edits.kinds import KINDS

RELEASED = Path(__file__).parent / "with_data"
X, U = np.random.default_rng(0).uniform(-1, 1, (2, 40))


def saved(result):
    return json.loads(json.dumps(result.to_dict()))


@pytest.fixture
def table(tmp_path):
    def table(x=X, dx=X + U, u=U):
        rows = np.column_stack([x, dx, u])
        np.savetxt(tmp_path / "data.csv", rows, "%.17g", ",", header="x1,dx1,u1", comments="")
        return tmp_path / "data.csv"

    return table


def design(path, rate=0.5, noise=0.01, max_half_spaces=None, **options):
    model = {"terms": "x1", "G": "?", "noise": noise, "max_half_spaces": max_half_spaces}
    return saved(ct.synthesize(ct.ConsistencySet.from_file(path, **model), rate, **options))


@pytest.mark.parametrize("path", sorted(RELEASED.glob("*.json")), ids=lambda path: path.stem)
def test_a_released_file_holds_against_its_data(path):
    verification = ct.verify(path, RELEASED / f"{KINDS[path.stem].table}.csv")
    assert "\nknown " in verification.reason and "unchecked" not in verification.reason
    assert verification.valid == (ct.load(path).status == "certified")


def test_a_made_up_model_is_shown_and_fails_against_the_data(write, table):
    record = saved(ct.synthesize(ct.ConsistencySet.from_model(["x1 - u1"]), 0.5))
    plants = record["plants"]
    plants |= {"n_samples": 40, "noise": [0.01], "source": {"noise": [0.01]}}
    plants["assumptions"] = [
        "The plant is dx/dt = F phi(x) + G u with the given terms and known entries.",
        "Every sampled derivative is within (0.01) of the plant's.",
    ]
    del plants["warnings"]
    path, known = write(record), "in dx1, the coefficient is 1 for x1; -1 for u1"
    assert known in ct.verify(path).reason and known in repr(ct.load(path))
    verification = ct.verify(path, table())
    assert not verification and "no plant fits all the rows" in verification.reason
    assert known in ct.verify(path, table(dx=X - U)).reason


def test_samples_that_were_picked_for_the_wrong_sign_fail(write, table):
    """Where u = x, ẋ = x + u and ẋ = 3x − u agree. A few rows near there fit the latter."""
    x, u = np.r_[1.0, -1.0, X], np.r_[1.0, -0.999, U]
    plants = ct.ConsistencySet(
        x[:2], 2 * x[:2], u[:2], terms="x1", G="?", noise=0.01, bounds={("x1", "u1"): (-2, -1)}
    )
    dx = np.r_[2 * x[:2], X + U]
    path = write(saved(ct.synthesize(plants, 0.5)))
    assert ct.verify(path, table(x[:2], dx[:2], u[:2]))
    assert "no plant fits all the rows" in ct.verify(path, table(x, dx, u)).reason


def test_every_known_entry_and_bound_is_printed(write, tmp_path):
    kind = KINDS["bounds"]
    data = kind.write_data(tmp_path)
    reason = ct.verify(kind.result(data), data).reason
    assert "in dx1, the coefficient is 1 for x2; 0 for x1, u1" in reason
    assert "is at least 0.9995 for x1; at most 1.5 for x1; 1 for u1" in reason


def test_a_witness_must_fit_the_rows_that_were_not_saved(write, table):
    u = np.r_[1e-3 * U[:10], U[10:]]  # the first rows leave the sign of the gain open
    record = design(table(X[:10], X[:10] + u[:10], u[:10]))
    assert ct.load(write(record)).status == "infeasible"
    assert "a witness of" in ct.verify(write(record), table(X[:10], X[:10] + u[:10], u[:10])).reason
    data = table(dx=X + u, u=u)
    assert design(data)["status"] == "certified"
    reason = ct.verify(write(record), data).reason
    assert reason.startswith("a plant of the witness does not fit row ")


def test_an_upper_bound_that_only_an_enclosure_has_is_withdrawn(write, table):
    record = design(table(X[:4], (X + U)[:4], U[:4]), "max", gain_limit=5)
    assert "upper bound 3." in ct.verify(write(record)).reason
    data = table(dx=X + U + np.r_[[0] * 4, 0.009 * np.sign(U[4:] * X[4:] - 0.1)])
    assert "does not fit row" in ct.verify(write(record), data).reason
    record["plants"]["source"]["max_half_spaces"] = 4
    verification = ct.verify(write(record), data)
    assert verification and "upper bound none" in verification.reason
    assert "only for its enclosing set" in verification.reason


def test_the_data_overrule_what_the_file_says_of_them(write, table):
    data = table(dx=X + U + 0.01 * np.sin(99 * X) + 0.5 * (np.arange(40) == 7))
    record = design(data, noise="auto", radius=0.5)
    honest, plants = ct.verify(write(record), data), record["plants"]
    assert honest and "outliers" in honest.reason
    plants |= {"warnings": [], "n_samples": 10**6, "data_box": [[-0.1], [0.1]]}
    plants["source"]["held_out"] = {"failed": False, "rise": 0.0}
    alone = ct.verify(write(record)).reason
    assert "outliers" not in alone and "only its data can confirm" in alone
    lines = ct.verify(write(record), data).reason.splitlines()
    assert [line for line in lines if "Unverified" not in line] == honest.reason.splitlines()


@pytest.mark.parametrize(
    "change",
    [
        lambda plants: plants.update(noise=[0.9 * plants["noise"][0]]),
        lambda plants: plants["source"].update(noise_factor=1.1),
        lambda plants: plants["source"].update(noise=[0.001]),
    ],
)
def test_the_stated_noise_must_be_the_recipes(write, table, change):
    data = table(dx=X + U + 0.01 * np.sin(99 * X))
    record = design(data, noise="auto")
    assert ct.verify(write(record), data)
    change(record["plants"])
    assert not ct.verify(write(record), data)
