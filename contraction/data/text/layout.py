"""Find the separator, the header, the units and the first row of a text table."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice, takewhile

from contraction.data.columns.numbers import looks_numeric
from contraction.data.columns.selection import Header, count_wanted
from contraction.data.columns.stamps import is_stamp
from contraction.data.columns.timing import PREVIEW_ROWS, is_setting
from contraction.data.errors import DataError, listing, option
from contraction.data.request import WHITESPACE, Request
from contraction.data.text.decoding import Text
from contraction.data.text.records import Body, Heading, is_blank, is_remark, split_line

_HEAD_LINES = 500
_DELIMITERS = ("\t", ";", ",", "|", WHITESPACE)
_VALUE = re.compile(r"\s*[(\[]?[+\-−–]?[.,]?\d(?!/[^\d\s])")
_KEY = re.compile(r"[\s*=\[<]*[^\W\d]")
_NOTES = re.compile(r"\s*(comment|note|remark|annotation|event|marker|kommentar)", re.IGNORECASE)
_MOST_SETTINGS = 10  # columns, from the right, that may hold one value
_MOST_WRAPPED = 200  # lines of a header whose names hold line breaks
_MISSING = re.compile(r"[+-]?(nan|inf|infinity)|n/?a|null|none|err(or)?|#.+|\?+", re.IGNORECASE)


@dataclass(frozen=True)
class TextTable:
    """A table's columns, and its rows."""

    header: Header
    body: Body


def find_layout(text: Text, request: Request) -> TextTable:
    """Lay out a table with a header, which is the line that names most of the columns wanted."""
    head, delimiters = _head(text, request)
    position, delimiter, names = _header(head, delimiters, request) or _any_header(
        text, head, delimiters
    )
    width = _filled_width(names)
    if not (request.delimiter or text.delimiter) and _spaced_below(
        head[position + 1 :], delimiter, width
    ):
        delimiter, names = WHITESPACE, names[:width]
    rows = _rows(head, position + 1, delimiter)
    least = _least_width(names[:width], [cells for _, cells in rows])
    # Cells to the right of those that the rows fill are settings, such as a start and a step.
    filled = _usual([_filled_width(c) for _, c in rows if _holds_values(c)])
    filled = filled if least < width else width
    units, start, fixed = [""] * width, position + 1, [names]
    for index, cells in rows[:2]:
        if _holds_values(cells[:filled] if least < width else cells):
            break
        if start == position + 1:
            units = _units(head[index], cells, delimiter, width)
        start, fixed = index + 1, [*fixed, cells]
    if start == position + 1 and start < len(head) and is_remark(head[start]):
        cells = split_line(head[start].lstrip("#%/ "), delimiter)
        if len(cells) == width and not any(map(_VALUE.match, cells)):
            units = _units("", cells, delimiter, width)
    above = [cells for _, cells in _rows(head[:position], 0, delimiter)]
    for cells in above:  # such as "Y_Unit_Label, V, V", with its title over the first column
        if "unit" in cells[0].casefold() and len(cells) >= least > 2 and not any(units):
            units, fixed = _units("", ["", *cells[1:]], delimiter, width), [*fixed, cells]
    lines = frozenset(map(Heading.tidy, fixed))
    keys = {cells[0].strip() for cells in above if _KEY.match(cells[0])}
    heading = Heading(lines, frozenset(keys - {line[0] for line in lines if line}))
    data = [cells for index, cells in rows if index >= start]
    others = [cells for cells in data if not heading.holds(cells)]
    worded = sum(not _VALUE.match(cells[0]) for cells in others if len(cells) >= least)
    labelled = not others or worded > 0
    if 2 * worded > len(others):  # a row may then start with any word
        heading = Heading(lines, strict=False)
    data = [cells for cells in data if not heading.holds(cells)]
    usual = _usual([len(cells) for cells in data]) or len(names)
    body = Body(text, start, delimiter, width, len(names), usual, labelled, False, least, heading)
    names = [name.strip() for name in names[:width]]

    def preview(column: int) -> list[str]:
        whole = (cells for cells in data[:PREVIEW_ROWS] if len(cells) >= least)
        return [cells[column] if column < len(cells) else "" for cells in whole]

    settings = [(names[k], units[k]) for k in range(filled, width) if _VALUE.match(units[k])]
    last = range(max(width - _MOST_SETTINGS, 0), width)
    settings += [(names[k], cells[0]) for k in last if is_setting(cells := preview(k))]
    return TextTable(Header(text.label, names, units, preview, {}, text.hint, settings), body)


def _usual(widths: list[int]) -> int:
    return Counter(widths).most_common(1)[0][0] if widths else 0


def _least_width(names: list[str], rows: list[list[str]]) -> int:
    """How many cells a row needs. Most may lack the last ones, if those are known to be the last.

    That takes a full line, or names such as "Comment". Else a name with a separator in it might
    have moved all those after it.
    """
    usual = _usual([len(cells) for cells in rows if _holds_values(cells)])
    if not 0 < usual < len(names):
        return len(names)
    shown = any(len(cells) >= len(names) for cells in rows)
    return usual if shown or all(map(_NOTES.match, names[usual:])) else len(names)


def find_matrix(text: Text, request: Request) -> Body:
    """Lay out a file of numbers that needs no header. Lines of words above them are passed over."""
    head, delimiters = _head(text, request)
    for start, line in enumerate(head):
        if is_remark(line) or not line.strip():
            continue
        delimiter = _separator(line, delimiters, request.decimal)
        cells = split_line(line, delimiter)
        if not _holds_values(cells):
            continue
        if len(delimiters) > 1 and request.decimal is None and _one_comma_each(head[start:]):
            raise DataError(
                f"{text.label} may contain one column with decimal commas or two of whole numbers; "
                f"give {option('decimal')} or {option('delimiter')}"
            )
        width = max(_filled_width(cells) for _, cells in _rows(head, start, delimiter)[:2])
        return Body(text, start, delimiter, width, width, max(len(cells), width))
    raise DataError(f"{text.label} has no numbers")


def _head(text: Text, request: Request) -> tuple[list[str], tuple[str, ...]]:
    """The first lines, and the separators that they might use."""
    head = [line.lstrip("\ufeff") for line in islice(text.lines(), _HEAD_LINES)]
    if is_blank(head):
        raise DataError(f"{text.label} is empty")
    declared = re.fullmatch(r'"?sep=([^\w"\n])"?[,;\s]*', head[0], re.IGNORECASE)
    if declared:
        head[0] = "\n"
    delimiter = text.delimiter or request.delimiter or (declared[1] if declared else None)
    _unwrap(head)
    return head, (delimiter,) if delimiter else _DELIMITERS


def _unwrap(head: list[str]) -> None:
    """Move a header whose quoted names hold line breaks onto the last of its lines."""
    first = next((i for i, line in enumerate(head) if line.count('"') % 2 or _is_data(line)), None)
    if first is None or not re.search(r'(^|[,;\t|])"[^"]*$', head[first]) or _is_data(head[first]):
        return
    quotes = 0
    for last, line in enumerate(head[first : first + _MOST_WRAPPED], first):
        if (_is_data(line) and '"' not in line) or is_remark(head[first]):
            return
        if not (quotes := quotes + line.count('"')) % 2:
            joined = " ".join(part.strip("\n") for part in head[first : last + 1])
            unquoted = re.split(r"[,;\t|]", re.sub(r'"[^"]*"', "", joined))
            if not (_is_data(joined) or any(map(looks_numeric, unquoted))):
                head[first : last + 1] = ["\n"] * (last - first) + [joined + "\n"]
            return


def _readings(line: str, delimiters: tuple[str, ...]) -> Iterator[tuple[str, list[str]]]:
    """The ways to split a header. NumPy writes one behind a comment mark."""
    for delimiter in delimiters:
        marked = re.match(r"\s*(#+|%+|//)", line)
        bare = line[marked.end() :].lstrip(" ") if marked else line
        if delimiter != WHITESPACE or '"' in bare:
            yield delimiter, split_line(bare, delimiter)
        else:
            yield delimiter, re.findall(r"\S+(?:\s+(?:\([^)]{0,200}\)|\[[^\]]{0,200}\]))?", bare)
            yield delimiter, re.split(r"\s{2,}|\t", bare.strip())


def _header(
    head: list[str], delimiters: tuple[str, ...], request: Request
) -> tuple[int, str, list[str]] | None:
    """Of equal lines the last before the data wins: a title may mention the columns too."""
    best, most = None, 0
    for index, line in enumerate(head):
        if _is_data(line):
            if best is not None and sum(map(_is_data, head[index : index + 20])) == 20:
                break
            # A header looks like data if most of its names begin with a digit, as in "400nm".
            above = head[best[0] + 1 : index] if best else ()
            if not re.search(r"[^\W\deE]", line) or any(map(_is_data, above)):
                continue
        readings = [(count_wanted(c, request), d, c) for d, c in _readings(line, delimiters)]
        count, delimiter, cells = max(readings, key=lambda reading: reading[0])
        if count == 1 and (rest := Heading.tidy(cells)[1:]) and all(map(is_stamp, rest[:3])):
            continue  # such as "Time, 10:15:30" among the titles
        if count > most or (
            best is not None
            and count == most
            and not _is_data(line)
            and not any(_is_row(above, *best[1:]) for above in head[best[0] + 1 : index])
            and (is_remark(head[best[0]]) or not is_remark(line))
        ):
            best, most = (index, delimiter, cells), count
    return best


def _any_header(
    text: Text, head: list[str], delimiters: tuple[str, ...]
) -> tuple[int, str, list[str]]:
    """The likeliest header when no line names a column wanted, so that an error can list it."""
    data = [index for index, line in enumerate(head) if _is_data(line)]
    # A lone line of numbers may be a date among the titles.
    # So may a few that start with a word, as "Samples, 60, 60" does.
    for lines in ([i for i in data if _VALUE.match(head[i].lstrip('"'))], data):
        if (first := next((i for i in lines if i + 1 in lines), -1)) >= 0:
            break
    else:
        first = data[-1] if data else len(head)
    row = head[min(first, len(head) - 1)]
    delimiter = _separator(row, delimiters, None)
    width = _filled_width(split_line(row, delimiter))
    above = [(i, next(_readings(head[i], (delimiter,)))[1]) for i in range(first) if i not in data]
    filled = {index: sum(bool(cell.strip()) for cell in cells) for index, cells in above}
    above = [
        (i, c) for i, c in above if filled[i] == width or (filled[i] and not is_remark(head[i]))
    ]
    if not above:
        raise DataError(
            f"{text.label} has no header with the column names; add one, or give one headerless "
            'file per quantity as {"x": ..., "dx": ..., "u": ...} (--x-file, --dx-file, --u-file). '
            f"Its first row: {listing(split_line(head[data[0]] if data else row, delimiter))}"
        )
    # Of the lines just above the data that are wide enough, the first has the names.
    near = list(takewhile(lambda r: filled[r[0]] >= width > 1, reversed(above)))
    if delimiter != WHITESPACE and near and not any(is_remark(head[i]) for i, _ in near):
        above = near[:3][-1:] if filled[near[0][0]] > width else above[-len(near) :]
    index, cells = max(
        above, key=lambda r: (filled[r[0]] == width, not is_remark(head[r[0]]), filled[r[0]])
    )
    return index, delimiter, cells


def _holds_values(cells: list[str]) -> bool:
    """Whether a row has a number, or the mark of a missing one, and so is not a row of units."""
    return any(_VALUE.match(cell) or _MISSING.fullmatch(cell.strip()) for cell in cells)


def _is_data(line: str) -> bool:
    words = re.findall(r'[^\s,;|"]+', line[:2000])
    return not is_remark(line) and 2 * sum(bool(_VALUE.match(w)) for w in words) > len(words)


def _is_row(line: str, delimiter: str, names: list[str]) -> bool:
    """Whether a line could be a row under the header `names`, even if most of it is text."""
    cells = split_line(line, delimiter)
    return _is_data(line) or (len(cells) >= len(names) > 1 and _holds_values(cells))


def _separator(line: str, delimiters: tuple[str, ...], decimal: str | None) -> str:
    """The separator of a line of numbers."""
    if len(delimiters) == 1:
        return delimiters[0]
    bare = re.sub(r'"[^"]*"', "0", line).strip()
    for delimiter in ";|":
        if delimiter in bare:
            return delimiter
    if "\t" in bare and not re.search(r",\t", bare):
        return "\t"
    words = bare.split()
    spaced = len(words) > 1 and all(looks_numeric(w) and w[-1] != "," for w in words[:100])
    return "," if "," in bare and not spaced and (decimal != "," or '"' in line) else WHITESPACE


def _one_comma_each(lines: list[str]) -> bool:
    cells = [line.strip() for line in lines if line.strip()]
    pattern = re.compile(r"[+\-−]?\d+(,\d+)?([eE][+-]?\d+)?")
    return any("," in cell for cell in cells) and all(map(pattern.fullmatch, cells))


def _spaced_below(lines: list[str], delimiter: str, width: int) -> bool:
    """Whether the rows have spaces between their cells although the header has not."""
    data = [line for line in lines[:20] if _is_data(line)]
    return bool(data) and all(delimiter not in s and len(s.split()) == width for s in data)


def _rows(head: list[str], start: int, delimiter: str) -> list[tuple[int, list[str]]]:
    lines = ((i, line) for i, line in enumerate(head) if i >= start and not is_remark(line))
    rows = ((index, split_line(line, delimiter)) for index, line in lines)
    return [(index, cells) for index, cells in rows if not is_blank(cells)]


def _units(line: str, cells: list[str], delimiter: str, width: int) -> list[str]:
    """A unit for each column. A rule of dashes, or a remark without separators, gives none."""
    if re.fullmatch(r"[\s|:=+,;-]+", line) or (len(cells) == 1 and width > 1 and " " in line):
        return [""] * width
    units = [cell.strip().strip("()[]") for cell in cells]
    return (units + [""] * width)[:width]


def _filled_width(cells: list[str]) -> int:
    return next((i for i in range(len(cells), 0, -1) if cells[i - 1].strip()), 0)
