"""The (W, Y) form, against vertex LMIs, LQR, closed forms and an independent simulation."""

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import contraction as ct
import sosframe as sf
from benchmarks.deployment import box, cart_and_pole, constant, design, promises, random_design
from contraction.search.advice import not_refuted

Dual = ct.DualContractionProblem
model = ct.ConsistencySet.from_model
UNSTABLE = model([[1]], "x1", [[1]])  # ẋ = x + u
SWING = model([[0, 1], [9.81, -0.1]], "x1,x2", [[0], [1]])


def gain(result):
    return constant(result.Y) @ np.linalg.inv(constant(result.W))


def keeps(result, **options):
    assert result.status == "certified", result.reason
    used = promises(result, **options)
    assert all(share <= 1 + 1e-9 for share in used.values()), used
    return used


@pytest.fixture(scope="module")
def upright(cases):
    return ct.ConsistencySet.from_file(
        cases / "upright.csv", terms="x2; sin(x1), x2", G="0;?", noise=0.5, known={("x1", "x2"): 1}
    )


@pytest.mark.parametrize(("angle", "area"), [(1.1, 4.38), (0.5, 1.98)])
def test_the_pendulums_basin_is_that_of_vertex_lmis(upright, angle, area):
    problem = Dual(upright, 0.5, region=box(angle, 10), input_limit=5)
    assert problem.maximize("basin").basin.volume == pytest.approx(area, rel=2e-3)
    problem.sample_time = 0.01
    sampled = problem.maximize("basin")
    assert 0.95 * area < sampled.basin.volume < area
    assert keeps(sampled, duration=1)["input"] > 0.99


@pytest.mark.parametrize("sample_time", [None, 0.01])
def test_the_cart_and_pole_reaches_nine_tenths_of_a_grids_volume(sample_time):
    options = {"region": box(2, 3, 0.4, 3), "input_limit": 10, "sample_time": sample_time}
    result = Dual(cart_and_pole(), 0.5, **options).maximize("basin")
    assert 0.9 * 1.551 < np.linalg.det(constant(result.W)) ** 0.5 < 1.552
    keeps(result, duration=1)
    assert ct.audit(result, samples=300) and not ct.audit(result, rate=0.7, samples=300)


def test_the_largest_basin_agrees_with_a_second_solver():
    plants, limit = ct.examples.linear().consistency_set(), (2.0, 5.0)
    W, Y = cp.Variable((2, 2), symmetric=True), cp.Variable((2, 2))
    halves = [plant.F @ W + plant.G @ Y + 0.5 * W for plant in plants.vertices()]
    rules = [half + half.T << 0 for half in halves] + [W << 9 * np.eye(2)]
    for j, end in enumerate(limit):
        rules.append(cp.bmat([[np.full((1, 1), end**2), Y[[j]]], [Y[[j]].T, W]]) >> 0)
    best = np.exp(cp.Problem(cp.Maximize(cp.log_det(W)), rules).solve("CLARABEL") / 2)
    for kind in (Dual, ct.PrimalSchererProblem):
        result = kind(plants, 0.5, radius=3, input_limit="-2:,-7:5").maximize("basin")
        assert result.basin.volume == pytest.approx(np.pi * best, rel=3e-3)


@pytest.mark.parametrize(
    ("limit", "target", "half"),
    [(6, 0, 2), ("-3:", 0, 1), ((None, 9), -3, 2), ([(-3, 6)], 1.5, 0.5)],
)
def test_the_trim_uses_up_part_of_the_limit(limit, target, half):
    """At the rate 2 the gain is at least 3, and the trim is −target."""
    result = Dual(UNSTABLE, 2, input_limit=limit, target=[target]).maximize("basin")
    assert result.feedforward == pytest.approx([-target])
    assert result.basin.volume == pytest.approx(2 * half, rel=1e-3)


def test_of_several_trims_one_within_the_limits_is_taken():
    plants = model([[-1]], "x1", [[1, 1]])
    result = Dual(plants, 2, target=[4], input_limit="0:1,0:10").solve()
    assert result.feedforward.sum() == pytest.approx(4) and 0 < result.feedforward[0] < 1
    keeps(result, starts=4)


@settings(max_examples=12, deadline=None, derandomize=True)
@given(st.integers(0, 10**6), st.integers(1, 4), st.sampled_from([0.01, 1, 100]))
def test_the_least_cost_of_a_known_linear_plant_is_lqr(seed, n, pace):
    control, rng = pytest.importorskip("control"), np.random.default_rng(seed)
    m = int(rng.integers(1, n + 1))
    A, B, C = pace * rng.normal(size=(n, n)), rng.normal(size=(n, m)), rng.normal(size=(n, n))
    Q, R = C @ C.T + 0.1 * np.eye(n), np.diag(10 ** rng.uniform(-1, 1, m))
    K, P, _ = control.lqr(A, B, Q, R)
    result = Dual(model(A, [f"x{k + 1}" for k in range(n)], B), 0, cost=(Q, R)).solve()
    assert np.linalg.norm(gain(result) + K) < 0.01 * np.linalg.norm(K)
    excess = np.linalg.eigvalsh(result.cost_factor * np.linalg.inv(constant(result.W)) - P)
    assert excess[0] > 0 and excess[-1] < 0.01 * np.trace(P)


def test_a_cost_on_one_state_with_limits_keeps_the_gain_and_finds_its_basin():
    control = pytest.importorskip("control")
    K, P, _ = control.lqr(SWING.center().F, SWING.nominal_G, np.diag([4, 0]), 0.5)
    result = Dual(SWING, 0, cost=([4, 0], 0.5), input_limit=5).solve()
    assert gain(result) == pytest.approx(-K, rel=0.01)
    level = 25 / (K @ np.linalg.solve(P, K.T)).item()
    assert result.basin.volume == pytest.approx(np.pi * level / np.linalg.det(P) ** 0.5, rel=0.02)


def test_the_two_forms_have_the_same_best_rate_and_refutation():
    plants = model([[-0.7, 0], [1, 1]], "x1,x2", [[0], [1]])  # x1 decays at 0.7, whatever u does
    best = Dual(plants, "max", form="Y").solve()
    assert 0.69 < best.rate < 0.7 <= best.search.upper_bound < 0.72
    refuted = Dual(plants, 0.8, input_limit=1, sample_time=0.1, integral="x2").solve()
    assert refuted.status == "infeasible" and "for every Y" in refuted.reason
    assert "no metric of degree 0" in ct.verify(refuted).reason


def test_a_polynomial_y_contracts_the_jet_engine_everywhere():
    plants = ct.examples.jet().consistency_set()
    result = Dual(plants, 0.5, form="Y").solve()
    assert result.Y.degree == 2 and ct.verify(result) and ct.audit(result, samples=300)
    assert Dual(plants, 0.5, form="Y", rho_degree=0).solve(refute=False).status != "certified"


def test_limits_and_cost_hold_along_geodesics():
    plants = model(["-x1 + x2", "x1^2 + u1"])
    options = {"radius": 1.5, "rho_degree": 1, "input_limit": 3, "cost": (1, 0.1)}
    result = Dual(plants, 0.5, 2, **options).maximize("basin")
    assert result.W.degree == 2 and result.Y.degree == 1
    starts = 0.999 * result.basin.sample(2, boundary=True)
    for run in ct.simulate(plants.center(), result.controller(), starts, 3, rtol=1e-5):
        cost = np.trapezoid((run.x**2).sum(axis=1) + 0.1 * run.u[:, 0] ** 2, run.t)
        assert np.abs(run.u).max() < 3 and np.linalg.norm(run.x, axis=1).max() < 1.5
        assert cost < result.cost_factor * result.basin_radius**2


def test_gain_and_overshoot_limits_hold_with_a_delay():
    options = {"gain_limit": 14, "overshoot_limit": 5, "sample_time": 0.01, "delay": 0.02}
    result = Dual(SWING, 0.5, region=box(1, 10), input_limit=5, **options).maximize("basin")
    overshoot = result.start_factor * np.linalg.cond(constant(result.W)) ** 0.5
    assert np.linalg.norm(gain(result), 2) <= 14 and 4.9 < overshoot <= 5


@pytest.mark.parametrize("name", ["linear", "jet", "pendulum", "tanks"])
def test_starts_on_the_basins_edge_keep_every_promise(name):
    used = keeps(design(name), duration=2)
    assert max(used["input"], used["region"]) > 0.8  # so the promises are not empty


@pytest.mark.parametrize("seed", [3, 10, 16])
def test_so_do_random_designs_in_odd_units(seed):
    keeps(random_design(seed), starts=20)


def test_integral_action_meets_the_set_point_where_plain_feedback_does_not(upright):
    options = {"region": box(1.1, 5), "target": [0.2, 0], "input_limit": 5, "sample_time": 0.02}
    plant = upright.extreme([[0, 0, 0], [0, 1, 0]])
    errors = []
    for integral in (None, "x1"):
        result = Dual(upright, 1, integral=integral, **options).solve()
        keeps(result, duration=1)
        run = ct.simulate(plant, result.controller(), [0.21, 0], 12, rtol=1e-7, method="RK45")
        errors.append(abs(run.x[-1, 0] - 0.2))
    assert errors[0] > 1e-4 and errors[1] < 1e-6


def test_the_longest_sample_time_is_near_the_true_one():
    """ẋ = −k x(tₖ) has the factor 1 − kh a sample. Wirtinger's inequality proves kh < π/2."""
    plants = model([[0]], "x1", [[1]])
    result = ct.certify(plants, [[1]], [[-2]], 0.001, sample_time="max")
    assert 1.45 < 2 * result.sample_time < np.pi / 2 and result.search.best == result.sample_time
    best = Dual(UNSTABLE, 0.5).maximize("sample_time", tolerance=0.05)
    h, k = best.sample_time, gain(best).item()
    assert h > 0.35 and abs(np.exp(h) + k * np.expm1(h)) < np.exp(-0.5 * h)
    assert ct.verify(best)


@pytest.mark.parametrize(("h", "late"), [(0.02, 0), (0.02, 4), (0.08, 0), (0.08, 1)])
def test_the_sampled_loop_keeps_its_rate_from_the_first_interval_on(h, late):
    options = {"sample_time": h, "delay": late * h / 4, "cost": (1, 1)}
    result = Dual(SWING, 0.5, input_limit=5, **options).solve()
    used = keeps(result, starts=40, duration=4)
    assert used["input"] > 0.3 and used["cost"] > 0.3 and (result.start_factor > 1) == (late > 0)


def test_a_sample_time_that_is_too_long_gets_one_that_works():
    result = Dual(UNSTABLE, 2, sample_time=1).solve()
    assert result.status != "certified" and result.refutation is None
    assert "too long" in result.reason and "not refuted" in result.reason
    h = float(result.reason.split("a sample time of ")[1].split()[0])
    assert Dual(UNSTABLE, 2, sample_time=h).solve().status == "certified"
    assert Dual(UNSTABLE, 2, sample_time=1.3 * h).solve(refute=False).status != "certified"


def test_a_tube_that_does_not_fit_gets_limits_that_work():
    """ẋ = f + x + u with |f| ≤ 1. No input within ±0.9 holds every such plant."""
    x = np.array([[-1.0], [1.0], [-1.0], [1.0]])
    plants = ct.ConsistencySet(x, x, terms="1,x1", G=[[1]], noise=1, known={("x1", "x1"): 1})
    result = Dual(plants, 1, input_limit=0.9).maximize("basin")
    assert result.status != "certified" and "too uncertain at the target" in result.reason
    limits = result.reason.split("the input limits ")[1].split()[0]
    used = keeps(Dual(plants, 1, input_limit=limits).maximize("basin"), duration=8)
    assert 0.8 < used["tube"] <= 0.9 and float(limits.split(":")[1]) < 2.7


def test_the_heaters_stay_within_their_range(shared):
    columns = {"states": ["Temperature 1", "Temperature 2"], "inputs": ["Heater 1", "Heater 2"]}
    plants = ct.ConsistencySet.from_file(
        shared / "tclab.txt",
        time="Time",
        window=60,
        terms="1,x1,x2",
        G="?,0;0,?",
        noise="auto",
        **columns,
    )
    options = {"target": [45, 35], "input_limit": "0:100,0:100", "sample_time": 1}
    result = Dual(plants, 0.005, **options).maximize("basin")
    assert keeps(result, duration=400)["tube"] < 0.5 and result.guarantees().tube_fits


def test_an_unreachable_target_is_reported_with_the_reachable_ones():
    with pytest.raises(sf.ModelError, match=r"have x2 = 0\. The nearest .* is \(0.3, 0\)"):
        Dual(SWING, 0.5, target=[0.3, 1]).solve()
    with pytest.raises(sf.ModelError, match=r"needs the input \(-9.81\).* such as -12.2625:5"):
        Dual(SWING, 0.5, target=[1, 0], input_limit=5).solve()
    with pytest.raises(sf.ModelError, match=r"such as \(0.407747, 0\), which the input \(-4\)"):
        Dual(SWING, 0.5, target=[1, 0], input_limit=5).solve()
    assert Dual(SWING, 0.5, target=[1, 0], input_limit="-12.2625:5").solve().status == "certified"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"form": "Z"}, 'must be "rho" or "Y"'),
        ({"form": "rho", "input_limit": 1}, 'input_limit needs the form "Y"'),
        ({"input_limit": -1}, "must be positive"),
        ({"input_limit": np.nan}, "must be positive"),
        ({"input_limit": "1:0"}, "lower end below"),
        ({"input_limit": "five"}, "must be a number"),
        ({"input_limit": "1,2,3"}, "3 intervals, but there are 1"),
        ({"input_limit": "0:1"}, "no room on both sides"),
        ({"target": [1]}, "must have 2 entries"),
        ({"target": [2, 0], "radius": 1}, "not inside the region"),
        ({"cost": 1}, "a pair"),
        ({"cost": ([[1, 2], [2, 1]], 1)}, "positive semidefinite"),
        ({"cost": ([1, 1, 1], 1)}, "of size 2"),
        ({"cost": (1, 0)}, "R must be positive definite"),
        ({"sample_time": 0}, "above 0"),
        ({"delay": 0.1}, "needs a sample_time"),
        ({"sample_time": 0.1, "delay": -1}, "at least 0"),
        ({"sample_time": 0.1, "metric_degree": 2}, "constant W and Y"),
        ({"sample_time": 0.1, "delay": 0.1, "integral": True}, "not with a delay"),
        ({"integral": "x3"}, "states of x1…x2"),
        ({"integral": "x1,x2"}, "at most 1"),
        ({"cost": (1, 1), "sparse": True}, "do not go with"),
    ],
)
def test_bad_options_name_their_cause(options, message):
    with pytest.raises(sf.ModelError, match=message):
        Dual(SWING, 0.5, **options).solve()


def test_a_basin_needs_something_to_bound_it():
    with pytest.raises(sf.ModelError, match="needs a region or an input_limit"):
        Dual(SWING, 0.5).maximize("basin")
    with pytest.raises(sf.ModelError, match="the basin is unbounded"):
        Dual(model([[-1]], "x1", [[1]]), 0.5, input_limit=1).maximize("basin")
    with pytest.raises(sf.ModelError, match="has no input"):
        Dual(model([[-1]], "x1"), 0.5, input_limit=1)


def test_a_given_y_is_certified_up_to_its_rate_with_its_own_basin():
    """u = −3x gives the rate 2, the basin |x| ≤ 2 and the cost (1 + 9) x²/4."""
    result = ct.certify(UNSTABLE, [[4]], [[-12]], 0, input_limit=6, cost=(1, 1))
    assert result.basin_radius == pytest.approx(1, rel=1e-3) and result.basin_radius < 1
    assert 10 < result.cost_factor < 10.01
    assert ct.certify(UNSTABLE, [[4]], [[-12]], 1.99, form="Y").status == "certified"
    assert "slowest rate found is 2," in ct.certify(UNSTABLE, [[4]], [[-12]], 2.01, form="Y").reason
    with pytest.raises(sf.ModelError, match="Y must be a 1 × 2 matrix"):
        ct.certify(SWING, np.eye(2), np.eye(2), 0.5)


@pytest.mark.parametrize(
    ("sides", "axis"),
    [
        (["x1 + u1", "-2*x2"], "(0, 1)"),
        (["x1 + x2 + u1", "-2*x2"], "(-0.333, 1)"),
        (["x2 + u1", "4*x1"], "(-0.5, 1)"),
    ],
)
def test_a_basin_with_no_end_along_a_stable_mode_says_so(sides, axis):
    result = Dual(model(sides), 0.5, input_limit=1).maximize("basin")
    assert result.status == "certified" and f"unbounded along {axis}" in result.reason
    for bound in ({"overshoot_limit": 10}, {"radius": 1e4}):
        result = Dual(model(sides), 0.5, input_limit=1, **bound).maximize("basin")
        assert result.status == "certified" and "unbounded" not in result.reason


def test_a_basin_that_is_long_only_by_its_units_is_not_called_unbounded():
    result = Dual(model(["x1 + u1", "x2 + 2000*u2"]), 0.5, input_limit=1).maximize("basin")
    assert np.linalg.cond(constant(result.W)) > 1e6
    assert result.status == "certified" and "unbounded" not in result.reason


def test_a_failure_advises_only_options_that_go_with_the_design():
    stuck = model(["x1 + x1^3", "u1"])
    for options, refused in (({"integral": "x2"}, "rho"), ({"cost": (1, 1)}, "y_degree")):
        advice = " ".join(not_refuted(Dual(stuck, 0.5, radius=1, **options).spec, "infeasible"))
        assert "multiplier_degree" in advice and refused not in advice


def test_sampled_integrators_state_that_they_need_the_true_time():
    result = Dual(SWING, 0.5, sample_time=0.01, integral="x1").solve()

    def error_at_a_hundred_times_the_pace(timed):
        controller, x, gap = result.controller(), np.array([0.1, 0.0]), 1e-4
        for k in range(20_000):
            u = controller(x, k * gap if timed else None)
            x = x + gap * np.array([x[1], 9.81 * x[0] - 0.1 * x[1] + u[0]])
        return abs(x[0])

    assert error_at_a_hundred_times_the_pace(True) < 0.1 < error_at_a_hundred_times_the_pace(False)
    assert "exactly that often" in " ".join(result.guarantees().assumptions)
    plain = Dual(SWING, 0.5, sample_time=0.01).solve()
    assert "exactly that often" not in " ".join(plain.guarantees().assumptions)
