"""What the data can support: a probability, an estimated bound, a held input and a dead time."""

import json
import re

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.signal import butter, cont2discrete, lfilter

import contraction as ct
import sosframe as sf
from contraction.cli import main
from contraction.plants import UnboundedSetError
from contraction.plants.sets.provenance import check_samples

from_log, from_steps = ct.ConsistencySet.from_log, ct.ConsistencySet.from_steps
SCALAR = {"terms": "x1", "G": "?", "noise": "auto"}
GAUSSIAN = {"noise": "auto", "noise_model": "gaussian"}


def said(plants):
    return " ".join(plants.warnings)


def steps(rng, count, hold):
    return rng.uniform(-1, 1, count).repeat(hold)[:count]


def assert_withdrawn(plants):
    record = json.loads(json.dumps(plants.to_dict()))
    assert record["ellipsoids"]["confidence"] is None
    for each in (plants, ct.ConsistencySet.from_dict(record)):
        assert each.confidence is None and "sensor noise" in said(each)
        assert "probability" not in " ".join([each.chance, repr(each), *each.assumptions])


def closed_loop(seed, count, sensor):
    """dx/dt = x + u under u = -20 y plus a dither, logged every 0.01."""
    rng, b = np.random.default_rng(seed), np.expm1(0.01)
    errors, dither = sensor * rng.normal(size=count), 0.2 * rng.normal(size=count)
    y = lfilter([0, b], [1, 19 * b - 1], dither - 20 * errors) + errors
    return y, dither - 20 * y


@pytest.mark.parametrize(("count", "window"), [(500, 0.01), (3000, 0.01), (20_000, 0.05)])
@pytest.mark.parametrize("seed", range(3))
def test_sensor_noise_in_a_loop_takes_the_probability_away(seed, count, window):
    log = {"time_step": 0.01, "window": window, **SCALAR, **GAUSSIAN}
    plants = from_log(None, *closed_loop(seed, count, 0.01), **log)
    assert plants.confidence is None and "sensor noise" in said(plants)
    fine = from_log(None, *closed_loop(seed, count, 2e-4), **log)
    assert fine.confidence == 0.95 and fine.contains([[1]], [[1]]) and not fine.warnings


@pytest.mark.parametrize("noise", ["auto", 0.05])
def test_lags_of_a_noisy_output_have_no_probability(noise):
    rng = np.random.default_rng(0)
    b, a, _ = cont2discrete(([25], [1, 0.5, 25]), 0.02)
    u, errors = steps(rng, 1000, 10), rng.normal(size=1000)
    y, model = lfilter(b[0], a, u), {"u": u, "lags": 2, **GAUSSIAN, "noise": noise}
    assert_withdrawn(from_steps(y + 0.02 * errors, **model))
    assert from_steps(y + lfilter([0.02], a, errors), **model).confidence == 0.95


def test_a_result_states_no_withdrawn_probability(tmp_path):
    rng, path = np.random.default_rng(0), tmp_path / "result.json"
    u = steps(rng, 400, 1)
    y = lfilter([0, 1], [1, -0.9], u) + 0.05 * rng.normal(size=400)
    result = ct.synthesize(from_steps(y, u=u, **GAUSSIAN), rate=0.3)
    assert result.status == "certified" and result.confidence is None
    result.save(path)
    assert "with probability" not in f"{result}{ct.verify(path)}{path.read_text('utf-8')}"
    assert ct.verify(path)
    record = result.plants.to_dict()
    with pytest.raises(sf.ModelError, match="failed premises"):
        ct.ConsistencySet.from_dict(record | {"failed_premises": []})


@pytest.mark.parametrize(
    ("shape", "words"),
    [
        (lambda e, x: e, None),
        (lambda e, x: e**3, "kurtosis"),
        (lambda e, x: e * (0.3 + np.abs(x)), "grow with the terms"),
        (lambda e, x: e + 0.5 * np.roll(e, 1), "those before them"),
        (lambda e, x: e + np.roll(x, 1), "earlier states"),
    ],
)
def test_each_premise_has_its_test(shape, words):
    rng = np.random.default_rng(0)
    x = rng.uniform(-1, 1, 600)
    plants = ct.ConsistencySet(x, 0.1 * shape(rng.normal(size=600), x) - x, terms="x1", **GAUSSIAN)
    assert plants.confidence == (None if words else 0.95) and (words or "") in said(plants)


def driven(frequencies, sensor=0.001, count=1000):
    """x1+ = x2, x2+ = -0.7 x1 - 1.6 x2 + u, settled under these sinusoids."""
    u = np.sin(np.outer(np.arange(count + 300), frequencies)).sum(axis=1)
    x = np.column_stack([lfilter(b, [1, 1.6, 0.7], u) for b in ([0, 0, 1], [0, 1])])
    return (x + sensor * np.random.default_rng(0).normal(size=x.shape))[300:], u[300:]


@pytest.mark.parametrize("model", ["bound", "energy", "gaussian"])
def test_one_sinusoid_is_refused_and_the_advice_works(model):
    options, plant = {"noise": "auto", "noise_model": model}, ([[0, 1], [-0.7, -1.6]], [[0], [1]])
    x, u = driven([0.4])
    with pytest.raises(UnboundedSetError, match=r"does not excite.*1 frequency.*2 sinus") as caught:
        from_steps(x, u=u, **options)
    # The named combination is the one that vanishes without the noise.
    weights = re.search(r"x1 ([+-] \S+) x2 ([+-] \S+) u1", str(caught.value)).groups()
    null = np.linalg.svd(np.column_stack(driven([0.4], 0)), full_matrices=False)[2][-1]
    assert [float(w.replace(" ", "")) for w in weights] == pytest.approx(null[1:] / null[0], 0.01)
    x, u = driven([0.4, 1.5])
    assert from_steps(x, u=u, **options).contains(*plant)


def test_one_sinusoid_in_the_other_forms(tmp_path, capsys):
    x, u = driven([0.4])
    assert from_steps(x, u=u, noise=0.02).contains([[0, 1], [-0.7, -1.6]], [[0], [1]])
    with pytest.raises(UnboundedSetError, match="1 frequency"):
        from_steps(x[:, 0], u=u, lags=2, noise="auto")
    report = ct.inspect(x=x, u=u, discrete=True)
    assert report.status == "unbounded" and np.isinf(report.upper).all()
    path = tmp_path / "sine.csv"
    np.savetxt(path, np.column_stack([x, u]), delimiter=",", header="x1,x2,u1", comments="")
    assert main(["synthesize", str(path), "--discrete", "--noise", "auto", "--rate", "0.1"])
    assert "does not excite" in "".join(capsys.readouterr())


def test_a_state_that_never_moves_is_named():
    rng = np.random.default_rng(0)
    u = steps(rng, 500, 1)
    x = np.column_stack([lfilter([0, 1], [1, -0.5], u), 0 * u]) + 0.01 * rng.normal(size=(500, 2))
    with pytest.raises(UnboundedSetError, match="x2 is only noise"):
        from_steps(x, u=u, noise="auto")


def test_spare_lags_and_excitation_by_a_disturbance_pass():
    rng = np.random.default_rng(0)
    u, kicks = steps(rng, 600, 2), 0.01 * rng.uniform(-1, 1, 600)
    assert not from_steps(lfilter([0, 1], [1, -0.8], u + kicks), u=u, lags=3, noise="auto").warnings
    assert from_steps(lfilter([1], [1, -0.6], rng.normal(size=600)), **GAUSSIAN).confidence == 0.95


@pytest.mark.parametrize("seed", range(3))
def test_a_loop_at_its_set_point_is_not_trusted(seed):
    errors = 0.003 * np.random.default_rng(seed).normal(size=500)
    y = lfilter([0, 1], [1, -0.2], 1 - 0.3 * errors)[100:] + errors[100:]
    assert "probing signal" in said(from_steps(y, u=1 - 0.3 * y, noise="auto"))


def test_a_held_feedback_does_not_pass_for_excitation_in_windows():
    rng, b = np.random.default_rng(0), np.expm1(0.01)
    y = lfilter([0, b], [1, 4 * b - 1], rng.normal(size=1000))
    with pytest.raises(UnboundedSetError, match=r"x1 \+ 0.2 u1 is zero.*probing signal"):
        from_log(None, y, -5 * y, time_step=0.01, window=0.1, **SCALAR)


@pytest.mark.parametrize("model", ["bound", "energy", "gaussian"])
@pytest.mark.parametrize("step", [0.01, 0.05])
def test_quadrature_error_is_counted(step, model):
    plant, t = ct.Plant(["-x2", "x1 - x2 + x1^2*x2"]), np.arange(0, 12, step)
    x = solve_ivp(lambda _, x: plant(x), (0, 12), [1.5, 0.5], t_eval=t, rtol=1e-12, atol=1e-13).y.T
    terms = "x1,x2,x1^2,x1*x2,x2^2,x1^3,x1^2*x2,x1*x2^2,x2^3"
    options = {"max_half_spaces": 20} if model == "bound" else {"noise_model": model}
    plants = from_log(t, x, terms=terms, window=0.1, noise="auto", **options)
    assert plants.contains(plant) and plants.confidence is None


def test_quadrature_error_has_its_textbook_size(tmp_path):
    t = np.arange(0, 3, 0.1)
    model = {"terms": "x1", "window": 0.1}
    error = 0.5 * (1 + np.exp(-0.1)) + np.expm1(-0.1) / 0.1  # in the first step of exp(-t)
    table = {"t": t, "x1": np.exp(-t)}
    plants = ct.ConsistencySet.from_file(table, noise="auto", **model)
    assert plants.noise == pytest.approx(1.25 * error, rel=0.01)
    assert "raised further" in " ".join(plants.assumptions)
    check_samples(plants.to_dict(), table)
    for factor in (0.9, 1.1):
        given = from_log(t, np.exp(-t), noise=factor * error, **model)
        assert given.contains([[-1]]) == (factor > 1) == ("trapezoid" not in said(given))


def test_a_smooth_input_adds_to_the_quadrature_error():
    t = np.arange(0, 10, 0.05)
    x = 2 * np.exp(-0.1 * t) + (0.1 * np.sin(3 * t) - 3 * np.cos(3 * t)) / 9.01
    plants = from_log(t, x, np.sin(3 * t), window=0.2, hold="linear", **SCALAR)
    assert plants.contains([[-0.1]], [[1]])


@pytest.mark.parametrize("model", ["bound", "gaussian"])
@pytest.mark.parametrize("denominator", [[1, 1], [1, 0.4, 1]])
def test_an_input_that_was_not_held_is_reported(denominator, model):
    rng = np.random.default_rng(0)
    smooth = lfilter(*butter(6, 0.025), rng.normal(size=12_000))
    b, a, _ = cont2discrete(([1], denominator), 0.02)
    options = {"lags": len(a) - 1, "noise": "auto", "noise_model": model}
    for u, held in ((smooth, False), (smooth[::20].repeat(20), True)):
        y = lfilter(b[0], a, u)[::20] + 1e-5 * rng.normal(size=600)
        plants = from_steps(y, u=u[::20], **options)
        assert ("not have been held" not in said(plants)) == held
        assert "input was held from its row to the next" in " ".join(plants.assumptions)
        assert held or plants.confidence is None


@pytest.mark.parametrize("hold", [1, 10, 50])
def test_a_feedback_is_not_taken_for_an_input_that_was_not_held(hold):
    rng = np.random.default_rng(hold)
    dither = 0.2 * steps(rng, 1000, hold)
    y = lfilter([0, 1], [1, -0.3], dither + 0.1 * rng.normal(size=1000))
    assert "held" not in said(from_steps(y, u=dither - 0.8 * y, **GAUSSIAN))


@pytest.mark.parametrize("windows", [False, True])
def test_a_slow_disturbance_is_no_dead_time(windows):
    warnings = []
    for seed in range(8):
        rng = np.random.default_rng(seed)
        u, drift = steps(rng, 1000, 10), lfilter([0.04], [1, -0.99], rng.normal(size=1000))
        y = lfilter([0, 0.1], [1, -0.9], u + drift) + 0.002 * rng.normal(size=1000)
        log = {"time_step": 1, "window": 10} if windows else {"discrete": True}
        warnings.append(said(ct.ConsistencySet.from_file({"x": y, "u": u}, **log, **SCALAR)))
    assert "dead time" not in "".join(warnings)
    assert sum("slow disturbance" in text for text in warnings) >= 6


@pytest.mark.parametrize(("delay", "hold"), [(15, 100), (15, 300), (0, 100), (40, 100)])
def test_the_dead_time_of_a_slow_plant(delay, hold):
    rng, pole = np.random.default_rng(delay + hold), np.exp(-1 / 150)
    u = 50 + 50 * steps(rng, 1500, hold)
    y = lfilter([0] * (delay + 1) + [0.6 * (1 - pole)], [1, -pole], u)
    report = ct.inspect(x=y + 0.1 * rng.normal(size=1500), u=u, discrete=True)
    models = report.models
    assert models.dead_time == (delay,) and (models.advised.lags > delay or not models.usable)
    assert "rows earlier" not in str(report)


@pytest.mark.parametrize(("sensor", "usable"), [(1e-4, True), (0.02, False)])
def test_a_model_is_advised_only_if_it_can_be_controlled(sensor, usable):
    rng = np.random.default_rng(0)
    u = steps(rng, 600, 30)
    y = lfilter([0, 0.005], [1, -0.995], u) + sensor * rng.uniform(-1, 1, 600)
    report = ct.inspect(x=y, u=u, discrete=True)
    assert report.models.usable == usable == ("no model is advised" not in str(report))
    plants = from_steps(y, u=u, lags=report.models.advised.lags, noise="auto")
    assert (ct.synthesize(plants, rate=0.001).status == "certified") == usable


@pytest.mark.parametrize("count", [5, 300])
def test_a_log_on_its_side_is_named(count):
    y, u = np.random.default_rng(0).normal(size=(2, 1, count))
    with pytest.raises(sf.ModelError, match=rf"shape \(1, {count}\).*transpose x"):
        from_steps(y, u=u, noise="auto")
