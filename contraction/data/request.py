"""The caller's choice of columns and format, checked once."""

from __future__ import annotations

import re
from collections.abc import Iterable
from dataclasses import asdict, dataclass
from typing import Any

from contraction.data.errors import DataError, option, quote
from contraction.data.lists import split_list, unquoted
from contraction.data.units import seconds_per

WHITESPACE = " "
_DELIMITERS = {
    "comma": ",",
    "semicolon": ";",
    "tab": "\t",
    "\\t": "\t",
    "space": WHITESPACE,
    "whitespace": WHITESPACE,
}
_DECIMALS = {"point": ".", "dot": ".", "comma": ","}
_CHOICES = {"decimal": (".", ","), "date_order": ("dmy", "mdy"), "samples_in": ("rows", "columns")}


@dataclass(frozen=True)
class Request:
    """The keywords of `read_samples`. None leaves a choice to the data."""

    states: tuple[str, ...] | None = None
    derivatives: tuple[str, ...] | None = None
    inputs: tuple[str, ...] | None = None
    time: str | None = None
    run: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    time_unit: str | None = None
    date_order: str | None = None
    samples_in: str | None = None
    sheet: str | None = None
    discrete: bool | None = None

    @classmethod
    def from_keywords(cls, **keywords: Any) -> Request:
        """Bring each keyword to one spelling, and refuse values that mean nothing."""
        given = {name: value for name, value in keywords.items() if value is not None}
        for name, value in given.items():
            if name in ("states", "derivatives", "inputs"):
                given[name] = _names(name, value)
            elif name in ("time", "run", "sheet"):
                given[name] = str(value)
            elif name == "discrete":
                given[name] = bool(value) or None
            elif not isinstance(value, str):
                raise DataError(f"{option(name)} must be text, not {quote(value)}")
        for name, words in (("delimiter", _DELIMITERS), ("decimal", _DECIMALS)):
            if name in given:
                given[name] = words.get(given[name].lower(), given[name])
        for name, choices in _CHOICES.items():
            if given.get(name, choices[0]) not in choices:
                raise DataError(
                    f"{option(name)} is {choices[0]!r} or {choices[1]!r}, not {quote(given[name])}"
                )
        request = cls(**given)
        request._check()
        return request

    def _check(self) -> None:
        if self.states == ():
            raise DataError(f"{option('states')} names no column")
        if self.delimiter is not None and not re.fullmatch(r'[^\w"\r\n.+-]', self.delimiter):
            raise DataError(
                f"{option('delimiter')} is one character that numbers do not contain, or 'tab' or "
                f"'space', not {quote(self.delimiter)}"
            )
        if self.time_unit is not None and seconds_per(self.time_unit) is None:
            raise DataError(
                f"{option('time_unit')} is ns, us, ms, s, min, h or d, not {quote(self.time_unit)}"
            )
        if self.encoding is not None:
            try:
                "x".encode(self.encoding)
            except (LookupError, ValueError):
                raise DataError(
                    f"{option('encoding')} {quote(self.encoding)} is not a known text encoding"
                ) from None

    def to_keywords(self) -> dict[str, Any]:
        """The choices that were made, as JSON-able keywords."""
        return {
            name: list(value) if isinstance(value, tuple) else value
            for name, value in asdict(self).items()
            if value is not None
        }


def _names(keyword: str, value: object) -> tuple[str, ...]:
    """Column names from a list, or from text split at commas outside brackets and quotes."""
    if isinstance(value, str):
        value = [unquoted(name) for name in split_list(value)] if value.strip() else []
    elif isinstance(value, set | frozenset) or not isinstance(value, Iterable):
        raise DataError(f"{option(keyword)} is a list of column names, not {quote(value)}")
    names = tuple(str(name).strip() for name in value)
    if "" in names:
        raise DataError(f"{option(keyword)} contains an empty name")
    return names
