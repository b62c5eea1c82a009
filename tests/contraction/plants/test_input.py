"""Terms, plants, and the errors that name a fault in the input."""

import numpy as np
import pytest

import sosframe as sf
from contraction import examples
from contraction.plants import ConsistencySet, FlatSetError, Plant, UnboundedSetError
from contraction.plants.sets import build

DATA = examples.jet().samples()
GOOD = {"x": DATA.x, "dx": DATA.dx, "terms": "x1,x2,x1^2,x1^3", "noise": DATA.noise}
U = np.random.default_rng(0).uniform(-1, 1, 60)


def make(**changes):
    return ConsistencySet(**{**GOOD, **changes})


@pytest.mark.parametrize(
    "term", ["x1^2*x2", " X1 ** 2 * x2 ", "x2*x1*x1", "x1^2 x2", "x_1^2*x_2", [2, 1]]
)
def test_spellings_of_a_term(term):
    assert Plant([[1, 2], [3, 4]], [1, term]).terms == ("1", "x1^2*x2")


@pytest.mark.parametrize(
    "terms",
    [[["x2", "x1^2", "x1^3"], ["x1", "x2"]], ["x2,x1^2,x1^3", "x1,x2"], "x2,x1^2,x1^3; x1,x2"],
)
def test_terms_per_row(terms):
    plants = make(terms=terms)
    assert plants.terms == ("x2", "x1^2", "x1^3", "x1")
    assert np.array_equal(plants.known == 0, [[0, 0, 0, 1], [0, 1, 1, 0]])


def test_plant_values_and_jacobian():
    plant = Plant([[1, 2, 0], [0, -1, 3]], "1, x1^2*x2, x2", [0, 2])
    assert plant([2, 3], [5]).tolist() == [25, 7]
    assert plant.jacobian([2, 3]).tolist() == [[24, 8], [-12, -1]]
    assert plant.jacobian(np.zeros((4, 5, 2))).shape == (4, 5, 2, 2)
    with pytest.raises(sf.ModelError, match="2 entries"):
        plant([1, 2, 3])


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"x": np.where(DATA.x == DATA.x[7, 1], np.nan, DATA.x)}, r"x\[7, 1\] is NaN"),
        ({"x": np.ma.masked_greater(DATA.x, 0)}, "is NaN"),
        ({"dx": DATA.dx * np.inf}, "infinite"),
        ({"dx": DATA.dx * 1j}, "real numbers"),
        ({"dx": DATA.dx[:-1]}, "59 rows but x has 60"),
        ({"dx": DATA.dx.T}, "transpose dx"),
        ({"dx": DATA.dx[:, :1]}, "shape"),
        ({"x": [], "dx": []}, "one sample a row"),
        ({"x": DATA.x * 1e200}, "overflow"),
        ({"noise": -1}, "negative"),
        ({"noise": np.nan}, "NaN"),
        ({"noise": [1, 2, 3]}, "one per state"),
        ({"noise": "loud"}, "'auto'"),
        ({"noise": "auto", "noise_factor": 1}, "above 1"),
        *(
            ({"terms": ["x1", term]}, "unknown term")
            for term in ["x3", "x0", "sinh(x1)", "2x1", "x1*", "x1^", "(x1", "x1+y", "", "u1"]
        ),
        ({"terms": "x1*x2,x2*x1"}, "twice"),
        ({"terms": []}, "empty"),
        ({"terms": "x1;x2;x1"}, "3 lists"),
        ({"G": np.eye(3)}, "2 rows"),
        ({"G": "1,0;1"}, "differ in length"),
        ({"G": "1,a;0,1"}, "real numbers"),
        ({"G": "1,,0;0,,1"}, "real numbers"),
        ({"G": np.eye(2), "u": U}, "2 columns"),
        ({"u": U}, "no input matrix"),
        ({"integrators": True}, "inputs"),
        ({"known": {("x3", "x1"): 1}}, "states are"),
        ({"known": {("x1", "x2^2"): 1}}, "not among"),
        ({"known": {("x1", "u1"): 2}, "G": [1, 0]}, "another value"),
        ({"known": np.zeros((2, 3))}, "shape of F"),
        ({"bounds": {("x1", "x1"): (1, 0)}}, "x1 in dx1"),
        ({"bounds": {("x1", "x1"): 1}}, "lower, upper"),
        ({"bounds": {("x1", "x1"): (1, 2)}, "known": {("x1", "x1"): 0}}, "outside"),
        ({"bounds": {("x1", "x1"): (50, 60)}}, "is empty"),
    ],
)
def test_bad_input_is_named(changes, message):
    with pytest.raises(sf.ModelError, match=message):
        make(**changes)


@pytest.mark.parametrize(
    ("changes", "terms", "message"),
    [
        ({"G": "0;?"}, ("u1",), "u1 is not excited"),
        ({"G": "0;?", "u": -3 * DATA.x[:, 1]}, ("x2", "u1"), "function of the state"),
        ({"G": "0;?", "u": np.ones(60), "terms": "1,x1"}, ("1", "u1"), "u1 is constant"),
        ({"x": DATA.x[:, [0, 0]] * [1, 1e6]}, ("x1", "x2"), "x1 and x2 are collinear"),
        ({"x": DATA.x[:2], "dx": DATA.dx[:2]}, ("x1", "x2", "x1^2", "x1^3"), "2 samples cannot"),
    ],
)
def test_an_unbounded_set_names_its_terms(changes, terms, message):
    with pytest.raises(UnboundedSetError, match=message) as caught:
        make(**changes)
    assert caught.value.terms == terms


def test_a_zero_bound_is_explained():
    with pytest.raises(FlatSetError, match="from_model"):
        make(dx=examples.jet().plant(DATA.x), noise=0)


@pytest.mark.parametrize(
    "changes",
    [
        {"terms": "x1^16"},
        {"terms": [f"x1^{i}*x2^{j}" for i in range(7) for j in range(7)], "max_half_spaces": 99},
        {"terms": ["x1"] * 1001},
        {"x": np.broadcast_to(0.0, (10**9, 2))},
    ],
)
def test_size_limits(changes):
    with pytest.raises(sf.TooLargeError, match="limit"):
        make(**changes)


def test_too_many_half_spaces_are_refused(monkeypatch):
    monkeypatch.setattr(build, "MAX_HALF_SPACES", 40)
    x = np.linspace(-1, 1, 200)
    with pytest.raises(sf.TooLargeError, match="max_half_spaces"):
        ConsistencySet(x, x, terms="1,x1,x1^2", noise=0.1)
