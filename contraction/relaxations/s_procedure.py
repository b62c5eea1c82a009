"""The tightest relaxation on ellipsoids."""

from __future__ import annotations

from contextlib import suppress
from functools import cached_property

import numpy as np

import sosframe as sf
from contraction.proofs.statement import ROOM
from contraction.relaxations.claims import Multipliers, Relaxation, RobustClaim
from contraction.relaxations.factors import OutOfReach
from contraction.relaxations.gram.probes import probed
from contraction.relaxations.slanted import add_constant

_FEW = 24  # products with z in one block, up to which the multipliers get the claim's full degree


class EllipsoidRelaxation(Relaxation):
    """Row k of the plant is center + whitening · zₖ, with ‖zₖ‖ ≤ 1.

    Theorem (the S-procedure). If there are matrices Tₖ(x) and Mₖ(x, zₖ), SOS on the region, with

        S(x, z) − δI = M₀(x) + Σₖ [ Mₖ(x, zₖ) + (1 − ‖zₖ‖²) Tₖ(x) ],

    then S ⪰ δI for every consistent plant. Each Gram basis is linear in one zₖ. For a constant W,
    row k enters only row and column k of S, so Tₖ = τₖ eₖeₖᵀ serves, and this is Petersen's lemma:

        S(x, 0) − δI − Σₖ (τₖ eₖeₖᵀ + W JᵀEₖEₖᵀJ W / τₖ) ⪰ 0,   with Eₖ the whitening.
    """

    rung = "full"

    def add(self, program: sf.Program, claim: RobustClaim) -> object:
        claim.design.constants["ellipsoids"] = [
            {"center": row.center.tolist(), "whitening": row.whitening.tolist()}
            for row in claim.plants.rows
        ]
        if claim.plants.filtered:  # many states, of which few have an uncertain row
            with suppress(OutOfReach):
                return add_constant(program, claim)
        # 1 − ‖z‖², with the room that the verifier allows for round-off.
        slacks = [[float(ROOM**2) - z @ z] if len(z) else [] for z in claim.z]
        right = _Procedure(claim, slacks)
        return program.add_sos(
            claim.matrix, on=right.domain, certificate=right, symmetry=False, name=claim.name
        )

    def size(self, claim: RobustClaim) -> sf.ProgramSize:
        rows, layout = claim.plants.rows, claim.layout
        main = layout.size([0] * len(rows), 0)
        shared = main.equations // (1 + len(layout.frame.z))
        shapes, equations = [(1, 1, shared, list(main.gram_sides))], shared
        if shared > 20_000:  # far too large as it is, and slow to list
            return sf.ProgramSize.estimate(shapes * len(rows), main.equations)
        terms = layout.terms({k: range(k, k + 1) for k in range(len(rows))})
        for k, pairs in _bases(claim, terms, dict(enumerate(range(len(rows))))).items():
            d, plain, own = len(rows[k].columns), len(pairs[0][0].basis), len(pairs[0][1])
            count = (
                d * min(plain * own, shared) + d * (d + 1) * min(own * (own + 1), 2 * shared) // 4
            )
            shapes.append((1, 1, shared + count, [len(t.basis) + d * len(b) for t, b in pairs]))
            equations += count
        return sf.ProgramSize.estimate(shapes, equations)


def _bases(
    claim: RobustClaim, terms: list[sf.Term], owners: dict[int, int]
) -> dict[int, list[tuple[sf.Term, sf.GramBasis]]]:
    """For each row of the plant, each of the dual's terms with the part of its basis for Tₖ."""
    plants, found = claim.plants, {}
    zero, rng = np.zeros(plants.known.shape), np.random.default_rng(0)
    base = claim.function(zero)
    for index, k in owners.items():
        if not (own := [term for term in terms if term.family == (index,)]):
            continue
        theta = zero.copy()
        theta[k, plants.rows[k].columns] = rng.uniform(1, 2, len(plants.rows[k].columns))
        change = sf.PolyMatrix(claim.function(theta) - base)
        support = np.array(probed(change).any(axis=0))
        rows, fullest = np.flatnonzero(support.any(axis=1)), support.sum(axis=1).argmax()
        if not np.delete(np.delete(support, fullest, 0), fullest, 1).any():
            rows = np.array([fullest])
        if claim.layout.y_degree:
            rows = np.array([0])
        degrees = [term.basis.monomials.degrees for term in own]
        top, drop = int(degrees[0].max(initial=0)), 0
        many = np.isin(own[0].basis.rows, rows).sum() * len(plants.rows[k].columns) > _FEW
        if many and claim.layout.region is not None and not claim.layout.y_degree:
            drop = min(top, max(2 * top - change.degree, 0))  # the least degree that matches
        kept = (
            np.flatnonzero(np.isin(t.basis.rows, rows) & (d <= d.max(initial=0) - drop))
            for t, d in zip(own, degrees, strict=True)
        )
        found[k] = [(t, t.basis.take(at)) for t, at in zip(own, kept, strict=True)]
    return found


class _Procedure(Multipliers):
    """The dual's terms, with each family replaced by the two terms of the S-procedure."""

    def terms(self, claim: sf.Claim) -> list[sf.Term]:
        return self._listed

    @cached_property
    def _listed(self) -> list[sf.Term]:
        labels = enumerate(self.labels)
        owners = {i: place[0] for i, (kind, place) in labels if kind == "half_spaces"}
        terms = [term for term in self._terms if not term.family]
        for k, pairs in _bases(self.claim, self._terms, owners).items():
            for term, own in (pair for pair in pairs if len(pair[1])):
                parts = zip(_vectors(term.basis), _vectors(own), strict=True)
                joint = [[*old, *sf.kron(new, self.claim.z[k])] for old, new in parts]
                basis = sf.GramBasis.of([sf.PolyMatrix(vector) for vector in joint], len(joint))
                # This block can hold all that M₀ could, which would only add unknowns.
                terms = [t for t in terms if t.basis is not term.basis or t.factors != term.factors]
                terms += [sf.Term(basis, term.factors), sf.Term(own, term.members[0])]
        return terms


def _vectors(basis: sf.GramBasis) -> list[sf.PolyMatrix]:
    matrix = basis.matrix()
    return [matrix[np.flatnonzero(basis.rows == i), i] for i in range(basis.size)]
