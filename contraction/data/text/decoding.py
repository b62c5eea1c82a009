"""From a path to bytes, and from bytes to lines."""

from __future__ import annotations

import codecs
import gzip
import io
import os
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

from contraction.data.errors import DataError, option
from contraction.data.limits import check_bytes

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_LEGACY = "contraction.cp1252"


def _as_cp1252(error: UnicodeError) -> tuple[str, int]:
    """Digits and separators are the same in every code page, so this can only misspell a name."""
    assert isinstance(error, UnicodeDecodeError)
    stray = error.object[error.start : error.end]
    return "".join(bytes([b]).decode("cp1252", "ignore") or chr(b) for b in stray), error.end


codecs.register_error(_LEGACY, _as_cp1252)


def read_bytes(path: str | os.PathLike[str]) -> bytes:
    """A file's content, read once so that a pipe works too, and unpacked if it is gzip."""
    label = os.fspath(path)
    with open(path, "rb") as file:
        size = os.fstat(file.fileno()).st_size
        check_bytes(size, label)
        content = _read_all(file, size, label)
    if content.startswith(b"\x1f\x8b"):
        try:
            content = _read_all(gzip.GzipFile(fileobj=io.BytesIO(content)), 0, label)
        except (OSError, EOFError, zlib.error) as error:
            raise DataError(f"{label} is a damaged compressed file: {error}") from None
    if not content:
        raise DataError(f"{label} is empty")
    return content


def _read_all(file: io.BufferedIOBase, expected: int, label: str) -> bytes:
    parts = [file.read(expected)]
    while part := file.read(2**24):
        parts.append(part)
        check_bytes(sum(map(len, parts)), label)
    return b"".join(parts)


@dataclass(frozen=True)
class Text:
    """A text file that can be walked through more than once."""

    label: str
    content: bytes
    encoding: str
    errors: str
    delimiter: str | None = None  # if the kind of file fixes it
    added_lines: int = 0  # at the top, which the user's file does not have

    @classmethod
    def decode(cls, label: str, content: bytes, encoding: str | None) -> Text:
        """Take the encoding from the caller, a byte-order mark, or the pattern of zero bytes."""
        for mark, name in _MARKS:
            encoding = encoding or (name if content.startswith(mark) else None)
        head = content[:4096]
        even, odd = head[::2].count(0), head[1::2].count(0)
        if encoding is None and max(even, odd) > len(head) / 4 > 4 * min(even, odd):
            encoding = "utf-16-be" if even > odd else "utf-16-le"
        if encoding is not None:
            return cls(label, content, encoding, "strict")
        if sum(byte < 9 or 13 < byte < 26 for byte in head) > max(len(head) / 20, 4):
            raise DataError(
                f"{label} is not a text, .xlsx, .npz, .mat, HDF5 or Parquet file; if it is text, "
                f"give its {option('encoding')}"
            )
        return cls(label, content, "utf-8-sig", _LEGACY)

    @property
    def hint(self) -> str:
        """Advice for when a name is not found in a file whose code page was assumed."""
        head = self.content[:65536].decode("utf-8", "replace")[:-1]
        if self.errors == _LEGACY and "\ufffd" in head:
            return f". The file is not UTF-8; if these names look wrong, give {option('encoding')}"
        return ""

    def count_lines(self) -> int:
        """The number of line ends, without decoding."""
        return self.content.count(b"\n") or self.content.count(b"\r")

    def lines(self, start: int = 0) -> Iterator[str]:
        """The lines from the 0-based `start` on. Every kind of line end becomes a newline."""
        stream = io.TextIOWrapper(io.BytesIO(self.content), self.encoding, self.errors)
        try:
            yield from islice(stream, start, None)
        except UnicodeError:
            raise DataError(
                f"{self.label} is cut short or is not {self.encoding} text; "
                f"give its {option('encoding')}"
            ) from None
