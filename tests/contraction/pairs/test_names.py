"""Column names, wherever x1 and u1 may stand."""

import json
import re
import shutil
import subprocess

import numpy as np
import pytest
import sympy

import contraction as ct
import sosframe as sf
from contraction.cli.entry import main
from contraction.data import Names


def columns(first="level (cm)", second="flow", pump="pump [V]"):
    """d(first) = second, d(second) = 2 sin(first) − second + 3 pump."""
    a, b, u = np.random.default_rng(0).uniform(-1, 1, (3, 30))
    return {first: a, second: b, pump: u, "da": b, "db": 2 * np.sin(a) - b + 3 * u}


def plants_of(table, **model):
    first, second, pump = list(table)[:3]
    read = {"states": [first, second], "inputs": [pump], "derivatives": ["da", "db"]}
    return ct.ConsistencySet.from_file(table, noise=0.01, **read, **{"G": "0;?"} | model)


def write(path, table, units=None):
    lines = [",".join(f'"{name}"' for name in table), *([units] if units else [])]
    lines += [",".join(map(repr, row)) for row in np.array(list(table.values())).T.tolist()]
    path.write_text("\n".join(lines) + "\n", "utf-8")
    return str(path)


@pytest.mark.parametrize(
    ("column", "written"),
    [
        ("level (cm)", "level"),
        ("level (cm)", "level (cm)"),
        ("tank level", "tank level"),
        ("Tank Level", "tank_level"),
        ("a,b", "'a,b'"),
        ("a,b", "a_b"),
        ("flow-1", '"flow-1"'),
        ("*/", "'*/'"),
        ("x2", "'x2'"),
        ("y1", "y1"),
        ("sin", "sin"),
        ("pi", "'pi'"),
        ("θ", "θ"),
        ("e", "e"),
    ],
)
def test_any_column_can_be_named_in_terms_and_entries(column, written):
    plants = plants_of(
        columns(column),
        terms=f"flow; sin({written}), 1e0*flow",
        known={(written, "flow"): 1},
        bounds={("flow", "pump"): (2.9999, None)},
    )
    assert plants.terms == ("x2", "sin(x1)")
    assert plants.known[0, 0] == 1 and plants.structure.lower[1, 2] == 2.9999
    assert plants.contains([[1, 0], [-1, 2]], [[0], [3]])


def test_symbols_count_by_position_and_a_mixture_is_refused():
    table = columns("x2")
    plants = plants_of(table, terms="x2; sin(x1), x2")
    assert "the column 'x2' is x1" in plants.warnings[0]
    for written, place in (("x2", 1), ("'x2'", 0)):
        problem = ct.DualContractionProblem(plants, 0.1, radius=1, integral=written)
        assert problem.integral == (place,)
    with pytest.raises(sf.ModelError, match="x2 has a meaning of its own"):
        plants_of(table, terms="flow; sin(x2), flow")
    with pytest.raises(sf.ModelError, match="pi has a meaning of its own"):
        plants_of(columns("pi"), terms="flow; sin(pi), flow")
    with pytest.raises(sf.ModelError, match="'levl', which is none of level, flow, pump"):
        plants_of(columns(), terms="levl")
    with pytest.raises(sf.ModelError, match="could be any of"):
        plants_of(columns("T (in)", "T (out)"), terms="T")


def test_sympy_case_and_lags():
    level, flow = sympy.symbols("level flow")
    assert plants_of(columns(), terms=[flow, sympy.sin(level)]).terms == ("x2", "sin(x1)")
    assert Names.of(["T", "t"]).symbols("t*T^2") == "x2*x1^2"
    names = Names.of(["a", "b"], inputs=["v"]).for_plant(8, 1, lags=3)
    assert names.symbols("b[-1]*a[-2], v[-2]*v") == "x4*x5, x8*u1"
    assert names.spelled("next_x1: x4, x7, 'x1', x1.csv") == "next(a): b[-1], v[-1], 'x1', x1.csv"


def test_a_design_by_name_is_the_design_by_position():
    plants = plants_of(columns(), terms="flow; sin(level), flow")
    named = ct.DualContractionProblem(
        plants,
        0.1,
        region={"flow": (-2, 2), "level": (-1, 0.5)},
        target={"flow": 0, "level": 0.25},
        input_limit={"pump": (-1, 2)},
        integral="level",
    ).options
    assert named.region.lower.tolist() == [-1, -2] and named.region.upper.tolist() == [0.5, 2]
    assert named.target.tolist() == [0.25, 0] and named.integral == (0,)
    assert str(named.input_limit) == "-1:2"
    ball = sf.Ball(["flow", "level"], 1, [0, 0.25])
    assert ct.DualContractionProblem(plants, 0.1, region=ball).center.tolist() == [0.25, 0]
    for keywords, cause in [
        ({"target": {"level": 0}}, "needs a value for flow too"),
        ({"target": "level=0,pump=0"}, "names pump, but is for level, flow"),
        ({"target": "level=0,x1=0"}, "twice"),
        ({"input_limit": "pump=high"}, "'high' is not a number"),
        ({"integral": "depth"}, "none of level, flow, pump"),
    ]:
        with pytest.raises(sf.ModelError, match=cause):
            ct.DualContractionProblem(plants, 0.1, radius=1, **keywords)


@pytest.mark.parametrize(("first", "units"), [("depth (cm)", None), ("*/ <b>$", "cm,,V,,")])
def test_names_go_from_the_command_to_the_file_the_report_and_the_c(tmp_path, capsys, first, units):
    data = write(tmp_path / "log.csv", columns(first, pump="pump"), units)
    out, it = str(tmp_path / "tank.json"), f"'{first}'"
    flags = {
        "states": f"{first},flow",
        "inputs": "pump",
        "derivatives": "da,db",
        "terms": f"flow; sin({it}), flow",
        "known": f"{it}:flow=1",
        "input-matrix": "0;?",
        "noise": 0.01,
        "rate": 0.2,
        "box": f"flow=-1:1,{it}=-0.5:0.5",
        "target": f"{it}=0,flow=0",
        "input-limit": "pump=-1:1",
        "out": out,
    }
    assert main(["synthesize", data, *(f"--{k}={v}" for k, v in flags.items())]) == 0
    printed = capsys.readouterr().out
    assert re.search(r"pump = .* flow", printed) and "0 cm" in printed
    assert (json.loads((tmp_path / "tank.json").read_text())["format"] == 3) == bool(units)
    assert [s.unit for s in ct.load(out).plants.names] == ["cm", "", "V" if units else ""]
    assert main(["verify", out, "--data", data]) == 0
    assert main(["export", out]) == 0
    header = (tmp_path / "tank.h").read_text()
    assert "#define TANK_X_FLOW 1" in header and "#define TANK_U_PUMP 0" in header
    if shutil.which("cc"):
        strict = ["-std=c99", "-Wall", "-Wextra", "-Werror", "-fsyntax-only"]
        subprocess.run(["cc", *strict, tmp_path / "tank.c"], check=True)
