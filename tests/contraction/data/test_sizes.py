"""Wide tables, very long cells, large structs, and what errors say of the columns.

The long cells have 200,000 characters, so a quadratic step would take minutes.
"""

import numpy as np
import pytest
from scipy.io import savemat

import contraction as ct
import sosframe as sf
from contraction.data import DataError, limits, read_samples

LONG = 200_000
WANTED = ["x1", "x2", "dx1", "dx2"]


@pytest.fixture
def table(tmp_path):
    def table(text):
        (tmp_path / "table.csv").write_text(text, "utf-8")
        return tmp_path / "table.csv"

    return table


@pytest.mark.parametrize("name", ["c{}", "a long name for sensor number {} (kPa)", "{}nm", "{}"])
@pytest.mark.parametrize("at", [0, 500, 998])
def test_four_columns_of_a_thousand(table, name, at):
    names = [name.format(i) for i in range(998)]
    names[at:at] = WANTED
    values = np.arange(3 * 1002).reshape(3, 1002) / 4
    lines = ["Run of x1", *(",".join(map(str, row)) for row in [names, *values.tolist()])]
    samples = read_samples(table("\n".join(lines)))
    assert np.array_equal(np.hstack([samples.x, samples.dx]), values[:, at : at + 4])


@pytest.mark.parametrize("filler", ["a", "1", " ", "(", " (", "[", " / ", "\u0301\u0316"])
def test_a_very_long_name(table, filler):
    name = "q" + filler * (LONG // len(filler)) + "!"
    path = table(f"x1,{name}\n1,2\n3,4\n")
    assert read_samples(path).x.tolist() == [[1], [3]]
    if filler in "a1 ":
        assert read_samples(path, time=name).t.tolist() == [2, 4]


def test_a_very_long_number(table):
    assert read_samples(table(f"x1\n0.{'3' * LONG}\n1d0\n")).x.tolist() == [[1 / 3], [1]]
    for cell in ("1" * LONG + "x", "1" + " " * LONG + "x", "1:00" + " " * LONG + "x"):
        for header in ("x1,t", "t,x1"):
            with pytest.raises(DataError, match=r"row 2.*is not a number"):
                read_samples(table(f"{header}\n1,{cell}\n2,3\n"))


@pytest.mark.parametrize("compressed", [False, True])
@pytest.mark.parametrize(
    "wrap",
    [
        lambda a: a,
        lambda a: {"a": a},
        lambda a: {"a": {"b": a}},
        lambda a: np.array([a, 0], object),
    ],
    ids=["plain", "struct", "nested", "cell"],
)
def test_the_limit_counts_what_structs_and_cells_hold(tmp_path, monkeypatch, wrap, compressed):
    variables = {"x1": np.arange(3.0), "big": wrap(np.zeros(10_000, np.uint8))}
    savemat(tmp_path / "a.mat", variables, do_compression=compressed)
    monkeypatch.setattr(limits, "MAX_BYTES", 90_000)
    assert read_samples(tmp_path / "a.mat").x.tolist() == [[0], [1], [2]]
    monkeypatch.setattr(limits, "MAX_BYTES", 80_000)
    with pytest.raises(sf.TooLargeError, match="limit is 80,000"):
        read_samples(tmp_path / "a.mat")


@pytest.mark.parametrize("kind", [float, np.int16, np.uint8])
def test_version_4_is_known_by_its_content(tmp_path, kind):
    savemat(tmp_path / "log", {"x1": np.arange(3).astype(kind)}, appendmat=False, format="4")
    assert read_samples(tmp_path / "log").x.tolist() == [[0], [1], [2]]
    (tmp_path / "text.mat").write_text("x1\n1\n2\n3\n4\n5\n", "utf-32-le")
    assert len(read_samples(tmp_path / "text.mat", encoding="utf-32-le").x) == 5


@pytest.mark.parametrize(
    "text",
    [
        "a,b\n1,2\n",
        "# a b\n1 2\n3 4\n",
        "Made by Acme, Inc, model 5\na,b\n1,2\n",
        "Title\n2024-01-01\na,b\n1,2\n3,4\n",
        ",".join(f"c{i}" for i in range(40)) + ",a,b\n" + "1," * 41 + "1\n",
    ],
    ids=range(5),
)
def test_a_missing_column_lists_those_present(table, text):
    with pytest.raises(DataError, match=r"no column 'q'.*'a', 'b'"):
        read_samples(table(text), states="q")


def test_other_missing_columns_list_them_too(table):
    names = [f"sensor{i}" for i in range(500)] + ["temperature"]
    with pytest.raises(DataError, match=r"columns: 'temperature', .* and 401 more"):
        read_samples(table(",".join(names) + "\n" + "1," * 500 + "1\n"), states="temperatur")
    with pytest.raises(DataError, match="'dx1', 'speed'"):
        read_samples(table("x1,x2,dx1,speed\n1,2,3,4\n"))
    for options in ({}, {"window": 1}):
        with pytest.raises(ValueError, match="Its columns: 'x1', 'Zeit'"):
            ct.ConsistencySet.from_file(table("x1,Zeit\n1,2\n"), terms="x1", noise=1, **options)


@pytest.mark.parametrize(
    ("x", "dx", "ending"),
    [
        ((9, 2), (2, 9), "; transpose dx"),
        ((2, 9), (9, 2), "; transpose x"),
        ((2, 2), (9, 2), "a row"),
        ((9, 2), (8, 2), "a row"),
    ],
)
def test_the_advice_to_transpose_names_the_right_array(x, dx, ending):
    with pytest.raises(ValueError, match=ending + "$"):
        ct.ConsistencySet(np.ones(x), np.ones(dx), terms="x1", noise=1)
