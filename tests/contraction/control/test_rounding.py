"""The floating-point law against the proved one, which is worked out here in exact arithmetic."""

import json
import shutil
from fractions import Fraction
from functools import cache

import numpy as np
import pytest
import sympy
from flint import fmpq

import contraction as ct
import sosframe as sf
from benchmarks.compiled import COMPILER, Compiled
from contraction.proofs.promises.rounding import SINGLE, law_error
from contraction.results.storage import from_record

pytestmark = pytest.mark.filterwarnings("ignore::contraction.control.GuaranteeWarning")
needs_c = pytest.mark.skipif(not shutil.which(COMPILER), reason="needs a C compiler")
FAR = 100_000


def rationals(values):
    return [fmpq(*Fraction(value).as_integer_ratio()) for value in values]


def bound(result, controller, reach, **options):
    points = (rationals(each) for each in (controller.target, controller.feedforward, reach))
    return law_error(result.to_dict(), *points, **options)


@cache
def design(kind):
    model = ct.ConsistencySet.from_model
    if kind == "linear":
        plants = model([f"x2 - {FAR}", f"3*x1 - {3 * FAR} + u1"])
        return ct.synthesize(plants, rate=0.5, region=sf.Ball("x1,x2", 1, [FAR, FAR]), cost=(1, 1))
    if kind == "explicit":
        return ct.explicit_feedback(design("cubic"), degree=3)
    if kind == "cubic":
        plants, ball = model(["(x1 - 300)^3 + u1"]), sf.Ball("x1", 2, [300])
        return ct.DualContractionProblem(plants, 0.5, region=ball, rho_degree=2).solve()
    plants, ball = model([f"x1 - {FAR} + u1"]), sf.Ball("x1", 1, [FAR])
    return ct.DualContractionProblem(plants, 0.5, region=ball, rho_degree=4).solve()


def proved_change(result, target, state):
    """u − u* for a constant W, by sympy's rational arithmetic."""
    x, s = sympy.symbols(f"x1:{len(target) + 1}"), sympy.Symbol("s")
    start, end = (sympy.Matrix([sympy.Rational(v) for v in each]) for each in (target, state))
    if result.feedback is not None:
        p = result.feedback.rationalized().to_sympy()
        return p.subs(zip(x, end, strict=True)) - p.subs(zip(x, start, strict=True))
    if result.Y is not None:
        Y = result.Y.rationalized().to_sympy()
    else:
        G = sf.PolyMatrix(result.plants.nominal_G).rationalized().to_sympy()
        Y = -result.rho.rationalized().to_sympy() * G.T / 2
    slope = Y.subs(zip(x, start + s * (end - start), strict=True))
    slope = slope * result.W.rationalized().to_sympy().inv() * (end - start)
    return [sympy.Poly(entry, s).integrate().eval(1) for entry in slope]


@needs_c
@pytest.mark.parametrize("kind", ["linear", "quartic", "cubic", "explicit"])
def test_python_and_c_are_within_the_bound_far_from_zero(kind, tmp_path):
    result = design(kind)
    controller = result.controller(result.region.center + 0.1)
    compiled, n = Compiled(controller, tmp_path), controller.n_states
    error = bound(result, controller, [0.5] * n)
    assert not error.caveat
    largest = 0
    for share in (1e-6, 0.01, 0.3, 1, -1, -0.7):
        # The true state is no double, and the controller gets the nearest one.
        true = [Fraction(x) + Fraction(share) / (k + 2) for k, x in enumerate(controller.target)]
        state = np.array(true, float)
        proved = (
            Fraction(controller.feedforward[0]) + proved_change(result, controller.target, true)[0]
        )
        allowed = float(error.fixed[0]) + abs(share) * float(error.growing[0])
        for u in (controller(state), compiled.run(state)[0][0]):
            largest = max(largest, abs(Fraction(u[0]) - proved) / allowed)
    assert 0.02 < largest <= 1
    assert float(error.inputs[0]) < 1e-9 * abs(proved)


def test_a_quartic_multiplier_far_from_zero_pulls_towards_the_target():
    controller = design("quartic").controller()
    for error in np.linspace(-0.99, 0.99, 40):
        assert (error + controller([FAR + error])[0]) / error < -0.5


@needs_c
def test_a_varying_metric_far_from_zero(tmp_path):
    """Poincaré's half-plane, moved by 2²⁰, where u = −∫ ẋ₂/x₂² = 1/x₂ − 1."""
    far = 2**20
    _, x2 = sf.indeterminates("x", 2)
    height = x2 - far
    W, rho = height**2 * sf.eye(2) / 3, Fraction(2, 3)
    target, states = np.array([far, far + 1]), far + np.array([[0.5, 1], [0.25, 1.5], [-0.5, 0.75]])
    for region in (None, sf.Ball("x1,x2", 0.9, target)):
        controller = ct.Controller.from_metric(W, rho, [0, 1], target, region=region)
        (folder := tmp_path / str(region is None)).mkdir()
        u = Compiled(controller, folder).run(states)[0]
        expected = 1 / (states[:, 1] - far) - 1
        assert u[:, 0] == pytest.approx(expected, abs=1e-8)
        assert [controller(x)[0] for x in states] == pytest.approx(expected, abs=1e-6)
    assert ct.geodesic(W, target, [far, far + 2]).length == pytest.approx(3**0.5 * np.log(2), 1e-9)


def test_the_bound_for_a_varying_metric_is_small_and_says_what_it_leaves_out(certified):
    result = certified("three")
    controller = result.controller()
    assert bound(result, controller, [1, 1, 1]) is None
    metric = rationals([1 / result.guarantees().eigenvalues[0]] * 3)
    error = bound(result, controller, [1, 1, 1], metric=metric)
    assert "discretisation" in error.caveat and error.fixed == (0,)
    assert 0 < float(error.inputs[0]) < 1e-6 * abs(controller([1, 1, 1])[0])
    assert bound(result, controller, [1, 1, 1], metric=metric, unit=fmpq(1, 2**10)) is None


def test_single_precision_is_within_its_bound():
    plants = ct.ConsistencySet.from_model(["x2", "x1 - 40 + u1"])
    result = ct.synthesize(plants, rate=0.5, target=[40.1, 0], integral="x1", sample_time=0.01)
    controller, single = result.controller(), np.float32
    error = bound(result, controller, [1, 1, 3], unit=SINGLE)
    gain, target = controller.gain_matrix[0], np.append(controller.target, 0)
    errors = np.random.default_rng(0).uniform(-1, 1, (2000, 3)) * [1, 1, 3]
    rounded = (target + errors).astype(single) - target.astype(single)
    u = single(controller.feedforward[0]) + rounded @ gain.astype(single)
    missed = np.abs(u - (controller.feedforward[0] + errors @ gain)).max()
    assert 0.1 < missed / float(error.inputs[0]) <= 1
    q = rounded[:, 2]
    rate = ((q + single(0.01) * rounded[:, 0]).astype(float) - q) / 0.01
    assert 0.1 < np.abs(rate - errors[:, 0]).max() / float(error.integrators[0]) <= 1


def test_a_result_holds_the_fractions_of_its_proof():
    """In floats, 4 + (x − 256)⁸ loses its 4."""
    record = json.loads(json.dumps(design("cubic").to_dict()))
    (x,) = sf.indeterminates("x", 1)
    exponents, values = (4 + (x - 256) ** 8).to_arrays(exact=True)
    record["W"] = [[[[[0], 1.0]]]]
    record["rho"] = [[e, float(v)] for e, v in zip(exponents.tolist(), values, strict=True)]
    record["proof"]["exact"] = [None, [str(v) for v in values]]
    record["region"] = None
    result = from_record(record)
    assert result.rho.subs({x: 256}) == 4
    assert result.controller([256], [0])([256.001]) == pytest.approx(-2 * 0.001)
