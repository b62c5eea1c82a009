"""The wrappers that the options of ``add_sos`` put around a certificate."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from sosframe.certificates.base import Certificate
from sosframe.certificates.cones import NormMultiplier
from sosframe.certificates.correlative import CorrelativeSparsity
from sosframe.certificates.generators import GroupGenerator
from sosframe.certificates.group import Symmetry
from sosframe.certificates.quotient import QuotientRing
from sosframe.certificates.symmetry import SignSymmetry
from sosframe.certificates.term_sparsity import TermSparsity
from sosframe.certificates.wrapper import Wrapper, layers, wrapped
from sosframe.errors import ModelError
from sosframe.sets import SemialgebraicSet

_SPARSITY = {"correlative": CorrelativeSparsity, "term": TermSparsity}
# A smaller basis would weaken the others: DSOS, SDSOS and term sparsity.
_SPAN_ONLY = (CorrelativeSparsity, SignSymmetry, NormMultiplier, Symmetry)


def sparsity_names(sparsity: Any) -> list[str]:
    """Which of "correlative" and "term" an option asks for, in that order."""
    if sparsity is None:
        return []
    listed = sparsity if isinstance(sparsity, list | tuple | set | frozenset) else [sparsity]
    if any(name not in (*_SPARSITY, "both") for name in listed):
        raise ModelError(f'sparsity must be "correlative", "term" or "both", not {sparsity!r}')
    return [name for name in _SPARSITY if name in listed or "both" in listed]


def structured(certificate: Certificate, sparsity: Any, symmetry: Any) -> Certificate:
    """The certificate with the sparsity, the sign symmetry and the group that are asked for."""
    wrappers: list[Any] = [_SPARSITY[name] for name in sparsity_names(sparsity)]
    for wrapper in wrappers + [SignSymmetry] * bool(symmetry):
        certificate = wrapped(certificate, wrapper)
    if symmetry and (isinstance(symmetry, Mapping) or hasattr(symmetry, "__iter__")):
        group = Symmetry(certificate, generators=symmetry)
        return group.around(certificate)
    return certificate


def generators_of(certificate: Certificate) -> tuple[GroupGenerator, ...]:
    groups = (layer for layer in layers(certificate) if isinstance(layer, Symmetry))
    return tuple(generator for group in groups for generator in group.generators)


def in_quotient_ring(certificate: Certificate, domain: SemialgebraicSet) -> Certificate:
    """The certificate with its bases reduced by the set's equalities, where that loses nothing."""
    *wrappers, core = layers(certificate)
    # A group keeps the monomials without a square, but not those without one chosen square.
    chooses = generators_of(certificate) and any(len(h.variables) > 1 for h in domain.equalities)
    if not domain.equalities or chooses or any(type(w) not in _SPAN_ONLY for w in wrappers):
        return certificate
    reduced: Certificate = QuotientRing(core)
    for wrapper in wrappers[::-1]:
        assert isinstance(wrapper, Wrapper)
        reduced = wrapper.around(reduced)
    return reduced
