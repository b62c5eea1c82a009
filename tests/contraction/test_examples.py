"""The example plants, against the published samples and an independent integrator."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import sosframe as sf
from contraction import examples


@pytest.mark.parametrize(
    ("name", "noise"),
    [("linear", 0.3726184400895474), ("jet", 0.2812013704122632), ("three", 0.1820266736098276)],
)
def test_the_protocol_reproduces_the_cases(cases, tmp_path, name, noise):
    data = examples.by_name(name).samples()
    data.save(tmp_path / "data.csv")
    ours, theirs = (
        np.genfromtxt(path, delimiter=",", names=True)
        for path in (tmp_path / "data.csv", cases / f"{name}.csv")
    )
    assert ours.dtype.names == theirs.dtype.names
    assert np.array(ours.tolist()) == pytest.approx(np.array(theirs.tolist()), abs=1e-8)
    assert data.noise == pytest.approx(noise, rel=1e-8)


@pytest.mark.parametrize("count", [61, 60_000])
def test_any_count_of_samples_holds_the_true_plant(count):
    plants = examples.jet().consistency_set(count, seed=3)
    assert plants.n_samples == count and plants.contains(examples.jet().plant)


def test_a_log_follows_the_plant():
    example = examples.three()
    log = example.log(0.4, 0.1, runs=2, dwell=0.2)
    assert log.run.tolist() == [0] * 5 + [1] * 5
    assert log.u[0] == log.u[1] != log.u[2]
    for i in (0, 3, 7):
        path = solve_ivp(
            lambda _, x, i=i: example.plant(x, log.u[i]), (0, 0.1), log.x[i], rtol=1e-9
        )
        assert path.y[:, -1] == pytest.approx(log.x[i + 1], abs=1e-6)
    noisy = example.log(0.4, 0.1, runs=2, dwell=0.2, sensor_noise=0.01)
    assert 0.005 < np.abs(noisy.x - log.x).max() <= 0.01


def test_a_log_that_escapes_says_so():
    with pytest.raises(sf.ModelError, match="escapes"):
        examples.linear().log(60, 1)


@pytest.mark.parametrize("n", [2, 3, 5, 12])
def test_chains_are_sparse_under_actuated_and_unstable(n):
    example = examples.chain(n)
    plants = example.consistency_set()
    assert plants.n_states == n and 0 < plants.n_inputs <= n / 2
    assert plants.contains(example.plant)
    assert max(len(row.columns) for row in plants.rows) <= 5
    assert np.linalg.eigvals(example.plant.jacobian(np.zeros(n))).real.max() > 0.2
    i, j = np.nonzero(example.plant.jacobian(np.ones(n)))
    assert np.abs(i // 2 - j // 2).max() <= 1


def test_unknown_examples():
    with pytest.raises(sf.ModelError, match="jet"):
        examples.by_name("rocket")
    with pytest.raises(sf.ModelError, match="at least 2"):
        examples.chain(1)
