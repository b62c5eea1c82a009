"""How far the input that floating point computes can be from the input that was proved.

The analysis is the standard one (Higham, Accuracy and Stability of Numerical Algorithms, chapters 3
and 10). Take a sum of products, in which each product meets at most k roundings. In any order of
summation its error is at most γₖ = ku/(1 − ku) times the same sum with every sign made positive.
Here u is the unit round-off, and nothing overflows or underflows.

The bound follows what the controllers do. Each polynomial is expanded exactly about the region's
centre, or about the target if there is no region or the feedback is explicit, and then rounded.
Scaling a state by a power of two rounds nothing. A constant W is inverted exactly, and so rounded
once. The true state is rounded too, when it is handed over.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

from flint import fmpq, fmpq_mat, fmpq_mpoly, fmpq_mpoly_ctx

from contraction.proofs.budget import afford_terms, matrix, times, total
from contraction.proofs.fields import Record
from contraction.proofs.promises.clocks import LoopClock
from contraction.proofs.values import dot, exact, monomial
from contraction.proofs.verifier import exact_unknowns

DOUBLE, SINGLE = fmpq(1, 2**53), fmpq(1, 2**24)
UNITS = {"double": DOUBLE, "single": SINGLE + 2 * DOUBLE}
"""The round-off of each precision. A constant is rounded to a double on its way to a float."""

PATH_ERROR = (
    "The geodesic and the integral along it are found numerically. Their rounding is counted, but "
    "their discretisation is only estimated, by the test that reports an inexact geodesic."
)

_MOST_MODES = 64  # of a geodesic in exported code, whose order is at most 60
_MOST_NODES = 3 * _MOST_MODES  # of its Gauss rule, also for a Y of the highest degree
_INTERPOLATION = 32 * DOUBLE  # the error of a point between two rows of a path, over their size
_ROOT_BITS = 64  # of a square root, which is rounded up

Vector = Sequence[fmpq]
Bound = Callable[[Vector], list[fmpq]]
Polynomials = Sequence[Sequence[fmpq_mpoly]]


@dataclass(frozen=True)
class LawError:
    """Bounds on |computed − proved|, for the states within some reach of the target.

    Attributes:
        fixed: For each input, the error at the target itself.
        growing: What the whole reach adds. A share t of the reach adds at most t times as much.
        integrators: For each integrator, the error of its rate, if it advances once a period.
        caveat: What these bounds leave out, as a sentence; empty if nothing.
        energy: The error of the squared distance, as the C computes it for a constant W.
        memory: For each state, the error of its next value if it is one of a filter's.
    """

    fixed: tuple[fmpq, ...]
    growing: tuple[fmpq, ...]
    integrators: tuple[fmpq, ...]
    caveat: str
    energy: fmpq
    memory: tuple[fmpq, ...]

    @property
    def inputs(self) -> tuple[fmpq, ...]:
        """For each input, the error anywhere within the reach."""
        return tuple(a + b for a, b in zip(self.fixed, self.growing, strict=True))


class _NoBoundError(ArithmeticError):
    """The precision is too low for this analysis."""


def law_error(
    record: Record,
    target: Vector,
    feedforward: Vector,
    reach: Vector,
    *,
    metric: Vector | None = None,
    unit: fmpq = DOUBLE,
    moves: Vector = (),
) -> LawError | None:
    """The rounding error of a verified record's law, or None if no bound was found.

    Args:
        record: The certified record.
        target: The set point x*.
        feedforward: Its input u*.
        reach: Bounds on each |xₖ − x*ₖ|, also along the geodesic, and then on each integrator.
        metric: Bounds on the diagonal of W⁻¹ within that reach. Only a varying W needs them.
        unit: The unit round-off.
        moves: How far each x*ₖ, and then each u*ⱼ, can be from the given one, along a path.
    """
    law = _Arithmetic(record, target, unit, moves)
    feedforward = law.sizes(feedforward, moves[len(target) :])
    try:
        bound, caveat = law.analysis(reach, metric)
        at_target, anywhere = bound([fmpq(0)] * len(reach)), bound(reach)
        integrators, energy = law.integrators(record, reach), law.energy(reach)
    except _NoBoundError:
        return None
    # Adding u* rounds once more. `_Arithmetic` has counted that for the feedback's share.
    fixed = (error + law.gamma(2) * abs(u) for error, u in zip(at_target, feedforward, strict=True))
    growing = (far - near for far, near in zip(anywhere, at_target, strict=True))
    memory = law.memory(record["plants"], reach, feedforward, anywhere)
    return LawError(tuple(fixed), tuple(growing), integrators, caveat, energy, memory)


class _Arithmetic:
    """The polynomials of a law as they are evaluated, with the error of each kind of law."""

    def __init__(self, record: Record, target: Vector, unit: fmpq, moves: Vector) -> None:
        self.unit, self.n, size = unit, len(target), len(record["W"])
        self.slip = [fmpq(0)] * self.n
        origin = target if "feedback" in record else _center(record["region"]) or target
        self.target = [*self.sizes(target, moves[: self.n]), *[fmpq(0)] * (size - self.n)]
        self.offset = [abs(x - c) for x, c in zip(target, origin, strict=True)]
        for k, move in enumerate(moves[: self.n]):
            # The code subtracts the origin from a rounded x*, which moves every point it evaluates.
            self.offset[k] += move
            self.slip[k] = unit * (self.target[k] + abs(origin[k]))
        ring = fmpq_mpoly_ctx.get(("z", self.n), "lex")
        x, zero = [c + z for c, z in zip(origin, ring.gens(), strict=True)], ring.from_dict({})
        listed = [
            total((times(c, monomial(x, exponents)) for exponents, c in pairs), zero)
            for pairs in exact_unknowns(record)
        ]
        self.W = [listed[i * size : (i + 1) * size] for i in range(size)]
        rho, rest = listed[size**2], listed[size**2 + 1 :]
        self.feedback = rest if "feedback" in record else None
        if "Y" in record:
            self.Y = [rest[i : i + size] for i in range(0, len(rest), size)]
        else:
            columns = zip(*record["plants"]["nominal_G"], strict=True)
            self.Y = [[times(rho, -exact(g) / 2) for g in column] for column in columns]

    def sizes(self, values: Vector, moves: Vector) -> list[fmpq]:
        """Numbers that, times the unit, bound the error with which x* or u* is handed over."""
        if not moves:
            return [abs(value) for value in values]
        pairs = zip(values, moves, strict=True)
        return [(abs(value) + move) * (1 + _INTERPOLATION / self.unit) for value, move in pairs]

    def analysis(self, reach: Vector, metric: Vector | None) -> tuple[Bound, str]:
        """The error of u − u* as a convex function of a part of the reach, and its caveat."""
        if self.feedback is not None:
            return self._explicit(self.feedback), ""
        if _degree(self.W):
            if metric is None:
                raise _NoBoundError
            return self._along_geodesic(reach, [*map(_root, metric)]), PATH_ERROR
        inverse = _constants(self.W).inv()
        return (self._along_line if _degree(self.Y) else self._linear)(inverse), ""

    def gamma(self, roundings: int) -> fmpq:
        if roundings * self.unit >= 1:
            raise _NoBoundError
        return roundings * self.unit / (1 - roundings * self.unit)

    def _seen(self, reach: Vector) -> list[fmpq]:
        """The reach, widened by the rounding of the true state and of the target."""
        pairs = zip(reach, self.target, strict=True)
        return [r + self.unit * (r + 2 * abs(x)) for r, x in pairs]

    def _sum_of_products(
        self, majorant: Bound, roundings: int, as_run: Bound | None = None
    ) -> Bound:
        """The error of a polynomial in e = x − x*, from that polynomial with positive signs.

        A change of e moves the polynomial by no more than it moves that one at the reach.
        """
        factor = 1 + self.gamma(roundings + 1)

        def error(reach: Vector) -> list[fmpq]:
            pairs = zip((as_run or majorant)(self._seen(reach)), majorant(reach), strict=True)
            return [factor * seen - true for seen, true in pairs]

        return error

    def _linear(self, inverse: fmpq_mat) -> Bound:
        """Ke: one rounding each for K and e, and those of a dot product."""
        gain = _absolute(_constants(self.Y) * inverse) if self.Y else []
        return self._sum_of_products(lambda e: [dot(row, e) for row in gain], len(self.W) + 2)

    def _explicit(self, feedback: Sequence[fmpq_mpoly]) -> Bound:
        """p(x) − p(x*), in powers of e. Each factor of a monomial is rounded, and multiplied."""
        zero = [fmpq(0)] * self.n
        return self._sum_of_products(
            lambda e: [_majorant(p, e) - _majorant(p, zero) for p in feedback],
            _evaluation([feedback]) + _degree([feedback]),
        )

    def _along_line(self, inverse: fmpq_mat) -> Bound:
        """Σ weight · Y(x* + node · e) W⁻¹e, by a Gauss rule that is exact for Y."""
        metric, degree = _absolute(inverse), _degree(self.Y)

        def majorant(e: Vector, slip: Vector) -> list[fmpq]:
            z = [o + r + s for o, r, s in zip(self.offset, e, slip, strict=True)]
            momentum = [dot(row, e) for row in metric]
            return [dot([_majorant(y, z) for y in row], momentum) for row in self.Y]

        # Four roundings make a point of the line. Then come W⁻¹e, Y times that, and the rule.
        nodes = degree // 2 + 1
        roundings = 4 * degree + _evaluation(self.Y) + (self.n + 2) + self.n + (nodes + 1)
        true, slipped = (partial(majorant, slip=s) for s in ([fmpq(0)] * self.n, self.slip))
        return self._sum_of_products(true, roundings, slipped)

    def _along_geodesic(self, reach: Vector, mu: Vector) -> Bound:
        """Σ weight · Y(γ) W(γ)⁻¹γ′, against the same sum in exact arithmetic on the same path.

        With μₐ² ≥ (W⁻¹)ₐₐ and ωₐ² ≥ Wₐₐ, a velocity v of unit length has |vₐ| ≤ ωₐ and
        |(W⁻¹v)ₐ| ≤ μₐ. The path is no longer than the straight line. Its modes' derivatives are
        orthonormal, so by Cauchy–Schwarz their absolute values add up to at most √modes times
        its speed, in the mean square, and by Bessel the modes' own to at most its length.
        """
        n, seen = self.n, self._seen(reach)
        z = [o + r for o, r in zip(self.offset, seen, strict=True)]
        omega = [_root(_majorant(self.W[a][a], z)) for a in range(n)]
        length, series = dot(mu, seen), self.gamma(_MOST_MODES + 3)
        # The path is moved to end at the true state, which counts as an error of its points.
        moved = [s - r + slip for s, r, slip in zip(seen, reach, self.slip, strict=True)]
        places = zip(z, omega, moved, strict=True)
        rough = [(1 + series) * at + series * w * length + shift for at, w, shift in places]

        # The solve is exact for W + ΔW: the error of W's entries, and that of a Cholesky solve.
        entries, solve = 1 + self.gamma(_evaluation(self.W)), self.gamma(6 * n + 4)
        relative = fmpq(0)
        for i in range(n):
            for j in range(n):
                change = entries * _majorant(self.W[i][j], rough) - _majorant(self.W[i][j], z)
                relative += mu[i] * mu[j] * (change + solve * omega[i] * omega[j])
        if 2 * relative >= 1:
            raise _NoBoundError
        velocity = 1 + series * _root(fmpq(_MOST_MODES)) * dot(mu, omega)
        factor = (1 + self.gamma(_evaluation(self.Y) + n + _MOST_NODES + 2)) / (1 - relative)
        pulls = [[dot([_majorant(y, at) for y in row], mu) for at in (rough, z)] for row in self.Y]

        def error(part: Vector) -> list[fmpq]:
            """Y's size times that of W⁻¹γ′, as computed, less the same product in truth."""
            distance = dot(mu, self._seen(part))
            computed = factor * (velocity * distance + (distance - dot(mu, part)))
            return [computed * wide - distance * true for wide, true in pulls]

        return error

    def energy(self, reach: Vector) -> fmpq:
        """eᵀW⁻¹e is one sum of products, and is compared with a constant that is rounded too."""
        if _degree(self.W):
            return fmpq(0)
        rows = _absolute(_constants(self.W).inv())
        form = self._sum_of_products(
            lambda e: [dot(e, [dot(row, e) for row in rows])], len(rows) ** 2 + 8
        )
        return form(reach)[0]

    def memory(
        self, plants: Record, reach: Vector, feedforward: Vector, errors: Vector
    ) -> tuple[fmpq, ...]:
        """A filter's next state is a known row times the states, a constant and the inputs.

        Plain lags are only copied. The rounding of any other term of a filter is not counted.
        """
        if "outputs" not in plants:
            return (fmpq(0),) * self.n
        seen, gain = self._seen(reach), _absolute(_constants(self.Y) * _constants(self.W).inv())
        x = [size + r for size, r in zip(self.target[: self.n], seen, strict=False)]
        sizes = [
            fmpq(0) if isinstance(term, str) or sum(term) > 1 else monomial(x, term)
            for term in plants["terms"]
        ]
        inputs = zip(feedforward, gain, errors, strict=True)
        sizes += [(1 + self.gamma(2)) * u + dot(row, seen) + error for u, row, error in inputs]
        rows = (F + G for F, G in zip(plants["F"], plants["G"], strict=True))
        return tuple(
            self.gamma(sum(map(bool, row)) + 3) * dot([abs(exact(c)) for c in row], sizes)
            if k >= plants["outputs"]["n_outputs"]
            else fmpq(0)
            for k, row in enumerate(rows)
        )

    def integrators(self, record: Record, reach: Vector) -> tuple[fmpq, ...]:
        """q + period · e rounds the increment a few times, and the sum once."""
        period, seen = (
            LoopClock.of(record.get, record["plants"].get("step")).period,
            self._seen(reach),
        )
        return tuple(
            (1 + self.gamma(5)) * seen[k]
            - reach[k]
            + (self.unit * q / exact(period) if period else 0)
            for k, q in zip(record.get("integral") or (), reach[self.n :], strict=True)
        )


def _center(region: Record | None) -> list[fmpq] | None:
    """The double that a controller takes for the centre."""
    if region is None:
        return None
    if region["kind"] == "ball":
        return [exact(value) for value in region["center"]]
    return [exact((a + b) / 2) for a, b in zip(region["lower"], region["upper"], strict=True)]


def _majorant(p: fmpq_mpoly, z: Vector) -> fmpq:
    """The value of p at z ≥ 0 with every coefficient made positive."""
    afford_terms(len(p), "terms")
    return p.context().from_dict({e: abs(c) for e, c in p.terms()})(*z)


def _degree(rows: Polynomials) -> int:
    return max([0, *(int(p.total_degree()) for row in rows for p in row)])


def _evaluation(rows: Polynomials) -> int:
    """The roundings of a term: two of its coefficient, its products, and the sum of all."""
    return 2 + _degree(rows) + max([0, *(len(p) for row in rows for p in row)])


def _constants(rows: Polynomials) -> fmpq_mat:
    return matrix([[sum(p.coeffs(), fmpq(0)) for p in row] for row in rows])


def _absolute(values: fmpq_mat) -> list[list[fmpq]]:
    return [[abs(value) for value in row] for row in values.tolist()]


def _root(value: fmpq) -> fmpq:
    """A rational that is no less than the square root."""
    above = (value.p * value.q * 4**_ROOT_BITS).isqrt() + 1
    return fmpq(above, value.q * 2**_ROOT_BITS)
