"""The ellipsoid problem, and its tightest rung."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

import sosframe as sf
from contraction.problems.base import ContractionProblem
from contraction.problems.predictions import ITERATIONS, QUICK_RUNG, seconds
from contraction.proofs.statement import ROOM, ProofError
from contraction.proofs.witness import verify_refutation
from contraction.relaxations.claims import Multipliers, Relaxation, RobustClaim
from contraction.relaxations.factors import OutOfReach, probed
from contraction.relaxations.petersen import NormRelaxation, PetersenRelaxation, focus
from contraction.results import ContractionResult

_FEW = 24  # products with z in one block, up to which the multipliers get the claim's full degree
_REFUTABLE = 150  # uncertain entries, up to which a failure is worth reducing the polytopes for


class EllipsoidRelaxation(Relaxation):
    """Row k of the plant is center + whitening · zₖ, with ‖zₖ‖ ≤ 1.

    Theorem (the S-procedure). If there are matrices Tₖ(x) and Mₖ(x, zₖ), SOS on the region, with

        S(x, z) − δI = M₀(x) + Σₖ [ Mₖ(x, zₖ) + (1 − ‖zₖ‖²) Tₖ(x) ],

    then S ⪰ δI for every consistent plant. Each Gram basis is linear in one zₖ. For a constant W,
    row k enters only row and column k of S, so Tₖ = τₖ eₖeₖᵀ serves, and this is Petersen's lemma:

        S(x, 0) − δI − Σₖ (τₖ eₖeₖᵀ + W JᵀEₖEₖᵀJ W / τₖ) ⪰ 0,   with Eₖ the whitening.
    """

    rung = "full"

    def add(self, program: Any, claim: RobustClaim) -> Any:
        program.constants["ellipsoids"] = [
            {"center": row.center.tolist(), "whitening": row.whitening.tolist()}
            for row in claim.plants.rows
        ]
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


def _bases(claim: RobustClaim, terms: Any, owners: dict[int, int]) -> dict[int, list[Any]]:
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
        support: Any = probed(change).any(axis=0)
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
                terms += [sf.Term(basis, term.factors), sf.Term(own, term.members[0])]
        return terms


def _vectors(basis: sf.GramBasis) -> list[sf.PolyMatrix]:
    matrix = basis.matrix()
    return [matrix[np.flatnonzero(basis.rows == i), i] for i in range(basis.size)]


RUNGS: dict[str, Any] = {
    kind.rung: kind() for kind in (NormRelaxation, PetersenRelaxation, EllipsoidRelaxation)
}


class AnyRung(Relaxation, name="ellipsoid"):
    """The default on ellipsoids, as for a given metric. A program's first claim chooses for all."""

    def add(self, program: Any, claim: RobustClaim) -> Any:
        if "ellipsoids" in program.constants:
            return program.add_robust(claim, RUNGS[program.rung])
        costs = {}
        for name, relaxation in RUNGS.items():
            with suppress(OutOfReach):
                costs[name] = ITERATIONS * relaxation.size(claim).seconds
        program.rung = _first(costs, 5 * QUICK_RUNG)
        return program.add_robust(claim, RUNGS[program.rung])


def _first(costs: dict[str, float], quick: float) -> str:
    """The tightest rung that is quick, or else the cheapest."""
    within = [name for name, cost in costs.items() if cost <= quick]
    return within[-1] if within else min(costs, key=costs.__getitem__)


class EllipsoidContractionProblem(ContractionProblem):
    """The condition for an ellipsoid of each row of the plant, with one multiplier a row.

    A bound on the noise gives polytopes, which the ellipsoids enclose, so this is cheaper than the
    dual and looser. A failure is "unknown" unless a refutation is found. ``plants``, here and in
    the result, are the ellipsoids.

    Args:
        *arguments: Those of ``ContractionProblem``.
        rung: From loose to tight, "norm" (``NormRelaxation``), "sos" (``PetersenRelaxation``) or
            "full" (``EllipsoidRelaxation``). The first two need a constant metric. By default, the
            tightest that is quick.
        **options: The keywords of ``ContractionProblem``.

    Examples:
        >>> plants = ct.examples.linear().consistency_set()
        >>> ct.EllipsoidContractionProblem(plants, rate=0.5).solve().status
        'certified'
    """

    method = "ellipsoid"

    def __init__(self, *arguments: Any, rung: str | None = None, **options: Any) -> None:
        super().__init__(*arguments, **options)
        if rung is None:
            rung = _first(rung_costs(self), QUICK_RUNG)
        if not isinstance(rung, str) or rung not in RUNGS:
            raise sf.ModelError(f'the rung must be "norm", "sos" or "full", not {rung!r}')
        self.relaxation = RUNGS[rung]

    def __setattr__(self, name: str, value: Any) -> None:
        """Once there is a relaxation, ``plants`` are replaced by the ellipsoids that suit it."""
        super().__setattr__(name, value)
        state = vars(self)
        if "relaxation" not in state:
            return
        if (fresh := self.options.plants is not state.get("_own")) or name == "relaxation":
            given = state["_given"] = self.options.plants if fresh else state["_given"]
            loose = isinstance(self.relaxation, PetersenRelaxation)
            state["_own"] = given.enclosed(focus(given, self.options.region) if loose else None)
            super().__setattr__("options", replace(self.options, plants=state["_own"]))

    @cached_property
    def _refuters(self) -> list[Any]:
        """A refutation is of the set as it was given: its plants must fit all the samples."""
        given = vars(self)["_given"]
        if given.deferred and np.isnan(given.known).sum() > _REFUTABLE:
            return []
        return self._refuters_of(replace(self.options, plants=given))

    def _concluded(self, result: ContractionResult) -> ContractionResult:
        if result.status == "infeasible":
            given = vars(self)["_given"]
            if np.array_equal(given.noise, result.plants.noise):
                return replace(result, plants=given)
            return replace(result, plants=result.plants.scaled_noise(1))  # its polytopes
        if result.status == "unknown":
            rung = getattr(self.relaxation, "rung", "of its own")
            return replace(result, reason=f"on the rung ellipsoid-{rung}, {result.reason}")
        # The upper bound of a search is kept only if its witness holds beside the ellipsoids.
        try:
            if result.refutation:
                verify_refutation(result.to_dict())
        except ProofError:
            search = result.search and replace(result.search, upper_bound=None)
            return replace(result, refutation=None, search=search)
        return result


def rung_costs(problem: ContractionProblem) -> dict[str, float]:
    """The predicted seconds of each rung that covers a problem, from loose to tight."""
    costs = {name: seconds(problem, relaxation) for name, relaxation in RUNGS.items()}
    return {name: cost for name, cost in costs.items() if cost is not None}
