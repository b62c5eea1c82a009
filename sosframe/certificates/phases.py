"""Phase symmetry: rotations of complex indeterminates that leave a claim as it is."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property
from itertools import accumulate
from weakref import WeakKeyDictionary

import numpy as np

from sosframe.certificates.base import Claim, Term
from sosframe.certificates.wrapper import Answer
from sosframe.polynomials.expression import PolyMatrix
from sosframe.polynomials.letters import ComplexName, is_conjugate, name_behind
from sosframe.polynomials.monomials import Monomials

Charge = tuple[tuple[int, int], ...]  # a vector of integers, as sorted (place, value) pairs


def _total(*parts: tuple[int, Iterable[tuple[int, int]]]) -> Charge:
    """The sum of some charges, each with a factor."""
    total: Counter[int] = Counter()
    for factor, charge in parts:
        for place, value in charge:
            total[place] += factor * value
    return tuple(sorted((place, value) for place, value in total.items() if value))


class Phases:
    """The rotations z → θz with P(θz) = DᴴP(z)D, for a diagonal unitary D, that keep the set.

    A rotation multiplies zᵃz̄ᵇ by θᵃ⁻ᵇ, so a − b is called the monomial's charge. The claim's
    terms are invariant, and so is exactly every charge in the lattice that theirs generate. A real
    indeterminate can only change sign, so twice its charge is in that lattice too. Each matrix row
    has a charge of its own, for its entry of D.
    """

    def __init__(self, claim: Claim) -> None:
        names = claim.variables
        self._size = claim.size
        self._equalities = claim.domain.equalities
        self._place = {name: i for i, name in enumerate(names)}
        self._pivots: dict[int, Charge] = {}  # the lattice in echelon form, by last place
        self._labels: dict[Charge, Charge] = {}
        matrices = [claim.matrix, *claim.domain.matrix_inequalities]
        self._starts = list(accumulate(map(len, matrices), initial=len(names)))
        found: set[Charge] = {((i, 2),) for i, x in enumerate(names) if type(x) is not ComplexName}
        for matrix, start in zip(matrices, self._starts, strict=False):
            table = matrix.table
            own = self._charges(table.monomials)
            for entry, term in set(zip(table.entry.tolist(), table.term.tolist(), strict=True)):
                i, j = divmod(entry, len(matrix))
                found.add(_total((1, own[term]), (1, [(start + i, 1), (start + j, -1)])))
        for g in claim.domain.inequalities:
            found.update(self._charges(g.table.monomials))
        for h in claim.domain.equalities:  # h may change sign as a whole
            own = self._charges(h.table.monomials)
            found.update(_total((1, charge), (-1, own[0])) for charge in own)
        for charge in sorted(found):
            self._insert(charge)

    def _charges(self, monomials: Monomials) -> list[Charge]:
        scalars = len(monomials.scalars)
        steps = {}
        for k, letter in enumerate(monomials.variables[scalars:], scalars):
            # A certificate may bring in indeterminates of its own, which get negative places.
            place = self._place.setdefault(name_behind(letter), -len(self._place) - 1)
            steps[k] = place, -1 if is_conjugate(letter) else 1
        words = (Counter(word).items() for word in monomials.words.tolist())
        return [
            _total((1, ((steps[k][0], steps[k][1] * n) for k, n in word if k in steps)))
            for word in words
        ]

    def _insert(self, charge: Charge) -> None:
        """Euclid's algorithm on the last places."""
        while charge:
            place, value = charge[-1]
            pivot = self._pivots.setdefault(place, charge)
            charge = _total((1, charge), (-(value // pivot[-1][1]), pivot))
            if charge and charge[-1][0] == place:
                self._pivots[place], charge = charge, pivot

    def _label(self, charge: Charge) -> Charge:
        """One representative of all the charges that differ from this one by an invariant."""
        if charge not in self._labels:
            rest, kept = charge, []
            while rest:
                place, value = rest[-1]
                if pivot := self._pivots.get(place):
                    rest = _total((1, rest), (-(value // pivot[-1][1]), pivot))
                if rest and rest[-1][0] == place:
                    kept.append(rest[-1])
                    rest = rest[:-1]
            self._labels[charge] = tuple(kept)
        return self._labels[charge]

    @cached_property
    def continuous(self) -> bool:
        """Whether some indeterminates can be rotated by any angle."""
        return any(place not in self._pivots for place in range(self._starts[0]))

    def invariant(self, monomials: Monomials, factor: Monomials | None = None) -> np.ndarray:
        """monomials × entries: whether each, times one ``factor``, is invariant in that entry."""
        first, size = self._starts[0], self._size
        shift = () if factor is None else self._charges(factor)[0]
        rows = [[(first + i, 1), (first + j, -1)] for i in range(size) for j in range(size)]
        wanted = [self._label(_total((-1, shift), (-1, row))) for row in rows]
        labels = map(self._label, self._charges(monomials))
        found = [[label == each for each in wanted] for label in labels]
        return np.array(found, bool).reshape(len(monomials), size**2)

    def split(self, terms: list[Term], ideal: dict[int, PolyMatrix]) -> Answer:
        """One block for each charge, and only invariant multipliers; if that loses nothing."""
        pieces = []
        for term in terms:
            if (blocks := self._blocks(term)) is None:
                return terms, ideal
            pieces += [replace(term, basis=term.basis.take(np.array(block))) for block in blocks]
        spans = {}
        known: dict[tuple[int, Charge], PolyMatrix] = {}  # many equalities may share a span
        for index, listed in ideal.items():
            first = self._equalities[index].table.monomials
            if not len(first):
                continue
            first = first.take([0])
            if (key := (id(listed), self._label(self._charges(first)[0]))) not in known:
                span = PolyMatrix(listed).reshape(-1)
                useful = self.invariant(span.table.monomials, first).sum(axis=1) > 0
                known[key] = span[np.unique(span.table.entry[useful[span.table.term]])]
            spans[index] = known[key]
        return pieces, spans

    def _blocks(self, term: Term) -> list[list[int]] | None:
        """The basis elements of each charge, or None if an element mixes charges."""
        basis = term.basis
        labels = []
        for charge, column in zip(self._charges(basis.monomials), basis.rows.tolist(), strict=True):
            part, row = divmod(column, self._size)
            rows = [(self._starts[0] + row, -1)]
            if term.matrix_factor is not None:
                rows.append((self._starts[1 + term.matrix_factor] + part, 1))
            labels.append(self._label(_total((1, charge), (1, rows))))
        if (mix := basis.transform) is not None:
            used = [{labels[k] for k in own} for own in np.split(mix.indices, mix.indptr[1:-1])]
            if any(len(own) != 1 for own in used):
                return None
            labels = [own.pop() for own in used]
        blocks: dict[Charge, list[int]] = {}
        for index, label in enumerate(labels):
            blocks.setdefault(label, []).append(index)
        return list(blocks.values())


_known: WeakKeyDictionary[Claim, Phases] = WeakKeyDictionary()


def phases_of(claim: Claim) -> Phases:
    """The claim's phase symmetry, which is found once."""
    if claim not in _known:
        _known[claim] = Phases(claim)
    return _known[claim]
