"""Which Gram blocks a robust condition gets."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

import sosframe as sf
from contraction.problems.domain import Domain


@dataclass(frozen=True)
class Patch:
    """A part of a matrix condition: some of its ``rows``, in some ``coordinates`` of ξ.

    It gets a certificate of even ``degree`` in ξ, times each half-space of the row ``plant_row``
    of the plant if that is not None.
    """

    rows: tuple[int, ...]
    coordinates: tuple[int, ...]
    degree: int
    plant_row: int | None = None

    def within(self, other: Patch) -> bool:
        return (
            set(self.rows) <= set(other.rows)
            and (set(self.coordinates) <= set(other.coordinates) or not self.degree)
            and self.degree <= other.degree
        )


def xi_degree(expression: Any, domain: Domain) -> int:
    """The degree in ξ alone."""
    return int(xi_exponents(expression, domain).sum(axis=1).max(initial=0))


def xi_exponents(expression: Any, domain: Domain) -> np.ndarray:
    xi = [v.variables[0] for v in domain.frame.xi]
    others = sorted(set(expression.variables) - set(xi))
    return expression.exponents(xi + others)[:, : len(xi)]


def even(degree: int) -> int:
    return degree + degree % 2


def patch_of(part: sf.PolyMatrix, domain: Domain, degree: int, k: int | None = None) -> Patch:
    """The smallest patch, of at least ``degree``, that holds a symmetric matrix."""
    rows = tuple(i for i, row in enumerate(part) if len(row.monomials()))
    return Patch(
        rows, domain.coordinates(part.variables), max(degree, even(xi_degree(part, domain))), k
    )


def with_main_patches(parts: Sequence[Patch], n: int) -> list[Patch]:
    """The parts that have multipliers, and unweighted patches that cover all the parts."""
    main = [Patch(tuple(range(n)), (), 0), *(Patch(p.rows, p.coordinates, p.degree) for p in parts)]
    main.sort(key=lambda p: (p.degree, len(p.rows), len(p.coordinates)))
    kept = [p for i, p in enumerate(main) if not any(p.within(q) for q in main[i + 1 :])]
    return kept + [part for part in parts if part.plant_row is not None]


def newton_rows(matrix: sf.PolyMatrix, domain: Domain) -> list[set[tuple[int, ...]]]:
    """For each row, the exponents in ξ that any block can use when there is no region.

    At the central plant every weight is positive, so the blocks add up to an SOS matrix, and none
    can leave half the Newton polytope of the diagonal.
    """
    xi, rows = domain.frame.xi, []
    for entry in matrix.diagonal():
        exponents = xi_exponents(entry, domain)
        basis = sf.newton_basis(sf.Polynomial.from_arrays(exponents, np.ones(len(exponents)), xi))
        rows.append(set(map(tuple, basis.exponents(xi).tolist())))
    return rows


def _graded(variables: Sequence[Any], degree: int) -> np.ndarray:
    return sf.monomials(variables, degree).exponents(variables)


class Layout(sf.Certificate):
    """Scherer's certificate on the region and the polytopes, patch by patch.

    Each basis is a product of monomials in ξ and in z, the latter up to ``plant_degree``. With
    ``y_degree`` r > 0 the claim is the scalar ‖y‖²ʳ yᵀSy, and the bases have degree r + 1 in y.
    ``allowed`` narrows the monomials in ξ, row by row.
    """

    def __init__(
        self,
        domain: Domain,
        patches: Sequence[Patch],
        plant_degree: int = 0,
        y_degree: int = 0,
        allowed: list[set[tuple[int, ...]]] | None = None,
    ) -> None:
        self.domain, self.plant_degree, self.y_degree = domain, plant_degree, y_degree
        self.patches, self.allowed = patches, allowed
        self.height = 1 + max(max(patch.rows) for patch in patches)
        self.blocks = [
            (patch, factors, () if patch.plant_row is None else domain.half_spaces(patch.plant_row))
            for patch in patches
            for factors in [(), *((i,) for i in domain.bounds(patch.coordinates) if patch.degree)]
        ]
        self._bases: dict[Any, sf.GramBasis] = {}

    def xi_basis(self, patch: Patch, factors: tuple[int, ...]) -> list[np.ndarray]:
        """The exponents in ξ for each row of the matrix."""
        xi = self.domain.frame.xi
        local = _graded([xi[k] for k in patch.coordinates], patch.degree // 2 - len(factors))
        full = np.zeros((len(local), len(xi)), int)
        full[:, patch.coordinates] = local
        rows = [full if i in patch.rows else full[:0] for i in range(self.height)]
        if self.allowed is None:
            return rows
        allowed = [set().union(*self.allowed)] * self.height if self.y_degree else self.allowed
        return [
            row[[tuple(exponents) in fit for exponents in row.tolist()]]
            for row, fit in zip(rows, allowed, strict=True)
        ]

    def side(self, patch: Patch, factors: tuple[int, ...]) -> int:
        """The side of a block, without listing its basis."""
        count = len(patch.coordinates)
        lengths = [math.comb(count + patch.degree // 2 - len(factors), count)] * len(patch.rows)
        if self.allowed is not None:
            lengths = [len(row) for row in self.xi_basis(patch, factors)]
        in_z = math.comb(len(self.domain.z) + self.plant_degree, self.plant_degree)
        if not self.y_degree:
            return in_z * sum(lengths)
        return in_z * max(lengths) * math.comb(len(patch.rows) + self.y_degree, self.y_degree + 1)

    def _coefficients(self, patch: Patch) -> int:
        """The monomials in ξ and y that a patch's squares can have."""
        count, rows = len(patch.coordinates), len(patch.rows)
        in_y = math.comb(rows + 2 * self.y_degree + 1, rows - 1)
        return in_y * math.comb(count + patch.degree, count)

    def size(self) -> sf.ProgramSize:
        """The size of the condition. Its equations are exact if all patches have all monomials."""
        count, top = len(self.domain.z), 2 * self.plant_degree
        in_z, families, equations = math.comb(count + top, top), [], 0
        for patch in self.patches:
            own = [(factors, family) for p, factors, family in self.blocks if p is patch]
            sides = [side for factors, _ in own if (side := self.side(patch, factors))]
            width = 0 if patch.plant_row is None else len(self.domain.row_z[patch.plant_row])
            length = self._coefficients(patch)
            families.append((len(own[0][1]) or 1, 1 + width, length * in_z, sides))
            # The monomials of top degree in z that this row has, and no earlier one.
            fresh = math.comb(count + top, top + 1) - math.comb(count - width + top, top + 1)
            equations += length * (in_z if patch.plant_row is None else fresh)
            count -= width
        alike = len({(p.rows, p.coordinates, p.degree) for p in self.patches}) == 1
        return sf.ProgramSize.estimate(families, equations, exact=alike and self.allowed is None)

    def _basis(self, patch: Patch, factors: tuple[int, ...]) -> sf.GramBasis:
        domain = self.domain
        in_z = sf.monomials(domain.z, self.plant_degree)
        vectors = [
            sf.PolyMatrix.from_arrays(exponents, np.eye(len(exponents)), domain.frame.xi)
            for exponents in self.xi_basis(patch, factors)
        ]
        if self.y_degree:
            y, power = [domain.y[i] for i in patch.rows], self.y_degree + 1
            vectors = [sf.kron(vectors[patch.rows[0]], sf.monomials(y, power, min_degree=power))]
        if self.plant_degree:
            vectors = [sf.kron(vector, in_z) for vector in vectors]
        return sf.GramBasis.of(vectors, len(vectors))

    def terms(self, claim: sf.Claim) -> list[sf.Term]:
        terms = []
        for patch, factors, family in self.blocks:
            key = patch.rows, patch.coordinates, patch.degree, len(factors)
            if key not in self._bases:
                self._bases[key] = self._basis(patch, factors)
            terms.append(sf.Term(self._bases[key], factors, family))
        return terms
