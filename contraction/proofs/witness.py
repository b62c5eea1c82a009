"""Checks a refutation in rational arithmetic.

A witness lists cuts. Each is an inequality, affine in the coefficients of W and ρ, that any valid
metric meets at one state, for one consistent plant and along one direction. If a positive
combination of the cuts has no coefficient left and a constant that contradicts them, no metric of
that degree exists. The verifier finds the combination itself.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from typing import Any

from flint import fmpq, fmpq_mat

from contraction.proofs.budget import CALL, matrix, product, spend, total, width
from contraction.proofs.claims import given
from contraction.proofs.claims.poles import require_slow_pole
from contraction.proofs.ellipsoids import all_consistent
from contraction.proofs.fields import Record
from contraction.proofs.lifted import pieces
from contraction.proofs.samples import enclosed, named, stated_noise, trees
from contraction.proofs.statement import (
    dot,
    exact,
    gives_gain,
    monomial,
    powers,
    region_slack,
    require,
    slack,
)
from contraction.proofs.stepwitness import require_contradiction
from contraction.proofs.terms.cancelling import enclosed_weights
from contraction.proofs.terms.expressions import ONE, Tree, slope, variables

Pairs = list[tuple[list[int], float]]  # a saved polynomial
MAX_COEFFICIENTS = 1000
_INCONSISTENT = "a plant of the witness is not consistent with the samples"
# Round-off in two comparisons with values that were computed in floats: see verify_refutation.
_ALLOWANCE = fmpq(1, 10**7)


def kernel(lines: list[list[fmpq]], length: int) -> dict[int, list[fmpq]]:
    """A basis of the vectors orthogonal to the lines, each under the index where it alone is 1."""
    reduced, rank = matrix(lines or [[fmpq(0)] * length]).rref()
    pivots = [next(j for j in range(length) if reduced[i, j] != 0) for i in range(rank)]
    return {
        free: [
            -reduced[pivots.index(j), free] if j in pivots else fmpq(int(j == free))
            for j in range(length)
        ]
        for free in range(length)
        if free not in pivots
    }


def unactuated(
    G: Sequence[Sequence[float | None]], nominal: Sequence[Sequence[float]]
) -> dict[int, list[fmpq]]:
    """The linear coordinates that no input moves, for any value of G's uncertain entries."""
    lines = [[exact(value) for value in column] for column in zip(*nominal, strict=True)]
    lines += [[fmpq(int(j == k)) for j in range(len(G))] for k, row in enumerate(G) if None in row]
    return kernel(lines, len(G))


def _monomials(point: list[fmpq], speed: list[fmpq], degree: int) -> list[tuple[fmpq, fmpq]]:
    """The value and the rate of change of every monomial up to a degree."""
    pairs, words = [], 1 + degree * width([*point, *speed])
    spend(math.comb(len(point) + degree, degree) * degree * (CALL + words**2), "cuts")
    for word in itertools.combinations_with_replacement(range(len(point) + 1), degree):
        value, change = fmpq(1), fmpq(0)
        for k in (k for k in word if k < len(point)):
            value, change = value * point[k], change * point[k] + value * speed[k]
        pairs.append((value, change))
    return pairs


class Cuts:
    """Turns each cut into its coefficients on W's and ρ's unknowns, followed by its constant."""

    def __init__(self, record: Record, witness: Record) -> None:
        self.plants, self.region, self.witness = record["plants"], record["region"], witness
        self.n = len(self.plants["F"])
        self.rate = exact(witness["rate"])
        self.degree = powers([witness["metric_degree"]], 1)[0]
        self.any_rho = witness["rho_degree"] is None
        self.rho_degree = 0 if self.any_rho else powers([witness["rho_degree"]], 1)[0]
        # With a limit on ρ or on overshoot, the claim is about metrics with W ⪰ I.
        self.limited = any(witness[key] is not None for key in ("rho_limit", "overshoot_limit"))
        self.free = unactuated(self.plants["G"], self.plants["nominal_G"])
        size = math.comb(len(self.free) + self.degree, self.degree) * self.n * (self.n + 1) // 2
        if size + math.comb(self.n + self.rho_degree, self.n) > MAX_COEFFICIENTS:
            raise ValueError(f"the witness is past the limit of {MAX_COEFFICIENTS} coefficients")
        # The pieces of each term that is no monomial, and of its derivative by each state.
        self.trees, self.pieces = {} if self.plants.get("step") else trees(self.plants), {}
        for j, tree in self.trees.items():
            for name in variables(tree):
                require(name[0] == "x", "a term contains an input, which a witness does not allow")
                self.pieces[int(name[1:]) - 1, j] = pieces(slope(tree, name))
            if self.degree:
                self.pieces[self.n, j] = pieces(tree)

    def terms(self, x: list[fmpq], functions: dict[Tree, fmpq]) -> list[list[fmpq | int]]:
        """The derivatives of φ by each state, and then φ, given the value of each function."""
        values = named(x) | functions | {ONE: 1}
        table = [
            [
                0 if isinstance(e, str) else _slope(x, e, k) if k < self.n else monomial(x, e)
                for e in self.plants["terms"]
            ]
            for k in range(self.n + 1)
        ]
        for (k, j), parts in self.pieces.items():
            table[k][j] = total(product([c, *(values[h] for h in (*v, g))]) for c, v, g in parts)
        return table

    def enclosure(self, cut: Record) -> tuple[list[fmpq], list[tuple[list[fmpq], fmpq]]]:
        """A cut's line, and how it changes with each irrational value, with that value's error."""
        if cut["kind"] != "contraction" or not self.trees:
            return self.line(cut, {}), []
        point = named(self.state(cut))
        for tree in self.trees.values():  # each must be defined there
            enclosed(tree, point)
        held = dict.fromkeys(g for parts in self.pieces.values() for *_, g in parts if g != 1)
        balls = {g: enclosed(g, point) for g in held}
        middle = {g: value for g, (value, _) in balls.items()}
        line, changes = self.line(cut, middle), []
        for g, (value, error) in balls.items():  # the line is affine in these
            moved = self.line(cut, middle | {g: value + 1})
            changes.append(([a - b for a, b in zip(moved, line, strict=True)], error))
        return line, [pair for pair in changes if pair[1] and any(pair[0])]

    def state(self, cut: Record) -> list[fmpq]:
        x = [exact(value) for value in cut["state"]]
        region = self.witness["gain_region"] if cut["kind"] == "gain" else self.region
        if region is not None:
            parts = [[k] for k in range(self.n)] if region["kind"] == "box" else [range(self.n)]
            inside = all(region_slack(region, x, part) >= 0 for part in parts)
            require(inside, "a state of the witness is outside the region")
        return x

    def plant(self, cut: Record) -> list[list[fmpq]]:
        theta = [[exact(value) for value in row] for row in cut["plant"]]
        for k, (F, G) in enumerate(zip(self.plants["F"], self.plants["G"], strict=True)):
            same = all(e is None or exact(e) == t for e, t in zip(F + G, theta[k], strict=True))
            require(same, _INCONSISTENT)
        return theta

    def direction(self, cut: Record) -> list[fmpq]:
        y = [exact(value) for value in cut["direction"]]
        # Making Gᵀy exactly zero lets ρ drop out.
        if self.any_rho and (cut["kind"] == "contraction" or not self.limited):
            kept = [y[k] for k in self.free]
            y = [dot(kept, [v[k] for v in self.free.values()]) for k in range(self.n)]
        require(any(y), "a direction of the witness is zero")
        return y

    def line(self, cut: Record, functions: dict[Tree, fmpq]) -> list[fmpq]:
        x, n, kind = self.state(cut), self.n, cut["kind"]
        zero, on_rho, constant = [fmpq(0)] * n, fmpq(0), fmpq(0)
        y = zero if kind == "gain" else self.direction(cut)
        velocity, partner = zero, zero  # the cut is yᵀẆy + partnerᵀWy + on_rho · ρ + constant
        if kind == "contraction":  # > 0
            theta, terms = self.plant(cut), self.plants["terms"]
            F, G = [row[: len(terms)] for row in theta], [row[len(terms) :] for row in theta]
            *slopes, phi = self.terms(x, functions)
            velocity = [dot(row, phi) for row in F]
            yF = [dot(column, y) for column in zip(*F, strict=True)]
            partner = [-2 * dot(yF, slopes[k]) - 2 * self.rate * y[k] for k in range(n)]
            nominal = [[exact(value) for value in row] for row in self.plants["nominal_G"]]
            on_rho += dot(*([dot(c, y) for c in zip(*M, strict=True)] for M in (G, nominal)))
        elif kind == "metric":  # yᵀWy > 0, or with limits ≥ yᵀy
            partner, constant = y, -dot(y, y) if self.limited else constant
        elif kind == "overshoot":  # ≥ 0
            partner = [-value for value in y]
            constant = exact(self.witness["overshoot_limit"]) ** 2 * dot(y, y)
        else:  # ≥ 0
            require(kind == "gain" and cut["sign"] in (1, -1), "a cut is of no known kind")
            on_rho, constant = -exact(cut["sign"]), exact(self.witness["rho_limit"])
        require(not (self.any_rho and on_rho), "a cut depends on ρ, which may be any function")
        point, speed = ([dot(v, u) for v in self.free.values()] for u in (x, velocity))
        monomials = _monomials(point, speed, self.degree)
        words = width([*monomials[0], *y, *partner]) * 2
        spend(len(monomials) * n**2 * (2 * CALL + 10 * words**2), "cuts")
        on_W = [
            change * y[i] * y[j] + value * (partner[i] * y[j] + partner[j] * y[i]) / 2
            for value, change in monomials
            for i in range(n)
            for j in range(i + 1)
        ]
        on_rhos = [on_rho * value for value, _ in _monomials(x, zero, self.rho_degree)]
        return [*on_W, *on_rhos, constant]


def _require_fit(cuts: list[Record], k: int, spaces: list[tuple[list[fmpq], list[fmpq]]]) -> None:
    """Row k of every cut's plant must lie in the half-spaces, whatever their lines' errors."""
    slacks, errors = ([space[i] for space in spaces] for i in (0, 1))
    thetas = [[fmpq(1), *map(exact, c["plant"][k])] for c in cuts if c["kind"] == "contraction"]
    if slacks and thetas:
        words = max(map(width, slacks)) * max(map(width, thetas))
        spend(len(slacks) * len(thetas) * (CALL + len(thetas[0]) * words), "cuts")
        values = fmpq_mat(slacks) * fmpq_mat(thetas).transpose()
        if any(map(any, errors)):
            values -= fmpq_mat(errors) * fmpq_mat([list(map(abs, t)) for t in thetas]).transpose()
        require(min(values.entries()) >= 0, _INCONSISTENT)


def _slope(x: list[fmpq], exponents: list[int], k: int) -> fmpq | int:
    lowered = [e - (j == k) for j, e in enumerate(exponents)]
    return exponents[k] * monomial(x, lowered) if exponents[k] else 0


def _weights(lines: list[list[fmpq]]) -> tuple[list[Any], Any]:
    """The weights that cancel all but the lines' last entries, and the total of those."""
    *columns, constants = (list(c) for c in zip(*lines, strict=True))
    combinations = list(kernel(columns, len(lines)).values())
    require(len(combinations) == 1, "the cuts of the witness do not cancel in exactly one way")
    return combinations[0], dot(combinations[0], constants)


def verify_witness(record: Record, witness: Record) -> None:
    """Raise ProofError unless no metric of the witness's degrees and limits has its rate."""
    cuts, listed = Cuts(record, witness), witness["cuts"]
    require(0 < len(listed) <= MAX_COEFFICIENTS + 1, "the witness has no cuts, or too many")
    if "ellipsoids" in cuts.plants:
        members = [cut["plant"] for cut in listed if cut["kind"] == "contraction"]
        require(all_consistent(cuts.plants, members), _INCONSISTENT)
    for k in range(cuts.n):
        items = cuts.plants["rows"][k]["half_spaces"]
        _require_fit(listed, k, [slack(cuts.plants, k, item) for item in items])
    if (of_a_loop := record.get("kind") == given.KIND) or cuts.plants.get("step") is not None:
        points = [(cuts.state(cut), cuts.plant(cut)) for cut in listed]
        return (require_slow_pole if of_a_loop else require_contradiction)(record, witness, points)
    lines, changes = (list(part) for part in zip(*map(cuts.enclosure, listed), strict=True))
    weights, constant = enclosed_weights(lines, changes) if any(changes) else _weights(lines)
    # Farkas: non-negative weights cancel every unknown, and leave a false inequality of numbers.
    require(all(w >= 0 for w in weights), "the cuts cancel only with a negative weight")
    strict = ("contraction",) if cuts.limited else ("contraction", "metric")
    any_strict = any(w > 0 and c["kind"] in strict for w, c in zip(weights, listed, strict=True))
    require(constant < 0 or (constant == 0 and any_strict), "the cuts do not contradict each other")


def _degree(polynomials: list[Pairs]) -> int:
    return max((sum(e) for pairs in polynomials for e, c in pairs if c), default=0)


def _require_same_design(record: Record, witness: Record) -> None:
    """A witness beside a design bounds the best rate, so it must deny designs of that very form."""
    higher = exact(witness["rate"]) > exact(record["rate"])
    require(higher, "the upper bound is not above the certified rate")
    metric = _degree([entry for row in record["W"] for entry in row])
    require(metric <= witness["metric_degree"], "the upper bound is for a W of lower degree")
    if witness["rho_degree"] is not None:
        require("feedback" not in record, "the witness is about ρ, not an explicit feedback")
        gain = _degree([record["rho"], *(entry for row in record.get("Y", []) for entry in row)])
        require(gain <= witness["rho_degree"], "the upper bound is for a ρ or Y of lower degree")


def verify_refutation(record: Record) -> None:
    """Raise ProofError unless the record's witness holds, and denies what the record asked for."""
    witness, plants = record["refutation"], record["plants"]
    verify_witness(record, witness)
    if record["status"] == "certified":
        _require_same_design(record, witness)
    else:  # W ≻ 0, so a metric that has some rate has every lower one
        covered = exact(witness["rate"]) <= exact(record["rate"])
        require(covered, "the witness is for a higher rate than the result's")
    every_gain = witness["rho_limit"] is None and witness["rho_degree"] is None
    about_rho = not every_gain and plants.get("step") is None
    require(not about_rho or record.get("kind", "rho") == "rho", "the witness is about ρ, not Y")
    if (limits := record.get("limits")) is not None:
        _require_same_limits(plants, witness, limits)
    _require_same_set(plants, witness)


def _require_same_limits(plants: Record, witness: Record, limits: Record) -> None:
    rho_limit, overshoot = witness["rho_limit"], witness["overshoot_limit"]
    if overshoot is not None:
        loose = limits["overshoot"] is not None and exact(overshoot) >= exact(limits["overshoot"])
        require(loose, "the witness is for a lower amplification limit than the result's")
    if rho_limit is not None:
        # The limit on ρ is 2k/‖Ĝ‖ rounded, so a slightly higher one must pass the gain limit k.
        higher = exact(rho_limit) * (1 + _ALLOWANCE)
        same = limits["gain"] is not None and witness["gain_region"] == limits["gain_region"]
        loose = same and higher > 0 and not gives_gain(plants, higher, 2 * exact(limits["gain"]))
        require(loose, "the witness is for another gain limit than the result's")


def _require_same_set(plants: Record, witness: Record) -> None:
    """A file could widen its set by raising a sample's noise bound, or leaving a half-space out."""
    source, samples = plants["source"], plants["samples"]
    plain = all(sample["noise"] == stated_noise(plants, sample) for sample in samples)
    require(plain or source.get("sensor_noise"), "the witness is for more noise than the result's")
    # The set is known to be an enclosure, or else its witness has met every sample already.
    if source.get("max_half_spaces") is not None or "ellipsoids" in plants:
        return
    for k in (k for k, row in enumerate(plants["F"]) if None in row + plants["G"][k]):
        items = [{"sample": i, "sign": sign} for i in range(len(samples)) for sign in (1, -1)]
        slacks = [slack(plants, k, item) for item in items]
        # Half-spaces were dropped as redundant in floating point.
        for item, (line, _) in zip(items, slacks, strict=True):
            line[0] += _ALLOWANCE * exact(stated_noise(plants, samples[item["sample"]])[k])
        for sign, side in zip((-1, 1), source.get("bounds") or (), strict=False):
            bounds = [(j, bound) for j, bound in enumerate(side[k]) if bound is not None]
            slacks += [slack(plants, k, {"entry": j, "sign": sign, "bound": b}) for j, b in bounds]
        _require_fit(witness["cuts"], k, slacks)
