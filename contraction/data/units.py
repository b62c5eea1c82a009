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
    text = text.translate(_POWERS)
    # Normalising sorts a run of accents in quadratic time, so very long texts are left as they are.
    return (unicodedata.normalize("NFKC", text) if len(text) <= 1000 else text).strip()


def key(name: str) -> str:
    """What is left of a name without letter case, spaces, underscores and inner hyphens."""
    return re.sub(r"[\s_]+|(?<=\w)-(?=\w)", "", plain(name).casefold())


def split_unit(name: str) -> tuple[str, str]:
    """Split "speed (m/s)" or "speed / m" in name and unit. In "x[2]" the brackets are an index."""
    name = plain(name)
    # One pattern for all three forms would be tried at every position, in quadratic time.
    slash = re.search(r"(?<=.)\s/\s(?=.)", name, re.DOTALL)
    starts = [name.find("(", 1) * name.endswith(")"), name.rfind("[") * name.endswith("]")]
    start = min((at for at in [*starts, slash.start() if slash else 0] if at > 0), default=0)
    if not start:
        return name, ""
    base = name[:start].rstrip()
    unit = (name[start + 1 : -1] if name[start] in "([" else name[start + 3 :]).strip()
    if unit.isdecimal() and not base[-1].isdecimal():
        return base + unit, ""
    return re.sub(r"[(\[](\d+)[)\]]$", r"\1", base), unit


def same_unit(one: str, two: str) -> bool:
    """Whether two spellings name one unit. Letter case matters only where it tells mW from MW."""
    if size := seconds_per(one):
        return size == seconds_per(two)
    one, two = plain(one), plain(two)
    prefixed = one[:1] + two[:1] in ("mM", "Mm") and one[1:] == two[1:] != one[1:].lower()
    return key(one) == key(two) and not prefixed


def seconds_per(unit: str) -> Fraction | None:
    """The seconds in a unit of time, or None if it is no such unit."""
    return _SECONDS.get(plain(unit).casefold().removeprefix("in ").split(" since ")[0].strip(" ."))


def time_unit_of(name: str) -> str:
    """The unit in a time column's name: "t (ms)", "time_ms", "timeMs", "minutes", or ""."""
    base, unit = split_unit(name)
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|_", " ", base)
    words = re.findall(r"(?<!\d)\d*[^\W\d]+", re.sub(r"(?i)\bof (the )?(day|week)", "", spaced))
    joined = re.fullmatch(r"(?:t|time|timestamp|elapsed)(ms|us|ns|min|sec|millis|hours)", key(base))
    named = [word for word in words if seconds_per(word.lstrip("0123456789")) is not None]
    return unit or (named[-1] if named else joined[1] if joined else "")
