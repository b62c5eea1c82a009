"""The ellipsoid of each row of a plant, rebuilt from the saved samples in ball arithmetic.

With errors eᵢ = dxᵢ − θᵀ[φᵢ; uᵢ] at T samples, every model of noise says Σ wᵢeᵢ² ≤ budget.

bound: |eᵢ| ≤ εᵢ, so the budget is Σ vᵢ for any weights vᵢ = wᵢεᵢ² ≥ 0. A coefficient with two
bounds is one more such sample.

energy: w = 1, and the budget is Tε².

gaussian: w = 1. Each uncertain row may miss with probability δ = (1 − confidence) / rows. With d
coefficients, H = Σ φᵢφᵢᵀ and the least sum R, the excess Σ eᵢ² − R is (θ − θ̂)ᵀH(θ − θ̂).

- samples: excess/σ² is χ² with d degrees, and excess / Σ eᵢ² is Beta(d/2, (T − d)/2).
- steps: φᵢ depends on earlier errors. For a fixed Λ ≻ 0, Theorem 1 of Abbasi-Yadkori, Pál and
  Szepesvári (2011) bounds ‖Σ φᵢeᵢ‖² in the norm of (Λ + H)⁻¹, and Λ ⪯ tr(ΛH⁻¹) H, so excess/σ² ≤
  B = (1 + tr ΛH⁻¹)(log det(I + Λ⁻¹H) + 2 log 1/δ). Λ = diag(16^pⱼ) may follow the data, since δ is
  shared over all p by factors 2 / (3(|pⱼ| + 1)(|pⱼ| + 2)) of sum 1. If σ is unknown, half of δ goes
  to Σ eᵢ² ≥ σ²q for the quantile q of χ² with T degrees, so that σ² ≤ R / (q − B).
- windows: φᵢ holds the very noise that is in eᵢ, so the fit is biased, and only Σ eᵢ² is bounded.
  The windows fall into b = overlap groups of independent ones, so the covariance of e is ⪯ bσ²I. By
  Laurent and Massart's Lemma 1 (2000), Σ eᵢ² ≤ σ²(T + 2√(Tbx) + 2bx), with x = log 1/δ.

estimate: the file states the ellipsoid itself, as centre + Ev with ‖v‖ ≤ 1. The entries of v are
then the errors, with w = 1 and the budget 1. Only the data can confirm such a set.

If each sample has its own size sᵢ of energy or Gaussian noise, its equation is divided by sᵢ / σ.
The errors of those equations all have the size σ, and the statements above apply to them.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

from flint import arb, arb_mat, ctx

from contraction.proofs.budget import CALL, spend
from contraction.proofs.samples import enclosed, named, noise_bound, stated_noise, trees
from contraction.proofs.statement import ROOM, exact, powers, require

MANY = 1_000  # steps
_ALLOWANCE = 1e-7  # as for half-spaces, which were dropped as redundant in floating point


def _ball(number: Any) -> arb:
    return arb(exact(number))


def _regressors(plants: Any) -> list[list[arb]]:
    """[φ | u] at each sample."""
    n, lines, functions = len(plants["F"]), [], trees(plants)
    factors = [
        [] if j in functions else [i for i, p in enumerate(powers(term, n)) for _ in range(p)]
        for j, term in enumerate(plants["terms"])
    ]
    spend(len(plants["samples"]) * CALL * (3 * n + sum(map(len, factors))), "samples")
    for sample in plants["samples"]:
        if "phi" in sample:  # the mean over a window of a log
            phi = [_ball(value) for value in sample["phi"]]
        else:
            x = [_ball(value) for value in sample["x"]]
            phi = [math.prod((x[i] for i in term), start=arb(1)) for term in factors]
            for j, tree in functions.items():
                value, error = enclosed(tree, named(*(map(exact, sample[v]) for v in "xu")))
                phi[j] = arb(value) + arb(0, error)
        lines.append(phi + [_ball(value) for value in sample["u"]])
    return lines


def _pivots(M: arb_mat) -> list[arb]:
    """The pivots of a symmetric matrix's elimination. It is ≻ 0 exactly if all are positive."""
    rows, pivots = [row[: i + 1] for i, row in enumerate(M.tolist())], []
    spend(len(rows) ** 3 * 100, "exact eliminations")
    for j in range(len(rows)):
        pivots.append(rows[j][j])
        column = [row[j] for row in rows[j + 1 :]]
        for row, entry in zip(rows[j + 1 :], column, strict=True):
            ratio = entry / pivots[-1]
            row[j + 1 :] = [a - ratio * b for a, b in zip(row[j + 1 :], column, strict=False)]
    return pivots


def _quantile(distribution: Callable[[arb], arb], level: arb, high: arb, bits: int) -> arb:
    """A ball that holds the point in [0, high] at which a distribution function reaches level.

    The function's series may cancel, so it is summed with so many ``bits``.
    """
    low = arb(0)
    spend(64 * bits * (CALL + bits), "quantiles")
    with ctx.workprec(bits):
        require(distribution(high) > level, "a quantile of the noise is out of reach")
        for _ in range(64):
            value = distribution(middle := ((low + high) / 2).mid())
            low, high = (middle if value < level else low), (middle if value > level else high)
    return low.union(high)


def _chi_squared(degrees: int, level: arb) -> arb:
    half, high = arb(degrees) / 2, arb(degrees // 2 + 8 * math.isqrt(degrees) + 100)
    return 2 * _quantile(lambda x: x.gamma_lower(half, 1), level, high, 256 + 2 * degrees)


def _beta(d: int, rest: int, level: arb) -> arb:
    """A quantile of the share that d squares have in the sum of d + rest."""
    a, b, high = arb(d) / 2, arb(rest) / 2, arb(min(1, (3 * d + 200) / rest))
    return _quantile(lambda u: u.beta_lower(a, b, 1), level, high, 768 + 8 * d)


class Ellipsoids:
    """The rows of a saved set that has "ellipsoids". Use it within ``precision``."""

    def __init__(self, plants: Any) -> None:
        self.plants, self.model, self.samples = plants, plants["ellipsoids"], plants["samples"]
        self.known = [F + G for F, G in zip(plants["F"], plants["G"], strict=True)]
        self.kind, self.width = self.model["kind"], len(self.known[0])
        if self.kind not in ("bound", "energy", "gaussian", "estimate"):
            raise ValueError(f"{self.kind!r:.40} is not a model of noise")
        whole = self.kind in ("bound", "estimate") or len(self.samples) == plants["n_samples"]
        require(whole, "a model of noise other than a bound needs every sample")
        spend(len(self.samples) * self.width * 3 * CALL, "samples")
        self.lines = _regressors(plants)
        self.table = arb_mat(len(self.lines), self.width, [v for a in self.lines for v in a])

    @staticmethod
    def precision(plants: Any) -> Any:
        """Balls widen with each step of an elimination, so wide rows get more bits."""
        return ctx.workprec(192 + min(len(plants["terms"]) + len(plants["G"][0]), 1000))

    def errors(self, k: int, theta: list[arb]) -> list[arb]:
        """The error of row k at each sample."""
        spend(len(self.lines) * (CALL + 100 * self.width), "samples")
        fits = (self.table * arb_mat(self.width, 1, theta)).entries()
        return [_ball(s["dx"][k]) - fit for s, fit in zip(self.samples, fits, strict=True)]

    def _noise(self, k: int, i: int) -> arb:
        return arb(noise_bound(self.plants, self.samples[i], k))

    def _shares(self, k: int) -> list[arb]:
        """The size of each sample's own noise in row k, over that of the set."""
        sizes = [_ball(stated_noise(self.plants, sample)[k]) for sample in self.samples]
        largest = _ball(self.plants["noise"][k])
        require(largest > 0 and all(s > 0 for s in sizes), "a size of the noise is not positive")
        return [size / largest for size in sizes]

    def _form(self, k: int, theta: list[arb]) -> tuple[arb_mat, arb]:
        """Q with Σ wᵢeᵢ² = [s; 1]ᵀQ[s; 1] for the uncertain entries theta − s; and the budget."""
        row, errors = self.plants["rows"][k], self.errors(k, theta)
        free = [j for j, entry in enumerate(self.known[k]) if entry is None]
        if self.kind == "estimate":
            return _stated(row, [theta[j] for j in free]), arb(1)
        slabs: list[Any] = [(line, e, 1, 1) for line, e in zip(self.lines, errors, strict=True)]
        if self.kind == "bound":
            slabs = [(*slabs[i][:2], self._noise(k, i), _ball(v)) for i, v in row["weights"]]
            for j, low, high, v in row["bounds"]:
                unit, half = (
                    [int(i == j) for i in range(self.width)],
                    (_ball(high) - _ball(low)) / 2,
                )
                require(j in free, "a bound is on an entry that is not uncertain")
                slabs.append((unit, _ball(low) + half - theta[j], half, _ball(v)))
            require(all(v > 0 and size > 0 for *_, size, v in slabs), "a weight is not positive")
        require(len(slabs) >= len(free), "the samples that have a weight do not bound their row")
        spend(len(slabs) * (len(free) + 1) * (CALL // 2 + 20 * len(free)), "ellipsoids")
        A = arb_mat([[*(line[j] for j in free), e] for line, e, _, _ in slabs])
        if self.kind != "bound":
            if "sample_noise" in self.plants:
                lines = zip(A.tolist(), self._shares(k), strict=True)
                A = arb_mat([[a / share for a in line] for line, share in lines])
            Q = A.transpose() * A
            return Q, self._budget(k, Q, row)
        w = [v / size**2 for *_, size, v in slabs]
        weighted = arb_mat([[c * a for a in line] for c, line in zip(w, A.tolist(), strict=True)])
        return A.transpose() * weighted, sum((v for *_, v in slabs), arb(0))

    def _budget(self, k: int, Q: arb_mat, row: Any) -> arb:
        T, d, variance = len(self.samples), Q.nrows() - 1, _ball(self.plants["noise"][k]) ** 2
        if self.kind == "energy":
            return T * variance
        level = self.model["confidence"] or self.model["level"]
        risk = (1 - _ball(level)) / sum(None in row for row in self.known)
        require(0 < risk < 1, "the confidence is not a probability")
        if (design := self.model["design"]) == "windows":
            require(exact(self.model["overlap"]) >= 1, "the overlap of the windows is below 1")
            x = -_ball(self.model["overlap"]) * risk.log()
            return variance * (T + 2 * (T * x).sqrt() + 2 * x)
        if design not in ("samples", "steps"):
            raise ValueError(f"{design!r:.40} is not a design of equations")
        *pivots, least = _pivots(Q)
        require(all(p > 0 for p in pivots), "the samples do not bound their row")
        if not self.plants["noise_estimated"]:
            plain = design == "samples"
            bound = _chi_squared(d, 1 - risk) if plain else _normalised(Q, row["prior"], risk)
            return least + variance * bound
        require(d < T, "the samples are too few to estimate the noise")
        residual = least.max(variance * (T - d))  # raised to a floor, if there is hardly any noise
        if design == "samples":
            share = _beta(d, T - d, 1 - risk)
            return least + residual * share / (1 - share)
        bound = _normalised(Q, row["prior"], risk / 2)
        # The quantile's series is slow for many steps, where Laurent and Massart's bound is close.
        rest = T - 2 * (-T * (risk / 2).log()).sqrt() if T > MANY else _chi_squared(T, risk / 2)
        rest -= bound
        require(rest > 0, "the steps are too few to estimate the noise")
        return least + residual * bound / rest

    def require_within(self, k: int, shape: Any) -> None:
        """Row k must lie in center + whitening · z, or center + axes ∘ z, with ‖z‖ ≤ ROOM."""
        d, center = self.known[k].count(None), [_ball(value) for value in shape["center"]]
        if "axes" in shape:  # a statement that reads the whitening rejects these
            axes = [_ball(value) for value in shape["axes"]]
            E = [[value * int(i == j) for j in range(d)] for i, value in enumerate(axes)]
        else:
            E = [[_ball(value) for value in line] for line in shape["whitening"]]
        require(len(center) == len(E) == d, "an ellipsoid does not have the size of its row")
        if not d:
            return
        given = iter(center)
        Q, budget = self._form(k, [next(given) if e is None else _ball(e) for e in self.known[k]])
        require((room := budget - Q[d, d]) > 0, "the central plant does not fit the samples")
        # The S-procedure: ROOM² − ‖z‖² − c (budget − Σ wᵢeᵢ²) > 0 for all z, with c = ROOM / room.
        # Its quadratic part c EᵀHE − I ≻ 0 also shows that E is onto.
        spend(d**3 * 50, "ellipsoids")
        lift = arb_mat([[*line, arb(0)] for line in E] + [[arb(0)] * d + [arb(1)]])
        c = (ROOM / room).mid()
        M = lift.transpose() * Q * lift * c
        for j in range(d):
            M[j, j] -= 1
        M[d, d] += ROOM**2 - c * budget
        holds = all(pivot > 0 for pivot in _pivots(M))
        require(holds, f"the ellipsoid of row {k + 1} does not hold every consistent plant")

    def fits(self, k: int, plant: Any) -> bool:
        """Whether row k of a plant is consistent with every saved sample and bound."""
        theta = [_ball(value) for value in plant[k]]
        if None not in self.known[k]:
            return True
        if self.kind != "bound":
            Q, budget = self._form(k, theta)
            return bool(Q[Q.nrows() - 1, Q.nrows() - 1] <= budget)
        sides = zip((-1, 1), self.plants["source"].get("bounds") or (), strict=False)
        ends = [(s, t, b) for s, side in sides for t, b in zip(plant[k], side[k], strict=True)]
        errors = enumerate(self.errors(k, theta))
        return all(b is None or s * exact(t) <= s * exact(b) for s, t, b in ends) and all(
            abs(e) <= self._noise(k, i) * (1 + _ALLOWANCE) for i, e in errors
        )


def _stated(row: Any, theta: list[arb]) -> arb_mat:
    """Q with ‖v‖² = [s; 1]ᵀQ[s; 1], where theta − s is the row's centre + Ev."""
    d = len(theta)
    spend(d**3 * 300, "ellipsoids")
    E = arb_mat([[_ball(value) for value in line] for line in row["whitening"]])
    require(E.nrows() == E.ncols() == d, "an ellipsoid does not have the size of its row")
    offsets = [_ball(c) - t for c, t in zip(row["center"], theta, strict=True)]
    right = arb_mat([[*(int(i == j) for j in range(d)), c] for i, c in enumerate(offsets)])
    A = E.solve(right, nonstop=True)
    return A.transpose() * A


def _normalised(Q: arb_mat, prior: Any, risk: arb) -> arb:
    """B, for the H in the corner of Q."""
    d = Q.nrows() - 1
    if len(prior) != d or any(type(p) is not int or abs(p) > 300 for p in prior):
        raise ValueError(f"{prior!r:.60} is not a list of {d} small powers")
    H = arb_mat([line[:d] for line in Q.tolist()[:d]])
    L = arb_mat([[arb(16) ** p * int(i == j) for j in range(d)] for i, p in enumerate(prior)])
    spend(d**3 * 300, "ellipsoids")
    for p in prior:
        risk = risk * 2 / (3 * (abs(p) + 1) * (abs(p) + 2))
    growth = (L + H).det() / L.det()
    return (1 + (L * H.inv(nonstop=True)).trace()) * (growth.log() - 2 * risk.log())


def require_enclosures(plants: Any, shapes: Any) -> None:
    """Raise ProofError unless each of the proof's ellipsoids holds its row of the set."""
    require(len(shapes) == len(plants["F"]), "the proof does not have an ellipsoid for each row")
    with Ellipsoids.precision(plants):
        rows = Ellipsoids(plants)
        for k, shape in enumerate(shapes):
            rows.require_within(k, shape)


def all_consistent(plants: Any, members: list[Any]) -> bool:
    """Whether each of some values of [F | G] is in the set, and not merely in its enclosure."""
    with Ellipsoids.precision(plants):
        rows = Ellipsoids(plants)
        return all(rows.fits(k, plant) for plant in members for k in range(len(plants["F"])))
