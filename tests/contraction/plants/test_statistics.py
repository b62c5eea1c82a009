"""The tests of regressors and residuals, against SciPy and against their nominal error rates."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import linalg, stats
from scipy.signal import lfilter

from contraction.plants.fitting import statistics


def test_dependence_is_the_f_test():
    x, e = np.random.default_rng(0).normal(size=(2, 40))
    found = statistics.dependence(0.4 * x + e, np.ones((40, 1)), x[:, None])
    assert found.chance == pytest.approx(stats.pearsonr(x, 0.4 * x + e).pvalue)
    assert statistics.dependence(e, x[:, None], 2 * x[:, None]).chance == 1


def test_white_residuals_fail_as_often_as_stated():
    rng, chances = np.random.default_rng(0), []
    for _ in range(400):
        y = lfilter([1], [1, -0.8], rng.normal(size=201))
        residuals = statistics.unexplained(y[1:], y[:-1, None])
        chances.append(statistics.whiteness(residuals, y[:-1, None]).chance)
    assert stats.kstest(chances, "uniform").pvalue > 0.01
    assert statistics.whiteness(np.diff(y), np.ones((200, 1))).chance < 0.05


def test_unevenness_is_spearmans_correlation():
    x, e = np.random.default_rng(0).normal(size=(2, 300))
    tie, chance = statistics.unevenness(e * x, x[:, None])
    assert tie == pytest.approx(stats.spearmanr(abs(e * x), abs(x)).statistic) and chance < 1e-9
    assert statistics.kurtosis(e - e.mean()) == pytest.approx(stats.kurtosis(e, fisher=False))


@settings(max_examples=20, deadline=None, derandomize=True)
@given(st.integers(0, 10**6))
def test_noise_shares_are_generalised_eigenvalues_in_any_units(seed):
    rng = np.random.default_rng(seed)
    A, root, units = rng.normal(size=(50, 4)), rng.normal(size=(4, 4)), 10 ** rng.uniform(-6, 6, 4)
    noise = root.T @ root
    shares, directions = statistics.noise_shares(A * units, noise * np.outer(units, units))
    assert shares == pytest.approx(linalg.eigvalsh(noise, A.T @ A / 50)[::-1])
    assert np.mean((A * units @ directions.T) ** 2, axis=0) == pytest.approx(1)


@pytest.mark.parametrize("frequencies", [[], [0.02], [0.7], [0.3, 2.9], [0.1, 0.5, 1.1]])
def test_tones_are_counted(frequencies):
    series = 3 + np.sin(np.outer(np.arange(500), frequencies) + 1).sum(axis=1)
    assert statistics.tones(series, 2) == (len(frequencies) if len(frequencies) <= 2 else None)


@pytest.mark.parametrize("hold", [1, 20])
def test_random_steps_are_no_tones(hold):
    assert statistics.tones(np.random.default_rng(0).normal(size=50).repeat(hold), 3) is None
