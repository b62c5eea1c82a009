"""How monomials spell complex things.

The imaginary unit is a letter of degree 0, so every stored coefficient stays real. A complex
indeterminate has two letters, one for itself and one for its conjugate. All these letters start
with a mark that sorts after the parameters and before every real indeterminate.
"""

from __future__ import annotations

from collections.abc import Iterable

COMPLEX = "%"
IMAGINARY = COMPLEX  # the letter of the imaginary unit
_BAR = "*"


class ComplexName(str):
    """The name of a complex indeterminate. Only `letter_of` tells it from other text."""

    __slots__ = ()


def letter_of(name: str) -> str:
    """The letter of an indeterminate."""
    return COMPLEX + name if isinstance(name, ComplexName) else name


def name_behind(letter: str) -> str:
    """The indeterminate that a letter, or its conjugate, stands for."""
    return ComplexName(letter[1:].removesuffix(_BAR)) if letter.startswith(COMPLEX) else letter


def is_conjugate(letter: str) -> bool:
    return letter.startswith(COMPLEX) and letter.endswith(_BAR)


def is_holomorphic(letter: str) -> bool:
    """Whether the letter is a complex indeterminate itself."""
    return is_conjugate(conjugate_letter(letter))


def conjugate_letter(letter: str) -> str:
    """z̄ for z, and z for z̄. Any other letter stays, the imaginary unit included."""
    if letter == IMAGINARY or not letter.startswith(COMPLEX):
        return letter
    return letter.removesuffix(_BAR) if is_conjugate(letter) else letter + _BAR


def all_letters(names: Iterable[str]) -> list[str]:
    """The letters of these indeterminates and of their conjugates."""
    own = [letter_of(name) for name in names]
    return own + [conjugate_letter(letter) for letter in own if letter.startswith(COMPLEX)]
