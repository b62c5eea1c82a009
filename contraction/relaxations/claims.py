"""A matrix inequality for all plants and states, and the kind of object that relaxes it."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import ClassVar

import numpy as np

import sosframe as sf
from contraction.plants import ConsistencySet, Plant
from contraction.proofs.fields import Record
from contraction.proofs.statement import Statement
from contraction.relaxations.gram.layout import Layout
from contraction.spec.design import DraftDesign

Slacks = sf.PolyMatrix | Sequence[sf.Polynomial]  # what is ≥ 0 for one row of every plant


@dataclass(frozen=True, eq=False)
class RobustClaim:
    """A matrix, affine in the plant, that must be ⪰ 0 for all ``plants`` and states of ``region``.

    It is in scaled states, and times ``unit`` it is what the verifier checks. ``at(plant)`` gives
    it for one plant, and ``matrix`` for all at once: row k's uncertain entries are then
    center + whitening · ``z[k]``, in the terms of ``plants.rows[k]``.
    """

    name: str
    layout: Layout
    function: Callable[..., sf.PolyMatrix]
    design: DraftDesign
    unit: float = 1.0

    @property
    def plant_degree(self) -> int:
        """The degree that the multipliers may have in the plant."""
        return self.design.setting.plant_degree

    @property
    def plants(self) -> ConsistencySet:
        """The consistency set."""
        return self.layout.frame.plants

    @property
    def region(self) -> sf.SemialgebraicSet:
        """The region in the scaled states. It has no inequality if the claim is for all states."""
        return sf.SemialgebraicSet(self.layout.inequalities())

    @property
    def z(self) -> list[sf.PolyMatrix]:
        """For each row of the plant, the vector of its indeterminates."""
        ends = np.cumsum([0, *(len(row.columns) for row in self.plants.rows)])
        return [sf.PolyMatrix(self.layout.frame.z[a:b]) for a, b in pairwise(ends)]

    @property
    def half_spaces(self) -> tuple[list[np.ndarray], list[np.ndarray]]:
        """a and d, such that row k of every plant has a[k] @ z[k] ≤ d[k]."""
        rows = self.plants.rows
        return [row.normals for row in rows], [row.offsets for row in rows]

    def at(self, plant: Plant) -> sf.PolyMatrix:
        """The matrix for one plant, whose terms are in the set's order."""
        return self.function(plant)

    @property
    def matrix(self) -> sf.PolyMatrix:
        """The matrix in the scaled states and z. With a ``y_degree`` r, the scalar ‖y‖²ʳ yᵀSy."""
        matrix = self.function(*self.layout.frame.theta)
        if not self.layout.y_degree:
            return matrix
        y = sf.PolyMatrix(self.layout.frame.y)
        return (y @ y) ** self.layout.y_degree * (y @ matrix @ y)


class Multipliers(sf.Certificate):
    """The identity  claim = M₀ + Σₖ Σᵢ slacks[k][i] · Mᵢₖ,  with each M ⪰ 0 on the region.

    Each M is σ₀ + Σ g σ, for the region's inequalities g and SOS matrices σ on the layout's bases,
    which ``times`` multiplies if it is given. ``slacks[k]`` is the vector of what is ≥ 0 on the
    polytope of row k. The M of one row share a Gram map, which the structured solver exploits.
    """

    saves_terms = True  # if not, ``complete`` writes every block of the proof

    def __init__(
        self, claim: RobustClaim, slacks: Sequence[Slacks] = (), times: sf.PolyMatrix | None = None
    ) -> None:
        inequalities, families = claim.layout.inequalities(), {}
        self.labels: list[tuple[str, tuple[int, ...]]] = [
            ("region", part) for part in claim.layout.parts
        ]
        for k, row in enumerate(slacks):
            families[k] = range(len(inequalities), len(inequalities) + len(row))
            inequalities.extend(row)
            self.labels += [("half_spaces", (k, i)) for i in range(len(row))]
        self.claim = claim
        self.domain = sf.SemialgebraicSet(inequalities, (), claim.layout.matrices())
        self._terms = claim.layout.terms(families, times)

    def terms(self, claim: sf.Claim) -> list[sf.Term]:
        """The SOS matrices σ, each with its weight."""
        return self._terms

    def complete(
        self, solution: sf.Solution, statement: Statement, proof: Record, key: str
    ) -> None:
        """Add to the proof whatever the claim ``key`` needs beyond the blocks of these terms."""


class Relaxation:
    """Says how "for all plants" becomes finitely many SOS constraints.

    A kind overrides ``add``, and a problem uses it through its attribute ``relaxation``. Whatever
    it adds, "certified" needs the exact verifier; if it leaves no multipliers, they are found.

    Attributes:
        needs_half_spaces: Whether it takes only polytopes, and no ellipsoids.

    Examples:
        >>> class Vertices(ct.Relaxation):
        ...     def add(self, program, claim):
        ...         for plant in claim.plants.vertices():
        ...             program.add_sos(claim.at(plant), on=claim.region)
        >>> plants = ct.ConsistencySet([[1], [2]], [[3], [6]], terms="x1", G=[[1]], noise=0.2)
        >>> problem = ct.ContractionProblem(plants, rate=0.5)
        >>> problem.relaxation = Vertices()
        >>> problem.solve().status
        'certified'
    """

    needs_half_spaces = False
    kinds: ClassVar[dict[str, type[Relaxation]]] = {}

    def __init_subclass__(cls, name: str | None = None) -> None:
        """A ``name`` lists the class in ``kinds``, for programs that look one up by name."""
        if name is not None:
            Relaxation.kinds[name] = cls

    def add(self, program: sf.Program, claim: RobustClaim) -> object:
        """Add constraints that imply the claim. Return the one that contains its multipliers.

        Args:
            program: The program that is being built.
            claim: That ``claim.at(plant)`` ⪰ 0 on ``claim.region``, for each of ``claim.plants``.
        """
        raise NotImplementedError

    def size(self, claim: RobustClaim) -> sf.ProgramSize | None:
        """What ``add`` would add, if that can be counted without assembly.

        Args:
            claim: That ``claim.at(plant)`` ⪰ 0 on ``claim.region``, for each of ``claim.plants``.
        """
        return None
