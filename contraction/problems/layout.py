"""Which Gram blocks a matrix inequality gets."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

import sosframe as sf
from contraction.frame import Frame, Region


@dataclass(frozen=True)
class Patch:
    """A part of a matrix inequality: some of its ``rows``, in some ``coordinates`` of ξ.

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


class Layout:
    """The Gram bases of Scherer's certificate on the region, patch by patch.

    ``parts`` lists the coordinates of each inequality of the region that is used: a patch needs
    only the region's shadow on its own coordinates. With ``y_degree`` r > 0 the claim is the
    scalar ‖y‖²ʳ yᵀSy, and the bases have degree r + 1 in y. Given a ``shape`` with the claim's
    monomials, and no region, the bases are cut to half the Newton polytope of its diagonal.
    """

    def __init__(
        self,
        frame: Frame,
        region: Region | None,
        patches: Sequence[Patch],
        y_degree: int = 0,
        shape: sf.PolyMatrix | None = None,
    ) -> None:
        self.frame, self.region, self.patches, self.y_degree = frame, region, patches, y_degree
        self.height = 1 + max(max(patch.rows) for patch in patches)
        self.parts = list(dict.fromkeys(part for p in patches for part in self._shadow(p)))
        self.allowed = None
        if shape is not None and region is None and patches[0].degree:
            # At the central plant every weight is positive, so the blocks add up to an SOS matrix,
            # and by Reznick's theorem none can leave half the Newton polytope of its diagonal.
            rows = [self._newton(entry) for entry in shape.diagonal()]
            self.allowed = [set().union(*rows)] * len(rows) if y_degree else rows

    def _newton(self, entry: sf.Polynomial) -> set[tuple[int, ...]]:
        xi, exponents = self.frame.xi, self.frame.exponents(entry)
        basis = sf.newton_basis(sf.Polynomial.from_arrays(exponents, np.ones(len(exponents)), xi))
        return set(map(tuple, basis.exponents(xi).tolist()))

    def _shadow(self, patch: Patch) -> list[tuple[int, ...]]:
        if self.region is None or not patch.coordinates or not patch.degree:
            return []
        ball = isinstance(self.region, sf.Ball)
        return [patch.coordinates] if ball else [(k,) for k in patch.coordinates]

    def _weights(self, patch: Patch) -> list[tuple[int, ...]]:
        """The weight 1, and each inequality of the region, as indices into ``parts``."""
        return [(), *((self.parts.index(part),) for part in self._shadow(patch))]

    def inequalities(self) -> list[sf.Polynomial]:
        """The region, as polynomials in ξ that are ≥ 0 on it and 1 at its centre."""
        if self.region is None:
            return []
        unit = sf.PolyMatrix(self.frame.xi) * (self.frame.scale / self.region.half_widths)
        return [1 - unit[list(part)] @ unit[list(part)] for part in self.parts]

    def _exponents(self, patch: Patch, half: int) -> list[np.ndarray]:
        """The monomials in ξ up to the degree ``half``, for each row of the matrix."""
        xi = self.frame.xi
        full = sf.monomials([xi[k] for k in patch.coordinates], half).exponents(xi)
        rows = [full if i in patch.rows else full[:0] for i in range(self.height)]
        if self.allowed is None:
            return rows
        return [
            row[[tuple(exponents) in fit for exponents in row.tolist()]]
            for row, fit in zip(rows, self.allowed, strict=True)
        ]

    def _basis(self, patch: Patch, half: int, times: Any) -> sf.GramBasis:
        vectors = [
            sf.PolyMatrix.from_arrays(exponents, np.eye(len(exponents)), self.frame.xi)
            for exponents in self._exponents(patch, half)
        ]
        if self.y_degree:
            y, power = [self.frame.y[i] for i in patch.rows], self.y_degree + 1
            vectors = [sf.kron(vectors[patch.rows[0]], sf.monomials(y, power, min_degree=power))]
        if times is not None:
            vectors = [sf.kron(vector, times) for vector in vectors]
        return sf.GramBasis.of(vectors, len(vectors))

    def terms(self, families: dict[int, range], times: Any = None) -> list[sf.Term]:
        """An SOS matrix for each patch and weight, once for each inequality of its row's family."""
        bases: dict[Any, sf.GramBasis] = {}
        terms = []
        for patch in self.patches:
            family = () if patch.plant_row is None else tuple(families[patch.plant_row])
            for factors in self._weights(patch):
                half = patch.degree // 2 - len(factors)
                if (key := (patch.rows, patch.coordinates, half)) not in bases:
                    bases[key] = self._basis(patch, half, times)
                terms.append(sf.Term(bases[key], factors, family))
        return terms

    def _side(self, patch: Patch, half: int) -> int:
        """The side of a block in ξ and y, without listing its basis."""
        lengths = [math.comb(len(patch.coordinates) + half, half)] * len(patch.rows)
        if self.allowed is not None:
            lengths = [len(row) for row in self._exponents(patch, half)]
        if not self.y_degree:
            return sum(lengths)
        return max(lengths) * math.comb(len(patch.rows) + self.y_degree, self.y_degree + 1)

    def size(self, members: Sequence[int], plant_degree: int) -> sf.ProgramSize:
        """The size with ``members[k]`` multipliers for row k, of that degree in z.

        Its equations are exact if all patches have all monomials.
        """
        count, top = len(self.frame.z), 2 * plant_degree
        in_z, basis_in_z = math.comb(count + top, top), math.comb(count + plant_degree, count)
        families, equations = [], 0
        for patch in self.patches:
            k, rows = patch.plant_row, len(patch.rows)
            halves = [patch.degree // 2 - len(factors) for factors in self._weights(patch)]
            sides = [basis_in_z * side for half in halves if (side := self._side(patch, half))]
            width = 0 if k is None else len(self.frame.plants.rows[k].columns)
            # The monomials in ξ and y that the patch's squares can have.
            length = math.comb(rows + 2 * self.y_degree + 1, rows - 1)
            length *= math.comb(len(patch.coordinates) + patch.degree, patch.degree)
            families.append((1 if k is None else members[k], 1 + width, length * in_z, sides))
            # The monomials of top degree in z that this row has, and no earlier one.
            fresh = math.comb(count + top, top + 1) - math.comb(count - width + top, top + 1)
            equations += length * (in_z if k is None else fresh)
            count -= width
        alike = len({(p.rows, p.coordinates, p.degree) for p in self.patches}) == 1
        return sf.ProgramSize.estimate(families, equations, exact=alike and self.allowed is None)
