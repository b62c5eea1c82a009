"""Requirements that users write, judged by NumPy and python-control at the set's vertices."""

import copy
import json
from dataclasses import dataclass

import control
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import contraction as ct
import sosframe as sf
from contraction import testing
from contraction.spec import Gain, GainLimit, Integral, LargestBasin, Sampled

Dual, known = ct.DualContractionProblem, ct.ConsistencySet.from_model


@dataclass(frozen=True)
class L2Gain(ct.Requirement):
    gamma: float

    def inequalities(self, loop):
        N, t, eye = loop.A @ loop.W + loop.B @ loop.Y, loop.scalar("t"), np.eye(loop.n_states)
        yield (
            "L2 gain",
            loop.block([[-N - N.T - t * eye, loop.W], [loop.W, t * self.gamma**2 * eye]]),
        )


def requiring(function):
    """A requirement whose one matrix is a function of the loop."""

    class Own(ct.Requirement):
        def inequalities(self, loop):
            yield "own", function(loop)

    return Own()


def gain_of(result):
    return result.Y.evaluate([], []) @ np.linalg.inv(result.W.evaluate([], []))


def worst_gain(result, step=0):
    K, eye = gain_of(result), np.eye(result.plants.n_states)
    loops = (control.ss(p.F + p.G @ K, eye, eye, 0, step) for p in result.plants.vertices())
    frequencies = np.append(0, np.logspace(-2, np.log10(np.pi / step) if step else 3, 200))
    points = np.exp(1j * frequencies * step) if step else 1j * frequencies
    return max(
        np.linalg.norm(np.moveaxis(s(points, squeeze=False), 2, 0), 2, axis=(1, 2)).max()
        for s in loops
    )


@pytest.fixture(scope="module")
def bounded(paper):
    return Dual(paper["linear"], 0.1, require=[L2Gain(0.5)]).solve()


def test_a_users_l2_gain_is_proved_printed_and_true(bounded):
    verdict = ct.verify(bounded)
    assert (
        verdict
        and 'gamma = 0.5 and some t, this formula, whose unchecked name is "L2 gain"'
        in verdict.reason
    )
    assert "[-(A W + B Y) - (A W + B Y)' - t I, W; W, t gamma gamma I] > 0" in verdict.reason
    assert 0.3 < worst_gain(bounded) < 0.5 and bounded.to_dict()["format"] == 3


def test_the_report_and_the_c_header_show_the_formula(bounded, tmp_path):
    ct.report(bounded, tmp_path / "gain.html")
    bounded.controller().export(tmp_path / "gain.c")
    assert all("t gamma gamma I]" in (tmp_path / f"gain.{e}").read_text() for e in ("html", "h"))


def test_the_file_with_half_the_gain_is_refused(bounded, tmp_path):
    bounded.save(path := tmp_path / "gain.json")
    assert ct.load(path).to_dict() == bounded.to_dict()
    saved = json.loads(path.read_text())
    saved["requirements"][0]["parameters"]["gamma"] /= 2
    path.write_text(json.dumps(saved))
    assert not ct.verify(path) and ct.load(path).requirements == ()


def edit_step(saved, operation, new):
    steps = saved["requirements"][0]["formula"]
    steps[next(k for k, step in enumerate(steps) if step[0] == operation)] = new


@pytest.mark.parametrize(
    "edit",
    [
        lambda s: edit_step(s, "negative", ["transpose", 0]),
        lambda s: edit_step(s, "product", ["product", 0, 0]),
        lambda s: edit_step(s, "sum", ["sum", 0, 99]),
        lambda s: edit_step(s, "sum", ["__import__", 0]),
        lambda s: edit_step(s, "transpose", ["inverse", 0]),
        lambda s: s["requirements"][0]["parameters"].update(rate=1e3),
        lambda s: s["requirements"][0].update(meaning="anything"),
        lambda s: s["requirements"].append(copy.deepcopy(s["requirements"][0])),
        lambda s: s["proof"]["unknowns"].update(t=[[-1.0]]),
        lambda s: s.pop("requirements"),
    ],
)
def test_no_edited_formula_passes(bounded, edit, tmp_path):
    saved = json.loads(json.dumps(bounded.to_dict()))
    edit(saved)
    (path := tmp_path / "edited.json").write_text(json.dumps(saved))
    try:
        assert not ct.verify(path)
    except sf.ModelError as error:
        assert "malformed" in str(error)


def uncertain(terms="x1", right=lambda x: x):
    x, u = np.random.default_rng(0).uniform(-1, 1, (2, 12, 1))
    return ct.ConsistencySet(x, right(x) + u, u, terms=terms, G=[[1]], noise=0.05)


@pytest.mark.parametrize(
    ("method", "options"),
    [
        ("dual", {}),
        ("dual", {"form": "rho"}),
        (ct.PrimalSchererProblem, {}),
        *((ct.EllipsoidContractionProblem, {"rung": rung}) for rung in ("norm", "sos", "full")),
    ],
)
def test_every_relaxation_finds_the_threshold_of_a_scalar_plant(method, options):
    # With |K| ≤ 4 the worst pole is a − 4, for a within about 0.1 of 1, and the gain is 1/(4 − a).
    plants = uncertain()
    least = 1 / (4 - plants.ranges()[1][0, 0])
    for gamma, holds in ((1.05 * least, True), (0.99 * least, False)):
        asked = {"require": [L2Gain(gamma)], "gain_limit": 4, "radius": 1, "refute": False}
        result = ct.synthesize(plants, 0.1, method=method, **asked, **options)
        assert (result.status == "certified") == holds == bool(ct.verify(result))


def test_it_holds_with_a_sine():
    plants = uncertain("sin(x1)", np.sin)
    result = ct.synthesize(plants, 0.1, require=[L2Gain(0.5)])
    assert ct.verify(result) and -3.2 < gain_of(result).item() + 1 - plants.ranges()[1][0, 0] < -3


def test_it_holds_with_a_varying_metric_and_says_if_it_leaves_out_its_change():
    plants = known(["-x1 + 0.3*x1^2 + x2", "x1 + u1"])
    own, shipped = (
        Dual(plants, 0.1, 2, radius=1, require=[kind(3)]).solve() for kind in (L2Gain, ct.L2Gain)
    )
    assert own.W.degree == shipped.W.degree == 2 and ct.verify(own) and ct.verify(shipped)
    assert "has no W_dot" in repr(own) and "has no W_dot" not in repr(shipped)


def test_the_shipped_gain_in_discrete_time_is_tight():
    plants = known(["1.2*x1 + u1"], step=0.1)  # at best x⁺ = w, whose gain is 1
    result = Dual(plants, 0.1, require=[ct.L2Gain(1.25)]).solve()
    assert ct.verify(result) and 1.2 < worst_gain(result, step=0.1) < 1.25
    assert Dual(plants, 0.1, require=[ct.L2Gain(0.99)]).solve().status != "certified"


def test_a_failure_names_the_requirement():
    result = ct.synthesize(known(["-x1", "u1"]), 0.1, require=[ct.L2Gain(0.9)])
    assert result.status == "unknown" and "no solution with L2Gain(gamma=0.9" in result.reason


def test_the_least_gain_is_searched_and_saved(tmp_path):
    problem = Dual(known(["x1 + u1"]), 0.1, gain_limit=5, require=[L2Gain(1.0)])
    result = problem.maximize("1/gamma")
    assert 3.95 < result.search.best < 4
    assert result.requirements[0]["parameters"]["gamma"] == pytest.approx(1 / result.search.best)
    result.save(tmp_path / "least.json")
    assert "(unchecked)" in repr(ct.load(tmp_path / "least.json"))
    with pytest.raises(sf.ModelError, match='maximize "1/gamma"'):
        problem.maximize("gamma")
    with pytest.raises(sf.ModelError, match=r"a number of a requirement \(gain, gamma\)"):
        problem.maximize("beta")


def test_a_field_is_searched_to_the_end_of_its_range(tmp_path):
    problem = Dual(known(["x1 + u1"]), 0.5, require=[GainLimit(4)])
    problem.maximize("1/GainLimit.gain").save(tmp_path / "least.json")
    assert 1.5 < ct.load(tmp_path / "least.json").gain_limit < 1.52
    problem.require, problem.gain_limit = [ct.PoleRegion(damping=0.5)], None
    assert 0.98 < problem.maximize("damping").search.best < 1


@settings(max_examples=8, deadline=None, derandomize=True)
@given(st.integers(0, 2**31), st.floats(0.3, 0.8), st.booleans())
def test_the_poles_are_in_their_region(seed, damping, integral):
    rng = np.random.default_rng(seed)
    A, B = np.array([[0, 1], rng.uniform(-2, 2, 2)]), np.array([[0], [rng.uniform(0.5, 2)]])
    asked = [ct.PoleRegion(radius=3, center=-3, damping=damping)]
    result = Dual(known(A, "x1,x2", B), 0.3, require=asked, integral=integral).solve()
    if integral:
        A, B = np.block([[A, np.zeros((2, 1))], [np.eye(1, 3)]]), np.vstack([B, 0])
    poles = np.linalg.eigvals(A + B @ gain_of(result))
    assert ct.verify(result) and (abs(poles + 3) < 3).all()
    assert (-poles.real > damping * abs(poles)).all()


def test_discrete_poles_with_an_integrator():
    asked = {"require": [ct.PoleRegion(radius=0.1, center=0.5)], "integral": "x1"}
    result = Dual(known(["1.1*x1 + u1"], step=0.5), 0.1, **asked).solve()
    loop = np.array([[1.1, 0], [0.5, 1]]) + np.array([[1], [0]]) @ gain_of(result)
    assert ct.verify(result) and (abs(np.linalg.eigvals(loop) - 0.5) < 0.1).all()


def test_with_sampling_only_a_formula_in_the_gain_holds(tmp_path):
    plants, small = known(["x1 + u1"]), requiring(lambda loop: loop.Y + 2 * loop.W)
    with pytest.raises(sf.ModelError, match="would not hold with a sample time"):
        Dual(plants, 0.1, sample_time=0.01, require=[L2Gain(1)])
    result = Dual(plants, 0.1, sample_time=0.01, require=[small]).solve()
    assert ct.verify(result) and -2 < gain_of(result).item() < -1.1
    saved = result.to_dict()
    edit_step(saved, "constant", ["A"])
    (tmp_path / "held.json").write_text(json.dumps(saved))
    assert "does not go with sampling" in ct.verify(tmp_path / "held.json").reason


def test_a_plant_with_no_input_has_its_own_gain():
    for gamma, status in ((0.51, "certified"), (0.49, "infeasible")):
        assert Dual(known(["-2*x1"]), 0.1, require=[L2Gain(gamma)]).solve().status == status


def test_a_given_design_is_proved_against_a_requirement():
    for gamma, status in ((0.51, "certified"), (0.49, "unknown")):
        asked = {"form": "Y", "require": [L2Gain(gamma)]}
        assert ct.certify(known(["x1 + u1"]), [[1]], [[-3]], 0.1, **asked).status == status


@pytest.mark.parametrize("time", [1e-3, 1e3])
def test_a_requirement_in_any_unit_of_time(time):
    plants = known([[0, 1 / time], [1 / time, 0]], "x1,x2", [[0], [1 / time]])
    assert ct.synthesize(plants, 0.1 / time, require=[L2Gain(2 * time)]).status == "certified"


def test_requirements_with_other_fields_are_not_equal():
    assert ct.L2Gain(1) != ct.L2Gain(2) and L2Gain(1) == L2Gain(1) != L2Gain(2)


def test_two_requirements_do_not_share_an_unknown():
    asked = [ct.L2Gain(0.5), ct.L2Gain(40, E=[[100]])]
    result = ct.synthesize(known(["x1 + u1"]), 0.1, require=asked)
    assert ct.verify(result) and set(result.proof["unknowns"]) == {"t", "t_2"}
    assert gain_of(result).item() == pytest.approx(-3.5, rel=0.01)


def test_a_field_that_a_formula_cannot_hold_enters_as_numbers():
    @dataclass(frozen=True)
    class Rooted(ct.Requirement):
        square: float
        scale: float = 2.0

        def inequalities(self, loop):
            yield "root", np.sqrt(self.square) * loop.W + loop.Y[0, 0] / self.scale

    result = ct.synthesize(known(["x1 + u1"]), 0.1, require=[Rooted(4.0)])
    assert result.requirements[0]["parameters"] == {"scale": 2.0} and ct.verify(result)


@pytest.mark.parametrize(
    ("matrix", "message"),
    [
        (lambda loop: loop.A @ loop.W, "must be symmetric"),
        (lambda loop: loop.W @ loop.W, "would not be convex"),
        (lambda loop: loop.A.T @ loop.A, "both factors of a product contain A or B"),
        (lambda loop: loop.W - 1, "multiply it by np.eye"),
        (lambda loop: loop.W * np.eye(2), "use @"),
        (lambda loop: loop.Y @ loop.Y.T @ loop.A, "convex"),
        (lambda loop: loop.B @ loop.A, "a 2 × 1 and a 2 × 2 matrix cannot be multiplied"),
        (lambda loop: loop.block([[loop.W, loop.Y], [loop.Y, 1]]), "different heights"),
        (lambda loop: loop.W / loop.scalar("t"), "divided only by a number"),
        (lambda loop: loop.scalar("W"), "needs a short name"),
        (lambda loop: loop.W * np.nan, "is NaN"),
    ],
)
def test_a_bad_formula_names_its_fault(matrix, message):
    with pytest.raises(sf.ModelError, match=message):
        Dual(known(["x2", "u1"]), 0.1, require=[requiring(matrix)])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"require": [L2Gain]}, "make an object of that class"),
        ({"require": [Sampled(0.1)]}, "takes a ct.Requirement"),
        ({"require": [ct.Requirement()]}, "must define the method inequalities"),
        ({"require": [GainLimit(1)], "gain_limit": 2}, "has one gain limit"),
        ({"timing": Sampled(0.1), "sample_time": 0.2}, "has one timing"),
        ({"form": Gain([[1, 0, 1]])}, "the pattern must be 1 × 2"),
    ],
)
def test_a_bad_part_names_its_fault(options, message):
    with pytest.raises((TypeError, sf.ModelError), match=message):
        Dual(known(["x2", "u1"]), 0.1, **options)


def test_a_decentralised_gain_with_integral_action(tmp_path):
    A, rng = np.array([[0.2, 0.3], [-0.4, -0.1]]), np.random.default_rng(0)
    x, u = rng.uniform(-1, 1, (2, 30, 2))
    plants = ct.ConsistencySet(x, x @ A.T + u, u, terms="x1,x2", G=np.eye(2), noise=0.02)
    result = Dual(plants, 0.2, form=Integral(pattern=np.eye(2)), target=[0.2, -0.1]).solve()
    K = gain_of(result)
    assert (K[[0, 0, 1, 1], [1, 3, 0, 2]] == 0).all() and "[* 0 * 0; 0 * 0 *]" in repr(result)
    run = ct.simulate(plants.sample(1, vertices=True)[0], result.controller(), [0, 0], 80)
    assert run.x[-1] == pytest.approx([0.2, -0.1], abs=1e-5)
    saved = result.to_dict()
    for pattern, valid in (
        ([[1, 0, 1, 0], [0, 1, 0, 1]], True),
        ([[1, 0, 0, 0], [0, 1, 0, 1]], False),
    ):
        (tmp_path / "zeros.json").write_text(json.dumps(saved | {"pattern": pattern}))
        assert ct.verify(tmp_path / "zeros.json").valid == valid


@dataclass(frozen=True)
class Tied(Gain):
    """Each input feeds back its own state, with one gain for all."""

    def metric(self, design):
        return design.program.scalar() * np.eye(len(design.sizes))

    def gain(self, design, W, degree):
        return design.program.scalar() * np.eye(design.setting.plants.n_inputs, len(W))


@dataclass(frozen=True)
class Cautious(Sampled):
    def most_drift(self, design):
        return super().most_drift(design) / 2


@dataclass(frozen=True)
class LeastTrace(ct.Goal):
    def objective(self, design, form, W, gain):
        return W.trace() + 1e-3 * super().objective(design, form, W, gain)


def test_the_contracts_pass_for_good_classes():
    testing.check_requirement(ct.PoleRegion(radius=20))
    testing.check_feedback_form(Tied())
    testing.check_timing(Cautious(0.01), uncertain())
    testing.check_goal(LeastTrace(), uncertain())
    testing.check_goal(LargestBasin(), uncertain(), gain_limit=10)


def test_the_contracts_fail_for_bad_ones():
    class Careless(Sampled):
        def decrease(self, design, W, Y):
            return Sampled(self.period / 100).decrease(design, W, Y)

    class Falling(ct.Goal):
        def objective(self, design, form, W, gain):
            return -W.trace()

    class Hidden(ct.Requirement):
        def __init__(self):
            self.size = 1

    class Silent(ct.Requirement):
        def inequalities(self, loop):
            return []

    plants = known(["x1 + u1"])
    for check, part, message in [
        (testing.check_timing, Careless(0.1), "could not be proved"),
        (testing.check_goal, Falling(), "unbounded below"),
        (testing.check_requirement, Hidden(), "size is no field"),
        (testing.check_requirement, Silent(), "yields no inequality"),
        (testing.check_requirement, requiring(lambda loop: -loop.W), "no problem was certified"),
        (testing.check_requirement, requiring(lambda loop: loop.C), "raised AttributeError"),
        (testing.check_feedback_form, L2Gain(1), "not an instance of ct.FeedbackForm"),
    ]:
        with pytest.raises(AssertionError, match=message):
            check(part, plants)
