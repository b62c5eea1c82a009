"""Advice that works when it is followed, and names that stay text."""

import html
import re

import pytest
import sympy

import sosframe as sf

(x,) = sf.indeterminates("x")
INTERVAL = sf.SemialgebraicSet([1 + x, 1 - x])


def feasibility(claim, on, degree):
    program = sf.Program()
    program.add_sos(claim, on, degree)
    return program


@pytest.mark.parametrize(
    ("run", "success"),
    [
        (lambda *given: feasibility(*given).solve(), "solved"),
        (lambda *given: sf.prove(feasibility(*given)), "proved"),
        (sf.minimize, "solved"),
    ],
)
def test_the_degree_that_is_advised_suffices(run, success):
    first = run(1.1 - x**2, INTERVAL, None)
    assert first.status != success
    degree = int(re.search(r"degree=(\d+)", first.reason)[1])
    assert run(1.1 - x**2, INTERVAL, degree).status == success


def test_a_solvers_ray_brings_the_advice_too_but_only_on_a_set():
    program = sf.Program()
    t = program.scalar("t")
    program.add_sos(x**2 - x - t, on=INTERVAL)
    program.add_nonnegative(t - 0.5)
    assert "degree=4" in program.solve().reason
    assert "degree=" not in feasibility(x**2 - x - 0.5, None, None).solve().reason


def test_names_stay_text():
    name, shown = "$a$ \\(b\\) \x1b[2J\n\u202e", r"$a$ \(b\) \x1b[2J\n\u202e"
    program = sf.Program()
    t, k = program.scalar(name), program.parameter(name, 1)
    constraint = program.add_sos(x**3 + t * k, name=name)
    solution = program.solve()
    for text in (repr(t), repr(k), repr(constraint), solution.reason):
        assert shown in text and text.isprintable()
    for page in (program._repr_html_(), solution._repr_html_()):
        assert page.isprintable() and "$" not in page and "\\" not in page
        assert shown in html.unescape(re.sub("<[^>]*>", "", page))
    assert "$" not in t.latex()


@pytest.mark.parametrize("name", ["$k", "a\x1b"])
def test_a_sympy_symbol_cannot_pose_as_a_parameter_or_hold_controls(name):
    with pytest.raises(sf.ModelError, match="not a valid name"):
        sf.from_sympy(sympy.Symbol(name))
