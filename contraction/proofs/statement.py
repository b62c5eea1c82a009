"""What a saved result claims, as polynomials with rational coefficients."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

from flint import fmpq, fmpq_mpoly_ctx

from contraction.proofs.budget import (
    CALL,
    afford_fraction,
    afford_terms,
    afford_variables,
    matrix,
    product,
    spend,
    times,
    total,
)

MAX_DEGREE = 100
SHEARS = ("y_shear", "contraction_shear")  # M for every claim, and one for S alone


class ProofError(Exception):
    """A well-formed record does not prove what it claims."""


def require(condition: object, fault: str) -> None:
    if not condition:
        raise ProofError(fault)


def exact(number: Any) -> fmpq:
    """The rational value of a JSON number, taken as the double that ``load`` makes of it."""
    if type(number) not in (int, float):
        raise TypeError(f"{number!r:.40} is not a number")
    return fmpq(*float(number).as_integer_ratio())


def fraction(text: Any) -> fmpq:
    """The value of a text such as "-3/7"."""
    if not re.fullmatch("-?[0-9]+(/[1-9][0-9]*)?", str(text)):
        raise ValueError(f"{text!r:.40} is not a fraction")
    afford_fraction(value := fmpq(str(text)))
    return value


def powers(exponents: Any, count: int) -> tuple[int, ...]:
    if len(exponents) != count or any(type(e) is not int or e < 0 for e in exponents):
        raise ValueError(f"{exponents!r:.60} is not a list of {count} exponents")
    if sum(exponents) > MAX_DEGREE:
        raise ValueError(f"a monomial's degree is past the limit of {MAX_DEGREE}")
    return tuple(exponents)


def monomial(x: Sequence[Any], exponents: Any) -> Any:
    return product(v for v, e in zip(x, powers(exponents, len(x)), strict=True) for _ in range(e))


def dot(one: Sequence[Any], two: Sequence[Any]) -> Any:
    return total(times(a, b) for a, b in zip(one, two, strict=True))


def slack(plants: Any, k: int, item: Any) -> list[Any]:
    """The line c for which a half-space says c · [1, θ] ≥ 0, where θ is row k of [F | G]."""
    require(item["sign"] in (1, -1), "the sign of a half-space is neither 1 nor -1")
    spend(CALL * (len(plants["terms"]) + len(plants["G"][k]) + len(plants["F"])), "half-spaces")
    sign = exact(item["sign"])
    if "sample" not in item:
        line = [fmpq(0)] * len(plants["F"][k] + plants["G"][k])
        line[item["entry"]] = -sign
        return [sign * exact(item["bound"]), *line]
    sample = plants["samples"][item["sample"]]
    if "phi" in sample:  # the mean over a window of a log
        phi = [exact(value) for value in sample["phi"]]
    else:
        x = [exact(value) for value in sample["x"]]
        phi = [monomial(x, exponents) for exponents in plants["terms"]]
    noise = exact(sample["noise"][k])
    require(noise >= exact(plants["noise"][k]), "a sample's noise bound is below the set's")
    regressors = phi + [exact(value) for value in sample["u"]]
    return [noise + sign * exact(sample["dx"][k]), *(-sign * value for value in regressors)]


def region_slack(region: Any, x: Sequence[Any], coordinates: Any) -> Any:
    """A quantity in some of the coordinates that is ≥ 0 wherever x is in the region."""
    require(region is not None, "the proof uses a region, but the claim is for all states")
    afford_terms(len(x), "factors")
    chosen = {range(len(x))[k] for k in coordinates}
    if region["kind"] == "ball":
        center = [exact(value) for value in region["center"]]
        return exact(region["radius"]) ** 2 - sum((x[k] - center[k]) ** 2 for k in chosen)
    if region["kind"] != "box":
        raise ValueError(f"{region['kind']!r:.40} is not a kind of region")
    lower, upper = ([exact(value) for value in region[side]] for side in ("lower", "upper"))
    return sum((x[k] - lower[k]) * (upper[k] - x[k]) for k in chosen)


def gives_gain(plants: Any, rho: fmpq, bound: fmpq) -> bool:
    """Whether ‖ρĜ‖ ≤ |bound|."""
    G = [[exact(value) for value in row] for row in plants["nominal_G"]]
    excess = [
        [rho**2 * dot(one, two) - bound**2 * int(i == j) for j, two in enumerate(G)]
        for i, one in enumerate(G)
    ]
    # Descartes: a symmetric matrix is ⪯ 0 iff its characteristic polynomial has no minus sign.
    return all(c >= 0 for c in matrix(excess, passes=len(G)).charpoly().coeffs())


class Positivity(NamedTuple):
    """polynomial ≥ ε Σᵢ yᵢ^(2 y_power) on the region, over ``side`` entries of y (by default n)."""

    polynomial: Any
    y_power: int
    region: Any
    name: str
    side: int | None = None


class Statement:
    """The claims of a record, in indeterminates ξ (n), z (one per uncertain entry) and y (n).

    The state is x = center + scale ∘ ξ, the uncertain part of each row of [F | G] is
    center + whitening · z, and the test vector is y_scale ∘ (y_basis · M(ξ) · y). All three maps
    are checked to be onto, so that they hide no state, plant or direction. Forms are built with
    M = I, and ``sheared`` puts M in afterwards, so that M is never differentiated. A claim
    of another side has its own scales of y, in the proof's "scales"; y fits the longest.
    """

    def __init__(self, plants: Any, region: Any, frame: Any) -> None:
        self.plants, self.region = plants, region
        self.n = n = len(plants["F"])
        known = [F + G for F, G in zip(plants["F"], plants["G"], strict=True)]
        self.scales = frame.get("scales", {})
        side = max([n, *map(len, self.scales.values())])
        self.count = n + sum(row.count(None) for row in known) + side
        self.y_indices = range(self.count - side, self.count)
        afford_variables(self.count)
        self.ring = fmpq_mpoly_ctx.get(("v", self.count), "lex")
        gens, self.zero = self.ring.gens(), self.ring.from_dict({})
        center, self.scale, y_scale = (
            [exact(value) for value in frame[key]] for key in ("center", "scale", "y_scale")
        )
        require(all(self.scale) and all(y_scale), "a scale of the proof's coordinates is zero")
        self.x = [c + s * xi for c, s, xi in zip(center, self.scale, gens[:n], strict=True)]
        self.unit_y = gens[-side:][:n]
        basis = [[fraction(text) for text in row] for row in frame.get("y_basis", [])]
        require(not basis or matrix(basis).det() != 0, "the basis of test vectors is singular")
        turned = [dot(row, self.unit_y) for row in basis] or self.unit_y
        self.y = [times(s, y) for s, y in zip(y_scale, turned, strict=True)]
        self.shears = {key: self._shear(frame[key]) for key in SHEARS if key in frame}
        self.theta, self.z_indices, start = [], [], n
        for entries, row in zip(known, plants["rows"], strict=True):
            indices = range(start, start := start + entries.count(None))
            whitening = [[exact(value) for value in line] for line in row["whitening"]]
            require(not indices or matrix(whitening).det() != 0, "a whitening is singular")
            z = [gens[i] for i in indices]
            free = (exact(c) + dot(w, z) for c, w in zip(row["center"], whitening, strict=True))
            self.theta.append([next(free) if e is None else self.zero + exact(e) for e in entries])
            self.z_indices.append(indices)
        self.half_spaces = [
            [dot(slack(plants, k, item), [1, *theta]) for item in plants["rows"][k]["half_spaces"]]
            for k, theta in enumerate(self.theta)
        ]
        self.G = [row[len(plants["terms"]) :] for row in self.theta]

    def _shear(self, saved: Any) -> list[Any]:
        """M(ξ) · y. A polynomial inverse shows that M is invertible at every state."""
        xi = self.ring.gens()[: self.n]
        M, N = (
            [
                [total(times(fraction(c), monomial(xi, e)) for e, c in p) for p in row]
                for row in saved[key]
            ]
            for key in ("matrix", "inverse")
        )
        back = [dot(row, self.unit_y) for row in N]
        inverse = [dot(row, back) for row in M] == list(self.unit_y)
        require(inverse, "the shear of the test vector is not shown to be invertible")
        return [dot(row, self.unit_y) for row in M]

    def sheared(self, p: Any, key: str = "y_shear") -> Any:
        """A quadratic form in y, with M(ξ) · y in place of y."""
        if (shear := self.shears.get(key, self.shears.get("y_shear"))) is None:
            return p
        # Euler: a quadratic form is ½ Σᵢⱼ yᵢyⱼ ∂²p/∂yᵢ∂yⱼ.
        places = self.y_indices[: self.n]
        afford_terms(self.n * len(p), "terms")
        rows = ([p.derivative(i).derivative(j) for j in places] for i in places)
        return dot(shear, [dot(row, shear) for row in rows]) / 2

    def test_vector(self, key: str, side: int) -> list[Any]:
        """The vector v with which the claim ``key`` is stated as vᵀMv > 0."""
        scales = [exact(value) for value in self.scales[key]]
        require(len(scales) == side and all(scales), f"the scales of {key} do not fit its matrix")
        return [s * self.ring.gen(i) for s, i in zip(scales, self.y_indices, strict=False)]

    def definite(
        self, key: str, name: str, rows: Sequence[Sequence[Any]], region: Any
    ) -> Positivity:
        """The claim that a square matrix of any side, which the plant may enter, is ≻ 0."""
        v = self.test_vector(key, len(rows))
        return Positivity(dot(v, [dot(row, v) for row in rows]), 1, region, name, len(v))

    def polynomial(self, pairs: Any) -> Any:
        """From [exponents, rational coefficient] pairs in x."""
        return total((times(c, monomial(self.x, exponents)) for exponents, c in pairs), self.zero)

    def gradient(self, p: Any) -> list[Any]:
        afford_terms(len(p), "terms")
        return [p.derivative(k) / self.scale[k] for k in range(self.n)]

    def form(self, W: Sequence[Sequence[Any]]) -> Any:
        """yᵀWy."""
        return dot(self.y, [dot(row, self.y) for row in W])

    def along_inputs(self, W: Sequence[Sequence[Any]]) -> list[Any]:
        """yᵀ(∂_G W)y for each column of G. These must vanish for every z."""
        gradient = self.gradient(self.form(W))
        return [dot(gradient, column) for column in zip(*self.G, strict=True)]

    def contraction(self, W: Sequence[Sequence[Any]], rho: Any, u: Any, rate: fmpq) -> Any:
        """yᵀ(Ẇ − AW − WAᵀ − 2 rate W + ρ GĜᵀ)y, where A is the Jacobian of ẋ = Fφ(x) + Gu(x)."""
        phi = [monomial(self.x, exponents) for exponents in self.plants["terms"]]
        velocity = [dot(row, [*phi, *u]) for row in self.theta]
        form, Wy = self.form(W), [dot(row, self.y) for row in W]
        nominal = [[exact(value) for value in row] for row in self.plants["nominal_G"]]
        Gy, nominal_y = ([dot(c, self.y) for c in zip(*G, strict=True)] for G in (self.G, nominal))
        return (
            dot(self.gradient(form), velocity)
            - 2 * dot(self.gradient(dot(self.y, velocity)), Wy)
            - 2 * rate * form
            + times(rho, dot(Gy, nominal_y))
        )
