"""The names that generated C may not take, and those that it makes of the data's columns."""

from __future__ import annotations

import re
import unicodedata
from collections import Counter

from contraction.data import Names

from .text import in_comment

_KEYWORDS = """
    alignas alignof asm auto bool break case char const constexpr continue default do double else
    enum extern false float for goto if inline int long main nullptr register restrict return short
    signed sizeof static static_assert struct switch thread_local true typedef typeof typeof_unqual
    union unsigned void volatile while
"""
_MATHEMATICS = """
    a?(sin|cos|tan)h? atan2 exp exp2 expm1 log log2 log10 log1p logb ilogb pow sqrt cbrt hypot fabs
    ceil floor trunc l?l?round l?l?rint nearbyint fmod modf remainder remquo frexp ldexp scalbl?n
    fma fmin fmax fdim erfc? [lt]gamma copysign nan nextafter nexttoward
    ca?(sin|cos|tan)h? c(abs|arg|exp|log|pow|sqrt|real|imag|proj) conj
"""
_LIBRARY = r"""
    l?l?abs l?l?div s?rand (m|c|re|aligned_)alloc free abort (at|quick_|at_quick_)?exit system
    getenv qsort bsearch ato(f|i|l|ll) v?(f|s|sn)?w?(printf|scanf) f?(get|put)w?(c|s|char) ungetw?c
    f(open|reopen|close|flush|read|write|seek|tell|eof|error|[gs]etpos) rewind remove rename perror
    clearerr tmp(file|nam) setv?buf (asc|c|diff|gm|local|mk)?time clock signal raise (set|long)jmp
    setlocale localeconv mem(cpy|move|set|cmp|chr) strn?(cpy|cat|cmp|dup) strr?chr strc?spn
    str(len|str|tok|coll|xfrm|error|pbrk|ftime) strto(d|f|ld|u?ll?) tow?(lower|upper)
    isw?(alnum|alpha|blank|cntrl|x?digit|graph|lower|print|punct|space|upper)
    is(finite|inf|nan|normal) signbit fpclassify assert errno offsetof complex std(in|out|err)
    NULL EOF NAN INFINITY HUGE_VAL[FL]? va_(list|start|arg|copy|end) \w+_t _\w*
"""
_RESERVED = [*_KEYWORDS.split(), *(f"{name}[fl]?" for name in _MATHEMATICS.split())]


def indices(names: Names, prefix: str) -> str:
    """A macro for the place of each named column in x or u, such as TANK_X_LEVEL."""
    if not names.legend:
        return ""
    groups = {"X": names.measured, "U": names.inputs}
    places = [(array, k, s) for array, group in groups.items() for k, s in enumerate(group)]
    # A name with no letters of ASCII, or that differs from another only in case, gets its number.
    macros = [f"{prefix}_{array}_{_identifier(s.word) or k + 1}" for array, k, s in places]
    count, lines = Counter(macros), []
    for macro, (array, k, signal) in zip(macros, places, strict=True):
        own = macro if count[macro] == 1 else f"{prefix}_{array}_{k + 1}"
        column = signal.label if signal.word != signal.symbol else signal.column or signal.symbol
        lines.append(f"#define {own} {k} /* {in_comment(column[:80])} */\n")
    return "\n/* Where each column of the data goes in x and in u. */\n" + "".join(lines)


def _identifier(word: str) -> str:
    """Capitals, digits and underscores, with a letter first; or ""."""
    greek = (re.fullmatch(r"GREEK \w+ LETTER (\w+)", unicodedata.name(c, "")) for c in word)
    spelled = "".join(g[1] if g else c for c, g in zip(word, greek, strict=True))
    letters = unicodedata.normalize("NFKD", spelled).encode("ascii", "ignore").decode()
    return re.sub(r"^[^A-Z]+|[^A-Z0-9_]|_+$", "", letters.upper())


def check_function_name(name: str) -> None:
    """Refuse what is no identifier, and what C keeps for the language or its standard library."""
    if not isinstance(name, str) or not re.fullmatch(r"[A-Za-z_][A-Za-z0-9_]*", name):
        raise ValueError(f"{name!r} is not a name for a C function")
    if re.fullmatch("|".join(_RESERVED + _LIBRARY.split()), name):
        raise ValueError(
            f"{name!r} is not a name for a C function: it is a keyword, or is reserved for the "
            "compiler or the standard library; choose another, such as 'feedback'"
        )
