"""Column names without their spelling, and the units written beside them."""

from __future__ import annotations

import re
import unicodedata
from fractions import Fraction

_SECONDS = {
    word: Fraction(size)
    for size, words in {
        "1/1000000000": "ns nsec nanos nanosecond nanoseconds",
        "1/1000000": "us μs usec μsec micros microsecond microseconds",
        "1/1000": "ms msec msecs millis millisec millisecond milliseconds millisekunden",
        "1": "s sec secs second seconds sek sekunden secondes segundos",
        "60": "min mins minute minutes minuten minutos",
        "3600": "h hr hrs hour hours std stunden heures horas",
        "86400": "d day days tage jours",
        "604800": "week weeks",
    }.items()
    for word in words.split()
}
_POWERS = str.maketrans({"²": "^2", "³": "^3", "\ufeff": None, "\u200b": None})


def plain(text: str) -> str:
    """Text without compatibility forms such as subscripts and full-width brackets."""
    return unicodedata.normalize("NFKC", text.translate(_POWERS)).strip()


def key(name: str) -> str:
    """What is left of a name without letter case, spaces, underscores and inner hyphens."""
    return re.sub(r"[\s_]+|(?<=\w)-(?=\w)", "", plain(name).casefold())


def split_unit(name: str) -> tuple[str, str]:
    """Split "speed (m/s)" or "speed / m" in name and unit. In "x[2]" the brackets are an index."""
    name = plain(name)
    found = re.fullmatch(r"(.+?)\s*(?:\((.*)\)|\[([^\[]*)\]|\s/\s(.+))", name, re.DOTALL)
    if found is None:
        return name, ""
    base, unit = found[1], (found[2] or found[3] or found[4] or "").strip()
    if unit.isdecimal() and not base[-1].isdecimal():
        return base + unit, ""
    return re.sub(r"[(\[](\d+)[)\]]$", r"\1", base), unit


def seconds_per(unit: str) -> Fraction | None:
    """The seconds in a unit of time, or None if it is no such unit."""
    return _SECONDS.get(plain(unit).casefold().removeprefix("in ").strip(" ."))


def time_unit_of(name: str) -> str:
    """The unit in a time column's name: "t (ms)", "time_ms", "timeMs", "minutes", or ""."""
    base, unit = split_unit(name)
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|_", " ", base)
    words = re.findall(r"\d*[^\W\d]+", re.sub(r"(?i)\bof (the )?(day|week)", "", spaced))
    joined = re.fullmatch(r"(?:t|time|timestamp|elapsed)(ms|us|ns|min|sec|millis|hours)", key(base))
    named = [word for word in words if seconds_per(word.lstrip("0123456789")) is not None]
    return unit or (named[-1] if named else joined[1] if joined else "")
