"""Which Gram blocks a matrix inequality gets."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

import sosframe as sf
from contraction.scaling.frame import Frame, Region


@dataclass(frozen=True)
class Patch:
    """A part of a matrix inequality: some of its ``rows``, in some ``coordinates`` of ξ and η.

    It gets a certificate of even ``degree`` in them, times each half-space of the row ``plant_row``
    of the plant if that is not None. If the claim is split by those rows, ``part`` has the
    monomials of what this one adds.
    """

    rows: tuple[int, ...]
    coordinates: tuple[int, ...]
    degree: int
    plant_row: int | None = None
    part: sf.PolyMatrix | None = field(default=None, compare=False)

    def within(self, other: Patch) -> bool:
        return (
            set(self.rows) <= set(other.rows)
            and (set(self.coordinates) <= set(other.coordinates) or not self.degree)
            and self.degree <= other.degree
        )


def of_degree(letters: int, degree: int) -> int:
    """The number of monomials of exactly that degree in so many letters."""
    return math.comb(letters + degree - 1, degree) if degree else 1


def _affine(frame: Frame, region: Region | None, shape: sf.PolyMatrix | None) -> list[int]:
    """The letters of which a basis monomial holds at most one, so that models stay affordable.

    They are the lifted functions, and states of a box in which a lifted claim is affine, as long as
    no monomial of the claim holds three.
    """
    if frame.lifting is None:
        return []
    chosen = [len(frame.xi) + i for i in frame.lifting.functions]
    if shape is not None and isinstance(region, sf.Box):
        exponents = frame.exponents(shape)
        for k in reversed(range(len(frame.xi))):
            joint = exponents[:, [*chosen, k]].sum(axis=1).max(initial=0)
            if exponents[:, k].max(initial=0) == 1 and joint <= 2:
                chosen.append(k)
    return chosen


class Layout:
    """The Gram bases of Scherer's certificate on the region, patch by patch.

    ``parts`` lists the coordinates of each inequality of the region that is used: a patch needs
    only the region's shadow on its own coordinates. With ``y_degree`` r > 0 the claim is the
    scalar ‖y‖²ʳ yᵀSy, and the bases have degree r + 1 in y. Given a ``shape`` with the claim's
    monomials, and no region, the bases are cut to half the Newton polytope of its diagonal. A claim
    is affine in the lifted functions η, and so are the bases, unless ``full``: see ``_affine``.
    """

    def __init__(
        self,
        frame: Frame,
        region: Region | None,
        patches: Sequence[Patch],
        y_degree: int = 0,
        shape: sf.PolyMatrix | None = None,
        full: bool = False,
    ) -> None:
        self.n = len(frame.xi)
        self.affine = [] if full else _affine(frame, region, shape)
        self.frame, self.region, self.patches, self.y_degree = frame, region, patches, y_degree
        self.shape = shape
        self.height = 1 + max(max(patch.rows) for patch in patches)
        self.parts = list(dict.fromkeys(part for p in patches for part in self._shadow(p)))
        self.allowed = None
        if shape is not None and region is None and patches[0].degree:
            # At the central plant every weight is positive, so the blocks add up to an SOS matrix,
            # and by Reznick's theorem none can leave half the Newton polytope of its diagonal.
            rows = [self._newton(entry) for entry in shape.diagonal()]
            self.allowed = [set().union(*rows)] * len(rows) if y_degree else rows

    @property
    def is_narrow(self) -> bool:
        """Whether some multiplier has fewer rows than the matrix."""
        return any(len(patch.rows) < self.height for patch in self.patches)

    def _newton(self, entry: sf.Polynomial) -> set[tuple[int, ...]]:
        xi, exponents = self.frame.xi, self.frame.exponents(entry)[:, : self.n]
        basis = sf.newton_basis(sf.Polynomial.from_arrays(exponents, np.ones(len(exponents)), xi))
        return set(map(tuple, basis.exponents(xi).tolist()))

    def _shadow(self, patch: Patch) -> list[tuple[int, ...]]:
        if not patch.degree:
            return []
        n, lifting = self.n, self.frame.lifting
        states = tuple(k for k in patch.coordinates if k < n and self.region is not None)
        parts = [states] if states and isinstance(self.region, sf.Ball) else [(k,) for k in states]
        facts = lifting.facts([k - n for k in patch.coordinates if k >= n]) if lifting else []
        return parts + [tuple(n + i for i in fact) for fact in facts]

    def _weights(self, patch: Patch) -> list[tuple[int, ...]]:
        """The weight 1, and each inequality of the region, as indices into ``parts``."""
        return [(), *((self.parts.index(part),) for part in self._shadow(patch))]

    def inequalities(self) -> list[sf.Polynomial]:
        """The region and the lifting, as polynomials in ξ and η that are ≥ 0 on them."""
        return [self._inequality(part) for part in self.parts]

    def matrices(self) -> list[sf.PolyMatrix]:
        """Matrices that are ⪰ 0 on the region, which the terms may have as factors."""
        return []

    def _inequality(self, part: Sequence[int]) -> sf.Polynomial:
        frame, region = self.frame, self.region
        if frame.lifting and part[0] >= self.n:
            return frame.lifting.fact([k - self.n for k in part]) / self.multiple(part)
        assert region is not None
        sizes = (frame.scale / region.half_widths)[list(part)]
        unit = sf.PolyMatrix([frame.xi[k] for k in part]) * sizes
        return 1 - unit @ unit

    def multiple(self, part: Sequence[int]) -> float:
        """The verifier's inequality, over ours of about unit size."""
        if self.frame.lifting and part[0] >= self.n:
            return self.frame.lifting.fact_size([k - self.n for k in part])
        assert self.region is not None
        return float(self.region.half_widths[part[0]] ** 2)

    def _shape(self, patch: Patch, factors: tuple[int, ...]) -> tuple[int, bool]:
        """A block's degree, and whether it has the affine letters: not if its weight has one."""
        return patch.degree // 2 - len(factors), all(
            self.parts[i][0] not in self.affine for i in factors
        )

    def _exponents(self, patch: Patch, half: int, lifted: bool) -> list[np.ndarray]:
        """The monomials up to the degree ``half``, for each row of the matrix."""
        letters = self.frame.letters
        plain = [letters[k] for k in patch.coordinates if k not in self.affine]
        full = sf.monomials(plain, half).exponents(letters)
        lower, units = full[full.sum(axis=1) < half], np.eye(len(letters), dtype=int)
        held = [k for k in patch.coordinates if k in self.affine and lifted]
        full = np.vstack([full, *(lower + units[k] for k in held)])
        rows = [full if i in patch.rows else full[:0] for i in range(self.height)]
        if self.allowed is None:
            return rows
        return [
            row[[tuple(exponents[: self.n]) in fit for exponents in row.tolist()]]
            for row, fit in zip(rows, self.allowed, strict=True)
        ]

    def _basis(
        self, patch: Patch, half: int, lifted: bool, times: sf.PolyMatrix | None
    ) -> sf.GramBasis:
        return self._listed(patch, self._exponents(patch, half, lifted), times)

    def _listed(
        self, patch: Patch, rows: Sequence[np.ndarray], times: sf.PolyMatrix | None
    ) -> sf.GramBasis:
        """The basis with these monomials in each row, times the powers of y and ``times``."""
        vectors = [
            sf.PolyMatrix.from_arrays(exponents, np.eye(len(exponents)), self.frame.letters)
            for exponents in rows
        ]
        if self.y_degree:
            y, power = [self.frame.y[i] for i in patch.rows], self.y_degree + 1
            vectors = [sf.kron(vectors[patch.rows[0]], sf.monomials(y, power, min_degree=power))]
        if times is not None:
            vectors = [sf.kron(vector, times) for vector in vectors]
        return sf.GramBasis.of(vectors, len(vectors))

    def _kind(self, patch: Patch) -> Hashable:
        """What patches with the same bases have in common."""
        return patch.rows, patch.coordinates

    def terms(
        self, families: dict[int, range], times: sf.PolyMatrix | None = None
    ) -> list[sf.Term]:
        """An SOS matrix for each patch and weight, once for each inequality of its row's family."""
        bases: dict[Hashable, sf.GramBasis] = {}
        terms = []
        for patch in self.patches:
            family = () if patch.plant_row is None else tuple(families[patch.plant_row])
            for factors in self._weights(patch):
                half, lifted = self._shape(patch, factors)
                if (key := (self._kind(patch), half, lifted)) not in bases:
                    bases[key] = self._basis(patch, half, lifted, times)
                terms.append(sf.Term(bases[key], factors, family))
        return terms

    def summands(self, term: Any) -> Iterator[tuple[tuple[int, ...], sf.GramBasis, np.ndarray]]:
        """A solved term as a sum of g · VᵀQV on monomials: the factors of each g, V and Q."""
        yield term.factors, term.gram.basis, term.gram.matrix

    def _count(self, patch: Patch, degree: int, in_affine: int) -> int:
        """The number of monomials up to a degree, and up to another in the affine letters."""
        held = len({*patch.coordinates} & {*self.affine})
        plain = len(patch.coordinates) - held
        return sum(
            of_degree(held, d) * math.comb(plain + degree - d, plain)
            for d in range(min(degree, in_affine) + 1)
        )

    def _side(self, patch: Patch, half: int, lifted: bool) -> int:
        """The side of a block in ξ and y, without listing its basis."""
        lengths = [self._count(patch, half, lifted)] * len(patch.rows)
        if self.allowed is not None:
            lengths = [len(row) for row in self._exponents(patch, half, lifted)]
        if not self.y_degree:
            return sum(lengths)
        return max(lengths) * math.comb(len(patch.rows) + self.y_degree, self.y_degree + 1)

    def _length(self, patch: Patch) -> int:
        """The number of monomials in ξ and y that the squares of a patch can have."""
        rows = len(patch.rows)
        in_y = math.comb(rows + 2 * self.y_degree + 1, rows - 1)
        return in_y * self._count(patch, patch.degree, 2)

    def size(self, members: Sequence[int], plant_degree: int) -> sf.ProgramSize:
        """The size with ``members[k]`` multipliers for row k, of that degree in z.

        Its equations are exact if all patches have all monomials.
        """
        count, top = len(self.frame.z), 2 * plant_degree
        in_z, basis_in_z = math.comb(count + top, top), math.comb(count + plant_degree, count)
        families, equations = [], 0
        for patch in self.patches:
            k, length = patch.plant_row, self._length(patch)
            shapes = [self._shape(patch, factors) for factors in self._weights(patch)]
            sides = [basis_in_z * side for shape in shapes if (side := self._side(patch, *shape))]
            width = 0 if k is None else len(self.frame.plants.rows[k].columns)
            families.append((1 if k is None else members[k], 1 + width, length * in_z, sides))
            # The monomials of top degree in z that this row has, and no earlier one.
            fresh = math.comb(count + top, top + 1) - math.comb(count - width + top, top + 1)
            equations += length * (in_z if k is None else fresh)
            count -= width
        alike = len({(p.rows, p.coordinates, p.degree) for p in self.patches}) == 1
        return sf.ProgramSize.estimate(families, equations, exact=alike and self.allowed is None)
