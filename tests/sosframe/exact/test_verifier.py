"""A proof that is changed in any way that breaks it must fail to verify."""

from dataclasses import replace
from fractions import Fraction

import pytest

import sosframe as sf
from sosframe.exact import Proof, prove
from sosframe.exact.certificate import Gram
from sosframe.exact.statement import ExactProgram

x, y = sf.indeterminates("x y")
HAIR = Fraction(1, 10**40)
ONE, X = {(0, ()): Fraction(1)}, {(0, ("x",)): Fraction(1)}


@pytest.fixture(scope="module")
def proved():
    program = sf.Program()
    t = program.scalar("t")
    domain = sf.SemialgebraicSet([1 - x**2 - y**2, x], [x - y**2])
    constraint = program.add_sos(x * y - t, on=domain, degree=4)
    program.add_nonnegative(t + 5)
    program.maximize(t)
    proof = prove(program)
    assert proof.verify()
    return proof, constraint


def by_hand(claim, grams, values=(), on=None):
    program = sf.Program()
    t = program.vector(len(values), nonnegative=True).sum() if values else 0
    constraint = program.add_sos(claim + t, on=on)
    statement = ExactProgram.of(program.snapshot())
    return Proof("proved", "", statement, Fraction(0), 0.0, values, {constraint: grams})


def test_every_decision_matters(proved):
    proof, _ = proved
    for i, value in enumerate(proof._values):
        values = (*proof._values[:i], value + HAIR, *proof._values[i + 1 :])
        assert not replace(proof, _values=values, objective=values[0]).verify()
    assert not replace(proof, _values=proof._values[:-1]).verify()
    assert not replace(proof, objective=proof.objective + HAIR).verify()


def test_every_gram_matrix_matters(proved):
    proof, constraint = proved
    grams = proof._grams[constraint]
    for i, gram in enumerate(grams):
        first, *rest = gram.matrix
        changes = [
            [],
            [replace(gram, matrix=((first[0] + HAIR, *first[1:]), *rest))],
            [replace(gram, matrix=tuple(rest))],
            [replace(gram, factors=(*gram.factors, 1))],
            [replace(gram, factors=(7,))],
            [replace(gram, basis=({(0, ("w",)): Fraction(1)}, *gram.basis[1:]))],
            [replace(gram, basis=({(1, ()): Fraction(1)}, *gram.basis[1:]))],
        ]
        for change in changes:
            changed = (*grams[:i], *change, *grams[i + 1 :])
            assert not replace(proof, _grams={constraint: changed}).verify()
    assert not replace(proof, _grams={}).verify()


def test_a_true_identity_needs_a_semidefinite_symmetric_matrix():
    assert by_hand(1 + 2 * x + x**2, [Gram((), (ONE, X), ((1, 1), (1, 1)))]).verify()
    assert not by_hand(1 + 4 * x + x**2, [Gram((), (ONE, X), ((1, 2), (2, 1)))]).verify()
    assert not by_hand(1 + 4 * x + x**2, [Gram((), (ONE, X), ((1, 0), (4, 1)))]).verify()
    assert not by_hand(2 * x + x**2, [Gram((), (ONE, X), ((0, 1), (1, 1)))]).verify()


def test_a_true_identity_needs_its_signs():
    square = [Gram((), (X,), ((1,),))]
    assert by_hand(x**2 - 1, square, (Fraction(1),)).verify()
    assert not by_hand(x**2 + 1, square, (Fraction(-1),)).verify()


def test_a_float_product_of_inequalities_is_not_a_weight():
    product = [Gram((0, 1), (ONE,), ((1,),))]
    for (low, high), holds in {(0.25, 0.5): True, (0.1, 0.7): False}.items():
        domain = sf.SemialgebraicSet([x - low, high - x])
        assert by_hand((x - low) * (high - x), product, on=domain).verify() is holds
