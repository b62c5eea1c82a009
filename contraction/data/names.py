"""The user's names for states, outputs and inputs, beside the symbols x1, y1 and u1.

Programs, proofs and saved files know only the symbols. `Names` translates at the edges: what a
user writes on the way in, and what is shown on the way out.
"""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import sosframe as sf
from contraction.data.errors import listing, quote
from contraction.data.lists import QUOTED, number_or_range, split_list, unquoted
from contraction.data.signals import NamedSignal, described, padded, short, word_for
from contraction.data.units import key, plain, split_unit
from contraction.proofs.terms.expressions import FUNCTIONS

_SYMBOL = re.compile(r"([xyu])_?0*([1-9][0-9]{0,5})", re.IGNORECASE)
_SYMBOLS = re.compile(r"(d|next_)?([xyu]_?[0-9]+)+", re.IGNORECASE)  # x1x2 is a product
_NUMBER = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"
_LAG = r"(?:\[\s*-\s*([0-9]{1,3})\s*\])?"
_SHOWN = re.compile(rf"{QUOTED}|(?<![\w.\\])(d|next_)?([xyu][0-9]+)(?!\w|\.[a-z])")
_KEYS = {"x": "state_names", "y": "output_names", "u": "input_names"}


@dataclass(frozen=True)
class Names:
    """The names and units of a plant's signals, as at `plants.names`.

    Attributes:
        states: A `NamedSignal` for each state.
        outputs: One for each output, if the set was fitted to noisy outputs.
        inputs: One for each input.

    Examples:
        >>> names = ct.data.Names.of(states=["level (cm)"], inputs=["pump"])
        >>> names.symbols("pump*sqrt(level)"), names.spelled("u1 = -2 x1")
        ('u1*sqrt(x1)', 'pump = -2 level')
    """

    states: tuple[NamedSignal, ...] = ()
    outputs: tuple[NamedSignal, ...] = ()
    inputs: tuple[NamedSignal, ...] = ()

    @classmethod
    def of(
        cls,
        states: Sequence[str] = (),
        outputs: Sequence[str] = (),
        inputs: Sequence[str] = (),
        units: Sequence[str] = (),
    ) -> Names:
        """The names of these columns.

        Args:
            states: The columns of x1, x2, …; "" for one with no name.
            outputs: Those of y1, y2, ….
            inputs: Those of u1, u2, ….
            units: For the columns in that order, where their names hold none.
        """
        groups = dict(zip(_KEYS, (states, outputs, inputs), strict=True))
        named = [(f"{x}{k}", c) for x, group in groups.items() for k, c in enumerate(group, 1)]
        words = [word_for(column, "xyu" if outputs else "xu") for _, column in named]
        count, stated, signals = Counter(words), iter(units), []
        for (symbol, column), word in zip(named, words, strict=True):
            apart = next(stated, "")
            unit = short(split_unit(column)[1] or apart)
            signals.append(NamedSignal(symbol, column, (count[word] == 1 and word) or symbol, unit))
        return cls(*(tuple(s for s in signals if s.symbol[0] == letter) for letter in _KEYS))

    @classmethod
    def from_record(cls, source: Mapping[str, Any]) -> Names:
        """The inverse of `recorded`.

        Args:
            source: A set's `source`.
        """
        return cls.of(*(source.get(name) or () for name in (*_KEYS.values(), "units")))

    def recorded(self) -> dict[str, list[str]]:
        """The fields of a set's `source`. Units that the names show need no field."""
        groups = zip(_KEYS.values(), (self.states, self.outputs, self.inputs), strict=True)
        fields = {
            name: [s.column for s in group] for name, group in groups if group or name == _KEYS["u"]
        }
        if any(s.unit and not split_unit(s.column)[1] for s in self):
            fields["units"] = [s.unit for s in self]
        return fields

    def for_plant(self, n: int, m: int, lags: int = 1, integrators: bool = False) -> Names:
        """With a signal for each of a model's states and inputs.

        Args:
            n: The number of states.
            m: The number of inputs.
            lags: The states go on with the earlier states and inputs, newest first.
            integrators: The states go on with the logged inputs, whose rates are the new inputs.
        """
        inputs = padded(self.inputs, "u", m)
        states = list(self.states)
        if states and integrators:
            states, inputs = [*states, *inputs], padded((), "u", m)
        for group in (self.states, inputs) if states else ():
            states += [replace(s, lag=lag) for lag in range(1, lags) for s in group]
        for k, signal in enumerate(states[len(self.states) :], len(self.states)):
            word = signal.word + f"[-{signal.lag}]" * bool(signal.lag)
            named = signal.word != signal.symbol
            states[k] = replace(signal, symbol=f"x{k + 1}", word=word if named else f"x{k + 1}")
        # Outputs are the first states of their model.
        states = states or [replace(s, symbol=f"x{s.symbol[1:]}", column="") for s in self.outputs]
        return Names(padded(states, "x", n), self.outputs, inputs)

    def __iter__(self) -> Iterator[NamedSignal]:
        return iter((*self.states, *self.outputs, *self.inputs))

    @property
    def measured(self) -> tuple[NamedSignal, ...]:
        """What a controller reads: the outputs, or else the states that are no lags."""
        return self.outputs or tuple(s for s in self.states if not s.lag)

    # On the way in

    def symbols(self, value: Any) -> Any:
        """Terms with each column's name replaced by its symbol.

        A name that holds an operator or a comma goes in quotes. ``level[-1]`` is a lag.

        Args:
            value: Text, sympy expressions, or lists of them; or a mapping with such keys.
        """
        if isinstance(value, str):
            return self._in_symbols(value)
        if isinstance(value, Mapping):
            renamed = {self.symbols(name): item for name, item in value.items()}
            if len(renamed) < len(value):
                raise sf.ModelError(f"{listing(list(map(str, value)))} name one thing twice")
            return renamed
        if isinstance(value, list | tuple):
            return (list if isinstance(value, list) else tuple)(map(self.symbols, value))
        if hasattr(value, "free_symbols") and hasattr(value, "xreplace"):
            return value.xreplace({s: type(s)(self.symbols(s.name)) for s in value.free_symbols})
        return value

    def ordered(
        self,
        value: Any,
        signals: Sequence[NamedSignal],
        what: str,
        *,
        ranges: bool = False,
        optional: bool = False,
    ) -> Any:
        """Values that are given by name, as a list. Any other value is returned as it is.

        Args:
            value: Such as {"level": 3.5} or "level=3.5,flow=0".
            signals: Those that need a value, in order.
            what: The value's name in a message.
            ranges: Whether text may hold "low:high", which becomes a pair, with None for no end.
            optional: Whether a signal may be left out, which gives None.
        """
        if (given := self.by_symbol(value, what, ranges)) is None:
            return value
        words = ", ".join(s.word for s in signals)
        given = {s.word: given[s.symbol] for s in self if s.symbol in given}
        for word in given.keys() - {s.word for s in signals}:
            raise sf.ModelError(f"{what} names {word}, but is for {words}")
        if not optional and (missing := [s.word for s in signals if s.word not in given]):
            raise sf.ModelError(f"{what} needs a value for {', '.join(missing)} too")
        return [given.get(s.word) for s in signals]

    def by_symbol(self, value: Any, what: str, ranges: bool = False) -> dict[str, Any] | None:
        """Values that are given by name, under their symbols; None for any other value.

        Args:
            value: As for `ordered`.
            what: Likewise.
            ranges: Likewise.
        """
        if isinstance(value, str) and "=" in value:
            pairs = [item.rpartition("=")[::2] for item in split_list(value)]
        elif isinstance(value, Mapping):
            pairs = [(str(name), item) for name, item in value.items()]
        else:
            return None
        given: dict[str, Any] = {}
        for name, item in pairs:
            if not name.strip():
                raise sf.ModelError(f"in {what}, {quote(item)} has no name; write NAME=VALUE")
            if (symbol := self.find(name, what).symbol) in given:
                raise sf.ModelError(f"{what} names {quote(name)} twice")
            given[symbol] = number_or_range(item, what, ranges) if isinstance(item, str) else item
        return given

    def find(self, name: str, what: str = "the text") -> NamedSignal:
        """The signal of one name or symbol.

        Args:
            name: As in the data, with or without its unit; or its word; or its symbol.
            what: Where it stands, for a message.
        """
        parts = re.fullmatch(rf"(.*?){_LAG}", plain(name), re.DOTALL)
        assert parts is not None
        text, lag = parts[1].strip(), int(parts[2] or 0)
        if not lag and (found := self._symbol(text)):
            self._require_unmistakable(text)
        else:
            found = self._column(unquoted(text), lag)
        if found is None:
            raise sf.ModelError(f"{what} names {quote(name.strip())}, {self._unknown()}")
        return found

    def _symbol(self, word: str) -> NamedSignal | None:
        parts = _SYMBOL.fullmatch(word)
        return next((s for s in self if parts and s.symbol == parts[1].lower() + parts[2]), None)

    def _column(self, name: str, lag: int = 0) -> NamedSignal | None:
        """A closer spelling wins over a looser one, which must be that of a single column."""
        own = [s for s in self if s.column and s.lag == lag]
        for spell in (plain, key):
            for part in (str, lambda column: split_unit(column)[0], word_for):
                found = [s for s in own if spell(part(s.column)) == spell(name) != ""]
                if len(found) > 1:
                    raise sf.ModelError(
                        f"{quote(name)} could be any of {listing([s.column for s in found])}; "
                        f"write one of those in full, or {' or '.join(s.symbol for s in found)}"
                    )
                if found:
                    return found[0]
        return None

    def _unknown(self) -> str:
        return f"which is none of {', '.join(dict.fromkeys(s.word for s in self))}"

    @cached_property
    def _token(self) -> re.Pattern[str]:
        """A name, with its lag. Spaces, dots and a unit are no algebra, so they need no quotes."""
        spellings = {
            text
            for s in self
            if re.fullmatch(r"[^\W\d][\w .]*", base := split_unit(s.column)[0])
            for text in (base, plain(s.column))
            if base.lower() not in FUNCTIONS
        }
        known = "".join(rf"{re.escape(t)}(?!\w)|" for t in sorted(spellings, key=len, reverse=True))
        return re.compile(rf"{_NUMBER}|({QUOTED}|{known}[^\W\d]\w*){_LAG}")

    def _in_symbols(self, text: str) -> str:
        if not any(s.column and s.column != s.symbol for s in self):
            return text
        symbols, by_name = [], []

        def respelled(found: re.Match[str]) -> str:
            word, call = found[1], found.string[found.end() :].lstrip().startswith("(")
            if word is None or call:
                return found[0]
            reserved = self._symbol(word) or word.lower() == "pi"
            if not found[2] and (reserved or (_SYMBOLS.fullmatch(word) and not self._column(word))):
                symbols.append(word)
                return found[0]
            by_name.append(word)
            return self.find(found[0], f"the text {quote(text)}").symbol

        translated = self._token.sub(respelled, plain(text))
        for word in symbols:
            if by_name or not any(map(self._symbol, symbols)):  # else it is all by position
                self._require_unmistakable(word)
        return translated if by_name else text

    def _require_unmistakable(self, word: str) -> None:
        for signal in self._mistakable():
            if key(split_unit(signal.column)[0]) == key(word):
                raise sf.ModelError(
                    f"{word} has a meaning of its own, and is also the column that was read as "
                    f"{signal.symbol}; for the column write \"'{word}'\", with the inner quotes"
                )

    def _mistakable(self) -> list[NamedSignal]:
        """The columns that are named like the symbol of another signal, or like π."""
        taken = {s.symbol for s in self} | {"pi"}
        keys = ((s, key(split_unit(s.column)[0])) for s in self if not s.lag)
        return [s for s, name in keys if name in taken and name != s.symbol]

    # On the way out

    def spelled(self, text: str) -> str:
        """A sentence or a formula with each symbol replaced by its word. Quotations stay.

        Args:
            text: In x1, y1, u1, dx1 and next_x1.
        """
        words = {s.symbol: s.word for s in self if s.word != s.symbol}
        forms = {None: "{}", "d": "d({})/dt", "next_": "next({})"}

        def respelled(found: re.Match[str]) -> str:
            return forms[found[1]].format(words[found[2]]) if found[2] in words else found[0]

        return _SHOWN.sub(respelled, text) if words else text

    @property
    def legend(self) -> str:
        """Which column each symbol stands for; "" if the symbols say it all."""
        return ", ".join(
            f"{s.symbol} = {described(s)}"
            for s in self
            if s.column and not s.lag and (s.unit or key(s.column) != s.symbol)
        )

    @property
    def doubts(self) -> tuple[str, ...]:
        """A warning, if a column is named like the symbol of another."""
        pairs = [
            f"the column {quote(s.column)} is {s.symbol}"
            for s in self._mistakable()
            if _SYMBOL.fullmatch(key(split_unit(s.column)[0]))
        ]
        sentence = "In terms and in all that is printed, symbols count the columns as chosen: {}."
        return (sentence.format(", and ".join(pairs)),) if pairs else ()
