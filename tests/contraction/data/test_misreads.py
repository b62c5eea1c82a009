"""Files as instruments write them are read rightly, or the doubt is named."""

import datetime
import re
import zipfile

import h5py
import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.io import savemat

from contraction.data import DataError, read_samples

Y = np.random.default_rng(0).normal(size=30).round(4)
K = np.arange(30)


@pytest.fixture
def write(tmp_path):
    def write(header, *columns, name="log.csv", end="\n", encoding="utf-8"):
        rows = (",".join(map(str, row)) for row in zip(*columns, strict=True))
        (tmp_path / name).write_text("\n".join([header, *rows]) + end, encoding=encoding)
        return tmp_path / name

    return write


def stamps(start, minutes, form="%Y-%m-%d %H:%M:%S"):
    first = datetime.datetime.fromisoformat(start)
    return [(first + datetime.timedelta(minutes=int(m))).strftime(form) for m in minutes]


@pytest.mark.parametrize(
    "headers",
    [
        ("x1\n(V)", "x1\n(mV)"),
        ("x1 [V]", "x1\nmV"),
        ("x1 (MW)", "x1 (mW)"),
        ("x1", "x1 (V)", "x1 (mV)"),
    ],
)
def test_runs_in_different_units_are_refused(write, headers):
    with pytest.raises(DataError, match=r"differ in a unit: 'x1.* is in '(V|MW)'"):
        read_samples([write(header, Y, name=f"{i}.csv") for i, header in enumerate(headers)])


def test_the_units_of_derivatives_count_and_those_of_time_do_not(write):
    one = write("t,x1,dx1\nms,V,V/s", K, Y, Y, name="a.csv")
    two = write("t (s),x1 (v),dx1", K, Y, Y)
    assert read_samples([one, two], time="t").units == ("V", "V/s")
    with pytest.raises(DataError, match="differ in a unit"):
        read_samples([one, write("x1,dx1\nV,V/min", Y, Y)])


@pytest.mark.parametrize(
    ("header", "cells", "step"),
    [
        ("millis,x1", 1000 + 20 * K, 0.02),
        ("micros,x1", 500 * K, 0.0005),
        ("X,x1\nSecond,Volt", 1e-5 * K, 1e-5),
        ("Dauer [min],x1", K / 2, 30),
        ("elapsed_ms,x1", 5 * K, 0.005),
        ("tout,x1", K / 100, 0.01),
        ("When,x1", stamps("2024-01-01", 5 * K), 300),
        ("Date,x1", stamps("2024-01-01", 1440 * K, "%Y-%m-%d"), 86400),
    ],
)
def test_a_time_under_another_name_is_used(write, header, cells, step):
    samples = read_samples(path := write(header, cells, Y), discrete=True)
    assert np.diff(samples.t) == pytest.approx(step) and not samples.warnings + samples.unused
    ignored = read_samples(path, time="")
    assert ignored.t is None and not ignored.warnings


@pytest.mark.parametrize(
    ("name", "cells", "named"),
    [
        ("X", K / 100, True),
        ("ticks", 4 * K, True),
        ("time_raw", K, True),
        ("Zeit (ticks)", K, True),
        ("h", K / 100, True),
        ("h", np.sqrt(K), False),
        ("n", K, False),
        ("delay (ms)", Y, False),
        ("Date", ["2024-01-01"] * 30, False),
        ("note", ["ok"] * 30, False),
    ],
)
def test_a_column_that_only_may_be_the_time_is_named_and_not_used(write, name, cells, named):
    samples = read_samples(write(f"{name},x1", cells, Y), discrete=True)
    assert samples.t is None
    assert [f"'{name}' rises like a clock" in text for text in samples.warnings] == [True] * named


def test_two_clocks_and_a_clock_beside_next_states_are_named(write):
    both = read_samples(write("millis,micros,x1", K, 1000 * K, Y))
    assert both.t is None and "'millis', 'micros' rise" in both.warnings[0]
    paired = read_samples(write("t,x1,next_x1", K / 10, Y, Y), discrete=True)
    assert "'t' rises" in paired.warnings[0]


def test_a_sample_period_in_one_cell_is_not_the_time(write):
    samples = read_samples(write("x1,Ts", Y, [4, *[""] * 29]))
    assert samples.t is None and len(samples.x) == 30


def test_the_time_of_simulink_and_a_unit_in_an_attribute(tmp_path):
    savemat(tmp_path / "a.mat", {"tout": K / 100, "yout": Y, "sweep_ms": [1, 2, 3]})
    assert read_samples(tmp_path / "a.mat", states="yout").t.tolist() == (K / 100).tolist()
    for name, unit in [("units", "ms"), ("Unit", np.array([b"milliseconds since 2024-01-01"]))]:
        with h5py.File(tmp_path / "a.h5", "w") as file:
            file["time"], file["x1"] = 10 * K, Y
            file["time"].attrs[name], file["x1"].attrs[name] = unit, "V"
        samples = read_samples(tmp_path / "a.h5")
        assert samples.t.tolist() == (K / 100).tolist() and samples.units == ("V",)


@pytest.mark.parametrize(
    ("cells", "hint"),
    [
        (112_500_000 + 4000 * K, "0.004 s if us"),
        (20 * K, "0.02 s if it counts ms"),
        (0.5 + K / 86400, "1 s if it counts days"),
        (1_700_000_000 + 60 * K, None),
        (K, None),
        (K / 100, None),
    ],
)
def test_an_odd_step_with_no_unit_is_questioned(write, cells, hint):
    path = write("timestamp,x1", cells, Y)
    assert [hint in text for text in read_samples(path).warnings] == [True] * bool(hint)
    assert not read_samples(path, time_unit="s").warnings


@pytest.mark.parametrize("form", ["%Y-%m-%d", "%d.%m.%Y", "%m/%d/%Y", "%d/%m/%Y", "%Y%m%d"])
@pytest.mark.parametrize("start", ["2024-03-05 08:00", "2024-03-05 23:55"])
def test_a_column_of_dates_goes_with_the_clock(write, form, start):
    minutes = K + 1440 * (K >= 15)
    dates, clock = stamps(start, minutes, form), stamps(start, minutes, "%H:%M:%S")
    once = [date if date not in dates[:i] else "" for i, date in enumerate(dates)]
    for source in (
        write("Date,Time,x1", dates, clock, Y),
        write("Time,x1,Datum", clock, Y, once, name="once.csv"),
        {"day": pd.to_datetime(dates, format=form), "time": clock, "x1": Y},
    ):
        samples = read_samples(source)
        assert samples.t.tolist() == (60 * minutes).tolist() and not samples.unused


def test_dates_as_numbers_and_dates_that_cannot_be_read(write):
    clock, later = stamps("2024-03-05 08:00", K, "%H:%M:%S"), K >= 15
    assert read_samples(write("Date,Time,x1", 45356 + later, clock, Y)).t[15] == 86400 + 900
    samples = read_samples(write("Day,Time,x1", np.where(later, "Wed", "Tue"), clock, Y))
    assert samples.gaps.tolist() == later.tolist() and "before row 17" in samples.warnings[0]


def test_a_row_of_totals_is_no_sample(write):
    clock = stamps("2024-03-05 08:00", K[:-1], "%H:%M:%S")
    path = write("Date,Time,x1", [*["2024-03-05"] * 29, "Total"], [*clock, ""], Y)
    assert len(read_samples(path).x) == 29
    with pytest.raises(DataError, match="row 31, column 'millis': 'Total' is not a number"):
        read_samples(write("millis,x1", [*K[:-1], "Total"], Y))


@pytest.mark.parametrize(
    ("start", "shift", "form", "named"),
    [
        ("2024-03-30 22:15", 60, "%Y-%m-%d %H:%M:%S", True),
        ("2024-10-26 23:15", -60, "%Y-%m-%d %H:%M:%S", True),
        ("2024-03-30 22:15", 60, "%H:%M:%S", True),
        ("2024-03-30 22:15", 60, "%Y-%m-%d %H:%M:%SZ", False),
        ("2024-03-30 10:15", 60, "%Y-%m-%d %H:%M:%S", False),
        ("2024-03-26 22:15", 60, "%Y-%m-%d %H:%M:%S", False),
        ("2024-03-30 22:15", 30, "%Y-%m-%d %H:%M:%S", False),
    ],
)
def test_a_change_of_the_clocks_is_a_named_gap(write, start, shift, form, named):
    cells = stamps(start, 15 * K + shift * (K >= 15), form)
    sources = [write("time,x1", cells, Y)]
    sources += [{"time": np.array(cells, "M8[s]"), "x1": Y}] if len(cells[0]) == 19 else []
    for samples in map(read_samples, sources):
        assert ["summer time" in text for text in samples.warnings] == [True] * named
        assert np.flatnonzero(np.diff(samples.gaps)) == [14] if named else samples.gaps is None


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize(
    ("form", "values", "lost"),
    [
        ("%.4f", 100 + Y, 7),
        ("%.4f", 100 + Y, 1),
        ("%.6e", Y / 100000.0, 1),
        ("%d", 500 + 9 * Y, 1),
        ("%.17g", np.pi + Y, 9),
        ("%.5g", (9 + Y) / 1000000.0, 4),
    ],
)
def test_a_file_cut_inside_its_last_number(write, form, values, lost, encoding):
    cells = [form % value for value in values]
    assert not read_samples(write("t,x1", K, cells, end="", encoding=encoding)).warnings
    cells[-1] = cells[-1][:-lost]
    assert not read_samples(write("t,x1", K, cells, encoding=encoding)).warnings
    path = write("t,x1", K, cells, end="", encoding=encoding)
    for samples in (read_samples(path), read_samples({"x": path}, delimiter=",")):
        assert samples.x[:, -1].tolist() == [float(cell) for cell in cells[:-1]]
        assert "cut short" in samples.warnings[0] and repr(cells[-1]) in samples.warnings[0]


def test_whole_files_with_no_last_line_end_are_seldom_doubted(write):
    rng, doubted = np.random.default_rng(1), 0
    for form in ["%.17g", "%g", "%.4f", "%.3e", "%d"] * 40:
        cells = [form % value for value in 30 * rng.normal(size=30)]
        doubted += bool(read_samples(write("t,x1", K, cells, end="")).warnings)
    assert doubted <= 2


def workbook(path, rows, stored=None, recalculate=True):
    """`stored` is the result that each formula is given."""
    book = openpyxl.Workbook()
    book.calculation.fullCalcOnLoad = recalculate
    for row in rows:
        book.active.append(row)
    book.save(path)
    if stored is not None:
        with zipfile.ZipFile(path) as old:
            members = {name: old.read(name) for name in old.namelist()}
        with zipfile.ZipFile(path, "w") as new:
            for name, content in members.items():
                new.writestr(
                    name, re.sub(rb"</f><v ?(/>|></v>)", b"</f><v>%d</v>" % stored, content)
                )
    return path


FORMULAS = [["x1", "dx1", "u1"], *([y, -y, f"=-2*A{i}"] for i, y in enumerate(Y, 2))]


@pytest.mark.parametrize(("stored", "recalculate"), [(None, True), (None, False), (0, True)])
def test_formulas_that_were_never_calculated(tmp_path, stored, recalculate):
    path = workbook(tmp_path / "a.xlsx", FORMULAS, stored, recalculate)
    with pytest.raises(DataError, match="row 2, column 'u1' has a formula that was never"):
        read_samples(path)
    assert read_samples(path, inputs=[]).x[:, 0].tolist() == Y.tolist()


@pytest.mark.parametrize(("stored", "recalculate"), [(0, False), (3, True)])
def test_the_results_of_formulas_are_read(tmp_path, stored, recalculate):
    path = workbook(tmp_path / "a.xlsx", FORMULAS, stored, recalculate)
    assert read_samples(path).u.ravel().tolist() == [stored] * 30


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.integers(1, 500), st.sampled_from(["duration", "clock", "date"]))
def test_the_times_of_a_sheet_keep_their_fractions_of_a_millisecond(tmp_path_factory, tens, kind):
    spans = [datetime.timedelta(microseconds=10 * tens * k) for k in range(8)]
    dates = [datetime.datetime(2024, 5, 1, 23, 59, 59, 990_000) + span for span in spans]
    cells = {"duration": spans, "clock": [date.time() for date in dates], "date": dates}[kind]
    rows = [["time", "x1"], *([cell, 1] for cell in cells)]
    samples = read_samples(workbook(tmp_path_factory.mktemp("times") / "a.xlsx", rows))
    assert samples.t.tolist() == [span.total_seconds() for span in spans]


def test_a_sheet_with_dates_and_times_apart(tmp_path):
    rows = [[datetime.date(2024, 3, 5 + k // 2), datetime.time(8, k), k] for k in range(4)]
    samples = read_samples(workbook(tmp_path / "a.xlsx", [["Date", "Time", "x1"], *rows]))
    assert samples.t.tolist() == [0, 60, 86520, 86580]
