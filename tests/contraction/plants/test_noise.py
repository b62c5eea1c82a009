import copy
import json
import pickle
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog
from scipy.stats import chi2

import contraction as ct
import sosframe as sf
from benchmarks import dense
from contraction.plants import EmptySetError, FlatSetError
from contraction.testing import check_noise_model

Set = ct.ConsistencySet
JET = ct.examples.jet().plant
RNG = np.random.default_rng(3)
X = RNG.uniform(-1, 1, (60, 2))
SIZES = 10 ** RNG.uniform(-2.5, -0.5, X.shape)
DX = JET(X) + SIZES * RNG.uniform(-1, 1, X.shape)
MODEL = {"terms": JET.terms, "G": JET.G}
PHI = JET.dictionary.values(X)


@dataclass(frozen=True)
class Growing(ct.NoiseModel):
    floor: float
    share: float

    def allowed_errors(self, equations):
        return (self.floor + self.share * np.abs(equations.dx)) / (1 - self.share)

    def assumption(self):
        return f"Each error is at most {self.floor:g} plus {self.share:.0%} of the true value."


class GrowingEnergy(Growing):
    def allowed_errors(self, equations):
        return ct.EnergyNoise(super().allowed_errors(equations))

    def conflicts(self, equations):
        if equations.kind == "windows":
            yield "a window's mean hides the signal"


def worst(dx, rng):
    return (0.01 + 0.1 * np.abs(dx)) * rng.choice([-0.999, 0.999], dx.shape)


GROWN = JET(X) + worst(JET(X), RNG) * RNG.uniform(0, 1, X.shape)


def reloaded(plants):
    return Set.from_dict(json.loads(json.dumps(plants.to_dict())))


def verified(record, tmp_path, **options):
    (path := tmp_path / "edited.json").write_text(json.dumps(record))
    try:
        return bool(ct.verify(path, **options))
    except sf.ModelError:
        return False


def stated(plants):
    return np.array(plants.to_dict()["sample_noise"])[:, 0]


@settings(max_examples=8, deadline=None, derandomize=True)
@given(st.integers(0, 10**6), st.floats(0, 6))
def test_own_bounds_give_the_polytope_of_plain_linear_programs(seed, decades):
    rng = np.random.default_rng(seed)
    sizes = 10 ** -rng.uniform(0, decades, X.shape) * rng.uniform(0.5, 1, X.shape)
    dx = JET(X) + sizes * rng.uniform(-1, 1, X.shape)
    plants = Set(X, dx, noise=sizes, **MODEL)
    lower, upper = plants.ranges()
    A = np.vstack([PHI / sizes[:, 1:], -PHI / sizes[:, 1:]])
    errors = ((dx - JET(X)) / sizes)[:, 1]
    for j, unit in enumerate(np.eye(4)):
        b = np.r_[1 + errors, 1 - errors]
        ends = [s * linprog(s * unit, A, b, bounds=(None, None)).fun for s in (1, -1)]
        width = ends[1] - ends[0]
        assert np.allclose([lower[1, j], upper[1, j]] - JET.F[1, j], ends, 0, 1e-4 * width)
    assert (plants.noise == sizes.max(axis=0)).all() and plants.contains(JET)
    assert reloaded(plants).to_dict() == plants.to_dict()


def test_the_least_factor_on_own_bounds_is_a_threshold():
    plants = Set(X, DX, noise=SIZES, **MODEL)
    least = (plants.smallest_noise / plants.noise).max()
    assert plants.scaled_noise(1.001 * least).n_samples == 60
    with pytest.raises(EmptySetError, match=r"own bound\. The bounds must be 1\.001"):
        plants.scaled_noise(least / 1.0011)
    assert ct.inspect(x=X, dx=DX, noise=0.999 * least * SIZES, **MODEL).status == "empty"
    assert np.allclose(ct.inspect(plants).upper, plants.ranges()[1], atol=1e-6)


def test_weighted_ellipsoids_are_those_of_weighted_least_squares():
    A, y = PHI / SIZES[:, :1], DX[:, 0] / SIZES[:, 0]
    center, residual = np.linalg.lstsq(A, y)[:2]
    rooms = {"energy": 60 - residual[0], "gaussian": chi2.ppf(0.975, 4)}
    for kind, room in rooms.items():
        lower, upper = Set(X, DX, noise=SIZES, noise_model=kind, **MODEL).ranges()
        half = np.sqrt(room * np.diag(np.linalg.inv(A.T @ A)))
        assert np.allclose([lower[0, :4], upper[0, :4]], [center - half, center + half])


@pytest.mark.parametrize(
    ("noise", "method"),
    [
        (Growing(0.01, 0.1), "dual"),
        (Growing(0.01, 0.1), "ellipsoid"),
        (GrowingEnergy(0.01, 0.1), "auto"),
        (ct.GaussianNoise(0.01 + 0.05 * np.abs(JET(X))), "auto"),
    ],
)
def test_own_sizes_are_proved_and_no_file_can_understate_them(noise, method, tmp_path):
    data = tmp_path / "jet.csv"
    np.savetxt(data, np.hstack([X, GROWN]), delimiter=",", header="x1,x2,dx1,dx2", comments="")
    plants = Set.from_file(data, noise=noise, **MODEL)
    result = ct.synthesize(plants, rate=0.5, radius=1, method=method)
    verdict, record = ct.verify(result, data=data), result.to_dict()
    assert verdict and record["format"] == 3 and plants.contains(JET)
    assert "own" in verdict.reason and "noise up to" in repr(plants)
    assert ("10% of the true value" in verdict.reason) == isinstance(noise, Growing)
    assert verified(record, tmp_path)
    # Each edit would print that the proof holds for more noise than it does.
    uniform, raised, all_raised = (copy.deepcopy(record) for _ in range(3))
    del uniform["plants"]["sample_noise"]
    raised["plants"]["sample_noise"] = [plants.noise.tolist()] * 60
    all_raised["plants"]["sample_noise"] = [plants.noise.tolist()] * 60
    for sample in all_raised["plants"]["samples"]:
        sample["noise"] = plants.noise.tolist()
    assert not any(verified(each, tmp_path) for each in (uniform, raised, all_raised))


def test_a_refutation_needs_the_stated_bounds_and_a_search_scales_them(tmp_path):
    x, u = np.array([1, 2, 0, 0.0]), np.array([0, 0, 1, 2.0])
    sizes = np.array([0.1, 1, 0.5, 0.4])  # the gain is 1 ± 0.2, and may vanish at 5 times these
    plants = Set(x, x + u, u, terms="x1", G="?", noise=sizes)
    for kind in (ct.DualContractionProblem, ct.EllipsoidContractionProblem):
        best = kind(plants, 0.1).maximize("noise", tolerance=0.1)
        assert np.allclose(stated(best.plants), best.search.best * sizes) and ct.verify(best)
        assert (4.4 if kind is ct.DualContractionProblem else 2) < best.search.best < 5
    refuted = ct.synthesize(plants.scaled_noise(6), rate=0.1)
    record = refuted.to_dict()
    assert refuted.status == "infeasible" and "not certified" in ct.verify(refuted).reason
    record["plants"]["sample_noise"][3] = [0.4]
    (tmp_path / "r.json").write_text(json.dumps(record))
    assert "for more noise" in ct.verify(tmp_path / "r.json").reason


def test_the_tube_under_noise_that_varies_names_the_bound_that_it_covers():
    plants = Set([1, 2, 3], [1, 2, 3], terms="x1", G=1, noise=[0.125, 0.25, 0.125])
    promises = ct.synthesize(plants, rate=0.5, radius=3).guarantees()
    assert "also acts on the plant and stays within (0.25)" in str(promises)


def test_rows_of_a_log_become_sizes_of_windows_and_steps(tmp_path):
    t, sizes = 0.1 * np.arange(8), 0.1 * np.array([1, 1, 5, 1, 2, 1, 1, 3])
    x = np.exp(-t)[:, None]
    log = Set.from_log(t, x, terms="x1", window=0.2, noise=sizes)
    assert np.allclose(stated(log), [0.5, 0.5, 0.5, 0.2, 0.2, 0.3])
    runs = [x[:4], x[4:]]
    steps = Set.from_steps(runs, noise=[sizes[:4, None], sizes[4:, None]])
    assert (stated(steps) == sizes[[0, 1, 2, 4, 5, 6]]).all()
    assert (stated(Set.from_steps(runs, noise=sizes[:6])) == sizes[:6]).all()
    y = RNG.normal(size=(8, 1))
    assert (stated(Set.from_steps(y, lags=2, noise=30 * sizes)) == 30 * sizes[1:7]).all()
    lines = [f"{a},{b}" for a, b in zip(t, x[:, 0], strict=True)]
    lines[3] = f"{t[3]},"  # a row that is left out
    (path := tmp_path / "log.csv").write_text("\n".join(["t,x1", *lines]))
    read = Set.from_file(path, discrete=True, noise=np.delete(sizes, 3))
    assert (stated(read) == sizes[[0, 1, 4, 5, 6]]).all()
    with pytest.raises(sf.ModelError, match="each of the 8 rows of the data, or for each of the 6"):
        Set.from_log(t, x, terms="x1", window=0.2, noise=sizes[:5])


def test_sensor_noise_adds_to_each_sample_s_own_bound():
    y, sizes = 0.5 ** np.arange(6)[:, None], 0.01 * np.arange(1, 6)
    plants = Set.from_steps(y, noise=sizes, sensor_noise=0.002, bounds={("x1", "x1"): (-1, 1)})
    added = plants.samples.noise[:, 0] - sizes[plants.samples.index]
    assert np.allclose(added, 0.002 * (1 + plants.ranges()[1][0, 0]), rtol=0.02)


def test_a_loaded_set_keeps_its_sizes_and_words_when_scaled():
    plants = Set(X, GROWN, noise=Growing(0.01, 0.1), **MODEL)
    wider, exact = reloaded(plants).scaled_noise(2), plants.scaled_noise(2)
    assert (stated(wider) == 2 * stated(plants)).all() and (wider.noise == exact.noise).all()
    assert (wider.ranges()[1] >= exact.ranges()[1] - 1e-9).all()
    assert "2 times those of the model Growing(floor=0.01, share=0.1)" in wider.assumptions[2]
    assert reloaded(wider).to_dict() == wider.to_dict()
    assert "Growing" not in " ".join(plants.with_noise(1).assumptions)
    with pytest.raises(sf.ModelError, match="from the data again"):
        reloaded(plants).with_noise(ct.EnergyNoise(1))


def test_a_withdrawn_probability_does_not_return_with_another_size():
    record = Set(X, DX, noise=0.2, noise_model="gaussian", **MODEL).to_dict()
    loaded = Set.from_dict(record | {"failed_premises": ["Seen in all the data."]})
    assert "Seen in all the data." in loaded.with_noise(0.3).failed_premises


def test_objects_and_keywords_give_the_same_set():
    pairs = [
        (ct.BoundedNoise(0.4, max_half_spaces=12), {"noise": 0.4, "max_half_spaces": 12}),
        (ct.EnergyNoise(factor=2), {"noise": "auto", "noise_model": "energy", "noise_factor": 2}),
        (ct.GaussianNoise(0.1, 0.9), {"noise": 0.1, "noise_model": "gaussian", "confidence": 0.9}),
        (ct.BoundedNoise(np.full((60, 1), 0.4)), {"noise": 0.4}),
    ]
    for model, keywords in pairs:
        assert (
            Set(X, DX, noise=model, **MODEL).to_dict() == Set(X, DX, **keywords, **MODEL).to_dict()
        )


def test_a_zero_bound_is_refused_unless_the_sample_says_nothing():
    x = np.array([0, 1, 2.0])
    plants = Set(x, 3 * x, terms="x1", G=1, noise=0.1 * x)
    assert np.allclose(plants.ranges(), [[[2.9, 1]], [[3.1, 1]]])
    assert ct.verify(ct.EllipsoidContractionProblem(plants, 0.1).solve())
    with pytest.raises(FlatSetError, match="in row 3 of the data"):
        Set(x, 3 * x, terms="x1", noise=[0.1, 0.1, 0])


class GrowingGaussian(Growing):
    def allowed_errors(self, equations):
        signal = equations.dx if self.floor else equations.x
        return ct.GaussianNoise(0.2 + self.share * np.abs(signal))


def test_a_probability_needs_deviations_that_the_errors_do_not_move():
    dx = JET(X) + (0.2 + 0.1 * np.abs(X)) * np.random.default_rng(0).normal(size=X.shape)
    assert Set(X, dx, noise=GrowingGaussian(0, 0.1), **MODEL).confidence == 0.95
    with pytest.raises(sf.ModelError, match="probability would be false"):
        Set(X, dx, noise=GrowingGaussian(1, 0.1), **MODEL)


class Answering(Growing):
    def allowed_errors(self, equations):
        return {0: None, 1: np.ones((7, 2)), 2: -np.ones((60, 2)), 3: self}[self.floor]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"noise": SIZES[:59]}, "one row for each of the 60 samples"),
        ({"noise": SIZES.T}, r"got shape \(2, 60\)"),
        ({"noise": -SIZES}, "negative"),
        ({"noise": SIZES * np.nan}, r"noise\[0, 0\] is NaN"),
        ({"noise": Growing}, "an instance"),
        ({"noise": 1, "noise_model": Growing(1, 0)}, "give it as noise="),
        ({"noise": Growing(1, 0), "confidence": 0.9}, "leave out confidence"),
        ({"noise": Growing(np.inf, 0)}, "Growing.floor must contain finite numbers"),
        ({"noise": Answering(0, 0)}, "must return bounds"),
        ({"noise": Answering(1, 0)}, "Answering.allowed_errors.*each of the 60 equations"),
        ({"noise": Answering(2, 0)}, "Answering.allowed_errors.*negative"),
        ({"noise": Answering(3, 0)}, "must return bounds"),
        ({"noise": GrowingEnergy(1, 0), "bounds": {("x1", "x1"): (-9, 9)}}, "hard limits"),
    ],
)
def test_bad_noise_is_named(options, words):
    with pytest.raises(sf.ModelError, match=words):
        Set(X, DX, **MODEL, **options)


@pytest.mark.parametrize(
    "model", [ct.BoundedNoise(0.1), ct.EnergyNoise(), ct.GaussianNoise(0.1), GrowingEnergy(0.1, 0)]
)
def test_models_keep_the_contract(model):
    check_noise_model(model)


class Undivided(Growing):
    def allowed_errors(self, equations):
        return self.floor + self.share * np.abs(equations.dx)


class Random(Growing):
    def allowed_errors(self, equations):
        return np.random.default_rng().uniform(1, 2, equations.dx.shape)


class Writing(Growing):
    def allowed_errors(self, equations):
        return np.abs(equations.dx, out=equations.dx)


class Hidden(Growing):
    def __init__(self, floor, share):
        super().__init__(floor, share)
        self.secret = 1


class Refusing(Growing):
    def conflicts(self, equations):
        return "never"


class Silent(Growing):
    def assumption(self):
        return " "


@pytest.mark.parametrize(
    ("kind", "words"),
    [
        (Undivided, "outside 40 of 40"),
        (Random, "different sets"),
        (Writing, "read-only"),
        (Hidden, "secret would not be saved"),
        (Refusing, "conflicts with samples"),
        (Silent, "must return text"),
    ],
)
def test_the_contract_finds_each_fault(kind, words):
    with pytest.raises(AssertionError, match=words):
        check_noise_model(kind(0.01, 0.1), worst, n_samples=30)


class Rig(Set):
    def __init__(self, x, dx, label="bench", **keywords):
        super().__init__(x, dx, **{"G": 1} | keywords)
        self.label = label

    @cached_property
    def top(self):
        return self.ranges()[1][0, 0]


def test_a_subclass_is_made_by_every_constructor():
    t = 0.1 * np.arange(20)
    x, options = np.exp(-t), {"terms": "x1", "noise": 0.05}
    made = [
        Rig.from_log(t, x, window=0.2, **options),
        Rig.from_steps(x, **options),
        Rig.from_file({"x1": x, "dx1": -x}, **options),
        Rig.from_file({"t": t, "x1": x}, window=0.2, **options),
        Rig.from_file({"t": t, "x1": x}, discrete=True, **options),
        Rig.from_model(["u1 - x1"]),
        Rig.from_dict(Set(x, -x, G=1, **options).to_dict()),
    ]
    assert [(type(p), p.label, p.nominal_G.tolist()) for p in made] == [(Rig, "bench", [[1]])] * 7


def test_a_subclass_keeps_its_attributes_in_derived_sets_and_searches():
    plants = Rig([1, 2], [3, 6], "left", terms="x1", noise=0.2)
    assert np.isclose(plants.top, 3.1) and np.isclose(plants.with_noise(0.4).top, 3.2)
    best = ct.DualContractionProblem(plants, 0.1, gain_limit=4).maximize("noise")
    derived = plants.scaled_noise(2), plants.enclosed(), pickle.loads(pickle.dumps(plants))
    assert {(type(p), p.label) for p in (*derived, best.plants)} == {(Rig, "left")}


def test_a_subclass_with_a_signature_of_its_own_still_has_the_other_constructors():
    class Fixed(Set):
        def __init__(self, slope):
            super().__init__([1, 2], [slope, 2 * slope], terms="x1", noise=0.2)

    assert type(Fixed(3).with_noise(1)) is type(Fixed.from_dict(Fixed(3).to_dict())) is Fixed


def test_an_uncertain_G_of_a_dense_plant_comes_without_the_polytopes():
    plant, x, _ = dense.draw(5, 0.02)
    u = RNG.uniform(-1, 1, (80, 2))
    truth = ct.Plant(plant.F, plant.terms, RNG.normal(size=(5, 2)))
    sizes = RNG.uniform(0.001, 0.02, (80, 5))
    dx = truth(x[:80], u) + sizes * RNG.uniform(-1, 1, sizes.shape)
    plants = Set(x[:80], dx, u, terms=plant.terms, G="?", noise=sizes)
    nominal = plants.nominal_G
    assert np.allclose(nominal, truth.G, atol=0.01) and plants.contains(truth)
    ct.EllipsoidContractionProblem(plants, 0.1, radius=1)
    assert plants.deferred and plants.to_dict()["nominal_G"] == nominal.tolist()
