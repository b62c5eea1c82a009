"""The steady rms of a loop on noisy outputs, for every plant of its set.

The plant is x⁺ = Θr + (e + d, 0), with the regressors r = (φ(x, u), u). Only the outputs' rows are
uncertain: row k is its centre plus Eₖv, with ‖v‖ ≤ 1. Given the past, the error e has the mean 0
and a covariance of at most Σ. The past fixes d, which is there because the fitted filter is not
quite the true one. For a filter of order n from N rows, the mean of dₖ² is about Σₖₖ/N times a χ²
of n degrees. It is taken to be at most Σₖₖ(2n + 2)/N, near that law's 95% point.

Let δ be the loop's state, integrators included, less the plant's own equilibrium. Then

    δ⁺ = Aδ + Bω + (e, 0),

where A is the central plant's loop, with the middle slope of each term. Each entry of ω stands for
what that leaves out, and has |ωᵢ| ≤ ‖Lᵢξ‖ with ξ = (δ, ω). There is one for each output, the error
of its row. There is one for each term and each variable in it, by the mean value theorem.
Each dₖ is one more entry, with Lᵢ = 0, whose mean square may exceed ‖Lᵢξ‖² by its bound fᵢ.

Theorem. Let cδ be an output or an input, and V = δᵀPδ with P ≻ 0. Suppose that, for some τᵢ ≥ 0,

    V(δ) − V(Aδ + Bω) − (cδ)² − Σ τᵢ (‖Lᵢξ‖² − ωᵢ²) > 0    for all ξ ≠ 0.

The error e is uncorrelated with Aδ + Bω, which the past fixes. So take expectations, and sum over
the steps. The mean of (cδ)² in the long run is at most tr PΣ + Σ τᵢfᵢ.

A bound on the covariance of δ would not do. With terms, the slope depends on δ itself.

The slopes are those on the region and within the input limits. Beyond those, let each term go on
with its middle slope, and clip no input. That loop meets the inequality everywhere, so it contracts
and has one equilibrium. A true run is the same as its run until it first leaves those bounds.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

from flint import arb, arb_mat

from contraction.proofs.balls import cholesky, column, diagonal, length, precisely, root, up
from contraction.proofs.budget import CALL, spend
from contraction.proofs.claims import given
from contraction.proofs.fields import Record
from contraction.proofs.ranges import PlantRanges
from contraction.proofs.samples import regressors
from contraction.proofs.values import ProofError, exact, require


def _select(indices: Sequence[int], width: int) -> arb_mat:
    return arb_mat(len(indices), width, [int(i == j) for i in indices for j in range(width)])


def _stack(*parts: arb_mat) -> arb_mat:
    entries = [entry for part in parts for entry in part.entries()]
    return arb_mat(sum(part.nrows() for part in parts), parts[0].ncols(), entries)


class NoisyLoop:
    """The matrices of the theorem, for a saved result with a constant gain.

    Attributes:
        step: [A B].
        channels: The Lᵢ, the outputs' first.
        floors: The fᵢ, which are zero but for the last p.
        signals: The row c of each output and then each input, padded to the length of ξ.
        distance: The matrix C for which ‖Cξ‖ is the length of δ in the design's metric.
        covariance: Σ.
        bends_outputs: Whether the slope of a term in an output varies.
    """

    @precisely
    def __init__(self, record: Record) -> None:
        self.plants, plants, (W, gain) = record["plants"], record["plants"], _constants(record)
        n, m, self.side = len(plants["F"]), gain.nrows(), gain.ncols()
        self.p = p = plants["outputs"]["n_outputs"]
        self.covariance = arb_mat(plants["outputs"]["covariance"])
        ranges = PlantRanges(plants, record["proof"])
        names = [f"x{k + 1}" for k in range(n)] + [f"u{j + 1}" for j in range(m)]
        slopes = [ranges.term_slopes(name, *_bounds(record, n, m)) for name in names]
        varying = [
            (v, j, r) for v, (_, radii) in enumerate(slopes) for j, r in enumerate(radii) if r
        ]
        require(all(math.isfinite(r) for *_, r in varying), "a term's slope is not bounded")
        self.bends_outputs = any(v < n for v, *_ in varying)
        self.width = width = self.side + 2 * p + len(varying)
        spend(20 * (CALL + 30 * width**3), "bounds on the rms")

        moved = _stack(_select(range(n), self.side), gain) * _select(range(self.side), width)
        change = arb_mat([middle for middle, _ in slopes]).transpose() * moved  # of the regressors
        for i, (_, j, _) in enumerate(varying):
            change[j, self.side + p + i] = 1
        self.central, self._axes = ranges.as_ellipsoids()
        require(all(E.nrows() == 0 for E in self._axes[p:]), "a row of the filter is uncertain")
        self.channels = [E * change for E in self._axes[:p]]
        self.channels += [_select([v], n + m) * moved * r for v, _, r in varying]
        self.floors = [arb(0)] * len(self.channels) + _filter_errors(plants)
        self.channels += [arb_mat(1, width)] * p
        self.signals = [_select([v], n + m) * moved for v in (*range(p), *range(n, n + m))]
        if (factor := cholesky(W)) is None:
            raise ProofError("W is too nearly singular for a bound on the rms")
        lower = arb_mat([row + [0] * (self.side - len(row)) for row in factor])
        self.distance = lower.inv(nonstop=True) * _select(range(self.side), width)
        own = _own_rows(record, self.side) * _select(range(self.side), width)
        self.step = _stack(self.central * change, own)
        for k in range(p):
            self.step[k, self.side + k] = self.step[k, width - p + k] = 1

    @precisely
    def spread(self, signal: int, saved: Record) -> float:
        """√(tr PΣ + Σ τᵢfᵢ), once the saved P and τ are shown to meet the theorem."""
        P, weights = arb_mat(saved["storage"]), [arb(exact(tau)) for tau in saved["weights"]]
        require(P.transpose() == P and cholesky(P) is not None, "a matrix of the rms is not ≻ 0")
        require(all(tau >= 0 for tau in weights), "a multiplier of the rms is negative")
        spend(10 * (CALL + 30 * self.width**3), "bounds on the rms")
        state, c = _select(range(self.side), self.width), self.signals[signal]
        M = state.transpose() * P * state - self.step.transpose() * P * self.step
        M += diagonal([0] * self.side + weights) - c.transpose() * c
        for tau, L in zip(weights, self.channels, strict=True):
            M -= L.transpose() * L * tau
        require(cholesky(M) is not None, "the bound on the rms does not follow")
        outputs = _select(range(self.p), self.side)
        white = (outputs * P * outputs.transpose() * self.covariance).trace()
        return up(root(white + sum(tau * f for tau, f in zip(weights, self.floors, strict=True))))

    def spreads(self, proof: Record) -> tuple[float, ...]:
        """The rms of each output and then each input, about the plant's own equilibrium."""
        require(len(proof["rms"]) == len(self.signals), "the rms is not bounded for each signal")
        return tuple(self.spread(*pair) for pair in enumerate(proof["rms"]))

    @precisely
    def offsets(
        self, target: Sequence[float], feedforward: Sequence[float], maps: Sequence[arb_mat]
    ) -> tuple[float, ...]:
        """Bounds on ‖Cξ‖ at each plant's equilibrium, for each of some ``maps`` C.

        Now δ is its offset from the target. It solves δ = Aδ + Bω + d, for the central plant's
        drift d, so ξ is affine in ω. The error of a row counts the regressors at the target too.
        That leaves |ω| ≤ a + Γ|ω|, entry by entry, which bounds |ω| if (I − Γ)⁻¹ has no negative
        entry.
        """
        side, count, unknown = self.side, len(self.channels), (math.inf,) * len(maps)
        try:
            middle, errors = regressors(self.plants, {"x": target, "u": feedforward})
        except ProofError:  # a term is not defined there
            return unknown
        r = column(
            [arb(value) + arb(0, error) for value, error in zip(middle, errors, strict=True)]
        )
        drift = _stack(self.central * r - column(target), arb_mat(side - len(target), 1))
        state, rest = _select(range(side), self.width), _select(range(side, self.width), self.width)
        settle = (diagonal([1] * side) - self.step * state.transpose()).inv(nonstop=True)
        fixed = state.transpose() * settle * drift
        moving = state.transpose() * settle * self.step * rest.transpose() + rest.transpose()

        def pulls(L: arb_mat) -> list[float]:
            return [up(length(line)) for line in (L * moving).transpose().tolist()]

        at_rest = [L * fixed for L in self.channels]
        at_rest[: self.p] = [a + E * r for a, E in zip(at_rest, self._axes[: self.p], strict=False)]
        gains = arb_mat([pulls(L) for L in self.channels])
        # If (I − Γ)z = 1 has a solution z > 0, then Γ's spectral radius is below 1.
        inverse = (diagonal([1] * count) - gains).inv(nonstop=True)
        if not all(z > 0 for z in (inverse * column([1] * count)).entries()):
            return unknown
        most = inverse * column([length(a.entries()) for a in at_rest])
        bounds = (length((C * fixed).entries()) + (arb_mat([pulls(C)]) * most)[0, 0] for C in maps)
        return tuple(map(up, bounds))

    @property
    def is_linear(self) -> bool:
        return len(self.channels) == 2 * self.p


def _filter_errors(plants: Record) -> list[arb]:
    """The bound on the mean square of each dₖ."""
    model, rows = plants["outputs"], plants["n_samples"]
    require(rows > 0 and min(model["orders"]) > 0, "the fit has no rows or no order")
    return [
        arb(model["covariance"][k][k]) * (2 * n + 2) / rows for k, n in enumerate(model["orders"])
    ]


def _bounds(record: Record, n: int, m: int) -> tuple[list[tuple[float, float]], ...]:
    """The range of each state in the region, and of each input within its limits."""
    region = record["region"] or {"kind": "box", "lower": [None] * n, "upper": [None] * n}
    require(region["kind"] == "box", "a region of noisy outputs must be a box")
    boxes = (region["lower"], region["upper"]), record.get("input_limit") or ([None] * m,) * 2
    return tuple(
        [
            (-math.inf if low is None else low, math.inf if high is None else high)
            for low, high in zip(*box, strict=True)
        ]
        for box in boxes
    )


def _own_rows(record: Record, side: int) -> arb_mat:
    """The next value of the controller's states: a given one's, or else the integrators."""
    n = len(record["plants"]["F"])
    if record.get("kind") == given.KIND:
        return arb_mat(
            side - n, side, [v for row in given.ExactController(record).own for v in row]
        )
    integrated = _select([range(n)[k] for k in record.get("integral") or ()], side)
    return _select(range(n, side), side) + integrated * record["plants"]["step"]


def _constants(record: Record) -> tuple[arb_mat, arb_mat]:
    """W and YW⁻¹ of a result on noisy outputs. W and Y must be constant, and saved as they are."""
    fitted = "outputs" in record["plants"] and "ellipsoids" in record["plants"]
    require(fitted, "only an estimated set of noisy outputs has a bound on its rms")
    saved = record["W"], record.get("Y", [])
    pairs = [pair for rows in saved for row in rows for entry in row for pair in entry]
    plain = not record["proof"].get("exact") and not any(any(powers) for powers, _ in pairs)
    require(plain, "a bound on the rms needs a constant gain")
    W, Y = (
        [[sum((exact(c) for _, c in entry), exact(0)) for entry in row] for row in rows]
        for rows in saved
    )
    if record.get("kind") == given.KIND:
        return arb_mat(W), arb_mat(given.ExactController(record).gain)
    return arb_mat(W), arb_mat(Y) * arb_mat(W).inv(nonstop=True)
