"""Text tables as people save them give the clean file's numbers, bit for bit."""

import json
import os
import re
import threading

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import sosframe as sf
from contraction.data import DataError, limits, read_samples
from contraction.data.text import records


def body(text, change):
    header, _, rest = text.partition("\n")
    return header + "\n" + change(rest)


def header(text, new):
    return new + "\n" + text.partition("\n")[2]


def each_line(text, change):
    return "".join(change(line) + "\n" for line in text.splitlines())


def german(text):
    return text.replace(",", ";").replace(".", ",")


def quoted(text):
    return re.sub(r"[^,\n]+", r'"\g<0>"', text)


RESPELLINGS = {
    "bom": lambda t: t.encode("utf-8-sig"),
    "utf-16": lambda t: t.encode("utf-16"),
    "utf-16-le": lambda t: t.encode("utf-16-le"),
    "utf-16-be": lambda t: t.encode("utf-16-be"),
    "utf-32": lambda t: t.encode("utf-32"),
    "cp1252": lambda t: header(t, "x1 (°),x2 (µm),dx1,dx2").encode("cp1252"),
    "cp1251 title": lambda t: ("Опыт\n" + t).encode("cp1251"),
    "crlf": lambda t: t.replace("\n", "\r\n"),
    "cr": lambda t: t.replace("\n", "\r"),
    "cr cr lf": lambda t: t.replace("\n", "\r\r\n"),
    "no last line end": str.rstrip,
    "dos end of file": lambda t: t + "\x1a",
    "tabs": lambda t: t.replace(",", "\t"),
    "bars": lambda t: t.replace(",", " | "),
    "spaces": lambda t: each_line(t, lambda s: "  " + s.replace(",", "   ")),
    "spaces and units": lambda t: header(t, "x1 (m),x2 [m],dx1 (m s-1),dx2").replace(",", " "),
    "semicolons": lambda t: t.replace(",", ";"),
    "decimal commas": german,
    "decimal commas and tabs": lambda t: german(t).replace(";", "\t"),
    "decimal commas and spaces": lambda t: german(t).replace(";", " "),
    "quoted decimal commas": lambda t: quoted(t).replace(".", ","),
    "sep line": lambda t: "sep=;\n" + german(t),
    "odd sep line": lambda t: "sep=~\n" + t.replace(",", "~"),
    "title": lambda t: "Jet engine, run 3\n\nRate,100\n" + t,
    "title with the names": lambda t: "x1 x2 dx1 dx2\nmeasured today\n" + t,
    "long preamble": lambda t: "gain,1.5\n" * 100 + t,
    "comments": lambda t: "# rig 2\n" + body(t, lambda b: "# x1,x2,dx1,dx2\n" + b) + "% 1,2,3,4\n",
    "numpy header": lambda t: "# " + body(t, lambda b: b.replace(",", " ")),
    "code fence": lambda t: "```csv\n" + t + "```\n",
    "group row": lambda t: "states,,slopes,\n" + t,
    "units row": lambda t: body(t, lambda b: "m,-,m/s,1/s\n" + b),
    "blank rows": lambda t: t.replace("\n", "\n\n  \n,,,\n"),
    "trailing separators": lambda t: each_line(t, lambda s: s + ",,"),
    "trailing separators in rows": lambda t: body(t, lambda b: b.replace("\n", ",\n")),
    "trailing separator in header": lambda t: header(t, "x1,x2,dx1,dx2,"),
    "quotes": quoted,
    "spaces before quotes": lambda t: quoted(t).replace(",", ", "),
    "capitals": str.upper,
    "other names": lambda t: header(t, " X_1 , x₂ ,dx1/dt,x2_dot"),
    "indices": lambda t: header(t, "x[1],x(2),dx[1] (m/s),dx(2)"),
    "minus sign": lambda t: t.replace("-", "−"),
    "fortran": lambda t: body(t, lambda b: re.sub(r"(\.\d+)([,\n])", r"\1D+00\2", b)),
    "reversed": lambda t: each_line(t, lambda s: ",".join(s.split(",")[::-1])),
    "index column": lambda t: "," + body(t, lambda b: each_line(b, lambda s: "7," + s)),
    "notes": lambda t: "note," + body(t, lambda b: each_line(b, lambda s: '"a, ""b""\nc",' + s)),
    "notes like comments": lambda t: "id," + body(t, lambda b: each_line(b, lambda s: "#3," + s)),
}


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "data.txt"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_samples(path, **options)

    return read


@pytest.mark.parametrize("batch", [100_000, 20])
@pytest.mark.parametrize("name", RESPELLINGS)
def test_respellings_give_the_same_bits(cases, read, name, batch, monkeypatch):
    monkeypatch.setattr(records, "_BATCH_CELLS", batch)
    expected = np.loadtxt(cases / "jet.csv", delimiter=",", skiprows=1)
    samples = read(RESPELLINGS[name]((cases / "jet.csv").read_text()))
    assert np.hstack([samples.x, samples.dx]).tobytes() == expected.tobytes()
    assert samples.u is None and samples.t is None and samples.run is None


@settings(derandomize=True, deadline=None, max_examples=60)
@given(
    st.lists(st.tuples(*[st.floats(allow_nan=False, allow_infinity=False)] * 2), max_size=8),
    st.sampled_from([",.", ";.", ";,", "\t.", "\t,", " .", " ,"]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le"]),
    st.sampled_from(["\n", "\r\n", "\r"]),
)
def test_any_floats_come_back(tmp_path_factory, rows, marks, encoding, end):
    rows = [*rows, (0.5, 2.0)]
    lines = [marks[0].join(repr(v).replace(".", marks[1]) for v in row) for row in rows]
    path = tmp_path_factory.getbasetemp() / "floats.csv"
    path.write_bytes(end.join([f"x1{marks[0]}dx1", *lines]).encode(encoding))
    samples = read_samples(path)
    assert np.hstack([samples.x, samples.dx]).tobytes() == np.array(rows).tobytes()


@settings(derandomize=True, deadline=None, max_examples=300)
@given(st.text('x1d2,;.\t "#\n\r-e:()\0', max_size=30), st.sampled_from(["", "x1,t\n", "x1 dx1\n"]))
def test_any_text_is_read_or_explained(tmp_path_factory, text, start):
    path = tmp_path_factory.getbasetemp() / "noise.csv"
    path.write_text(start + text)
    for source in (path, {"x": path}):
        try:
            assert np.isfinite(read_samples(source).x).all()
        except DataError as error:
            assert "noise.csv" in str(error) and "\n" not in str(error)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("\n \n", "is empty"),
        ("x1,dx1\n", "no rows of data"),
        ("1,2\n3,4\n", "no header.*--x-file"),
        ("a,b\n1,2\n", "no column x1.*--states.*'a', 'b'"),
        ("x1,x3\n1,2\n", "x3 but no x2"),
        ("x0,x1\n1,2\n", "x0, but the states count from 1"),
        ("x1,dx1,u2\n1,2,3\n", "u2 but no u1"),
        ("x1,X1,dx1\n1,2,3\n", "columns 1 .* and 2 .* all match 'x1'"),
        ("x1,dx1,u,u\n1,2,3,4\n", "all match 'u'"),
        ("x1,x2,dx1\n1,2,3\n", "each state needs one"),
        ("title\n\nx1,dx1\n1,2\n\n3,x\n", "row 6, column 'dx1': 'x' is not"),
        ("x1,dx1\n1,2\nInf,3\n", "row 3, column 'x1': 'Inf' is not a finite"),
        ("x1,dx1\n1,1e999\n", "row 2, column 'dx1': '1e999' is not a finite"),
        ("x1,dx1\nerr,err\n1,2\n", "row 2, column 'x1': 'err' is not a number"),
        ("x1,dx1\n1,2\n#DIV/0!,2\n", "row 3, column 'x1': '#DIV/0!'"),
        ("x1,dx1\n1,2\n#REF!,2\n", "row 3, column 'x1': '#REF!'"),
        ("x1,dx1\n1_000,2\n", "'1_000' is not a number"),
        ("x1,dx1\n2²,2\n", "is not a number"),
        ("x1,dx1\n(1.5),2\n", "is not a number"),
        ("x1,dx1\n1,2\ndx1,x1\n3,4\n", "row 3, column 'x1': 'dx1' is not a number"),
        ('note,x1,dx1\n"a\nb",1,2\nc,oops,2\n', "row 4, column 'x1'"),
        ("x1,dx1,note\n1,2,a b c\nx1,note,dx1\n3,a b c,4\n", "row 3: the names or units"),
        ("x1,dx1\n1,2\n3", "row 3 has 1 of 2 cells"),
        ("x1,dx1,note\n1,2,a\n3,b\n", "row 3 has 2 of 3 cells"),
        ("x1,dx1\n1,5,2,5\n", "row 2 has 4 cells.*decimal commas"),
        ("x1,dx1,note\n1,2,\n3,4,\n5,5,6,\n", "row 4 has 4 cells"),
        ('x1,dx1,note\n1,2,"5 inch\n3,4,b\n5,6,c\n', "row 2: a quotation mark is never closed"),
        ("x1;dx1\n1,234;2\n", "'1,234' may be 1.234 or 1234.*--decimal"),
        ("x1;dx1\n1.234;2\n", "'1.234' may be 1.234 or 1234.*--decimal"),
        ("x1;dx1\n0,5;1.234\n", "column 'dx1': '1.234' may be"),
        ("x1;dx1\n0,5;0.25\n", "'0.25' has a decimal point"),
        ("x1,dx1\n1,2\n".encode("utf-16")[:-1], "cut short.*--encoding"),
        (bytes(range(8)) * 40, "not a text"),
        (b"\x1f\x8b\x08", "compressed"),
    ],
)
def test_faults_are_named(read, content, message):
    with pytest.raises(DataError, match=message):
        read(content)


@pytest.mark.parametrize(
    ("content", "options", "expected"),
    [
        ("x1;dx1\n1,234;2\n", {"decimal": ","}, [1.234]),
        ("x1;dx1\n1,234;2\n", {"decimal": "point"}, [1234]),
        ("x1;dx1\n1.234;2\n", {"decimal": ","}, [1234]),
        ("x1;dx1\n1,234;2\n5;0,5\n", {}, [1.234, 5]),
        ("x1,dx1\n1.234,2\n", {}, [1.234]),
        ("x1;dx1\n1.234,5;2\n-12\u00a0345,5;2\n", {}, [1234.5, -12345.5]),
        ('x1,dx1\n"1,234.5",2\n1\'234.5,2\n', {}, [1234.5, 1234.5]),
        ("x1:dx1\n3:2\n", {"delimiter": ":"}, [3]),
        ("Ток,dx1\n3,2\n".encode("cp1251"), {"states": "ток", "encoding": "cp1251"}, [3]),
        ("T,t,dx1\n3,4,2\n", {"states": "T"}, [3]),
        ("a (m, raw);b\n3;2\n", {"states": "a (m, raw)"}, [3]),
        ("tank level   flow in\n3  2\n", {"states": "tank level"}, [3]),
        ("x1,dx1,junk,junk\n3,2,nan,\n", {}, [3]),
    ],
)
def test_options_and_evidence_settle_a_reading(read, content, options, expected):
    assert read(content, **options).x[:, 0].tolist() == expected


def test_a_wrong_code_page_points_to_the_option(read):
    with pytest.raises(DataError, match="--encoding"):
        read("Ток,dx1\n3,2\n".encode("cp1251"), states="Ток")


@pytest.mark.parametrize(
    "options",
    [
        {"decimal": ";"},
        {"delimiter": "ab"},
        {"encoding": "base64"},
        {"encoding": "nonesuch"},
        {"time_unit": "moons"},
        {"states": []},
        {"states": "x1,"},
        {"states": 2},
    ],
)
def test_bad_options_are_named(read, options):
    with pytest.raises(DataError, match=next(iter(options))):
        read("x1,dx1\n1,2\n", **options)


def test_derivatives_follow_their_states(read):
    content = "x1,x2,x3,dx1,dx2,dx3,u\n1,2,3,10,20,30,7\n"
    samples = read(content, states="x3,x1")
    assert (samples.x.tolist(), samples.dx.tolist()) == ([[3, 1]], [[30, 10]])
    assert samples.u.tolist() == [[7]]
    assert read(content, inputs=[]).u is None
    with pytest.raises(DataError, match="'x1' is chosen twice"):
        read(content, states="x1,X1")


def test_columns_sort_by_number(read):
    numbers = [10, 2, 1, 3, 4, 5, 6, 7, 8, 9]
    content = ",".join(f"x{k}" for k in numbers) + "\n" + ",".join(map(str, numbers))
    assert read(content).x.tolist() == [list(range(1, 11))]


def test_rows_are_lines_of_the_file(read):
    assert read("title\nx1,dx1\nm,m/s\n1,2\n\n# pause\n3,4\n").rows.tolist() == [4, 7]


@pytest.mark.parametrize("name", ["Temperature 1", "temperature1", "Temperature 1 (degC)"])
def test_a_measured_log(shared, name):
    expected = np.loadtxt(shared / "tclab.txt", delimiter=",", skiprows=1)
    samples = read_samples(shared / "tclab.txt", time="time", states=[name], inputs="heater_2")
    again = read_samples(shared / "tclab.txt", **json.loads(json.dumps(samples.options)))
    for got in (samples, again):
        assert np.array_equal(np.column_stack([got.t, got.u, got.x]), expected[:, [0, 2, 3]])
    assert samples.state_names == ("Temperature 1 (degC)",)


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs named pipes")
def test_a_pipe(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    writer = threading.Thread(target=(tmp_path / "pipe").write_text, args=["x1,dx1\n1.5,2\n"])
    writer.start()
    assert read_samples(tmp_path / "pipe").x.tolist() == [[1.5]]
    writer.join()


def test_limits(read, monkeypatch):
    monkeypatch.setattr(limits, "MAX_ROWS", 10)
    assert len(read("x1\n" + "1\n" * 10).x) == 10
    with pytest.raises(sf.TooLargeError, match="11 rows and the limit is 10"):
        read("x1\n" + "1\n" * 11)
    with pytest.raises(sf.TooLargeError):  # before any cell is looked at
        read("x1\n" + "oops\n" * 2000)
    monkeypatch.setattr(limits, "MAX_BYTES", 8)
    with pytest.raises(sf.TooLargeError, match="9 bytes"):
        read("x1\n1\n2\n3\n")
