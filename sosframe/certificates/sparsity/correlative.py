"""Correlative sparsity: one small certificate for each clique of interacting indeterminates."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from sosframe.certificates.base import Certificate, Claim, Term, certificate_degree, checked_terms
from sosframe.certificates.gram import GramBasis
from sosframe.certificates.sparsity.graphs import chordal_cliques, clique_graph
from sosframe.certificates.wrapper import Answer, Wrapper
from sosframe.errors import ModelError
from sosframe.polynomials.expression import PolyMatrix, wrap
from sosframe.polynomials.letters import name_behind
from sosframe.polynomials.monomials import Monomials
from sosframe.polynomials.operands import name_of, whole_number
from sosframe.polynomials.table import TermTable
from sosframe.sets import SemialgebraicSet

Scope = frozenset[int]


class CorrelativeSparsity(Wrapper):
    """A sum of ``inner``'s certificates, each in the indeterminates of one clique.

    Two indeterminates interact if they share a monomial of the claim, or a constraint of the set
    whose multiplier is not a constant. The cliques are those of a chordal extension of that graph,
    and each takes every constraint that lies within it.

    Args:
        inner: The certificate of each clique; by default Putinar's.
        degrees: A degree for each clique, in place of the claim's. Either a mapping such as
            ``{x: 4}``, which raises every clique that contains x to degree 4; or a function from a
            tuple of names to a degree. It is asked about each constraint's indeterminates too, and
            these join a clique if that degree leaves room for a multiplier that is not constant.

    Examples:
        >>> x, y, z = sf.indeterminates("x y z")
        >>> p = (x - y) ** 2 + (y - z) ** 2 + (z - 1) ** 2 + 1
        >>> round(sf.minimize(p, certificate=sf.CorrelativeSparsity()).bound, 4)
        1.0
    """

    degrees: Mapping[str, int] | Callable[[tuple[str, ...]], int] | None = None

    def __init__(
        self,
        inner: Certificate | None = None,
        *,
        degrees: Mapping[Any, int] | Callable[[tuple[str, ...]], int] | None = None,
    ) -> None:
        super().__init__(inner)
        if isinstance(degrees, Mapping):
            degrees = {name_of(x): whole_number(d, "a degree") for x, d in degrees.items()}
        elif degrees is not None and not callable(degrees):
            raise TypeError(f"degrees= takes a mapping or a function, not {degrees!r}")
        self.degrees = degrees

    def _degree(self, claim: Claim, scope: Iterable[int]) -> int:
        """The degree for some of the claim's indeterminates, which are given by position."""
        if self.degrees is None:
            return claim.degree
        names = tuple(claim.variables[i] for i in sorted(scope))
        if isinstance(self.degrees, Mapping):
            return max([claim.degree, *(self.degrees.get(name, 0) for name in names)])
        return whole_number(self.degrees(names), f"the degree for {', '.join(names)}")

    def _cliques(self, claim: Claim, place: dict[str, int]) -> list[list[int]]:
        domain = claim.domain
        scopes = set(_scopes(claim.matrix.table.monomials, place))
        inequalities = (*domain.inequalities, *domain.matrix_inequalities)
        for least, kind in ((2, inequalities), (1, domain.equalities)):
            for p in kind:
                scope = _scope(p, place)
                varying = self._degree(claim, scope) - certificate_degree(p) >= least
                scopes.update([scope] if varying else _scopes(p.table.monomials, place))
        return chordal_cliques(clique_graph(scopes, len(place)))

    def rewrite(self, claim: Claim) -> Answer:
        names = claim.variables
        domain = claim.domain
        table = claim.matrix.table
        place = {name: i for i, name in enumerate(names)}
        if isinstance(self.degrees, Mapping) and (absent := set(self.degrees) - set(names)):
            raise ModelError(f"degrees= names {min(absent)}, which is not in the claim or its set")
        cliques = self._cliques(claim, place)
        if len(cliques) < 2:
            return super().rewrite(replace(claim, degree=self._degree(claim, place.values())))
        # The cliques of a chordal graph have the running intersection property, on which the
        # convergence of the sparse hierarchy rests.
        kinds = (domain.inequalities, domain.equalities, domain.matrix_inequalities)
        members = [scopes_within([_scope(p, place) for p in kind], cliques) for kind in kinds]
        own = _scopes(table.monomials, place)
        parts = scopes_within([own[t] for t in table.term.tolist()], cliques)
        terms: list[Term] = []
        spans = defaultdict(list)
        for clique, rows, *chosen in zip(cliques, parts, *members, strict=True):
            local = Claim(
                wrap(_rows(table, rows), claim.matrix.shape),
                SemialgebraicSet(*([k[i] for i in c] for k, c in zip(kinds, chosen, strict=True))),
                self._degree(claim, clique),
                clique=tuple(names[i] for i in clique),
                partial=claim.constrained,
            )
            terms += [
                _renumbered(t, chosen[0], chosen[2]) for t in checked_terms(self.inner, local)
            ]
            for j, span in self.inner.ideal(local).items():
                spans[chosen[1][j]].append(PolyMatrix(span).reshape(-1))

        wide = [
            [
                i
                for i, p in enumerate(kind)
                if i not in placed and certificate_degree(p) <= claim.degree
            ]
            for kind, placed in zip(kinds, (set().union(*m) for m in members), strict=True)
        ]
        terms += [Term(_constants(claim.size), (i,)) for i in wide[0]]
        terms += [Term(_constants(claim.size * len(kinds[2][k])), matrix_factor=k) for k in wide[2]]
        ideal = {j: _joined(listed) for j, listed in spans.items()}
        return terms, ideal | {j: PolyMatrix([1.0]) for j in wide[1]}


def _scope(polynomial: Any, place: dict[str, int]) -> Scope:
    return frozenset(place[name] for name in polynomial.variables)


def _scopes(monomials: Monomials, place: dict[str, int]) -> list[Scope]:
    letters = np.array([*(place.get(name_behind(each), -1) for each in monomials.variables), -1])
    return [frozenset(word) - {-1} for word in letters[monomials.words].tolist()]


def scopes_within(scopes: Sequence[Scope], cliques: list[list[int]]) -> list[list[int]]:
    """For each clique, the scopes inside it. A scope is looked for under its rarest node only."""
    counts = Counter(node for clique in cliques for node in clique)
    filed = defaultdict(list)
    for index, scope in enumerate(scopes):
        filed[min(scope, key=counts.__getitem__, default=-1)].append(index)
    return [
        sorted(i for node in (-1, *clique) for i in filed[node] if scopes[i] <= clique)
        for clique in map(frozenset, cliques)
    ]


def _rows(table: TermTable, rows: list[int]) -> TermTable:
    at = np.array(rows, int)
    monomials = table.monomials.take(table.term[at])
    term = np.arange(len(at))
    return TermTable.build(
        monomials, table.entry[at], term, table.column[at], table.value[at], table.owner
    )


def _renumbered(term: Term, scalar: list[int], matrix: list[int]) -> Term:
    return replace(
        term,
        factors=tuple(scalar[i] for i in term.factors),
        family=tuple(scalar[i] for i in term.family),
        matrix_factor=None if term.matrix_factor is None else matrix[term.matrix_factor],
    )


def _constants(size: int) -> GramBasis:
    return GramBasis.stack([Monomials.ones()] * size)


def _joined(spans: list[PolyMatrix]) -> PolyMatrix:
    """The distinct entries of several vectors."""
    if len(spans) == 1:
        return spans[0]
    if any(span.term_count != len(span) for span in spans):
        return PolyMatrix(list(dict.fromkeys(entry for span in spans for entry in span)))
    distinct = Monomials.concatenate([span.table.monomials for span in spans]).unique()[0]
    return wrap(TermTable.listing(distinct), (len(distinct),))
