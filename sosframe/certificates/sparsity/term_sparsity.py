"""Term sparsity: basis elements share a block only if their product can matter."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import replace
from functools import partial

import numpy as np

from sosframe.certificates.base import Certificate, Claim, Term, single_terms, term_weight
from sosframe.certificates.sparsity.graphs import Graph, chordal_cliques
from sosframe.certificates.wrapper import Answer, Wrapper
from sosframe.deadline import require_time
from sosframe.errors import ModelError, TooLargeError
from sosframe.polynomials.conjugation import mirrored
from sosframe.polynomials.expression import PolyMatrix
from sosframe.polynomials.fingerprints import fingerprint, fingerprints, positions
from sosframe.polynomials.operands import whole_number

MAX_SIDE = 25_000
_WHOLE_BLOCK = 24  # the largest component that closure="auto" does not cut up
_CHUNK = 2_000_000  # products held at once


class TermSparsity(Wrapper):
    """``inner`` with the blocks of Wang, Magron and Lasserre's term-sparsity hierarchy.

    The support starts as the monomials of the claim and the set, and the squares of the basis. Two
    basis elements are joined if their product, times a monomial of the weight, is in the support.
    The graph is closed, and all its blocks' products join the support.

    Args:
        inner: The certificate to start from; by default Putinar's.
        order: How many times that is done, at least 1.
        closure: "block" (connected components), "chordal" (the cliques of a chordal extension) or
            "auto" (components of up to 24 elements whole, larger ones chordal).

    Examples:
        >>> x, y = sf.indeterminates("x y")
        >>> round(sf.minimize(x**4 + y**4 - 4 * x * y, certificate=sf.TermSparsity()).bound, 4)
        -2.0
    """

    def __init__(
        self, inner: Certificate | None = None, *, order: int = 1, closure: str = "auto"
    ) -> None:
        super().__init__(inner)
        self.order = whole_number(order, "the sparse order")
        self.closure = closure
        if not self.order:
            raise ModelError("the sparse order must be at least 1")
        if closure not in ("auto", "block", "chordal"):
            raise ModelError(f'closure must be "auto", "block" or "chordal", not {closure!r}')

    def rewrite(self, claim: Claim) -> Answer:
        terms, ideal = super().rewrite(claim)
        domain = claim.domain
        table = claim.matrix.table
        rows = np.array([fingerprint(f"[{row}]") for row in range(claim.size)], np.uint64)
        parts = [_Products(term, claim, rows) for term in single_terms(terms)]
        i, j = np.divmod(table.entry, claim.size)
        coded = partial(fingerprints, circles=set(claim.circles.values()))
        found = [coded(table.monomials)[table.term] + rows[i] + rows[j]]
        for p in (*domain.inequalities, *domain.equalities, *domain.matrix_inequalities):
            found.append((coded(p.table.monomials)[:, None] + 2 * rows).ravel())
        found += [part.adjoints + part.codes for part in parts]
        slots = np.unique(rows[:, None] + rows)
        spans = dict(ideal)
        support = np.unique(np.concatenate(found))
        for _ in range(self.order):
            blocks = [self._blocks(part.graph(support)) for part in parts]
            found = [p.reach(b) for p, listed in zip(parts, blocks, strict=True) for b in listed]
            grown = np.unique(np.concatenate([support, *found]))
            for index, listed in ideal.items():
                require_time()
                span = PolyMatrix(listed).reshape(-1)
                own = coded(domain.equalities[index].table.monomials)[:, None] + slots
                reach = coded(span.table.monomials)[span.table.term, None] + own.ravel()
                useful = (positions(grown, reach) >= 0).any(axis=1)
                spans[index] = span[np.unique(span.table.entry[useful])]
                found.append(reach[useful].ravel())
            grown = np.unique(np.concatenate([support, *found]))
            if len(grown) == len(support):
                break
            support = grown
        pairs = [(p, block) for p, listed in zip(parts, blocks, strict=True) for block in listed]
        return [
            replace(part.term, basis=part.term.basis.take(block)) if part.plain else part.term
            for part, block in _maximal(pairs)
        ], spans

    def _blocks(self, graph: Graph) -> list[np.ndarray]:
        whole = {"block": len(graph), "auto": _WHOLE_BLOCK, "chordal": 2}[self.closure]
        blocks = []
        for nodes in _components(graph):
            require_time()
            if len(nodes) <= whole:
                blocks.append(np.array(nodes))
                continue
            place = {node: i for i, node in enumerate(nodes)}
            part = [{place[other] for other in graph[node]} for node in nodes]
            blocks += [np.array([nodes[i] for i in clique]) for clique in chordal_cliques(part)]
        return blocks


class _Products:
    """The fingerprints of what each entry of one term's Gram matrix adds to."""

    def __init__(self, term: Term, claim: Claim, rows: np.ndarray) -> None:
        require_time()
        basis = term.basis
        weight = term_weight(claim.domain, term)
        if len(basis) > MAX_SIDE:
            raise TooLargeError(
                f"term sparsity compares all pairs of a basis of {len(basis):,}, past the limit "
                f'of {MAX_SIDE:,}; use it inside cliques, with sparsity=("correlative", "term")'
            )
        self.term = term
        self.plain = basis.transform is None
        self.block, row = np.divmod(basis.rows, claim.size)
        circles = set(claim.circles.values())
        self.codes = self.adjoints = fingerprints(basis.monomials, circles) + rows[row]
        if claim.is_complex:  # the left factor of each product is conjugated
            self.adjoints = fingerprints(mirrored(basis.monomials), circles) + rows[row]
        table = weight.table
        shifts = fingerprints(table.monomials, circles)[table.term]
        self.weights = list(zip(*np.divmod(table.entry, len(weight)), shifts, strict=True))

    def graph(self, support: np.ndarray) -> Graph:
        count = len(self.codes)
        if not self.plain:  # a basis of polynomials stays whole
            return [set(range(count)) - {node} for node in range(count)]
        graph: Graph = [set() for _ in range(count)]
        for i, j, shift in self.weights:
            left, right = np.flatnonzero(self.block == i), np.flatnonzero(self.block == j)
            for some in np.array_split(left, len(left) * len(right) // _CHUNK + 1):
                require_time()
                products = (self.adjoints[some] + shift)[:, None] + self.codes[right]
                a, b = np.nonzero(positions(support, products) >= 0)
                for one, two in zip(some[a].tolist(), right[b].tolist(), strict=True):
                    if one != two:
                        graph[one].add(two)
        return graph

    def reach(self, block: np.ndarray) -> np.ndarray:
        require_time()
        left, codes = self.adjoints[block], self.codes[block]
        owner = self.block[block]
        found = [(left[owner == i, None] + codes[owner == j] + s) for i, j, s in self.weights]
        return np.concatenate([codes[:0], *found], axis=None)


def _maximal(pairs: list[tuple[_Products, np.ndarray]]) -> list[tuple[_Products, np.ndarray]]:
    """Drop each block that lies within another of the same weight, which can take its squares.

    Overlapping cliques of indeterminates repeat most of each other's blocks.
    """
    holders: dict[tuple, list[frozenset]] = defaultdict(list)
    dropped = set()
    for index in sorted(range(len(pairs)), key=lambda index: -len(pairs[index][1])):
        require_time()
        part, block = pairs[index]
        if not part.plain or not len(block):
            continue
        weight = part.term.factors, part.term.matrix_factor
        own = frozenset(zip(part.block[block].tolist(), part.codes[block].tolist(), strict=True))
        lists = [holders[weight, element] for element in own]
        if any(own <= other for other in min(lists, key=len)):
            dropped.add(index)
        else:
            for listed in lists:
                listed.append(own)
    return [pair for index, pair in enumerate(pairs) if index not in dropped]


def _components(graph: Graph) -> list[list[int]]:
    left = set(range(len(graph)))
    components = []
    for start in range(len(graph)):
        if start in left:
            left.remove(start)
            nodes = [start]
            for node in nodes:
                new = graph[node] & left
                left -= new
                nodes += new
            components.append(sorted(nodes))
    return components
