import shutil
import subprocess
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import contraction as ct
import sosframe as sf
from benchmarks.compiled import COMPILER, STRICT, Compiled
from contraction.cli import main
from contraction.control import Controller
from contraction.control.codegen.text import comment

pytestmark = [
    pytest.mark.skipif(not shutil.which(COMPILER), reason="needs a C compiler"),
    pytest.mark.filterwarnings("ignore::contraction.control.GuaranteeWarning"),
]
REGION, BASIN, INEXACT, NO_FEEDBACK, SATURATED = 1, 2, 4, 8, 16


def agree(compiled, controller, states):
    """The statuses, once the inputs are seen to be Python's."""
    u, status, _ = compiled.run(states)
    assert u == pytest.approx(np.array([controller(x) for x in states]), rel=1e-6, abs=1e-6)
    return status


@pytest.mark.parametrize("name", ["linear", "jet", "three"])
def test_the_examples_agree_along_a_run_and_after_jumps(certified, name, tmp_path):
    result = certified(name)
    n = result.plants.n_states
    controller = result.controller(np.full(n, 0.01))
    compiled = Compiled(controller, tmp_path, "-O2")
    run = ct.simulate(result.plants.center(), controller, np.full(n, 0.4), 2)
    random = np.random.default_rng(0)
    noisy = run.x + 1e-3 * random.normal(size=run.x.shape)
    ends = [controller.target, controller.target + 1e-12, controller.target]
    states = np.vstack([run.x, noisy, random.uniform(-0.45, 0.45, (30, n)), ends])
    assert not agree(compiled, controller, states).any()


def test_a_strongly_curved_metric_with_more_inputs_than_states(published, tmp_path):
    G = np.random.default_rng(1).normal(size=(3, 4))
    controller = Controller.from_metric(published.W, published.rho, G, tolerance=1e-12)
    spiral = np.linspace(0, 1, 150)[:, None]
    states = np.vstack([[4, 4, 6] * np.cos(spiral * [3, 2, 1]), [[-5, 3, 1], [1e-150, 0, 0]]])
    compiled = Compiled(controller, tmp_path, "-O3", max_order=30)
    assert not agree(compiled, controller, states).any()
    assert "NOTHING IS CERTIFIED" in compiled.header.read_text()


def test_units_do_not_matter(tmp_path):
    """Poincaré's half-plane with x1 in units of 10⁻⁶, where u = −∫ ẋ₂/x₂² = 1/x₂ − 1."""
    _, x2 = sf.indeterminates("x", 2)
    W = sf.PolyMatrix([[1e12 * x2**2, 0], [0, x2**2]])
    compiled = Compiled(Controller.from_metric(W, 2, [0, 1], [0, 1]), tmp_path)
    states = np.array([[1e6, 1], [2e6, 0.5], [0, 3], [-1e5, 2]])
    u, status, _ = compiled.run(states)
    assert u[:, 0] == pytest.approx(1 / states[:, 1] - 1, abs=1e-7) and not status.any()


@pytest.mark.parametrize("radius", [None, 2])
def test_an_explicit_feedback(radius, tmp_path):
    result = ct.DualContractionProblem(ct.examples.jet().consistency_set(), 0.5, radius=radius)
    law = ct.explicit_feedback(result.solve(), degree=3).controller([0.1, 0], [1, 2])
    states = np.random.default_rng(0).uniform(-2, 2, (50, 2))
    status = agree(Compiled(law, tmp_path), law, states)
    assert np.array_equal(status & BASIN == 0, law.basin.contains(states))


def test_the_status_tells_the_basin_the_region_and_failures(certified, tmp_path):
    controller = certified("three").controller()
    compiled, basin = Compiled(controller, tmp_path), controller.guarantees().basin
    edge = basin.sample(20, 5, boundary=True)
    assert not agree(compiled, controller, edge).any()
    assert all(compiled.run(1.002 * edge)[1] & (BASIN | INEXACT) == BASIN)
    u, status, _ = compiled.run([[0, 0, 6.1], [np.nan, 0, 0], [0, np.inf, 0], [1e200, 0, 0]])
    assert status.tolist() == [REGION | BASIN] + [REGION | BASIN | NO_FEEDBACK] * 3
    assert not u[1:].any()
    assert not agree(compiled, controller, edge).any()


def test_a_failed_geodesic_is_reported(tmp_path):
    x1, x2 = sf.indeterminates("x", 2)
    W = sf.PolyMatrix([[x2**2, 0], [0, x2**2 * (1 - x1 / 100)]])
    compiled = Compiled(Controller.from_metric(W, 2, [0, 1], [0, 1], [7]), tmp_path, max_order=7)
    u, status, _ = compiled.run([[0.01, 1], [20, 1], [300, 1], [0.01, 1]])
    assert status.tolist() == [0, INEXACT, NO_FEEDBACK, 0] and u[2] == 7


@pytest.mark.parametrize("name", ["jet", "three"])
def test_it_needs_no_library_and_has_no_hidden_state(certified, name, tmp_path):
    certified(name).controller().export(tmp_path / "my law.c")
    flags = ["-O0", "-ffreestanding", "-fno-stack-protector", "-Wshadow", "-Wfloat-equal"]
    subprocess.run([COMPILER, *STRICT, *flags, "-c", "my law.c"], cwd=tmp_path, check=True)
    listing = subprocess.run(["nm", "my law.o"], cwd=tmp_path, capture_output=True, text=True)
    symbols = [line.split()[-2:] for line in listing.stdout.splitlines()]
    seen = {symbol.lstrip("_") for kind, symbol in symbols if kind not in "trs"}
    assert seen == {"my_law_reset", "my_law_step"}


def test_a_source_refuses_another_header(certified, tmp_path):
    source, header = certified("jet").controller().export(tmp_path / "a")
    old = header.read_text()
    certified("jet").controller([0.1, 0]).export(header)
    header.write_text(old)
    built = subprocess.run([COMPILER, "-fsyntax-only", source], capture_output=True, text=True)
    assert "different exports" in built.stderr


def test_users_text_stays_in_the_comment(certified, tmp_path):
    result = certified("linear")
    texts = ("*/ #error x /*", "a ??/\n#error y", "*\\\n/ #error z", "\u202e $name ${n} /*/")
    plants = ct.ConsistencySet.from_model(result.plants.center())
    plants = ct.ConsistencySet.from_dict(plants.to_dict() | {"warnings": list(texts)})
    header = Compiled(replace(result, plants=plants).controller(), tmp_path).header.read_text()
    assert header.isascii() and header.count("#error") == 3 and "$name ${n}" in header


@settings(derandomize=True, deadline=None)
@given(st.lists(st.text("*/?\\\n \r\0é#", max_size=200)))
def test_no_text_can_end_a_comment(texts):
    inner = comment(texts)[2:-2].replace("\\\n", "")
    assert not any(mark in inner for mark in ("*/", "/*", "??", "\r", "\0"))


@pytest.mark.parametrize(
    ("path", "options", "message"),
    [
        ('a"b.c', {}, "cannot portably include"),
        ("a.c", {"name": "f(); int g"}, "not a name"),
        ("a.c", {"max_order": 2}, "from 4 to 60"),
    ],
)
def test_bad_input_writes_nothing(certified, tmp_path, path, options, message):
    with pytest.raises(ValueError, match=message):
        certified("three").controller().export(tmp_path / path, **options)
    assert not list(tmp_path.iterdir())


def test_a_tracking_controller_is_refused(certified, tmp_path):
    with pytest.raises(ValueError, match="needs a set point"):
        certified("jet").controller(reference=lambda t: None).export(tmp_path / "a.c")


def test_the_command(certified, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    certified("jet").save("jet.json")
    assert main(["export", "jet.json", "--target", "-0.25,0", "--name", "engine"]) == 0
    assert "TARGET[2] = {-0.25, 0.0}" in (tmp_path / "jet.c").read_text()
    assert "Every sampled derivative" in (tmp_path / "jet.h").read_text()
    (tmp_path / "mine.h").write_text("mine")
    assert main(["export", "jet.json", "--out", "mine.c"]) == 2
    assert "mine.h exists and is not an exported C header" in capsys.readouterr().err
    replace(certified("jet"), rate=500.0).save("false.json")
    assert main(["export", "false.json"]) == 1 and not (tmp_path / "false.c").exists()
