"""Certificates that rewrite the answers of another."""

from __future__ import annotations

import copy
from collections.abc import Callable
from weakref import WeakKeyDictionary

from sosframe.certificates.base import Certificate, Claim, Term, checked_terms, require_certificate
from sosframe.certificates.standard import Putinar
from sosframe.polynomials.expression import PolyMatrix

Ideal = dict[int, PolyMatrix]
Answer = tuple[list[Term], Ideal]

_answers: WeakKeyDictionary[Claim, dict[Wrapper, Answer]] = WeakKeyDictionary()


class Wrapper(Certificate):
    """A certificate made from the terms and the ideal of ``inner``, by default Putinar's."""

    outermost = False  # whether it leaves no blocks that another wrapper could split

    def __init__(self, inner: Certificate | None = None) -> None:
        self.inner = Putinar() if inner is None else require_certificate(inner)
        self.norm_power = self.inner.norm_power

    def rewrite(self, claim: Claim) -> Answer:
        """The terms and the ideal together. Subclasses start from this one, which is inner's.

        Args:
            claim: The `Claim` that is to be certified.
        """
        return list(checked_terms(self.inner, claim)), self.inner.ideal(claim)

    def terms(self, claim: Claim) -> list[Term]:
        return list(self._answer(claim)[0])

    def ideal(self, claim: Claim) -> Ideal:
        return dict(self._answer(claim)[1])

    def around(self, inner: Certificate) -> Wrapper:
        """The same wrapper around another certificate.

        Args:
            inner: The certificate to wrap.
        """
        twin = copy.copy(self)
        twin.inner = inner
        return twin

    def _answer(self, claim: Claim) -> Answer:
        known = _answers.setdefault(claim, {})
        if self not in known:
            known[self] = wrapped(self.inner, self.around).rewrite(claim)
        return known[self]

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.inner!r})"


def layers(certificate: Certificate) -> list[Certificate]:
    """A certificate, and those that it wraps, from the outside in."""
    inner = layers(certificate.inner) if isinstance(certificate, Wrapper) else []
    return [certificate, *inner]


def wrapped(certificate: Certificate, wrap: Callable[[Certificate], Wrapper]) -> Wrapper:
    """Wrap a certificate; beneath its cone if it has one, where the blocks are still whole."""
    outer = wrap(certificate)
    if isinstance(certificate, Wrapper) and certificate.outermost and not outer.outermost:
        return certificate.around(wrapped(certificate.inner, wrap))
    return outer
