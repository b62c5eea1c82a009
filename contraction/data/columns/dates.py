"""Unusual spellings of a date or a time stamp, brought to the usual one."""

from __future__ import annotations

import datetime
import re

MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_LONGEST = 60  # characters of a stamp
_COMPACT = re.compile(r"([12]\d{3})-?(\d\d)-?(\d\d)[T_ -](\d\d)[-_.]?(\d\d)[-_.]?(\d\d)(?!\d)(.*)")
_CLOCK = re.compile(
    r"(?<![\d+-])\d\d?:\d\d(:\d\d([.,]\d+)?)?(\s*[aApP][mM])?(\s*[A-Z]{3,5}|Z)?(\s*[+-]\d\d:?\d\d)?"
)
# A date that is whole comes out the same from both. They differ in every field.
_DEFAULTS = datetime.datetime(2000, 1, 1), datetime.datetime(2004, 3, 2, 1)
_SUMMER = {"BST": "GMT", "IST": "GMT", "MESZ": "MEZ"}  # where the rule of `summer_shift` fails


def day_in_words(date: str) -> datetime.date | None:
    """A date such as "Tuesday, March 5th, 2024". It needs a month's name and a year."""
    named = any(word[:3] in MONTHS for word in re.findall("[a-z]+", date[:_LONGEST].casefold()))
    if not named or len(date) > _LONGEST or ":" in date or not re.search(r"\b[12]\d{3}\b", date):
        return None
    from dateutil.parser import parse

    try:
        one, two = (parse(date, default=default, ignoretz=True) for default in _DEFAULTS)
    except (ValueError, OverflowError):
        return None
    return one.date() if one.date() == two.date() and one.hour != two.hour else None


def respelled(cell: str) -> str | None:
    """ "20240305T101500" or "Tue Mar 5 10:15:00 2024" as "2024-03-05 10:15:00"; else None."""
    if len(cell) > _LONGEST:
        return None
    if compact := _COMPACT.fullmatch(cell):
        return "{}-{}-{} {}:{}:{}{}".format(*compact.groups())
    if (clock := _CLOCK.search(cell := re.sub(r"(?<=/\d{4}):", " ", cell))) is None:
        return None
    day = day_in_words(f"{cell[: clock.start()]} {cell[clock.end() :]}")
    return None if day is None else f"{day} {clock[0]}"


def summer_shift(zone: str, first: str) -> int | None:
    """The hours by which one named zone is ahead of another; None if they are not one place's.

    An abbreviation does not fix a zone: CST is in China and in America. But only the change to or
    from summer time matters, as between CET and CEST, or EST and EDT.
    """
    for sign, summer, winter in ((1, zone, first), (-1, first, zone)):
        others = _SUMMER.get(summer), re.sub("DT$", "ST", summer), re.sub("(?<=E)ST$", "T", summer)
        if summer != winter and winter in others:
            return sign
    return 0 if zone == first else None
