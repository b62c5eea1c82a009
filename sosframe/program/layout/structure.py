"""What the options of ``add_sos`` make of a certificate: its wrappers, terms and frame."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from sosframe.certificates.base import (
    Certificate,
    Claim,
    Term,
    checked_terms,
    single_terms,
    with_imaginary_parts,
)
from sosframe.certificates.cones import NormMultiplier
from sosframe.certificates.generators import GroupGenerator
from sosframe.certificates.group import Symmetry
from sosframe.certificates.quotient import QuotientRing, needed_multipliers
from sosframe.certificates.sparsity.correlative import CorrelativeSparsity
from sosframe.certificates.sparsity.term_sparsity import TermSparsity
from sosframe.certificates.symmetry import SignSymmetry
from sosframe.certificates.wrapper import Wrapper, layers, wrapped
from sosframe.conditioning.choice import choose_frame, restate
from sosframe.conditioning.frame import LocalFrame
from sosframe.errors import ModelError
from sosframe.polynomials.expression import PolyMatrix
from sosframe.program.layout.scales import complex_frame
from sosframe.program.matching.actions import on_gram_rows, suits
from sosframe.sets import Ball, Box, SemialgebraicSet

_SPARSITY = {"correlative": CorrelativeSparsity, "term": TermSparsity}
# A smaller basis would weaken the others: DSOS, SDSOS and term sparsity.
_SPAN_ONLY = (CorrelativeSparsity, SignSymmetry, NormMultiplier, Symmetry)
_FAR = 1.0  # a centre more scales than this from the origin makes multipliers in monomials cancel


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


@dataclass(frozen=True, eq=False)
class CertificateLayout:
    """A certificate's answers for one claim. ``local_terms`` are the ``terms`` in the ``frame``."""

    terms: tuple[Term, ...]
    local_terms: tuple[Term, ...]
    ideal: dict[int, PolyMatrix]
    frame: LocalFrame
    generators: tuple[GroupGenerator, ...]


def laid_out(
    certificate: Certificate, claim: Claim, scaling: bool | Ball | Box, basis: str, reduce: bool
) -> CertificateLayout:
    """Ask the certificate, in the quotient ring if ``reduce``, and choose a frame that suits."""
    if claim.is_complex:
        return _hermitian_layout(certificate, claim, scaling, basis)
    chosen = in_quotient_ring(certificate, claim.domain) if reduce else certificate
    terms = checked_terms(chosen, claim)
    frame = choose_frame(claim, terms, scaling, basis)
    if chosen is not certificate and any(
        abs(a.center) > _FAR * a.scale for a in frame.axes.values()
    ):
        # Only whole bases reach every coefficient, and so can absorb the multipliers' round-off.
        return laid_out(certificate, claim, scaling, basis, reduce=False)
    if (generators := generators_of(chosen)) and not suits(frame, generators):
        if basis == "chebyshev":
            raise ModelError(
                "a Chebyshev basis goes only with generators that permute the centred "
                'indeterminates and their signs; use basis="auto"'
            )
        frame = choose_frame(claim, terms, scaling, "monomial")
    ideal = chosen.ideal(claim)
    if chosen is not certificate and not generators:
        ideal = needed_multipliers(claim, terms, ideal)
    terms, local = restate(single_terms(terms) if frame.chebyshev else terms, frame)
    if generators and local:
        on_gram_rows(generators, local, claim, frame)  # refuses blocks that lack the symmetry
    return CertificateLayout(terms, local, ideal, frame, generators)


def _hermitian_layout(
    certificate: Certificate, claim: Claim, scaling: bool | Ball | Box, basis: str
) -> CertificateLayout:
    for layer in layers(certificate):
        if isinstance(layer, Symmetry | QuotientRing):
            raise ModelError(
                f"{type(layer).__name__} takes only real claims; rotations that keep a complex one "
                "are found and used without it, and so is z * z.conjugate() = 1"
            )
    frame = complex_frame(claim, scaling, basis)
    terms, local = restate(with_imaginary_parts(checked_terms(certificate, claim), claim), frame)
    ideal = {j: span for j, span in certificate.ideal(claim).items() if j not in claim.circles}
    return CertificateLayout(terms, local, ideal, frame, ())
