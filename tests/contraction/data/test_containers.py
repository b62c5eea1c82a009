"""Workbooks, MATLAB v7.3 and gzip give the floats of the plain file."""

import datetime
import gzip
import sys

import h5py
import numpy as np
import openpyxl
import pytest

import sosframe as sf
from contraction.data import DataError, limits, read_samples

X = np.round(np.random.default_rng(0).normal(size=(9, 2)), 12)  # a workbook keeps 15 digits
U = np.arange(9.0)[:, None]
ROWS = [["x1", "x2", "u1"], *np.hstack([X, U]).tolist()]


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def matlab(path, fill):
    with h5py.File(path, "w", userblock_size=512) as file:
        fill(file)
    with open(path, "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")
    return path


def plain_arrays(file):
    file["x"], file["u"] = X.T, U.T


def same(samples):
    return np.array_equal(samples.x, X) and np.array_equal(samples.u, U) and not samples.warnings


def test_the_only_sheet_with_the_columns_is_read(tmp_path):
    titled = [["Run 4, x1 in m"], [], *([None, *row] for row in ROWS)]
    samples = read_samples(workbook(tmp_path / "a.xlsx", Notes=[["by hand", 3]], Log=titled))
    assert same(samples) and samples.rows[0] == 4


def test_sheets_that_both_fit_need_a_choice(tmp_path):
    path = workbook(tmp_path / "a.xlsx", Old=ROWS[:3], New=ROWS)
    with pytest.raises(DataError, match=r"each of the sheets 'Old', 'New'.*--sheet"):
        read_samples(path)
    with pytest.raises(DataError, match=r"no sheet 'Newer'.*'Old'"):
        read_samples(path, sheet="Newer")
    assert same(read_samples(path, sheet="new")) and same(read_samples(path, sheet=3))
    assert same(read_samples(path, **read_samples(path, sheet=3).options))


@pytest.mark.parametrize("start", [datetime.datetime(2024, 5, 1, 23, 59, 59), datetime.timedelta()])
def test_times_and_empty_cells_of_a_sheet(tmp_path, start):
    stamps = [start + datetime.timedelta(seconds=s) for s in (0, 0.5, 1, 90_000)]
    rows = [["time", "x1"], *zip(stamps, [1, 2, None, "4.5"], strict=True)]
    samples = read_samples(workbook(tmp_path / "a.xlsx", Log=rows))
    assert samples.t.tolist() == [0, 0.5, 90_000] and samples.x[:, 0].tolist() == [1, 2, 4.5]
    assert "row 4" in samples.warnings[0]


def test_matlab_arrays_and_structs(tmp_path):
    def struct(file):
        plain_arrays(file.create_group("log"))
        file["note"] = np.array([[104], [105]], dtype="u2")
        file["note"].attrs["MATLAB_class"] = np.bytes_("char")

    assert same(read_samples(matlab(tmp_path / "a.mat", plain_arrays), samples_in="rows"))
    assert same(read_samples(matlab(tmp_path / "b.mat", struct)))
    with pytest.raises(DataError, match="'note' is a 'char'"):
        read_samples(tmp_path / "b.mat", states="note")


def test_no_other_file_is_opened(tmp_path):
    def linked(file):
        file["x1"] = h5py.ExternalLink(str(matlab(tmp_path / "other.mat", plain_arrays)), "u")
        file.create_dataset("x2", (9,), "f8", external=[(str(tmp_path / "other.mat"), 0, 72)])

    path = matlab(tmp_path / "a.mat", linked)
    for name, cause in [("x1", "is a link"), ("x2", "another file")]:
        with pytest.raises(DataError, match=cause):
            read_samples(path, states=name)


def test_gzip_of_any_kind(tmp_path):
    (tmp_path / "a.csv").write_text("\n".join(",".join(map(str, row)) for row in ROWS))
    np.savez(tmp_path / "a.npz", x=X, u=U)
    for path in [tmp_path / "a.csv", tmp_path / "a.npz", workbook(tmp_path / "a.xlsx", Log=ROWS)]:
        (tmp_path / "a.gz").write_bytes(packed := gzip.compress(path.read_bytes()))
        assert same(read_samples(tmp_path / "a.gz"))
    (tmp_path / "a.gz").write_bytes(packed[:-20])
    with pytest.raises(DataError, match="damaged compressed"):
        read_samples(tmp_path / "a.gz")


def test_the_unpacked_size_is_limited(tmp_path, monkeypatch):
    (tmp_path / "a.gz").write_bytes(gzip.compress(b"x1\n" + b"1\n" * 10**5))
    workbook(tmp_path / "long.xlsx", Log=[["x1"], *[["1" * 99]] * 3000])
    workbook(tmp_path / "wide.xlsx", Log=[["x1"], *[[1]] * 20, {"XFD": 1}])
    matlab(tmp_path / "a.mat", lambda file: file.create_dataset("x", (10**6, 10**6), "f8"))
    monkeypatch.setattr(limits, "MAX_BYTES", 10**5)
    for path in tmp_path.iterdir():
        assert path.stat().st_size < 10**5
        with pytest.raises(sf.TooLargeError):
            read_samples(path)


def test_a_missing_extra_is_named(tmp_path, monkeypatch):
    paths = workbook(tmp_path / "a.xlsx", Log=ROWS), matlab(tmp_path / "a.mat", plain_arrays)
    for path, module, extra in zip(paths, ("openpyxl", "h5py"), ("xlsx", "hdf5"), strict=True):
        monkeypatch.setitem(sys.modules, module, None)
        with pytest.raises(sf.MissingExtraError, match=f"'{extra}' extra"):
            read_samples(path)
