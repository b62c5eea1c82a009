"""What a certificate is asked, and what it answers."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from sosframe.certificates.gram import GramBasis, doubled
from sosframe.certificates.newton import reduced_basis
from sosframe.errors import ModelError
from sosframe.polynomials.build import monomials, squared_norm
from sosframe.polynomials.conjugation import conjugation_signs, mirrored, on_circles, square_degrees
from sosframe.polynomials.expression import Expression, PolyMatrix, Polynomial, wrap
from sosframe.polynomials.letters import ComplexName, all_letters, letter_of
from sosframe.polynomials.monomials import Monomials, ordered_names
from sosframe.polynomials.table import TermTable
from sosframe.sets import SemialgebraicSet


@dataclass(frozen=True, eq=False)
class Claim:
    """The symmetric or Hermitian ``matrix`` (1 × 1 for a polynomial) is ⪰ 0 on ``domain``.

    Attributes:
        matrix: A symmetric `PolyMatrix`.
        domain: A `SemialgebraicSet`, with no constraints for all of ℝⁿ.
        degree: No term of the certificate should have a total degree above this.
        clique: The indeterminates that correlative sparsity asks about, one clique at a time.
        partial: Whether other cliques have constraints, whose terms may cancel this one's.

    Examples:
        >>> (x,) = sf.indeterminates("x")
        >>> claim = sf.Claim(sf.PolyMatrix(2 - x**2), sf.Ball([x], 1), degree=2)
        >>> [term.factors for term in sf.Putinar().terms(claim)]
        [(), (0,)]
    """

    matrix: PolyMatrix
    domain: SemialgebraicSet
    degree: int
    clique: tuple[str, ...] = ()
    partial: bool = False

    @property
    def size(self) -> int:
        """The number of rows of the matrix."""
        return len(self.matrix)

    def columns(self, matrix_factor: int | None = None) -> int:
        """The columns of a term's basis V: ``size``, times the size of its matrix factor.

        Args:
            matrix_factor: The index of one of the domain's matrix inequalities, or None.
        """
        matrices = self.domain.matrix_inequalities
        return self.size * (1 if matrix_factor is None else len(matrices[matrix_factor]))

    @property
    def constrained(self) -> bool:
        """Whether weighted terms take part, so that the Newton polytope bounds no basis."""
        domain = self.domain
        own = domain.inequalities or domain.equalities or domain.matrix_inequalities
        return self.partial or bool(own)

    @cached_property
    def variables(self) -> tuple[str, ...]:
        """The indeterminates of the matrix and of the domain together."""
        return ordered_names(self.matrix.variables + self.domain.variables + self.clique)

    @cached_property
    def is_complex(self) -> bool:
        """Whether anything in it is complex. Its terms are then Hermitian squares, g · VᴴQV."""
        cliqued = ComplexName in map(type, self.clique)
        return self.matrix.is_complex or self.domain.is_complex or cliqued

    @cached_property
    def circles(self) -> dict[int, str]:
        """The equalities z·z̄ = 1, by index, with each z's name. Identities hold modulo these."""
        found = {}
        for j, h in enumerate(self.domain.equalities if self.domain.is_complex else ()):
            if h.term_count == 2 and [*map(type, h.variables)] == [ComplexName] and h.is_numeric:
                exact = h.rationalized()
                if exact == exact.coefficient(1) * (1 - squared_norm(h.variables)):
                    found[j] = h.variables[0]
        return found


def certificate_degree(polynomial: Expression) -> int:
    """The least degree of a certificate that can hold the polynomial: its own, if it is real."""
    if not polynomial.is_complex:
        return polynomial.degree
    return int(square_degrees(polynomial.table.monomials).max(initial=0))


def has_real_coefficients(claim: Claim) -> bool:
    """Whether conjugating all coefficients keeps the claim, so that real Gram matrices suffice."""
    domain = claim.domain
    parts = (claim.matrix, *domain.inequalities, *domain.matrix_inequalities)
    mixed = (len(set(conjugation_signs(h.table.monomials))) > 1 for h in domain.equalities)
    return not any(p.table.monomials.imaginary for p in parts) and not any(mixed)


def _all_monomials(claim: Claim, degree: int) -> Monomials:
    """Those up to a degree in the claim's indeterminates, with no conjugates."""
    return Monomials.graded(map(letter_of, claim.variables), degree)


def _free_basis(entry: Polynomial, degree: int) -> Monomials:
    """The monomials that the squares of an unconstrained claim can use."""
    if not entry.is_complex:
        return reduced_basis(entry, degree)
    listed = Monomials.graded(map(letter_of, entry.variables), degree)
    if any(type(name) is not ComplexName for name in entry.variables):
        return listed
    # With no real indeterminate, only the Gram diagonal reaches |m|².
    squares = listed.times(mirrored(listed))
    return listed.take(entry.monomials().table.monomials.index(squares) >= 0)


def _multiplier_span(claim: Claim, degree: int) -> PolyMatrix:
    if not claim.is_complex:
        return monomials(claim.variables, degree)
    listed = Monomials.graded(all_letters(claim.variables), degree)
    listed = listed.take(square_degrees(listed) <= degree)
    listed = on_circles(listed, claim.circles.values()).unique()[0]
    return wrap(TermTable.listing(listed), (len(listed),))


@dataclass(frozen=True, eq=False)
class Term:
    """One summand g(x) · V(x)ᵀ Q V(x) of a certificate, with Q ⪰ 0.

    g is non-negative on the domain whatever a certificate answers. For a complex claim the summand
    is g · VᴴQV, with a Hermitian Q.

    Attributes:
        basis: V, as a vector of polynomials, a list with one vector per row of the claim, or a
            `GramBasis`.
        factors: The indices of the domain's inequalities whose product is g.
        family: More indices. The term stands once for each, with that inequality as one more factor
            and a Q of its own. The structured solver exploits what such terms share.
        matrix_factor: With k, the domain's matrix inequality G = Gₖ, of size q, is a factor too. V
            = [V₁ … V_q] then has q times the claim's columns, and the summand is Scherer and Hol's
            pairing g · Σᵢⱼ Gᵢⱼ VᵢᵀQVⱼ, which is ⪰ 0 wherever g ≥ 0 and G ⪰ 0.
        omitted: The monomials that a quotient ring took out of the basis.

    Examples:
        >>> sf.Term(sf.monomials("x", 1), factors=(0,), family=(1, 2)).members
        [(1, 0), (2, 0)]
    """

    basis: Any
    factors: tuple[int, ...] = ()
    family: tuple[int, ...] = ()
    matrix_factor: int | None = None
    omitted: Monomials | None = None

    @property
    def members(self) -> list[tuple[int, ...]]:
        """The factors of each summand that the term stands for."""
        return [(i, *self.factors) for i in self.family] or [self.factors]


class Certificate:
    """A form of proof: P = Σ g · VᵀQV + Σ h · L, with each Q ⪰ 0 and each L free.

    A certificate only answers questions. Override ``products`` to choose the weights g, ``basis``
    to choose each V, ``ideal`` to choose the monomials of each L, or ``terms`` for anything else.

    Attributes:
        norm_power: With k, the claim that it is asked about has been multiplied by ‖x‖²ᵏ.

    Examples:
        >>> class Pairwise(sf.Certificate):
        ...     def products(self, claim):
        ...         return [*super().products(claim), (0, 1)]
        >>> x, y = sf.indeterminates("x y")
        >>> round(sf.minimize(1 + x * y, on=[x >= 0, y >= 0], certificate=Pairwise()).bound, 4)
        1.0
    """

    norm_power = 0

    def products(self, claim: Claim) -> Iterable[tuple[int, ...]]:
        """The weights g, each as the indices of the inequalities that it multiplies together.

        Args:
            claim: The `Claim` that is to be certified.
        """
        return [(), *((i,) for i in range(len(claim.domain.inequalities)))]

    def basis(self, claim: Claim, factors: tuple[int, ...]) -> Any:
        """V for one weight: all monomials that keep the term within the claim's degree.

        Args:
            claim: The `Claim` that is to be certified.
            factors: The weight, as one of ``products``.

        Returns:
            Anything that `Term` takes as a basis.
        """
        domain = claim.domain
        half = (
            claim.degree - sum(certificate_degree(domain.inequalities[i]) for i in factors)
        ) // 2
        if claim.constrained:
            return GramBasis.stack([_all_monomials(claim, half)] * claim.size)
        # Entry (i, i) is itself a sum of squares, so its Newton polytope bounds the basis of row i.
        return GramBasis.stack([_free_basis(entry, half) for entry in claim.matrix.diagonal()])

    def terms(self, claim: Claim) -> list[Term]:
        """Every summand that has a Gram matrix.

        Args:
            claim: The `Claim` that is to be certified.
        """
        terms = [Term(self.basis(claim, factors), factors) for factors in self.products(claim)]
        for k, G in enumerate(claim.domain.matrix_inequalities):
            listed = _all_monomials(claim, (claim.degree - certificate_degree(G)) // 2)
            terms.append(Term(GramBasis.stack([listed] * (len(G) * claim.size)), matrix_factor=k))
        return terms

    def ideal(self, claim: Claim) -> dict[int, PolyMatrix]:
        """For the index of each equality h that is used, the vector that spans L's entries.

        For a complex claim, L is any Hermitian matrix in the monomials of that vector.

        Args:
            claim: The `Claim` that is to be certified.
        """
        degrees = {
            j: degree
            for j, h in enumerate(claim.domain.equalities)
            if j not in claim.circles and (degree := claim.degree - certificate_degree(h)) >= 0
        }
        spans = {degree: _multiplier_span(claim, degree) for degree in set(degrees.values())}
        return {j: spans[degree] for j, degree in degrees.items()}

    def __repr__(self) -> str:
        return f"{type(self).__name__}()"


def require_certificate(value: Any) -> Certificate:
    if not isinstance(value, Certificate):
        raise TypeError(f"certificate= takes an instance of Certificate, not {value!r}")
    return value


def checked_terms(certificate: Certificate, claim: Claim) -> tuple[Term, ...]:
    """The certificate's terms with GramBasis bases, less the empty ones."""
    terms = []
    matrices = claim.domain.matrix_inequalities
    for term in require_certificate(certificate).terms(claim):
        if (k := term.matrix_factor) is not None and not 0 <= k < len(matrices):
            raise ModelError(f"the certificate uses matrix inequality {k}, which the set lacks")
        basis = GramBasis.of(term.basis, size := claim.columns(k))
        if basis.size != size:
            raise ModelError(f"a basis for {basis.size} rows does not fit a size of {size}")
        if basis.monomials.is_complex and not claim.is_complex:
            raise ModelError(
                "the certificate has a complex basis, but the claim and its set are real"
            )
        for index in (*term.factors, *term.family):
            if not 0 <= index < len(claim.domain.inequalities):
                raise ModelError(f"the certificate uses inequality {index}, which the set lacks")
        if len(basis):
            terms.append(Term(basis, tuple(term.factors), tuple(term.family), k, term.omitted))
    return tuple(terms)


def single_terms(terms: Iterable[Term]) -> list[Term]:
    """The terms with each member of a family on its own."""
    return [replace(term, factors=factors, family=()) for term in terms for factors in term.members]


def with_imaginary_parts(terms: Iterable[Term], claim: Claim) -> list[Term]:
    """The terms of a complex claim, with real Gram matrices in place of Hermitian ones.

    With the basis (V, iV), a real Q ⪰ 0 gives VᴴHV for H = Q₁₁ + Q₂₂ + i(Q₁₂ − Q₂₁). This H is
    Hermitian and semidefinite, and every such matrix arises, so no equation has to tie Q's parts.
    """
    real = has_real_coefficients(claim)

    def suffices(term: Term) -> bool:
        listed = term.basis.monomials.trimmed()
        plain = term.basis.size == 1 and not listed.is_complex
        return len(term.basis) == 1 or plain or (real and not listed.imaginary)

    return [t if suffices(t) else replace(t, basis=doubled(t.basis)) for t in single_terms(terms)]


def weight(inequalities: Sequence[Polynomial], factors: Sequence[int]) -> Polynomial:
    """The product of some inequalities."""
    product = inequalities[factors[0]] if factors else Polynomial(1.0)
    for index in factors[1:]:
        product = product * inequalities[index]
    return product


def term_weight(domain: SemialgebraicSet, term: Term) -> PolyMatrix:
    """g as a 1 × 1 matrix, or g · G for a term with a matrix factor."""
    g = weight(domain.inequalities, term.factors)
    k = term.matrix_factor
    return PolyMatrix(g) if k is None else g * domain.matrix_inequalities[k]
