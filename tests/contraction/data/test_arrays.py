"""Mappings, data frames, NumPy and MATLAB files, headerless files, and lists of runs."""

import zipfile

import numpy as np
import pandas as pd
import pytest
from scipy.io import savemat

from contraction.data import DataError, read_samples

X, DX, U = np.split(np.random.default_rng(0).normal(size=(7, 5)), [2, 4], axis=1)
COLUMNS = {"x1": X[:, 0], "x2": X[:, 1], "dx1": DX[:, 0], "dx2": DX[:, 1], "u1": U[:, 0]}
VARIABLES = {
    "rows": {"x": X, "dx": DX, "u": U},
    "columns": {"X": X.T, "dX": DX.T, "U": U.T},
    "vector input": {"x": X, "xdot": DX, "u": U[:, 0]},
    "one each": COLUMNS,
    "extras": {"x": X, "dx": DX, "u": U, "G": np.eye(2), "noise": 0.1, "note": "rig 2"},
}


def check(samples):
    assert np.array_equal(samples.x, X) and np.array_equal(samples.dx, DX)
    assert np.array_equal(samples.u, U)
    assert samples.rows.tolist() == list(range(1, 8))


@pytest.mark.parametrize("name", VARIABLES)
def test_named_arrays(tmp_path, name):
    np.savez_compressed(tmp_path / "a.npz", **VARIABLES[name])
    savemat(tmp_path / "a.mat", VARIABLES[name], do_compression=True)
    savemat(tmp_path / "v4.mat", VARIABLES[name], format="4")
    savemat(tmp_path / "struct.mat", {"data": VARIABLES[name]})
    check(read_samples(VARIABLES[name]))
    for path in tmp_path.iterdir():
        check(read_samples(path))


def test_a_name_may_stand_for_a_matrix():
    check(read_samples({"X0": X, "X1": DX, "U0": U}, states="X0", derivatives="X1", inputs="U0"))
    with pytest.raises(DataError, match="no column x1"):
        read_samples({"X0": X, "X1": DX, "U0": U})


def test_frames():
    frame = pd.DataFrame({**COLUMNS, "note": list("abcdefg")})
    check(read_samples(frame))
    check(read_samples(frame.astype(object)))
    check(read_samples(frame.to_records()))
    frame.index = pd.date_range("2024-03-31 01:59:59", periods=7, freq="250ms", tz="Europe/Paris")
    for timed in (frame, frame.tz_localize(None).set_axis(frame.index - frame.index[0])):
        assert read_samples(timed, time="time").t.tolist() == [k / 4 for k in range(7)]
    holed = read_samples(pd.DataFrame({"x1": pd.array([1, None], dtype="Int64")}))
    assert holed.x.tolist() == [[1]] and "row 2" in holed.warnings[0]
    with pytest.raises(DataError, match="all match 'x1'"):
        read_samples(pd.DataFrame(X, columns=["x1", "x1"]))


def test_the_callers_arrays_are_not_shared():
    x, t = X.copy(), np.arange(7.0)
    samples = read_samples({"x": x, "t": t})
    x[0, 0] = t[0] = 99
    assert samples.x[0, 0] == X[0, 0] and samples.t[0] == 0


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ({"x": X, "dx": DX[:5]}, "'x1' has 7 samples but 'dx1' has 5"),
        ({"x": X, "dx": U}, "each state needs one"),
        ({"x": [1, np.inf, 2]}, "row 2, column 'x1': inf is not a finite"),
        ({"x": X * 1j}, "not real numbers"),
        ({"x": [[1, 2], [3]]}, "unequal length"),
        ({"x": np.zeros((2, 3, 4))}, r"shape \(2, 3, 4\)"),
        ({"x": np.eye(2)}, "square.*--samples-in"),
        ({"x": []}, "no samples"),
        ({"x": U, "t": np.array(["NaT"] * 7, dtype="M8[s]")}, "every row has an empty"),
        (X, "cannot read samples from a ndarray"),
        ([], "empty"),
        ([{"x": X, "dx": DX}, {"x": X, "dx": DX, "u": U}], "0 inputs.* but 2 has 2 states, 1 in"),
        ([{"x1 (m)": U}, {"x1 (mm)": U}], "differ in a unit"),
    ],
)
def test_faults_are_named(source, message):
    with pytest.raises(DataError, match=message):
        read_samples(source)


def test_the_side_of_the_samples_can_be_stated():
    square = [[1, 2], [3, 4]]
    assert read_samples({"x": square}, samples_in="rows").x.tolist() == square
    assert read_samples({"x": square}, samples_in="columns").x.tolist() == [[1, 3], [2, 4]]
    assert read_samples({"x": [[1, 2, 3]]}, samples_in="rows").x.tolist() == [[1, 2, 3]]


def test_unreadable_binary_files(tmp_path):
    np.savez(tmp_path / "objects.npz", x=np.array([{}], dtype=object))
    np.savez(tmp_path / "harmless.npz", x=X, dx=DX, u=U, meta=np.array([{}], dtype=object))
    savemat(tmp_path / "whole.mat", {"x": X})
    (tmp_path / "cut.npz").write_bytes((tmp_path / "harmless.npz").read_bytes()[:300])
    (tmp_path / "cut.mat").write_bytes((tmp_path / "whole.mat").read_bytes()[:200])
    (tmp_path / "new.mat").write_bytes(b"MATLAB 7.3 MAT-file".ljust(512) + b"\x89HDF")
    with zipfile.ZipFile(tmp_path / "book.xlsx", "w") as book:
        book.writestr("xl/workbook.xml", "<workbook/>")
    check(read_samples(tmp_path / "harmless.npz"))
    for name, message in {
        "objects.npz": "pickled objects",
        "cut.npz": "damaged .npz",
        "cut.mat": "damaged .mat",
        "new.mat": "damaged MATLAB v7.3",
        "book.xlsx": "damaged .xlsx",
    }.items():
        with pytest.raises(DataError, match=message):
            read_samples(tmp_path / name)


@pytest.mark.parametrize("transpose", [True, False])
@pytest.mark.parametrize("marks", [",.", ";,", "\t,", " .", " ,"])
def test_one_file_per_quantity(tmp_path, marks, transpose):
    for name, array in VARIABLES["rows"].items():
        rows = (array.T if transpose else array).tolist()
        lines = [marks[0].join(repr(v).replace(".", marks[1]) for v in row) for row in rows]
        (tmp_path / name).write_text("\n".join(lines))
    source = {name: tmp_path / name for name in ("x", "dx", "u")}
    if marks[1] == "," and not transpose:
        with pytest.raises(DataError, match="one column with decimal commas or two"):
            read_samples(source)
        check(read_samples(source, decimal=","))
    else:
        check(read_samples(source))


def test_a_bad_cell_in_a_headerless_file(tmp_path):
    (tmp_path / "x.csv").write_text("states\n1.5,2,3,\n4,five,6,\n")
    with pytest.raises(DataError, match=r"x\.csv, row 3, column 2: 'five' is not"):
        read_samples({"x": tmp_path / "x.csv"})


def test_published_headerless_files(shared):
    files = {"x": "X0T", "dx": "X1T", "u": "U0T"}
    samples = read_samples({k: shared / f"van_der_pol_{v}.csv" for k, v in files.items()})
    table = np.loadtxt(shared / "van_der_pol.csv", delimiter=",", skiprows=1)
    assert np.array_equal(np.hstack([samples.x, samples.dx, samples.u]), table)


def test_a_list_is_several_runs():
    first = {"x": X[:4], "t": [0, 1, 0, 1], "run": list("aabb")}
    samples = read_samples([first, {"x": X[4:], "t": [5, 6, 7]}])
    assert np.array_equal(samples.x, X)
    assert samples.run.tolist() == [0, 0, 1, 1, 2, 2, 2]
    assert samples.t.tolist() == [0, 1, 0, 1, 5, 6, 7]
