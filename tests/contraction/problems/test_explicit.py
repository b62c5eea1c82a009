import ctypes
import shutil
import subprocess
from dataclasses import replace

import numpy as np
import pytest
import sympy

import contraction as ct
import sosframe as sf
from contraction.control import GuaranteeWarning, guarantees


@pytest.fixture(scope="module")
def jet(paper):
    return ct.explicit_feedback(ct.DualContractionProblem(paper["jet"], 0.5).solve())


def test_the_closed_loop_jacobian_contracts_on_consistent_plants(jet, paper):
    assert jet.status == "certified"
    symbols = sympy.symbols("x1 x2")
    slope = sympy.lambdify([symbols], jet.controller().to_sympy().jacobian(symbols))
    W = jet.W.evaluate([0, 0], ["x1", "x2"])
    for plant in paper["jet"].sample(20, vertices=True):
        for x in np.random.default_rng(0).normal(size=(20, 2)) * 5:
            AW = (plant.jacobian(x) + plant.G @ slope(x)) @ W
            assert np.linalg.eigvalsh(AW + AW.T + W)[-1] < 0


def test_it_saves_verifies_and_cannot_be_tampered_with(jet, tmp_path):
    jet.save(tmp_path / "u.json")
    assert ct.verify(tmp_path / "u.json")
    assert ct.load(tmp_path / "u.json").controller()([1, 2]) == pytest.approx(
        jet.controller()([1, 2])
    )
    assert not ct.verify(replace(jet, feedback=jet.feedback * 0.5))


@pytest.mark.parametrize("use", [ct.Controller, guarantees])
def test_its_zero_rho_is_never_taken_for_a_controller(jet, use):
    with pytest.raises(ValueError, match="explicit feedback"):
        use(jet)


def test_it_reaches_a_target(jet):
    plant, target = ct.examples.jet().plant, np.array([1.0, -1.0])
    law = jet.controller(target, -plant(target))
    assert ct.simulate(plant, law, [3.0, 3.0], 25.0).x[-1] == pytest.approx(target, abs=1e-4)


@pytest.mark.skipif(shutil.which("cc") is None, reason="no C compiler")
def test_the_c_function_gives_the_same_input(jet, tmp_path):
    law = jet.controller([0.5, 0.0])
    (tmp_path / "u.c").write_text(law.to_c("law"))
    subprocess.run(
        ["cc", "-shared", "-fPIC", "-Wall", "-Werror", "u.c", "-o", "u.so"],
        cwd=tmp_path,
        check=True,
    )
    x, u = (ctypes.c_double * 2)(1.5, -0.7), (ctypes.c_double * 2)()
    ctypes.CDLL(str(tmp_path / "u.so")).law(x, u)
    assert list(u) == pytest.approx(law([1.5, -0.7]), rel=1e-13)
    assert law.to_control().output(0, [], [1.5, -0.7]) == pytest.approx(list(u))
    with pytest.raises(ValueError, match="not a name"):
        law.to_c("f(); int g")


def test_only_a_cubic_feedback_tames_a_cubic_term_everywhere():
    plants = ct.ConsistencySet.from_model([[1, 1]], "x1,x1^3", [[1]])
    result = ct.DualContractionProblem(plants, 0.5).solve()
    assert ct.explicit_feedback(result, 1).status == "infeasible"
    assert ct.explicit_feedback(result, 3).status == "certified"


def test_on_a_region_it_warns_outside(paper):
    result = ct.explicit_feedback(ct.DualContractionProblem(paper["three"], 0.1, radius=2).solve())
    law = result.controller()
    assert law.basin.radius > 0
    with pytest.warns(GuaranteeWarning, match="outside"):
        law([3, 0, 0])


def test_it_needs_an_input_and_a_metric(paper):
    stable = ct.DualContractionProblem(ct.ConsistencySet.from_model([[-1]], "x1"), 0.5).solve()
    with pytest.raises(sf.ModelError, match="no input"):
        ct.explicit_feedback(stable)
    with pytest.raises(sf.ModelError, match="not certified"):
        ct.explicit_feedback(ct.DualContractionProblem(paper["three"], 0.1).solve(refute=False))
