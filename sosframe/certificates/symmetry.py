"""Sign symmetry: changes of sign that leave a claim as it is split its Gram matrices."""

from __future__ import annotations

from dataclasses import replace
from itertools import pairwise
from weakref import WeakKeyDictionary

import numpy as np

from sosframe.certificates.base import Claim, Term
from sosframe.certificates.phases import phases_of
from sosframe.certificates.wrapper import Answer, Wrapper
from sosframe.deadline import require_time
from sosframe.polynomials.expression import PolyMatrix
from sosframe.polynomials.monomials import Monomials
from sosframe.polynomials.table import TermTable

_BITS = 62  # symmetries told apart exactly; more are hashed, and a clash only joins two blocks


class Signs:
    """The sign changes x → σx with P(σx) = D P(x) D, for a diagonal D of signs, that keep the set.

    They are the null space, over GF(2), of the parities of the claim's terms. Each indeterminate
    and each matrix row has a label whose bit k says whether the k-th generator flips it. A product
    has the exclusive-or of its factors' labels, and is invariant if that is 0.
    """

    def __init__(self, claim: Claim) -> None:
        self.variables = claim.variables
        self._place = {name: i for i, name in enumerate(self.variables)}
        matrices = [claim.matrix, *claim.domain.matrix_inequalities]
        starts = np.cumsum([len(self.variables), *map(len, matrices)]).tolist()
        self._bits = np.array([*(1 << i for i in range(starts[-1])), 0], object)
        parities = {1 << start for start in starts[:-1]}  # D and −D act alike
        for matrix, start in zip(matrices, starts, strict=False):
            i, j = np.divmod(matrix.table.entry, len(matrix))
            rows = self._bits[start + i] ^ self._bits[start + j]
            require_time()
            parities.update(self._parities(matrix.table) ^ rows)
        for g in claim.domain.inequalities:
            require_time()
            parities.update(self._parities(g.table))
        for h in claim.domain.equalities:  # h may change sign as a whole
            own = self._parities(h.table)
            parities.update(own[1:] ^ own[:-1])
        require_time()
        self._labels, self.generators = _null_space(parities, starts[-1])
        self.rows = [self._labels[a:b] for a, b in pairwise(starts)]

    def _letters(self, monomials: Monomials) -> np.ndarray:
        places = [*(self._place.get(name, -1) for name in monomials.variables), -1]
        return np.array(places)[monomials.words]

    def _parities(self, table: TermTable) -> np.ndarray:
        letters = self._bits[self._letters(table.monomials)]
        return np.bitwise_xor.reduce(letters, axis=1, initial=0)[table.term]

    def of(self, monomials: Monomials) -> np.ndarray:
        """The label of each monomial."""
        return np.bitwise_xor.reduce(self._labels[self._letters(monomials)], axis=1)

    def flips(self) -> np.ndarray:
        """generators × variables: which indeterminates each generator flips."""
        shifts = np.arange(min(self.generators, _BITS))[:, None]
        return (self._labels[: len(self.variables)] >> shifts) & 1 == 1

    def of_basis(self, term: Term) -> np.ndarray | None:
        """The label of each element of a term's basis, or None if one of them mixes labels."""
        basis = term.basis
        block, row = np.divmod(basis.rows, len(self.rows[0]))
        labels = self.of(basis.monomials) ^ self.rows[0][row]
        if term.matrix_factor is not None:
            labels ^= self.rows[1 + term.matrix_factor][block]
        if basis.transform is None:
            return labels
        mix = basis.transform
        return _common(
            labels[mix.indices], np.repeat(np.arange(len(basis)), np.diff(mix.indptr)), len(basis)
        )


_known: WeakKeyDictionary[Claim, Signs] = WeakKeyDictionary()


def signs_of(claim: Claim) -> Signs:
    """The claim's sign symmetry, which is found once."""
    if claim not in _known:
        _known[claim] = Signs(claim)
    return _known[claim]


class SignSymmetry(Wrapper):
    """``inner`` with each Gram matrix split into one block for each symmetry class.

    Averaging any certificate over the sign changes that keep the claim gives one of this form, so
    nothing is lost. A coefficient with decision variables or parameters counts as present. For
    complex indeterminates, every rotation z → e^(iθ)z that keeps the claim is used.

    Args:
        inner: The certificate to start from; by default Putinar's.

    Examples:
        >>> (x,) = sf.indeterminates("x")
        >>> program = sf.Program()
        >>> _ = program.add_sos(x**4 - x**2 + 1, certificate=sf.SignSymmetry())
        >>> sorted(program.size().gram_sides)  # x alone, and 1 with x²
        [1, 2]
    """

    def rewrite(self, claim: Claim) -> Answer:
        terms, ideal = super().rewrite(claim)
        if claim.is_complex:
            return phases_of(claim).split(terms, ideal)
        signs = signs_of(claim)
        if not signs.generators:
            return terms, ideal
        entries = np.unique(signs.rows[0][:, None] ^ signs.rows[0])
        pieces = []
        spans = {}
        # The average is a certificate of inner's only if the sign changes keep every span.
        for term in terms:
            if (labels := signs.of_basis(term)) is None:
                return terms, ideal
            pieces += [
                replace(term, basis=term.basis.take(np.flatnonzero(labels == label)))
                for label in dict.fromkeys(labels.tolist())
            ]
        known: dict[tuple[int, int], PolyMatrix] = {}  # many equalities may share a span
        for index, listed in ideal.items():
            own = signs.of(claim.domain.equalities[index].table.monomials)[:1].sum()
            if (key := (id(listed), own)) not in known:
                span = PolyMatrix(listed).reshape(-1)
                table = span.table
                labels = _common(signs.of(table.monomials)[table.term], table.entry, len(span))
                if labels is None:
                    return terms, ideal
                known[key] = span[np.isin(labels, entries ^ own)]
            spans[index] = known[key]
        return pieces, spans


def _common(labels: np.ndarray, owners: np.ndarray, count: int) -> np.ndarray | None:
    """The one label that each owner's monomials share, or None."""
    common = np.zeros(count, np.int64)
    common[owners] = labels
    return common if np.array_equal(common[owners], labels) else None


def _null_space(parities: set[int], count: int) -> tuple[np.ndarray, int]:
    """A label for each of ``count`` bits, and a last 0, such that each parity's labels cancel."""
    # Gaussian elimination over GF(2), with each row held as the bits of an integer.
    pivots: dict[int, int] = {}
    for row in sorted(sorted(parities), key=int.bit_count):
        require_time()
        while row and (top := row.bit_length() - 1) in pivots:
            row ^= pivots[top]
        if row:
            pivots[top] = row
        if len(pivots) == count:
            break
    labels = [0] * (count + 1)
    free = 0
    for bit in range(count):
        if bit not in pivots:
            hashed = free >= _BITS
            labels[bit] = (
                int(np.random.default_rng(free).integers(1 << _BITS)) if hashed else 1 << free
            )
            free += 1
            continue
        rest = pivots[bit] ^ (1 << bit)
        while rest:
            top = rest.bit_length() - 1
            labels[bit] ^= labels[top]
            rest ^= 1 << top
    return np.array(labels, np.int64), free
