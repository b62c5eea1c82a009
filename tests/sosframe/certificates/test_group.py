import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

import sosframe as sf
from sosframe.conic import groups
from sosframe.solvers import driver

x, y, z, w = sf.indeterminates("x y z w")
SWAP = {x: y, y: x}
QUARTER = {x: y, y: -x}
ROOT = 3**0.5 / 2
GROUPS = {
    "swap": ([SWAP], 2),
    "quarter turn": ([QUARTER], 4),
    "square": ([QUARTER, SWAP], 8),
    "cycle": ([{x: y, y: z, z: x}], 3),
    "third of a turn": ([{x: -x / 2 - ROOT * y, y: ROOT * x - y / 2}], 3),
    "slanted triangle": ([{x: y, y: -x - y}, SWAP], 6),
    "shifted mirror": ([{x: 1 - x}], 2),
    "scaled swap": ([{x: 2 * y, y: x / 2}], 2),
    "quaternions": ([{x: y, y: -x, z: w, w: -z}, {x: z, z: -x, y: -w, w: y}], 8),
}


@pytest.fixture(autouse=True, scope="module")
def no_second_try():
    """A failure of the small problem must not be hidden by a solve of the large one."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(driver, "affordable_plain", lambda *_: None)
        yield


def all_permutations(v):
    return [{v[0]: v[1], v[1]: v[0]}, dict(zip(v, v[1:] + v[:1], strict=True))]


def quartic(n):
    v = sf.indeterminates("v", n)
    return sum(u**4 for u in v) - sum(v) ** 2, all_permutations(v)


def orbit(p, generators):
    found = [p]
    for q in found:
        for image in (q.subs(g) for g in generators):
            if all(np.abs((image - old).table.value).max(initial=0) > 1e-9 for old in found):
                found.append(image)
    return found


def test_twenty_variables():
    p, generators = quartic(20)
    found = sf.minimize(p, symmetry=generators)
    assert found.bound == pytest.approx(-2000, rel=1e-7)
    assert found.program.size().largest == 3 and found.program.size().equations == 8
    assert np.allclose(np.abs(found.minimizers), 10**0.5) and found.flat
    assert found.solution[found.constraint].residual < 1e-5
    points, weights = found.solution.dual(found.constraint).atoms()
    assert np.allclose(np.abs(points), 10**0.5, atol=1e-3) and np.allclose(weights, 0.5, atol=1e-3)


@pytest.mark.parametrize("name", GROUPS)
@settings(max_examples=2, derandomize=True, deadline=None, phases=[Phase.generate])
@given(seed=st.integers(0, 10**6), constrained=st.booleans())
def test_the_bound_is_that_without_the_group(name, seed, constrained):
    generators, order = GROUPS[name]
    v = sf.PolyMatrix(list(dict.fromkeys([x, y, *generators[0]])))
    listed = sf.monomials(v, 3)
    random = np.random.default_rng(seed)
    copies = orbit(random.normal(size=len(listed)) @ listed + (v @ v) ** 2, generators)
    assert len(copies) == order
    on = sf.SemialgebraicSet(
        orbit(1 + random.normal(size=len(v)) @ v / 2, generators) * constrained
    )
    found = sf.minimize(sum(copies), on, symmetry=generators)
    plain = sf.minimize(sum(copies), on, symmetry=False)
    assert found.status == "solved" and found.bound == pytest.approx(
        plain.bound, rel=1e-5, abs=1e-5
    )
    assert found.program.size().variables < plain.program.size().variables


@pytest.mark.parametrize(
    "options",
    [
        {"sparsity": "correlative"},
        {"sparsity": "term"},
        {"certificate": sf.SDSOS()},
        {"certificate": sf.Schmudgen()},
        {"certificate": sf.NormMultiplier()},
        {"basis": "chebyshev"},
        {"scaling": sf.Box([x, y, z], [0, -1, -2], [4, 9, 1])},
        {"solver": "scs"},
    ],
    ids=str,
)
def test_other_features_keep_their_bounds(options):
    p = x**4 + z**4 + y**4 + x * y + z * y + x + z - 3 * x**2 * y - 3 * z**2 * y
    box = sf.Box([x, y, z], -1, 2)
    found = sf.minimize(p, box, symmetry={x: z, z: x}, **options)
    assert found.status == "solved"
    assert found.bound == pytest.approx(sf.minimize(p, box, **options).bound, rel=1e-5)


def test_the_robinson_form_of_gatermann_and_parrilo():
    p = x**6 + y**6 - x**4 * y**2 - y**4 * x**2 - x**4 - y**4 - x**2 - y**2 + 3 * x**2 * y**2 + 1
    assert sf.minimize(p, symmetry=[QUARTER, SWAP]).bound == pytest.approx(-3825 / 4096, abs=1e-5)


def test_equalities():
    v = sf.indeterminates("v", 9)
    cut = sum(1 - a * b for a in v for b in v) / 4
    cube = sf.SemialgebraicSet(equalities=[u**2 - 1 for u in v])
    found = sf.maximize(cut, cube, 4, symmetry=all_permutations(v))
    assert found.bound == pytest.approx(sf.maximize(cut, cube, 4).bound, rel=1e-6)
    assert found.program.size(reduced=True).equations <= 3
    assert found.solution[found.constraint].residual < 1e-6
    circle = sf.SemialgebraicSet(equalities=[x**2 + y**2 + z**2 - 3, x + y + z])
    found = sf.minimize(x * y * z, circle, 6, symmetry=all_permutations((x, y, z)))
    assert found.bound == pytest.approx(-(0.5**0.5), abs=1e-6) and len(found.minimizers) == 3


def test_matrices_parameters_and_exports(tmp_path):
    program = sf.Program()
    t, r = program.scalar(), program.parameter("r")
    disc = sf.PolyMatrix([[1, x], [x, 1]]) >= 0, sf.PolyMatrix([[2, 2 * y], [2 * y, 2]]) >= 0
    P = sf.PolyMatrix([[x + y, r], [r, x + y]])
    program.add_sos(t * sf.eye(2) <= P, disc, 4, certificate=sf.Symmetry(generators=[SWAP]))
    program.add_sos(x**2 + 100 >= t)
    program.maximize(t)
    for r.value in (0, 3):
        assert program.solve().objective == pytest.approx(-2 - r.value, abs=1e-6)
    assert program.to_cvxpy().solve().objective == pytest.approx(-5, abs=1e-5)
    program.write_sdpa(tmp_path / "whole.dat-s")
    sides = (tmp_path / "whole.dat-s").read_text().splitlines()[3].split()
    whole = sum(b.side for f in program.conic().families for b in f.blocks)
    assert sum(abs(int(side)) for side in sides) < whole  # the file has the group's smaller blocks


def test_verdicts_on_both_sides():
    p, generators = quartic(6)
    for level, status in ((-53.9, "infeasible"), (-54.1, "solved")):
        program = sf.Program()
        program.add_sos(p >= level, symmetry=generators)
        assert program.solve().status == status
    motzkin = x**4 * y**2 + x**2 * y**4 + 1 - 3 * x**2 * y**2
    assert sf.minimize(motzkin, symmetry=[SWAP]).status == "infeasible"
    assert sf.minimize(x * y, x**2 + y**2 <= -1, symmetry=[SWAP]).bound == np.inf
    assert sf.minimize((x - y) ** 4 + (x - y) ** 2, symmetry=[SWAP]).bound == pytest.approx(
        0, abs=1e-6
    )
    slanted = sf.minimize(x**4 + (x - 2 * y) ** 2 - 2 * x**2, symmetry=[{y: x - y}])
    assert slanted.bound == pytest.approx(-1)


def test_wrong_blocks_give_no_verdict(monkeypatch):
    right = groups._slices
    monkeypatch.setattr(groups, "_slices", lambda *given: right(*given)[:1])
    p, generators = quartic(6)
    program = sf.Program()
    program.add_sos(p >= -55, symmetry=generators)
    assert program.solve().status == "unknown"
    assert sf.minimize(p, symmetry=generators).status == "unknown"


def test_proofs():
    p, generators = quartic(8)
    proof = sf.prove(sf.minimize(p, symmetry=generators).program)
    assert proof.verify() and -128.1 < proof.objective <= -128
    cube = sf.SemialgebraicSet(equalities=[x**2 - x, y**2 - y, z**2 - z])
    found = sf.minimize((x + y + z - 1.5) ** 2, cube, 6, symmetry=all_permutations((x, y, z)))
    assert 0.24 < sf.prove(found.program).objective <= 0.25


@pytest.mark.parametrize(
    ("p", "options", "message"),
    [
        (x**4 + y**4 + x, {}, "constraint lacks the symmetry .* coefficient of x"),
        (x**2 + y**2 + x / 10**30, {}, "constraint lacks"),
        (1e12 * (x**4 + y**4) + 0.1 * x**2, {}, "constraint lacks"),
        (x * y, {"on": [x >= 0, y >= 1]}, "set lacks"),
        (x * y, {"on": sf.SemialgebraicSet(equalities=[x - 1])}, "set lacks"),
        (x * y, {"symmetry": [{x: y}]}, "not invertible"),
        (x * y, {"symmetry": [{x: 2 * x, y: y / 2}]}, "no finite group"),
        (x * y, {"symmetry": [{x: -x}, {x: 1 - x}]}, "finite group"),
        (x * y, {"symmetry": [SWAP, {x: 2 * y, y: x / 2}]}, "finite group"),
        (x * y, {"symmetry": [{x: y**2}]}, "affine"),
        (x**2 + x * y + y**2, {"certificate": sf.DSOS()}, "DSOS"),
        (
            x**2 + x * y + y**2,
            {"symmetry": [{x: y, y: -x - y}], "sparsity": "term"},
            "TermSparsity",
        ),
        (x**2 + x * y + y**2, {"symmetry": [{x: y, y: -x - y}], "basis": "chebyshev"}, "Chebyshev"),
        (
            x * y + y * z + z * w + w * x,
            {
                "symmetry": [{x: y, y: z, z: w, w: x}],
                "sparsity": "correlative",
                "on": sf.Box("x y z w", -1, 1),
            },
            "chordal extension",
        ),
    ],
)
def test_a_lack_of_symmetry_is_named(p, options, message):
    with pytest.raises(sf.ModelError, match=message):
        sf.minimize(p, **{"symmetry": [SWAP], **options})


def test_unknown_polynomials_need_an_invariant_basis():
    program = sf.Program()
    with pytest.raises(sf.ModelError, match="invariant basis"):
        program.add_sos(program.polynomial([x, y], 2), symmetry=[SWAP])
    with pytest.raises(TypeError, match="substitution"):
        program.add_sos(x**2, symmetry=[(1, 0)])
    program = sf.Program()
    square = sf.Box([x, y], -1, 1)
    q = program.polynomial(basis=[1, x**2 + y**2])
    program.add_sos(q >= x**4 + y**4, square, symmetry=[QUARTER])
    program.minimize(square.integrate(q))
    assert program.solve().objective == pytest.approx(8 / 3)
