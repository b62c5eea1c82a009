"""Terms that are no monomials: their text, values and errors, against sympy."""

import pickle

import numpy as np
import pytest
import sympy
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import contraction as ct
import sosframe as sf
from contraction.plants import ConsistencySet, Dictionary, Plant

x1, x2, u1 = SYMBOLS = sympy.symbols("x1 x2 u1")
UNARY = [sympy.sin, sympy.cos, sympy.tanh, sympy.atan, lambda a: -a, lambda a: a**2]
UNARY += [lambda a, f=f: f(2 + sympy.cos(a)) for f in (sympy.exp, sympy.log, sympy.sqrt)]
UNARY += [lambda a: 1 / (1 + a**2), lambda a: (1 + a**2) ** sympy.Rational(-1, 3)]
EXPRESSIONS = st.recursive(
    st.sampled_from([x1, x2, u1, x1 / 3, 2.5 * x2, x1 - 0.1]),
    lambda inner: (
        st.builds(lambda f, a: f(a), st.sampled_from(UNARY), inner)
        | st.builds(lambda a, b: a * b, inner, inner)
        | st.builds(lambda a, b: a - b, inner, inner)
    ),
    max_leaves=4,
)


@settings(derandomize=True, deadline=None, max_examples=60)
@given(EXPRESSIONS)
def test_values_slopes_spread_and_text_agree_with_sympy(term):
    assume(len(str(term)) < 150)
    dictionary, rng = Dictionary([term], 2), np.random.default_rng(0)
    x, u = rng.uniform(-2, 2, (20, 2)), rng.uniform(-2, 2, (20, 1))
    ours = [dictionary.values(x, u), dictionary.jacobian(x, u), dictionary.input_jacobian(x, u)]
    theirs = sympy.lambdify(SYMBOLS, [term, *(term.diff(v) for v in SYMBOLS)])(*x.T, *u.T)
    for column, expected in zip(
        np.hstack([v.reshape(20, -1) for v in ours]).T, theirs, strict=True
    ):
        assert np.allclose(column, expected, rtol=1e-9, atol=1e-12)
    assert Dictionary(dictionary.to_list(), 2).names == dictionary.names
    again = Dictionary(dictionary.expressions(), 2)
    assert np.allclose(again.values(x, u), ours[0])
    radius = np.array([0.05, 0.02])
    moved = dictionary.values(x + radius * rng.uniform(-1, 1, (50, 1, 2)), u)
    assert (np.abs(moved - ours[0]) <= dictionary.spread(x, radius, u) + 1e-12).all()


@pytest.mark.parametrize(
    ("text", "name"),
    [
        ("COS( x_2 ) * x1", "x1*cos(x2)"),
        ("x1 / (1 + x1**2)", "x1/(1+x1^2)"),
        ("(x1*x2)^2/x2", "x1^2*x2"),
        ("x1^1.5", "sqrt(x1)^3"),
        ("-x1^2", "-x1^2"),
        ("2^3^2*x1", "512*x1"),
        ("exp(-5e3/x2)", "exp(-5000/x2)"),
        ("x1/2/3 - -1", "1/6*x1+1"),
    ],
)
def test_each_term_has_one_spelling(text, name):
    assert Dictionary([text], 2).names == (name,)
    assert pickle.loads(pickle.dumps(Dictionary([name], 2))).names == (name,)


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ("x1*sinh(x2)", "unknown function 'sinh' at position 4"),
        ("sin(x1", r"syntax error at position 7: expected '\)', but found the end"),
        ("x1 +* x2", "syntax error at position 5"),
        ("atan(x1, x2)", "syntax error at position 8"),
        ("sin(theta)", "unknown name 'theta' at position 5"),
        ("__import__('os')", "unknown function"),
        ("cos(x3)", "the states are x1 to x2"),
        ("x1/0", "division by zero"),
        ("sin(x1)^2 + cos(x1)^2, x2, 1", r"sin\(x1\)\^2\+cos\(x1\)\^2 and 1 are the same function"),
        ("sin(2*x1), 2*sin(x1)*cos(x1)", "same function"),
        ("(exp(x1) + 1)^2 - exp(2*x1) - 2*exp(x1), 1", "same function"),
        ("log(x1*x2), log(x1) + log(x2)", "same function"),
        ("x1*cos(x2), cos(x2)*x1", "twice"),
    ],
)
def test_bad_terms_are_named(terms, message):
    with pytest.raises(sf.ModelError, match=message):
        Dictionary(terms, 2)


def test_terms_that_differ_only_in_places_are_kept():
    assert len(Dictionary("x1, sqrt(x1^2), tanh(1e8*x1), tanh(2e8*x1), exp(-900/x1^2), 1", 1)) == 6


@pytest.mark.parametrize(
    "term",
    ["(" * 50 + "x1" + ")" * 50, "x1+" * 1000 + "1", "(sin(x1)^9)^9", "1e999*x1", "2^" * 50 + "2"],
)
def test_large_terms_are_refused(term):
    with pytest.raises(sf.TooLargeError, match="limit"):
        Dictionary([term], 1)


def test_a_model_from_expressions():
    right = [x2, 9.81 * sympy.sin(x1) - (x2 - 2 * u1) / 10 + u1 * sympy.cos(x1)]
    point, force = np.array([0.3, -1.2]), np.array([0.7])
    at = dict(zip(SYMBOLS, [*point, *force], strict=True))
    for given_as in (right, sympy.Matrix(right), list(map(str, right)), "; ".join(map(str, right))):
        plant = ConsistencySet.from_model(given_as).center()
        assert plant.G.tolist() == [[0], [0.2]] and len(plant.terms) == 3
        assert np.allclose(plant(point, force), [float(f.subs(at)) for f in right])
        slopes = np.array(sympy.Matrix(right).jacobian(SYMBOLS).subs(at), float)
        assert np.allclose(plant.jacobian(point, force), slopes[:, :2])
        assert np.allclose(plant.input_jacobian(point, force), slopes[:, 2:])
    assert Plant(["(x1+x2)^2 - x2^2", "u2"]).exponents.tolist() == [[2, 0], [1, 1]]
    with pytest.raises(sf.ModelError, match="leave G out"):
        Plant(["x1 + u1"], G=[[1]])
    with pytest.raises(sf.ModelError, match="one expression for each state"):
        ConsistencySet.from_model([[1.0]])


def test_samples_with_inputs_in_the_terms():
    rng = np.random.default_rng(0)
    true = Plant(["x2", "3*sin(x1) - 2*u1*cos(x1) + 0.5*u1"])
    x, u = rng.uniform(-2, 2, (80, 2)), rng.uniform(-2, 2, (80, 1))
    dx = true(x, u) + rng.uniform(-0.05, 0.05, x.shape)
    plants = ConsistencySet(x, dx, u, terms="x2; sin(x1), u1*cos(x1), u1", noise=0.05)
    assert plants.contains(true) and plants.uncertain_G
    assert np.allclose(plants.center().theta, true.theta, atol=0.02)
    assert ConsistencySet.from_dict(plants.to_dict()).to_dict() == plants.to_dict()
    with pytest.raises(sf.ModelError, match="a term contains an input"):
        ct.audit(plants, np.eye(2), 1.0, 0.1, radius=1)
    lifted = ConsistencySet(
        x, dx, u, terms="x2; sin(x1), u1*cos(x1), u1", noise=0.05, integrators=True
    )
    assert lifted.terms == ("x2", "sin(x1)", "x3*cos(x1)", "x3")


@pytest.mark.parametrize("sensor_noise", [None, 1e-3])
def test_a_log_holds_the_true_plant(sensor_noise):
    terms = "x2; sin(x1), tanh(3*x2), u1*cos(x1)"
    true = Plant(["x2", "-3*sin(x1) - tanh(3*x2) + u1*cos(x1)"])
    log = ct.examples.Example("log", true, (), 0).log(2, 0.005, sensor_noise=sensor_noise or 0)
    plants = ConsistencySet.from_log(
        log.t, log.x, log.u, run=log.run, terms=terms, noise=1e-3, window=0.2,
        sensor_noise=sensor_noise,
    )  # fmt: skip
    lower, upper = plants.ranges()
    assert plants.contains(true) and (upper - lower).max() < 0.1


def test_a_sample_where_a_term_is_undefined_is_named():
    x = np.array([[1.0], [0.01], [-2.0]])
    with pytest.raises(sf.ModelError, match=r"sqrt\(x1\) is undefined .* row 3, where x1 = -2"):
        ConsistencySet(x, x, terms="sqrt(x1)", noise=1)
    with pytest.raises(sf.ModelError, match=r"1/x1 .* sensor noise of the sample in row 2"):
        ConsistencySet.from_log([0, 1, 2], x, terms="1/x1", noise=9, window=1, sensor_noise=0.1)
