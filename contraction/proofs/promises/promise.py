"""A promise, and how its numbers are written so that they stay true."""

from __future__ import annotations

import math
from dataclasses import dataclass
from decimal import ROUND_CEILING, ROUND_FLOOR, Context, Decimal


@dataclass(frozen=True)
class Promise:
    """One bound that every run keeps, for every plant of the set.

    Attributes:
        name: Its key among the promises.
        quantity: What is bounded, in words.
        bound: A number, or one for each state or input. It is infinite if no finite bound was
            found, and None if the promise is withdrawn.
        at_least: Whether the quantity is at least the bound, and not at most.
        starts: It holds for the starts at less than this Riemannian distance from the target.
        disturbance: It holds while each |wₖ| is within this, at every instant or step. Empty if the
            promise does not depend on one.
        sensor_error: The same for the error of each measured state.
        premises: What it takes for granted beside the set's assumptions, in sentences.
        withdrawn: Why there is no such promise; empty if there is one.

    Examples:
        >>> result = ct.synthesize(ct.examples.linear().consistency_set(), rate=0.5)
        >>> print(result.guarantees().promises["rate"])
        the rate at which the distance to the target falls to the tube: at least 0.5
    """

    name: str
    quantity: str
    bound: float | tuple[float, ...] | None
    at_least: bool = False
    starts: float = math.inf
    disturbance: tuple[float, ...] = ()
    sensor_error: tuple[float, ...] = ()
    premises: tuple[str, ...] = ()
    withdrawn: str = ""

    @property
    def values(self) -> tuple[float, ...]:
        """The bound as a tuple. That of a withdrawn promise is the one that says nothing."""
        if self.bound is None:
            return (-math.inf if self.at_least else math.inf,)
        return self.bound if isinstance(self.bound, tuple) else (self.bound,)

    @property
    def value(self) -> float:
        """The weakest of ``values``."""
        return (min if self.at_least else max)(self.values, default=0.0)

    def number(self, digits: int = 4, index: int | None = None) -> str:
        """``value``, or one of ``values``, in few digits and rounded to the safe side.

        Args:
            digits: The significant digits.
            index: Which of ``values``.
        """
        value = self.value if index is None else self.values[index]
        return (floor_text if self.at_least else ceiling_text)(value, digits)

    def text(self, digits: int = 4, index: int | None = None) -> str:
        """``number`` with "at most" or "at least", or the words that there is no finite bound.

        Args:
            digits: The significant digits.
            index: Which of ``values``.
        """
        if (number := self.number(digits, index)) == ("-inf" if self.at_least else "inf"):
            return "no finite bound"
        return f"at {'least' if self.at_least else 'most'} {number}"

    def __str__(self) -> str:
        texts = ", ".join(self.text(index=i) for i in range(len(self.values)))
        return f"{self.quantity}: {f'withdrawn: {self.withdrawn}' if self.withdrawn else texts}"


def ceiling_text(value: float, digits: int = 4) -> str:
    """Few digits that, read as a float, are no less than the value."""
    return _text(value, digits, ROUND_CEILING)


def floor_text(value: float, digits: int = 4) -> str:
    """Few digits that, read as a float, are no greater than the value."""
    return _text(value, digits, ROUND_FLOOR)


def _text(value: float, digits: int, rounding: str) -> str:
    if float(text := f"{value + 0.0:.{digits}g}") == value or not math.isfinite(value):
        return text
    rounded = Context(digits, rounding).plus(Decimal(value))
    text = f"{float(rounded):.{digits}g}"
    return text if Decimal(text) == rounded else f"{rounded:e}"  # at the ends of the floats' range
