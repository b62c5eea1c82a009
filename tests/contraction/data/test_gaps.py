"""Empty and NaN cells: the row is left out with a warning, and no equation spans it."""

import numpy as np
import pytest

import contraction as ct
from contraction.data import read_samples


def read(tmp_path, text, **options):
    (tmp_path / "log.csv").write_text(text)
    return read_samples(tmp_path / "log.csv", **options)


@pytest.mark.parametrize("mark", ["", " ", "NaN", "-nan", "NA", "#N/A", "null", '""'])
@pytest.mark.parametrize("row", ["{},5,6", "1,{},6", "1,5,{}"])
def test_every_mark_in_every_column(tmp_path, mark, row):
    samples = read(tmp_path, f"t,x1,u1\n0,1,2\n{row.format(mark)}\n2,3,4\n")
    assert samples.x.tolist() == [[1], [3]] and samples.t.tolist() == [0, 2]
    assert samples.gaps[0] != samples.gaps[1] and samples.rows.tolist() == [2, 4]
    assert "row 3. That leaves a gap" in samples.warnings[0]


def test_missing_stamps_and_masked_values(tmp_path):
    assert read(tmp_path, "t,x1\n,1\n10:00:00,2\nNaT,3\n10:00:02,4\n").t.tolist() == [0, 2]
    stamps = np.array(["NaT", "2024-01-01", "2024-01-02", "2024-01-03"], dtype="M8[D]")
    samples = read_samples({"t": stamps, "x": np.ma.array([1, 2, 3, 4], mask=[0, 0, 1, 0])})
    assert samples.t.tolist() == [0, 172_800] and samples.x.tolist() == [[2], [4]]


def test_a_row_of_separators_is_a_gap_only_where_order_tells_the_time(tmp_path):
    untimed = read(tmp_path, "x1,u1\n,\n1,2\n\n3,4\n,\n5,6\n,\n")
    assert np.diff(untimed.gaps).tolist() == [0, 1] and "1 of 4 rows" in untimed.warnings[0]
    assert not read(tmp_path, "t,x1\n1,2\n,\n3,4\n").warnings


def test_a_gap_breaks_only_its_own_run(tmp_path):
    samples = read(tmp_path, "run,x1\na,1\nb,1\na,\nb,2\na,3\n")
    assert [len(set(samples.gaps[samples.run == k])) for k in (0, 1)] == [2, 1]


def test_no_window_spans_a_gap():
    t = 0.1 * np.arange(60)
    x = np.exp(-t) * np.where(t > 3.05, 9, 1)  # the state jumps while a row is missed
    x[30] = np.nan
    for clock in ({"t": t}, {}):
        step = {} if clock else {"time_step": 0.1}
        plants = ct.ConsistencySet.from_file(
            {"x1": x, **clock}, terms="x1", noise=0.002, window=0.5, **step
        )
        assert plants.n_samples == 25 + 24 and plants.contains([[-1]])


def test_the_warning_reaches_the_saved_result(tmp_path, cases):
    lines = (cases / "jet.csv").read_text().splitlines()
    (tmp_path / "less.csv").write_text("\n".join(lines[:5] + lines[6:]))
    lines[5] = "," + lines[5].partition(",")[2]
    (tmp_path / "holed.csv").write_text("\n".join(lines))
    less, holed = (
        ct.ConsistencySet.from_file(
            tmp_path / name, terms="x1,x2,x1^2,x1^3", G="1,0;0,1", noise=0.3
        )
        for name in ("less.csv", "holed.csv")
    )
    assert holed.to_dict()["rows"] == less.to_dict()["rows"]
    ct.DualContractionProblem(holed, 0.5).solve().save(tmp_path / "result.json")
    assert "'x1': row 6. Nothing was filled in" in ct.load(tmp_path / "result.json").warnings[0]
    assert ct.verify(tmp_path / "result.json", data=tmp_path / "holed.csv")
