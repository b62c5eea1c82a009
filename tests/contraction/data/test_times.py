"""Time columns come out in seconds, or are refused."""

import pytest

from contraction.data import DataError, read_samples


@pytest.fixture
def read(tmp_path):
    def read(name, cells, **options):
        rows = "".join(f"{cell};0.5\n" for cell in cells.split("|"))
        (tmp_path / "log.csv").write_text(f"{name};x1\n{rows}", encoding="utf-8")
        return read_samples(tmp_path / "log.csv", time=name, **options).t.tolist()

    return read


@pytest.mark.parametrize(
    ("name", "cells", "seconds"),
    [
        ("t", "5|6.5", [5, 6.5]),
        ("Time (ms)", "100|350", [0.1, 0.35]),
        ("t [µs]", "1|7", [1e-6, 7e-6]),
        ("time_ms", "0|300", [0, 0.3]),
        ("timeMs", "0|300", [0, 0.3]),
        ("millis", "0|300", [0, 0.3]),
        ("t/min", "1|1.5", [60, 90]),
        ("Time in hours", "0|2", [0, 7200]),
        ("Time of day", "10|12", [10, 12]),
        ("t", "1700000000|1700000001", [1700000000, 1700000001]),
        ("t", "9:59:59|10:00:00.1|10:00:01,25", [0, 1.1, 2.25]),
        ("t", "23:59:59|00:00:01|13:00:00|00:00:00", [0, 2, 46801, 86401]),
        ("t", "23:59:59|24:00:01|100:00:00", [0, 2, 273601]),
        ("t", "11:59:59 AM|12:00:01 PM|11:59:59 pm|12:00:00 a.m.", [0, 2, 43200, 43201]),
        ("t", "59:59.5|00:00.5", [0, 1]),
        ("t (mm:ss)", "01:30|02:00", [0, 30]),
        ("t (hh:mm)", "01:30|02:00", [0, 1800]),
        (
            "t",
            "2024-02-28T23:59:59.999999999|2024-02-29 00:00:00|2024-03-01",
            [0, 1e-9, 86400 + 1e-9],
        ),
        ("t", "2024-03-31T01:59:59+01:00|2024-03-31T03:00:00+0200|2024-03-31T01:00:01Z", [0, 1, 2]),
        ("t", "01/02/2024 10:00|01/02/2024 10:01", [0, 60]),
        ("t", "31/01/2024 23:59:59|01/02/2024 00:00:00", [0, 1]),
        ("t", "1/31/24 11:59:59 PM|2/1/24 12:00:00 AM", [0, 1]),
        ("t", "01.02.2024|02.02.2024", [0, 86400]),
        ("t", "31-Dec-2023 23:59:59|Jan 1, 2024 00:00:00", [0, 1]),
    ],
)
def test_seconds(read, name, cells, seconds):
    assert read(name, cells) == seconds


@pytest.mark.parametrize(
    ("name", "cells", "options", "seconds"),
    [
        ("t (ticks)", "0|5", {"time_unit": "ms"}, [0, 0.005]),
        ("time_10ms", "0|5", {"time_unit": "s"}, [0, 5]),
        ("t", "1700000000000|1700000000500", {"time_unit": "ms"}, [1700000000, 1700000000.5]),
        ("t", "45356.5|45356.53125", {"time_unit": "d"}, [3918801600, 3918804300]),
        ("t", "01:30|02:00", {"time_unit": "s"}, [0, 30]),
        ("t", "01:30|02:00", {"time_unit": "min"}, [0, 1800]),
        ("t", "01/02/2024 0:00|02/02/2024 0:00", {"date_order": "dmy"}, [0, 86400]),
        ("t", "01/02/2024 0:00|02/02/2024 0:00", {"date_order": "mdy"}, [0, 31 * 86400]),
    ],
)
def test_an_ambiguity_names_the_option_that_settles_it(read, name, cells, options, seconds):
    with pytest.raises(DataError, match=next(iter(options))):
        read(name, cells)
    assert read(name, cells, **options) == seconds


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        ("10:00:00|10:61:00", "row 3.*not a clock time"),
        ("10:00:00|noon", "row 3.*not a clock time"),
        ("10:00:00|13:00:00 PM", "row 3.*not a time of day"),
        ("1|10:00:00", "row 3.*not a number"),
        ("2023-02-28 10:00:00|2023-02-29 10:00:00", "row 3.*not a date"),
        ("2023-02-28 10:00:00|10:00:01", "row 3.*having a date"),
        ("2023-02-28 10:00:00Z|2023-02-28 10:00:01", "row 3.*time zone"),
    ],
)
def test_bad_stamps_are_named(read, cells, message):
    with pytest.raises(DataError, match=message):
        read("t", cells)


@pytest.mark.parametrize("units", ["ms,V", "[ms],[V]", "# ms,V"])
def test_a_row_of_units_counts(tmp_path, units):
    (tmp_path / "log.csv").write_text(f"time,x1\n{units}\n0,1\n250,2\n")
    assert read_samples(tmp_path / "log.csv").t.tolist() == [0, 0.25]


def test_runs_are_numbered_in_order_of_appearance(tmp_path):
    (tmp_path / "log.csv").write_text("Run,t,x1\n7,0,1\n7.0,1,2\nb,0,3\n2,0,4\n")
    assert read_samples(tmp_path / "log.csv").run.tolist() == [0, 0, 1, 2]
    (tmp_path / "log.csv").write_text("trial,t,x1\n7,0,1\n,1,2\n")
    with pytest.raises(DataError, match="row 3, column 'trial': the run has no label"):
        read_samples(tmp_path / "log.csv", run="trial")
