"""The two cheapest relaxations: Petersen's lemma on ellipsoids whose axes are the coefficients."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

import sosframe as sf
from contraction.plants import ConsistencySet
from contraction.plants.ellipsoids.weights import axes
from contraction.proofs.fields import Record
from contraction.proofs.statement import ROOM, Statement
from contraction.relaxations.claims import Multipliers, Relaxation, RobustClaim
from contraction.relaxations.factors import Channels, Factors
from contraction.relaxations.gram.layout import Layout
from contraction.relaxations.gram.sparsity import plain_layout
from contraction.relaxations.gram.squares import constant_block
from contraction.scaling.frame import Region

_PAIRS = 450  # of a row and a channel. Past that, all rows share one shape of ellipsoid
_LEAST_TAU = 1e-30  # a row that costs nothing still needs a positive multiplier


class PetersenRelaxation(Relaxation):
    """For a constant W a claim is M(x, C) + λᵀΔν(x) + its transpose, at the plant C + Δ.

    Row k of Δ lies in an ellipsoid with half-axes rₖⱼ. By Petersen's lemma it costs no more than

        τₖ λₖᵀλₖ + Σⱼ rₖⱼ² νⱼᵀνⱼ / τₖ,    for one number τₖ > 0.

    Each νⱼ(x) is a combination of constant rows Kᵣ, such as those of W, with factors that the
    region bounds: νⱼᵀνⱼ ⪯ Σᵣ βⱼᵣ KᵣᵀKᵣ. So with 1/hᵣ ≥ Σₖⱼ rₖⱼ² βⱼᵣ / τₖ it is enough that

        M(x, C) − U is SOS on the region,   and   [[U − Σ τₖ λₖᵀλₖ, Kᵀ], [K, diag h]] ⪰ 0.
    """

    rung = "sos"
    bounds_state = False

    def add(self, program: sf.Program, claim: RobustClaim) -> object:
        plants, factors = claim.plants, Factors(claim)
        C, radii = plants.center().theta, _radii(claim)
        claim.design.constants["petersen"] = {}
        matrix, side = sf.PolyMatrix(claim.function(C)), factors.lam.shape[1]
        channels = Channels(factors)
        # Each multiplier is a decision times a size, so that the decisions are near 1.
        loads = (float(ROOM) * radii) ** 2 @ channels.whole
        rows, pulls = factors.lam, C.T @ factors.lam
        if self.bounds_state:
            moved = factors.lam.T @ C @ factors.varying
            matrix = matrix - moved - moved.T
            loads, rows = np.vstack([loads, channels.varying]), np.vstack([rows, pulls])
        lengths = np.linalg.norm(rows, axis=1)
        live = np.flatnonzero((loads.any(axis=1)) & (lengths > 0))
        sizes = np.zeros(len(rows))
        sizes[live] = np.sqrt(loads[live].max(axis=1, initial=0)) / lengths[live]
        multipliers, U = program.vector(len(rows), nonnegative=True), program.symmetric(side)
        loads[live] /= sizes[live, None]
        loads[sizes == 0] = 0
        rest = U - (rows.T * sizes * multipliers) @ rows
        _add_schur(program, rest, channels.K, loads, multipliers, plants.n_states)
        # Where the state was taken out, what stays of it is round-off, which no block matches.
        matrix = factors.cleaned((matrix + matrix.T) / 2) - U
        layout = plain_layout(claim.design.setting, matrix, claim.layout.region, 0)
        right = _Remainder(
            RobustClaim(claim.name, layout, lambda *_: matrix, claim.design, claim.unit)
        )
        right.parts = _Parts(factors.row, U, channels.K, rows, loads, sizes, multipliers)
        return program.add_sos(
            matrix, on=right.domain, certificate=right, symmetry=False, name=claim.name
        )

    def size(self, claim: RobustClaim) -> sf.ProgramSize:
        factors, layout = Factors(claim), claim.layout
        side = factors.lam.shape[1]
        wide = side + len(Channels(factors).K)
        shapes = [(1, 1, s * (s + 1) // 2, [s]) for s in (side, wide)]
        if not self.bounds_state:
            main = [patch for patch in layout.patches if patch.plant_row is None]
            sos = Layout(layout.frame, layout.region, main).size([], 0)
            shapes[0] = (1, 1, sos.equations, list(sos.gram_sides))
        return sf.ProgramSize.estimate(shapes, sum(shape[2] for shape in shapes))


class NormRelaxation(PetersenRelaxation):
    """The state is one more uncertainty, which leaves LMIs of size about 2n and no polynomial.

    The part wⱼ of νⱼ that varies enters M(x, C) through cⱼ = Σₖ Cₖⱼλₖ, and costs no more than
    δⱼ cⱼᵀcⱼ + wⱼᵀwⱼ / δⱼ: a term of the same form as a row's.
    """

    rung = "norm"
    bounds_state = True


def focus(plants: ConsistencySet, region: Region | None) -> np.ndarray:
    """How strongly each column of [F | G] acts on the Jacobian; NaN where a gain decides that."""
    n, box = plants.n_states, plants.data_box
    low, high = (-np.ones(n), np.ones(n)) if box is None else box
    if region is not None:
        low, high = region.center - region.half_widths, region.center + region.half_widths
    corners = low + (high - low) * np.random.default_rng(0).integers(0, 3, (48, n)) / 2
    with np.errstate(all="ignore"):
        slopes = np.abs(plants.dictionary.jacobian(corners))
    slopes = np.where(np.isfinite(slopes), slopes, 0).max(axis=0) * (high - low)
    return np.append(slopes.sum(axis=1), np.full(plants.n_inputs, np.nan))


def _radii(claim: RobustClaim) -> np.ndarray:
    """The half-axes of every row, n × (l + m). The program's claims share them."""
    plants = claim.plants
    if "ellipsoids" not in claim.design.constants:
        strengths = focus(plants, claim.design.setting.region)
        claim.design.constants["ellipsoids"] = [
            {"center": row.center.tolist(), "axes": axes(row.whitening, strengths[row.columns])}
            for row in plants.rows
        ]
    radii = np.zeros(plants.known.shape)
    for k, shape in enumerate(claim.design.constants["ellipsoids"]):
        radii[k, plants.rows[k].columns] = shape["axes"]
    return radii


def _add_schur(
    program: sf.Program,
    rest: sf.PolyMatrix,
    K: sf.PolyMatrix,
    loads: np.ndarray,
    multipliers: sf.PolyMatrix,
    n: int,
) -> None:
    """rest ⪰ Σᵣ KᵣᵀKᵣ Σᵢ loads[i, r] / values[i], where the first n are the plant's rows."""
    used = np.flatnonzero(loads.any(axis=0))
    K, loads, values = K[used], loads[:, used], list(multipliers)
    if np.count_nonzero(loads[:n]) > _PAIRS:  # the rows' loads are at most shares of their sum
        common = loads[:n].sum(axis=0)
        shares = (loads[:n, common > 0] / common[common > 0]).max(axis=1)
        values = [_parallel(program, shares, values[:n]), *values[n:]]
        loads = np.vstack([common, loads[n:]])
    sums, side = loads.sum(axis=0), len(rest)
    first, second = np.split(np.eye(side + len(used)), [side])
    matrix = first.T @ rest @ first
    if len(used):
        h = sf.PolyMatrix([_parallel(program, load, values) for load in (loads / sums).T])
        matrix = matrix + (2 * first.T @ K.T * np.sqrt(sums) + second.T * h) @ second
    program.add_sos((matrix + matrix.T) / 2, symmetry=False, name="Petersen's lemma")


def _parallel(program: sf.Program, loads: np.ndarray, values: list[sf.Polynomial]) -> sf.Polynomial:
    """A decision h with 1/h ≥ Σ loads / values, by 2 × 2 blocks: h = Σ s, and s·value ≥ load·h²."""
    used = np.flatnonzero(loads)
    shares = program.vector(len(used))
    h = program.scalar()
    program.add_identity(h, shares @ loads[used])
    for i, share in zip(used, shares, strict=True):
        program.add_sos(sf.PolyMatrix([[share, h], [h, values[i]]]), symmetry=False)
    return h


@dataclass(frozen=True, eq=False)
class _Parts:
    """The Schur complement is U − Σᵢ (sizeᵢ valueᵢ rowᵢᵀrowᵢ + Σᵣ loadᵢᵣ KᵣᵀKᵣ / valueᵢ)."""

    row: int
    U: sf.PolyMatrix
    K: sf.PolyMatrix
    rows: np.ndarray
    loads: np.ndarray
    sizes: np.ndarray
    values: sf.PolyMatrix


class _Remainder(Multipliers):
    """The certificate of M(x, C) − U, whose proof ends with the Schur complement."""

    parts: _Parts

    def complete(
        self, solution: sf.Solution, statement: Statement, proof: Record, key: str
    ) -> None:
        parts, unit, n = self.parts, self.claim.unit, self.claim.plants.n_states
        U, values = (np.array(solution[p], float) for p in (parts.U, parts.values))
        K = np.array(solution[parts.K], float) if len(parts.K) else np.zeros((0, len(U)))
        values = np.maximum(values, np.finfo(float).eps)
        found = parts.sizes * values
        rest = U - (parts.rows.T * found) @ parts.rows - (K.T * (1 / values @ parts.loads)) @ K
        proof[key].append(constant_block(statement, unit * rest))
        tau = np.maximum(unit * found[:n], _LEAST_TAU * unit)
        delta = np.zeros(self.claim.plants.known.shape[1])
        delta[: len(found) - n] = unit * found[n:]
        saved = {"row": parts.row, "tau": tau.tolist(), "delta": delta.tolist()}
        proof["petersen"] = proof["petersen"] | {key: saved}
