"""Files that have no header, but name their columns in another way, as plain tables."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from itertools import islice

from contraction.data.columns.numbers import looks_numeric
from contraction.data.errors import DataError
from contraction.data.limits import check_bytes
from contraction.data.text.decoding import Text
from contraction.data.text.records import split_line

_HEAD_LINES = 200
_LONGEST_LINE = 2000  # characters; a longer line is of neither kind
_MOSTLY = 0.75  # the share of the lines that must be labelled
_LEAST_SETTINGS = 3
_PAIR = re.compile(r"[\s,;]*([^\W\d][^,;:=\t]{0,60}?)\s*[:=]\s*([^\s,;=]*)")
_RECEIVED = re.compile(r"(\d\d:\d\d:\d\d\.\d+) -> ")  # the stamp that a serial monitor adds
_NAME_KEY = re.compile(r"source|channel|name|label", re.IGNORECASE)
_UNIT_KEY = re.compile(r"(horizontal|x)?.*unit", re.IGNORECASE)


def as_table(text: Text) -> Text:
    """The text itself, or else a table with a header, whose rows keep their numbers."""
    head = [line for line in islice(text.lines(), _HEAD_LINES) if line.strip()]
    if len(head) < 2 or max(map(len, head)) > _LONGEST_LINE:
        return text
    if sum(bool(_pairs(line)) for line in head) >= _MOSTLY * len(head):
        rows = [_pairs(line) if line.strip() else None for line in text.lines()]
        names = list(dict.fromkeys(name for row in rows for name in row or ()))
        check_bytes(len(names) * len(rows), text.label)
        cells = ([row.get(n, "") for n in names] if row else ["?"] * (row == {}) for row in rows)
        return _table(text, names, cells)
    for delimiter in ",;\t":
        if named := _beside_settings([split_line(line, delimiter) for line in head]):
            return _without_settings(text, delimiter, named)
    return text


def _pairs(line: str) -> dict[str, str]:
    """The cells of a line such as "y:1.5,u:2" or "y=1.5 u=2"; none if it holds anything else."""
    line, cells, at = line.rstrip(" ,;\t\n"), {}, 0
    if received := _RECEIVED.match(line):
        cells["time"], at = received[1], received.end()
    while at < len(line) <= _LONGEST_LINE:
        if not (pair := _PAIR.match(line, at)) or pair[1] in cells:
            return {}
        cells[pair[1]], at = pair[2], pair.end()
    return cells if any(map(looks_numeric, cells.values())) else {}


def _beside_settings(rows: list[list[str]]) -> dict[int, str]:
    """The name of each column of numbers, if pairs of a key and a value stand to their left.

    The settings name the last column of the block beside them, and give its unit. In a block of
    two, the first is the horizontal axis.
    """
    width = len(rows[0])
    if width < 3 or looks_numeric(rows[0][0]) or any(len(row) != width for row in rows[:-1]):
        return {}
    columns = list(zip(*rows[:-1], strict=True))
    data = [k for k, column in enumerate(columns) if all(map(looks_numeric, column))]
    named: dict[int, str] = {}
    start = 0
    for first in (k for k in data if k - 1 not in data):
        last = next(k for k in data if k >= first and k + 1 not in data)
        keys = next((k for k in range(start, first - 1) if columns[k][0].strip()), None)
        if keys is None or all(cell.strip() for cell in columns[keys]):
            return {}
        pairs = zip(columns[keys], columns[keys + 1], strict=True)
        settings = {key.strip(): value.strip() for key, value in pairs if key.strip()}
        if len(settings) < _LEAST_SETTINGS:
            return {}
        names = {k: f"column {k + 1}" for k in range(first, last + 1)}
        names[last] = next((v for k, v in settings.items() if _NAME_KEY.fullmatch(k)), names[last])
        for key, unit in settings.items():
            if (found := _UNIT_KEY.match(key)) and unit and (not found[1] or last == first + 1):
                names[first if found[1] else last] += f" ({unit})"
        named, start = named | names, last + 1
    return named


def _without_settings(text: Text, delimiter: str, named: dict[int, str]) -> Text:
    rows = [split_line(line, delimiter) if line.strip() else [] for line in text.lines()]
    whole = [row for row in rows if len(row) > max(named)]
    # Each block repeats the horizontal axis. One copy is kept, and all must agree.
    first, *others = [k for k in named if k + 1 in named and k - 1 not in named] or [0]
    for k in others:
        if any(row[k] != row[first] for row in whole):
            raise DataError(
                f"{text.label}: columns {first + 1} and {k + 1} differ, so its channels were not "
                "sampled together; resample them on one clock"
            )
    kept = [k for k in named if k not in others]
    cells = ([row[k] for k in kept if k < len(row)] or ["?"] * bool(row) for row in rows)
    return _table(text, [named[k] for k in kept], cells)


def _table(text: Text, names: Sequence[str], rows: Iterable[Sequence[str]]) -> Text:
    body = "\n".join("\t".join(cell.replace("\t", " ") for cell in row) for row in [names, *rows])
    ended = text.content.rstrip(b"\0").endswith((b"\n", b"\r"))
    content = (body + "\n" * ended).encode(errors="replace")
    return Text(text.label, content, "utf-8", "strict", delimiter="\t", added_lines=1)
