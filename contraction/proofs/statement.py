"""What a saved result claims, as polynomials with rational coefficients."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

from flint import fmpq, fmpq_mpoly_ctx

from contraction.proofs.budget import (
    CALL,
    afford_terms,
    afford_variables,
    matrix,
    spend,
    times,
    total,
)
from contraction.proofs.lifted import Lifted
from contraction.proofs.matrices import negative_semidefinite
from contraction.proofs.samples import noise_bound, regressors, widenings
from contraction.proofs.terms.expressions import slope, variables
from contraction.proofs.values import MAX_DEGREE as MAX_DEGREE
from contraction.proofs.values import ProofError as ProofError
from contraction.proofs.values import dot, exact, fraction, monomial, require
from contraction.proofs.values import powers as powers

ROOM = fmpq(1025, 1024)  # a proof's ellipsoids are used out to ‖z‖ = ROOM, to hold their round-off
SHEARS = ("y_shear", "contraction_shear")  # M for every claim, and one for S alone


def slack(plants: Any, k: int, item: Any) -> tuple[list[Any], list[Any]]:
    """The line c for which a half-space says c · [1, θ] ≥ 0, where θ is row k of [F | G].

    Its entries are rational, so a bound on the error of each comes with it.
    """
    require(item["sign"] in (1, -1), "the sign of a half-space is neither 1 nor -1")
    spend(CALL * (len(plants["terms"]) + len(plants["G"][k]) + len(plants["F"])), "half-spaces")
    sign = exact(item["sign"])
    if "sample" not in item:
        line = [fmpq(0)] * len(plants["F"][k] + plants["G"][k])
        line[item["entry"]] = -sign
        return [sign * exact(item["bound"]), *line], [0] * (1 + len(line))
    sample = plants["samples"][item["sample"]]
    noise = noise_bound(plants, sample, k)
    values, errors = regressors(plants, sample)
    return [noise + sign * exact(sample["dx"][k]), *(-sign * v for v in values)], [0, *errors]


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
    return negative_semidefinite(excess)


class Positivity(NamedTuple):
    """polynomial ≥ ε Σᵢ yᵢ^(2 y_power) on the region, over ``side`` entries of y (by default n)."""

    polynomial: Any
    y_power: int
    region: Any
    name: str
    side: int | None = None


class Statement:
    """The claims of a record, in indeterminates ξ (n), z (one per uncertain entry), η and y (n).

    The state is x = center + scale ∘ ξ, the uncertain part of each row of [F | G] is
    center + whitening · z, and the test vector is y_scale ∘ (y_basis · M(ξ) · y). All three maps
    are checked to be onto, so that they hide no state, plant or direction. Forms are built with
    M = I, and ``sheared`` puts M in afterwards, so that M is never differentiated. A claim
    of another side has its own scales of y, in the proof's "scales"; y fits the longest. The η
    stand for functions such as sin x₁: see ``Lifted``.
    """

    def __init__(self, plants: Any, region: Any, frame: Any) -> None:
        self.plants, self.region = plants, region
        self.n = n = len(plants["F"])
        known = [F + G for F, G in zip(plants["F"], plants["G"], strict=True)]
        self.scales = frame.get("scales", {})
        side = max([n, *map(len, self.scales.values())])
        lifted = len(frame.get("lifting", []))
        # On ellipsoids the proof has the shapes. ``proofs.petersen`` explains a lumped plant.
        self.known = known
        self.shapes: Any = [*frame["ellipsoids"]] if "ellipsoids" in plants else None
        self.lumped = self.shapes is not None and "petersen" in frame
        entries = n + len(known[0]) if self.lumped else sum(row.count(None) for row in known)
        self.count = n + entries + lifted + side
        self.plant_indices = range(n, n + entries)
        self.y_indices = range(self.count - side, self.count)
        afford_variables(self.count)
        self.ring = fmpq_mpoly_ctx.get(("v", self.count), "lex")
        gens, self.zero = self.ring.gens(), self.ring.from_dict({})
        center, self.scale, y_scale = (
            [exact(value) for value in frame[key]] for key in ("center", "scale", "y_scale")
        )
        require(all(self.scale) and all(y_scale), "a scale of the proof's coordinates is zero")
        self.center = center
        self.x = [c + s * xi for c, s, xi in zip(center, self.scale, gens[:n], strict=True)]
        self.lifted = Lifted(plants, region, frame, self.x, gens[:n], gens[-side - lifted : -side])
        self.unit_y = gens[-side:][:n]
        basis = [[fraction(text) for text in row] for row in frame.get("y_basis", [])]
        require(not basis or matrix(basis).det() != 0, "the basis of test vectors is singular")
        turned = [dot(row, self.unit_y) for row in basis] or self.unit_y
        self.y = [times(s, y) for s, y in zip(y_scale, turned, strict=True)]
        self.shears = {key: self._shear(frame[key]) for key in SHEARS if key in frame}
        self.theta: list[Any] = []
        self.z_indices: list[range] = []
        self.half_spaces: list[list[Any]] = []
        if self.shapes is None:
            self._chart(plants["rows"])
            self.half_spaces = [self._half_spaces(k) for k in range(n)]
        else:
            (self._lump if self.lumped else self._on_ellipsoids)()
        self.G = [row[len(plants["terms"]) :] for row in self.theta]

    def _chart(self, rows: Any) -> None:
        gens, start = self.ring.gens(), self.plant_indices.start
        for entries, row in zip(self.known, rows, strict=True):
            indices = range(start, start := start + entries.count(None))
            whitening = [[exact(value) for value in line] for line in row["whitening"]]
            require(not indices or matrix(whitening).det() != 0, "a whitening is singular")
            z = [gens[i] for i in indices]
            free = (exact(c) + dot(w, z) for c, w in zip(row["center"], whitening, strict=True))
            self.theta.append([next(free) if e is None else self.zero + exact(e) for e in entries])
            self.z_indices.append(indices)

    def _on_ellipsoids(self) -> None:
        """Each row has the one inequality ‖z‖ ≤ ROOM. ``proofs.ellipsoids`` shows that it holds."""
        require(not any("axes" in shape for shape in self.shapes), "an ellipsoid has two shapes")
        self._chart(self.shapes)
        rows = ([self.ring.gen(i) for i in indices] for indices in self.z_indices)
        self.half_spaces = [[self.zero + ROOM**2 - dot(z, z)] for z in rows]
        self.z_indices = []  # no half-space can pay for round-off

    def _lump(self) -> None:
        """The plant is central + abᵀ, except in the columns of G that are known."""
        gens = [self.ring.gen(i) for i in self.plant_indices]
        columns = enumerate(zip(*self.known, strict=True))
        b = [gens[self.n + j] * int(j < len(self.plants["terms"]) or None in c) for j, c in columns]
        afford_terms(self.n * len(b), "terms")
        self.central = []
        for a, entries, shape in zip(gens, self.known, self.shapes, strict=False):
            free = iter(shape["center"])
            self.central.append([exact(next(free) if e is None else e) for e in entries])
            self.theta.append([c + a * part for c, part in zip(self.central[-1], b, strict=True)])

    def _half_spaces(self, k: int) -> list[Any]:
        """What is ≥ 0 for row k of every consistent plant."""
        row = [self.zero + 1, *self.theta[k]]
        pairs = [slack(self.plants, k, item) for item in self.plants["rows"][k]["half_spaces"]]
        spaces = [dot(line, row) for line, _ in pairs]
        if not any(any(errors) for _, errors in pairs):
            return spaces
        units = [tuple(int(i == j) for i in range(self.count)) for j in (-1, *self.z_indices[k])]
        chart = [[p[unit] for unit in units] for p in row]
        moves = widenings([line for line, _ in pairs], [errors for _, errors in pairs], chart)
        return [g + move for g, move in zip(spaces, moves, strict=True)]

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

    def _monomials(self) -> list[Any]:
        """φ, with zero for each term that is no monomial."""
        terms = self.plants["terms"]
        return [self.zero + (0 if isinstance(t, str) else monomial(self.x, t)) for t in terms]

    def phi(self) -> list[Any]:
        trees, lift = self.lifted.trees, self.lifted.polynomial
        return [p + lift(trees[j]) if j in trees else p for j, p in enumerate(self._monomials())]

    def slopes(self, name: str) -> list[Any]:
        """The derivative of φ by a state or an input, such as "x1" or "u2"."""
        trees, lift, k = self.lifted.trees, self.lifted.polynomial, int(name[1:]) - 1
        found = [
            p.derivative(k) / self.scale[k] if name[0] == "x" else self.zero
            for p in self._monomials()
        ]
        return [p + lift(slope(trees[j], name)) if j in trees else p for j, p in enumerate(found)]

    def _times_F(self, column: Sequence[Any]) -> list[Any]:
        used = [j for j, p in enumerate(column) if p != 0]
        return [total((times(row[j], column[j]) for j in used), self.zero) for row in self.theta]

    def velocity(self) -> list[Any]:
        """Fφ."""
        return self._times_F(self.phi())

    def linearised(self) -> tuple[list[list[Any]], list[list[Any]]]:
        """A = F ∂φ/∂x and B = F ∂φ/∂u + G, by rows."""
        A, B = (
            [self._times_F(self.slopes(f"{letter}{k + 1}")) for k in range(count)]
            for letter, count in (("x", self.n), ("u", len(self.G[0])))
        )
        rows = range(self.n)
        return [[column[i] for column in A] for i in rows], [
            [column[i] + g for column, g in zip(B, self.G[i], strict=True)] for i in rows
        ]

    def contraction(self, W: Sequence[Sequence[Any]], rho: Any, u: Any, rate: fmpq) -> Any:
        """yᵀ(Ẇ − AW − WAᵀ − 2 rate W + ρ GĜᵀ)y, where A is the Jacobian of ẋ = Fφ(x) + Gu(x)."""
        phi, lifted = self._monomials(), self.lifted
        velocity = [dot(row, [*phi, *u]) for row in self.theta]
        form, Wy = self.form(W), [dot(row, self.y) for row in W]
        yA, rise = self.gradient(dot(self.y, velocity)), self.gradient(form)
        for j, tree in lifted.trees.items():  # the terms that are no monomials
            column = [row[j] for row in self.theta]
            for name in variables(tree):
                require(
                    name[0] == "x", "a term contains an input, which this condition does not allow"
                )
                change = lifted.polynomial(slope(tree, name))
                yA[int(name[1:]) - 1] += times(dot(self.y, column), change)
            if any(p != 0 for p in rise):
                value = lifted.polynomial(tree)
                velocity = [v + times(f, value) for v, f in zip(velocity, column, strict=True)]
        nominal = [[exact(value) for value in row] for row in self.plants["nominal_G"]]
        Gy, nominal_y = ([dot(c, self.y) for c in zip(*G, strict=True)] for G in (self.G, nominal))
        return (
            dot(rise, velocity) - 2 * dot(yA, Wy) - 2 * rate * form + times(rho, dot(Gy, nominal_y))
        )
