"""One named signal, and how the name of its column becomes a word."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass

from contraction.data.units import split_unit

_LONGEST = 40  # characters of a name or a unit that are shown


@dataclass(frozen=True)
class NamedSignal:
    """One state, output or input.

    Attributes:
        symbol: Such as "x1".
        column: Its column as the data spell it, such as "tank level (cm)"; or "".
        word: What stands for it in formulas and sentences, such as "tank_level"; else the symbol.
        unit: Such as "cm", or "".
        lag: How many steps ago the column had this value.

    Examples:
        >>> (level,) = ct.data.Names.of(states=["tank level (cm)"]).states
        >>> level.symbol, level.word, level.unit
        ('x1', 'tank_level', 'cm')
    """

    symbol: str
    column: str
    word: str
    unit: str = ""
    lag: int = 0

    @property
    def label(self) -> str:
        """For an axis or a table: "tank_level (cm)"."""
        return f"{self.word} ({self.unit})" if self.unit else self.word

    def quantity(self, number: str) -> str:
        """A number with this signal's unit.

        Args:
            number: As it is to be shown.
        """
        return f"{number} {self.unit}".rstrip()


def word_for(column: str, letters: str = "") -> str:
    """A column's name as one word; or "" if it could be taken for a symbol with these letters."""
    word = "_".join(re.findall(r"[^\W_]+", split_unit(column)[0]))
    taken = re.fullmatch(rf"(d|next_)?[_{letters}]_?0*[1-9]\d*|pi|column_?\d+", word, re.IGNORECASE)
    return word if word.isidentifier() and len(word) <= _LONGEST and not taken else ""


def short(text: str) -> str:
    return "".join(c if c.isprintable() else " " for c in text[:_LONGEST]).strip()


def described(signal: NamedSignal) -> str:
    apart = signal.unit and not split_unit(signal.column)[1]
    return short(signal.column) + f" ({signal.unit})" * bool(apart)


def padded(signals: Sequence[NamedSignal], letter: str, count: int) -> tuple[NamedSignal, ...]:
    more = (
        NamedSignal(f"{letter}{k + 1}", "", f"{letter}{k + 1}") for k in range(len(signals), count)
    )
    return (*signals[:count], *more)
