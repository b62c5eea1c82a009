"""Conjugation in exact identities: of monomials, and of sympy expressions."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from sosframe.exact.statement import Word
from sosframe.polynomials.letters import IMAGINARY, all_letters, conjugate_letter, letter_of
from sosframe.polynomials.notation.symbolic import sympy_letter

if TYPE_CHECKING:
    from sosframe.certificates.base import Claim


def conjugate_word(word: Word) -> tuple[Word, int]:
    """The conjugate of a monomial, as a monomial and a sign."""
    return tuple(sorted(map(conjugate_letter, word))), (-1) ** word.count(IMAGINARY)


class Coefficients:
    """Which equation each coefficient of a symmetric or Hermitian identity belongs to."""

    def __init__(self, claim: Claim) -> None:
        self.is_complex = claim.is_complex
        self._circles = set(map(letter_of, claim.circles.values()))

    def equation(self, i: int, j: int, word: Word) -> tuple[tuple[int, int], Word, int]:
        """For a monomial in entry (i, j): the equation's entry and monomial, and a sign or 0."""
        if not self.is_complex:
            return (min(i, j), max(i, j)), word, 1
        powers = Counter(word)
        turns, powers[IMAGINARY] = divmod(powers[IMAGINARY], 2)
        for letter in self._circles.intersection(powers):
            pairs = min(powers[letter], powers[conjugate_letter(letter)])
            powers.subtract({letter: pairs, conjugate_letter(letter): pairs})
        word = tuple(sorted(powers.elements()))
        other, sign = conjugate_word(word)
        if (i, word) == (j, other):
            return (i, j), word, (-1) ** turns * (sign > 0)
        if (i, word) > (j, other):
            return (j, i), other, (-1) ** turns * sign
        return (i, j), word, (-1) ** turns


def conjugated(expression: Any, names: Iterable[str]) -> Any:
    """The conjugate of a sympy expression or matrix in these real and complex indeterminates."""
    import sympy

    images = {sympy_letter(k): sympy_letter(conjugate_letter(k)) for k in all_letters(names)}
    return expression.xreplace(images | {sympy.I: -sympy.I})
