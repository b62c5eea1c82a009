"""From cells of text to floats, under one decimal mark a file."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from contraction.data.errors import DataError, Locate, option, quote

# Stands in a sheet for a formula with no result, which is a fault only in a column in use.
UNCALCULATED = "#UNCALCULATED!"
_SPELLINGS = str.maketrans(
    "−–‒‐‑﹣－＋．，\u00a0\u202f\u2009’dD０１２３４５６７８９",
    "-------+.,   'ee0123456789",
    "\ufeff\u200b\u200e\u200f",
)
_NAMES = {".": "point", ",": "comma"}
_OTHER = {".": ",", ",": "."}
_PLAIN = re.compile(r"[+-]?(\d+(\.\d*)?|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_NUMERIC = re.compile(r"[+-]?[.,]?\d[\d.,' ]*([eE][+-]?\d+)?", re.ASCII)
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_GROUPED = {
    mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}([{other}' ])\d{{3}}(\1\d{{3}})*(\{mark}\d*)?")
    for mark, other in _OTHER.items()
}
_INFINITE = re.compile(r"[+-]?(inf|infinity|∞)", re.IGNORECASE)
_MISSING = re.compile(r"|[+-]?nan|n/?a|#n/a|#nv|<na>|nat|null|none", re.IGNORECASE)


def _tidy(cell: str) -> str:
    return cell.translate(_SPELLINGS).strip()


def is_missing(cell: str) -> bool:
    """Whether a cell is empty, or holds a usual mark for no value."""
    return _MISSING.fullmatch(_tidy(cell)) is not None


def require_calculated(cell: str, place: str) -> None:
    """Refuse the cell of a formula that has no result."""
    if cell == UNCALCULATED:
        raise DataError(
            f"{place} has a formula that was never calculated, so the file has no value for it; "
            "recalculate all formulas in a spreadsheet program and save it, or write plain values"
        )


def looks_numeric(cell: str) -> bool:
    """Whether a cell is a number under some convention."""
    return _NUMERIC.fullmatch(_tidy(cell)) is not None


@dataclass(frozen=True)
class NumberFormat:
    """A decimal mark. Only when the caller `stated` it may "1,234" mean a thousand and more."""

    mark: str = "."
    stated: bool = False

    @classmethod
    def detect(
        cls, batches: Iterable[tuple[Sequence[str], Locate]], stated: str | None, delimiter: str
    ) -> NumberFormat:
        """Take the mark from the first number that can be read in one way only.

        If all marks might separate thousands, a comma is refused. So is a point between
        semicolons, which spreadsheets write where the point does separate thousands.
        """
        if stated is not None:
            return cls(stated, stated=True)
        doubt = None
        for cells, locate in batches:
            if not re.search("[.,．，]", "".join(cells)):
                continue
            for index, cell in enumerate(map(_tidy, cells)):
                marks = re.findall("[.,]", cell)
                if not marks or not _NUMERIC.fullmatch(cell):
                    continue
                if len(marks) > 1:
                    for mark, grouped in _GROUPED.items():
                        if grouped.fullmatch(cell):
                            return cls(mark)
                elif not _EITHER.fullmatch(cell):
                    return cls(marks[0])
                elif doubt is None and (marks == [","] or delimiter == ";"):
                    doubt = _ambiguous(locate(index), cell)
        if doubt is not None:
            raise doubt
        return cls()

    def parse(self, cells: Sequence[str], locate: Locate) -> np.ndarray:
        """The finite floats in `cells`, NaN where missing. Else an error names the place."""
        values = self._parse_plain(cells)
        if values is None:
            values = np.array([self._parse_one(cell, locate, i) for i, cell in enumerate(cells)])
        bad = np.flatnonzero(np.isinf(values))
        if bad.size:
            cell = quote(cells[bad[0]].strip())
            raise DataError(f"{locate(int(bad[0]))}: {cell} is not a finite number")
        return values

    def _parse_plain(self, cells: Sequence[str]) -> np.ndarray | None:
        """The fast path, with no Python code run per cell."""
        text = "\0".join(cells)
        if "_" in text or _OTHER[self.mark] in text:
            return None
        respelled = text.replace(",", ".").replace("−", "-")
        parts = cells if respelled == text else respelled.split("\0")
        try:
            values = np.fromiter(map(float, parts), float, len(parts))
        except ValueError:
            return None
        return values if len(values) == len(cells) else None

    def _parse_one(self, cell: str, locate: Locate, index: int) -> float:
        text, other = _tidy(cell), _OTHER[self.mark]
        if grouped := _GROUPED[self.mark].fullmatch(text):
            if _EITHER.fullmatch(text) and not self.stated:
                raise _ambiguous(locate(index), text)
            text = text.replace(grouped[1], "")
        if other not in text and _PLAIN.fullmatch(text.replace(",", ".")):
            return float(text.replace(",", "."))
        if _INFINITE.fullmatch(cell.strip()):
            return np.inf
        if is_missing(cell):
            return np.nan
        if _PLAIN.fullmatch(text.replace(other, ".")):
            raise DataError(
                f"{locate(index)}: {quote(cell.strip())} has a decimal {_NAMES[other]}, but "
                f"{option('decimal') if self.stated else 'an earlier number'} has a "
                f"{_NAMES[self.mark]}"
            )
        require_calculated(cell, locate(index))
        raise DataError(f"{locate(index)}: {quote(cell.strip())} is not a number")


def _ambiguous(place: str, cell: str) -> DataError:
    return DataError(
        f"{place}: {quote(cell)} may be {cell.replace(',', '.')} or {re.sub('[.,]', '', cell)}; "
        f"give the decimal mark with {option('decimal')}"
    )
