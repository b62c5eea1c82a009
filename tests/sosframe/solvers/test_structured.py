"""The parts of the structured solver, each against dense linear algebra."""

from dataclasses import replace

import numpy as np
import pytest

from sosframe.conic.standard import standard_form
from sosframe.solvers.structured import cones, schur
from sosframe.solvers.structured.cones import Scaling, _least_eigenvalue
from sosframe.solvers.structured.fronts import FrontalFactor, add_block, plan_fronts
from sosframe.solvers.structured.iterate import Iterate
from sosframe.solvers.structured.newton import Newton, SplitForm
from sosframe.solvers.structured.schur import OrthogonalFactor


@pytest.fixture(params=range(4))
def model(request, random_problem):
    return SplitForm(standard_form(random_problem(request.param, "solved")))


def inner_pair(cone):
    noise = np.random.default_rng(0).normal(size=(2, len(cone.identity)))
    return [cone.apply(np.exp, cone.symmetric(vector)) for vector in noise]


def test_the_scaling_takes_both_points_to_one(model):
    x, z = inner_pair(model.cone)
    scaling = Scaling(model.cone, x, z)
    assert scaling.from_dual(z) == pytest.approx(scaling.point, abs=1e-9)
    assert scaling.to_primal(scaling.point) == pytest.approx(x, abs=1e-9)
    assert scaling.lowest(-0.5 * scaling.point) == pytest.approx(-0.5)


@pytest.mark.parametrize("shift", [0, 100])
@pytest.mark.parametrize("side", [3, 16, 40])
def test_screening_finds_the_least_eigenvalue(side, shift):
    stack = np.random.default_rng(side).normal(size=(30, side, side))
    stack = stack + stack.mT + shift * np.eye(side)
    assert _least_eigenvalue(stack, 0.0) == pytest.approx(min(np.linalg.eigvalsh(stack).min(), 0))


@pytest.mark.parametrize("size", [0.3, 3])
@pytest.mark.parametrize("screened", [False, True])
def test_a_predictor_is_measured_at_both_ends(model, monkeypatch, size, screened):
    monkeypatch.setattr(cones, "_is_screened", lambda _: screened)
    x, z = inner_pair(model.cone)
    scaling = Scaling(model.cone, x, z)
    for step in (size * scaling.from_dual(x), -size * scaling.from_dual(x)):
        both = scaling.lowest(step), scaling.lowest(-scaling.point - step)
        assert scaling.lowest_of_pair(step) == pytest.approx(min(both))


def test_both_factors_are_of_the_schur_complement(model):
    scaling = Scaling(model.cone, *inner_pair(model.cone))
    A = model.cone.matrix.toarray()
    M = A @ np.array([scaling.to_primal(scaling.from_dual(row)) for row in A]).T
    image = M @ np.random.default_rng(1).normal(size=len(M))
    for factor in (model.schur.factor(scaling), OrthogonalFactor(model.schur, scaling)):
        solved = factor.backward(factor.forward(image))
        assert M @ solved == pytest.approx(image, abs=1e-6 * np.abs(image).max())


def test_a_newton_step_meets_its_equations(model):
    cone, rng = model.cone, np.random.default_rng(2)
    free = model.free_transposed @ rng.normal(size=len(model.rhs))
    newton = Newton(model, Scaling(cone, *inner_pair(cone)))
    step = newton.solve(model.rhs, free, cone.identity, 1e-9)
    assert cone.matrix @ step.x + model.free @ step.s == pytest.approx(model.rhs, abs=1e-6)
    assert model.free_transposed @ step.y == pytest.approx(free, abs=1e-6)


def test_a_step_shrinks_both_residuals_alike(model):
    start = Iterate.start(model)
    after = start.embedded_step()
    share = np.linalg.norm(after.dual_error) / np.linalg.norm(start.dual_error)
    assert share < 1 and after.mu < start.mu
    size = np.abs(start.primal_error).max()
    assert after.primal_error == pytest.approx(share * start.primal_error, abs=0.02 * size)


def test_a_chain_is_factored_in_small_fronts():
    rng = np.random.default_rng(0)
    elements = [np.arange(start, start + 100) for start in range(0, 560, 80)]
    height = elements[-1][-1] + 1
    blocks = [root @ root.T for root in rng.normal(size=(len(elements), 100, 120))]
    M = np.zeros((height, height))
    for rows, block in zip(elements, blocks, strict=True):
        M[np.ix_(rows, rows)] += block
    fronts = plan_fronts([[rows] for rows in elements], height)
    assert max(len(front.pivots) + len(front.rest) for front in fronts) <= 120

    def assemble(element, front, places):
        add_block(front, places[0], places[0], blocks[element])

    factor, target = FrontalFactor(fronts, height, assemble), rng.normal(size=height)
    assert factor.backward(factor.forward(target)) == pytest.approx(np.linalg.solve(M, target))


@pytest.mark.parametrize("whole", [0, 300])
def test_a_crowd_has_the_same_schur_complement(random_problem, monkeypatch, whole):
    monkeypatch.setattr(schur, "FACTOR", replace(schur.FACTOR, whole_family=whole))
    form, solved = standard_form(random_problem(1, "solved")), []
    for crowd in (False, True):
        monkeypatch.setattr(schur, "is_crowd", lambda _, crowd=crowd: crowd)
        model = SplitForm(form)
        factor = model.schur.factor(Scaling(model.cone, *inner_pair(model.cone)))
        solved.append(factor.forward(np.ones(len(form.rhs))))
    assert any(len(family.rows) > 1 for family in form.problem.families)
    assert solved[1] == pytest.approx(solved[0], rel=1e-6)
