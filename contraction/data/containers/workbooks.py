"""A sheet of an .xlsx workbook as a text table, so that both are laid out by the same rules."""

from __future__ import annotations

import io
import warnings
import zipfile

import sosframe as sf
from contraction.data.containers.sheets import Book
from contraction.data.errors import DataError, listing, option, quote
from contraction.data.limits import check_bytes, check_rows
from contraction.data.request import Request
from contraction.data.text.decoding import Text
from contraction.data.text.layout import find_layout

_HEAD_ROWS = 520  # enough to find a sheet's header


def is_workbook(content: bytes) -> bool:
    """Whether the content is a zip archive laid out as a workbook."""
    if not content.startswith(b"PK\x03\x04"):
        return False
    try:
        return "xl/workbook.xml" in zipfile.ZipFile(io.BytesIO(content)).namelist()
    except (zipfile.BadZipFile, NotImplementedError, ValueError):
        return False


def read_sheet(label: str, content: bytes, request: Request) -> Text:
    """The sheet asked for, or else the only one that has the columns wanted."""
    members = zipfile.ZipFile(io.BytesIO(content)).infolist()
    check_bytes(sum(member.file_size for member in members), label)  # none unpacks past its size
    sf.import_extra("openpyxl", "xlsx")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which are not read
            book = Book(content)
            return _as_text(label, book, _choose(label, book, request), request)
    except (DataError, sf.TooLargeError):
        raise
    except Exception as error:  # the library raises a dozen kinds for a damaged file
        raise DataError(f"{label} is a damaged .xlsx file: {error}") from error


def _choose(label: str, book: Book, request: Request) -> str:
    titles = book.titles
    if (wanted := request.sheet) is not None:
        # Spreadsheets ignore the case of a title. A title wins over a position.
        for names in ([t.casefold() for t in titles], [str(i + 1) for i in range(len(titles))]):
            if wanted.casefold() in names:
                return titles[names.index(wanted.casefold())]
        raise DataError(f"{label} has no sheet {quote(wanted)}. Its sheets: {listing(titles)}")
    heads = [(sheet, _as_text(label, book, sheet, request, _HEAD_ROWS)) for sheet in titles]
    filled = [(sheet, head) for sheet, head in heads if head.content.strip()]
    if not filled:
        raise DataError(f"{label} is empty")
    fitting = [sheet for sheet, head in filled if len(filled) == 1 or _fits(head, request)]
    if len(fitting) != 1:
        shown = listing(fitting or titles)
        raise DataError(
            f"{label}: {'each' if fitting else 'none'} of the sheets {shown} has the columns "
            f"wanted; choose one with {option('sheet')}"
        )
    return fitting[0]


def _fits(head: Text, request: Request) -> bool:
    try:
        find_layout(head, request).header.select(request)
    except DataError:
        return False
    return True


def _as_text(
    label: str, book: Book, title: str, request: Request, count: int | None = None
) -> Text:
    label = f"{label}, sheet {quote(title)}"
    rows, size, width = [], 0, 0
    for line, cells in book.lines(title, request.decimal or ".", count):
        rows.append((line, cells))
        size, width = size + len(line), max(width, cells)
        check_rows(len(rows), label, spare=1000)
        check_bytes(size + width * len(rows), label)
    # A workbook stores no empty cell at the end of a row.
    text = "".join(line + "\t" * (width - max(cells, 1)) + "\n" for line, cells in rows)
    return Text(label, text.encode(errors="replace"), "utf-8", "strict", delimiter="\t")
