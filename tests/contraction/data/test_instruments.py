"""Files as instruments and loggers write them give the numbers that went in."""

import datetime
import struct

import numpy as np
import pytest
from scipy.io import savemat

from contraction.data import DataError, list_columns, read_samples

T = np.arange(30) / 4
Y = np.sin(1 + T).round(4)
U = np.repeat([0.5, -0.25, 0.75], 10)
ROWS = list(zip(T.tolist(), Y.tolist(), U.tolist(), strict=True))


def lines(form, rows=ROWS):
    return "".join(form.format(t=t, y=y, u=u, k=int(4 * t)) + "\n" for t, y, u in rows)


@pytest.fixture
def read(tmp_path):
    def read(content, states="y", inputs="u", **options):
        (path := tmp_path / "log").write_text(content, "utf-8")
        return read_samples(path, states=states, inputs=inputs, discrete=True, **options)

    return read


def check(samples, kept=slice(None), timed=True):
    assert samples.x[:, 0].tolist() == Y[kept].tolist()
    assert samples.u[:, 0].tolist() == U[kept].tolist()
    assert samples.t.tolist() == T[kept].tolist() if timed else samples.t is None


def segment(rows, clock, unit="Volts"):
    return (
        f"Channels\t2\t\t\nSamples\t15\t15\t\nTime\t{clock}\t{clock}\t\n"
        f"Y_Unit_Label\t{unit}\tAmps\t\nX_Dimension\tTime\tTime\t\n***End_of_Header***\t\t\t\n"
        "X_Value\ty\tu\tComment\n" + lines("{t:.6f}\t{y:.6f}\t{u:.6f}", rows)
    )


@pytest.mark.parametrize("mark", ".,")
def test_segments_whose_rows_lack_their_comment(read, tmp_path, mark):
    top = "LabVIEW Measurement\t\nTime\t10:15:30.5\n***End_of_Header***\t\n\t\n"
    first = top + segment(ROWS[:15], "10:15:30") + "\t\n"
    samples = read((first + segment(ROWS[15:], "10:15:34")).replace(".", mark))
    check(samples)
    assert samples.units == ("Volts", "Amps") and samples.gaps.tolist() == [0] * 15 + [1] * 15
    assert [c.name for c in list_columns(tmp_path / "log")] == ["X_Value", "y", "u", "Comment"]
    with pytest.raises(DataError, match="names or units come again, and differ"):
        read(first + segment(ROWS[15:], "10:15:34", "mV"))


def test_settings_are_no_samples_and_a_step_among_them_is_named(read):
    scope = read("X,y,u,Start,Increment,\nSequence,V,V,-3e-4,1e-5\n" + lines("{k},{y},{u},"))
    check(scope, timed=False)
    assert scope.units == ("V", "V") and "'Increment' is 1e-5" in scope.warnings[0]
    tanks = read("y,u,Ts\n" + lines("{y},{u},4", ROWS[:1]) + lines("{y},{u}", ROWS[1:]))
    check(tanks, timed=False)
    assert "'Ts' is 4" in tanks.warnings[0]


def test_a_name_with_a_bare_comma_shifts_no_column(read):
    with pytest.raises(DataError, match="has 3 of 4 cells"):
        read("y, cm,u,v\n" + lines("{y},{u},{t}"))


def test_settings_beside_the_data(read):
    def block(name):
        keys = [f"Source,{name}", "Vertical Units,V", "Horizontal Units,s", "Probe,10"]
        return [*keys, *[","] * 26]

    def file(shift):
        both = zip(block("y"), block("u"), ROWS, strict=True)
        return "".join(f"{a},,{t},{y},,{b},,{t + shift},{u},\n" for a, b, (t, y, u) in both)

    check(samples := read(file(0)))
    assert samples.units == ("V", "V") and samples.rows[0] == 1
    with pytest.raises(DataError, match="not sampled together"):
        read(file(1))


@pytest.mark.parametrize("form", ["y:{y},u:{u}", "u={u} y={y}", "y: {y}\tu: {u}"])
def test_cells_that_carry_their_names(read, form):
    samples = read("Starting up\n" + lines(form))
    check(samples, timed=False)
    assert samples.rows[0] == 2 and "row 1." in samples.warnings[0]


@pytest.mark.parametrize("at", [0, 12, 30])
def test_a_broken_row_is_named_and_breaks_the_log(read, at):
    form = "{y},{u},{k}"
    text = "y,u,k\n" + lines(form, ROWS[:at]) + "0.1,0\n" + lines(form, ROWS[at:])
    check(samples := read(text), timed=False)
    assert f"row {at + 2}." in samples.warnings[0]
    assert (samples.gaps is not None and samples.gaps[11] != samples.gaps[12]) == (at == 12)
    with pytest.raises(DataError, match="has 2 of 3 cells"):
        read(text + "1,2\n" * 5)


def test_a_restart_breaks_the_log_and_another_order_is_refused(read):
    first = "y,u\n" + lines("{y},{u}", ROWS[:20])
    check(samples := read(first + "y,u\n" + lines("{y},{u}", ROWS[20:])), timed=False)
    assert samples.gaps[19] != samples.gaps[20] and "row 22" in samples.warnings[0]
    with pytest.raises(DataError, match="row 22"):
        read(first + "u,y\n" + lines("{u},{y}", ROWS[20:]))


def test_words_in_a_column_of_numbers(read):
    text = "t,y,u\n" + lines("{t},{y},{u}")
    samples = read(text.replace(f",{Y[5]},", ",I/O Timeout,"))
    check(samples, np.arange(30) != 5)
    assert "'I/O Timeout'" in samples.warnings[0] and "row 7" in samples.warnings[1]
    switched = text.replace(",-0.25\n", ",FALSE\n").replace(",0.5\n", ",TRUE\n")
    assert read(switched.replace(",0.75\n", ",true\n")).u[:, 0].tolist() == (U > 0).tolist()
    for bad in (switched, text.replace(f",{Y[5]},", ",0.5 V,")):
        with pytest.raises(DataError, match="is not a number"):
            read(bad)


def test_line_breaks_and_commas_in_names(read):
    samples = read('"Time\n(s)","y\n(cm)","u\n(%)"\n' + lines("{t},{y},{u}"))
    check(samples)
    assert samples.units == ("cm", "%") and samples.rows[0] == 5
    check(read('t,"Angle, deg",u\n' + lines("{t},{y},{u}"), "Angle, deg"))
    check(read('t,a,b,"a,b",u\n' + lines("{t},0,0,{y},{u}"), "'a,b'"))


@pytest.mark.parametrize(
    "form",
    [
        "%d.%m.%Y %H:%M:%S:000",
        "%Y/%m/%d/%H:%M:%S.%f",
        "%Y-%m-%d-%H:%M:%S",
        "%Y%m%dT%H%M%S",
        "%Y-%m-%d_%H-%M-%S",
        "%a %b %d %H:%M:%S %Y",
        "%a %b %d %H:%M:%S PST %Y",
        "%A, %B %d, %Y %I:%M:%S %p",
        "%a, %d %b %Y %H:%M:%S +0100",
        "%d/%b/%Y:%H:%M:%S +0100",
    ],
)
def test_spellings_of_a_stamp(read, form):
    start = datetime.datetime(2024, 2, 29, 23, 58)
    stamps = (start + datetime.timedelta(seconds=7 * k) for k in range(30))
    text = "time;y;u\n" + "".join(f"{stamp:{form}};0.5;1\n" for stamp in stamps)
    assert read(text).t.tolist() == [7 * k for k in range(30)]


def test_named_zones_and_milliseconds(read):
    def times(*stamps):
        return read("time,y,u\n" + "".join(f"2024-10-27 {s},1,1\n" for s in stamps)).t.tolist()

    assert times("02:55:00 CEST", "02:00:00 CET") == [0, 300]
    assert times("01:55:00 EST", "03:00:00 EDT") == [0, 300]
    assert times("01:55:00 BST", "01:00:00 GMT") == [0, 300]
    assert times("10:00:00:050", "10:00:00:300") == [0, 0.25]
    with pytest.raises(DataError, match="another time zone"):
        times("02:55:00 CET", "02:00:00 EST")
    with pytest.raises(DataError, match="not a clock time"):  # 5 ms, or 0.5 s?
        times("10:00:00:000", "10:00:00:5")


def scope(time, **signals):
    records = [{"values": values, "label": label} for label, values in signals.items()]
    return {"time": time, "signals": records if len(records) > 1 else records[0]}


@pytest.mark.parametrize(
    ("tree", "states"),
    [
        ({"ScopeData": scope(T, y=Y, u=U)}, "y"),
        ({"a": scope(T, y=Y), "b": scope(T, u=U)}, "a.signals.values"),
        ({"y": scope(T, **{"": Y}), "u": scope(T, **{"": U})}, "y"),
        (
            {
                "rec": {
                    "X": {"Name": "", "Data": 1000 * T, "Unit": "ms"},
                    "Y": [{"Name": n, "Data": v, "Unit": "V"} for n, v in (("y", Y), ("u", U))],
                }
            },
            "y",
        ),
    ],
)
def test_nested_structs(tmp_path, tree, states):
    savemat(path := tmp_path / "a.mat", tree)
    check(samples := read_samples(path, states=states, inputs="u"))
    assert not samples.warnings


def test_signals_on_different_clocks_are_refused(tmp_path):
    savemat(path := tmp_path / "a.mat", {"a": scope(T, y=Y), "b": scope(2 * T, u=U)})
    with pytest.raises(DataError, match="not sampled together"):
        read_samples(path, states="y", inputs="u")


def test_groups_and_records_of_hdf5(tmp_path):
    h5py = pytest.importorskip("h5py")
    with h5py.File(path := tmp_path / "a.h5", "w") as file:
        file["one/data/log"] = np.array(ROWS, [(name, float) for name in "tyu"])
        for name, values in zip("tyu", (2 * T, -Y, U), strict=True):
            file[f"two/data/{name}"] = values
        file["two/data/loop"] = file["two"]
    check(read_samples(path, states="log.y", inputs="/one/data/log/u"))
    assert read_samples(path, states="data.y", inputs="two.data.u").t[1] == 0.5
    with pytest.raises(DataError, match=r"no column 'y'.*'log\.y'"):
        read_samples(path, states="y")


def test_parquet(tmp_path):
    arrow, parquet = (pytest.importorskip(name) for name in ("pyarrow", "pyarrow.parquet"))
    stamps = np.datetime64("2024-03-05") + (1000 * T).astype("m8[ms]")
    table = arrow.table({"time": stamps, "y": [None, *Y[1:]], "in": [{"u": u} for u in U]})
    table = table.cast(table.schema.set(1, table.field(1).with_metadata({"unit": "cm"})))
    parquet.write_table(table, path := tmp_path / "a.parquet")
    check(samples := read_samples(path, states="y", inputs="in.u"), slice(1, None))
    assert samples.units == ("cm", "") and "row 1" in samples.warnings[0]
    path.write_bytes(path.read_bytes()[:200])
    with pytest.raises(DataError, match="damaged Parquet"):
        read_samples(path)


def test_a_matlab_object_gets_advice(tmp_path):
    def element(kind, data):
        return struct.pack("<2I", kind, len(data)) + data + bytes(-len(data) % 8)

    def matrix(kind, *parts):
        return element(14, element(6, struct.pack("<2I", kind, 0)) + b"".join(parts))

    shape, words = (
        element(5, struct.pack("<2i", 6, 1)),
        struct.pack("<6I", 0xDD << 24, 2, 1, 1, 1, 1),
    )
    texts = (element(1, text) for text in (b"logged", b"MCOS", b"table"))
    table = matrix(17, *texts, matrix(13, shape, element(1, b""), element(6, words)))
    for others in ({}, {"gain": 2.0}):
        savemat(path := tmp_path / "a.mat", others)
        path.write_bytes(path.read_bytes() + table)
        with pytest.raises(DataError, match="writetable"):
            read_samples(path, states="y")


def test_the_list_of_columns(read, tmp_path):
    read("row,millis,y (cm),u,coarse,gain,note\n" + lines("{k},{k}0,{y},{u},{t:.0f},2,fine"))
    found = list_columns(tmp_path / "log")
    kinds = ["counter", "time", "varying", "held", "varying", "constant", "text"]
    assert [column.kind for column in found] == kinds
    assert (found[2].unit, found[2].low, found[2].high) == ("cm", Y.min(), Y.max())
    assert str(found[3]) == "'u': -0.25 to 0.75, looks like a held input"
