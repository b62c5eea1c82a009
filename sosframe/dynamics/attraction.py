"""A region of attraction, as a level set of a Lyapunov function."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

import numpy as np

from sosframe.deadline import LATE, OutOfTimeError, TimeLimit
from sosframe.dynamics.fields import VectorField, power_of_two, rounded
from sosframe.dynamics.level_set import LevelSet
from sosframe.dynamics.pictures import Scene
from sosframe.dynamics.rays import Rays
from sosframe.errors import ModelError
from sosframe.exact import Proof, prove
from sosframe.polynomials.build import monomials
from sosframe.polynomials.expression import PolyMatrix, Polynomial
from sosframe.polynomials.operands import whole_number
from sosframe.program.program import Program
from sosframe.sets import Domain, SemialgebraicSet

_MARGIN = Fraction(1, 2**14)  # of the first V, and of its rate of decrease, in strict inequalities
_SHARES = (0.995, 0.9, 0.5, 0.1)  # of the first set's size as sampling gives it, tried in turn
_STRETCH = (0.004, 0.25)  # the least and the greatest share by which a round enlarges the fence
_FAIR_GAIN = 0.1  # in volume, as a share of that stretch. After a smaller one, stretches shrink
_GAP = 1e-3  # how far from its optimum each V may lie, which leaves room for rounding
_CHEAP_BASIS = 40  # the side of a Gram matrix up to which certificates get two more degrees


def region_of_attraction(
    field: Any,
    variables: Any,
    degree: int = 4,
    *,
    equilibrium: Any = None,
    on: Domain = None,
    rounds: int = 30,
    solver: Any = None,
    time_limit: float | None = None,
) -> LevelSet:
    """A set {V ≤ 1} from which every solution of ẋ = f(x) stays inside and tends to an equilibrium.

    Two steps alternate, starting from the linearisation's ellipsoid. One stretches the present set
    a little. The other finds a V that decreases all over the stretched set, and whose own set
    fills as much of it as it can. The V with the largest set is proved exactly.

    Args:
        field: f, with one polynomial for each state.
        variables: The states, as indeterminates or names.
        degree: That of V, which is even. A higher one can follow the true region more closely.
        equilibrium: A point at which f is exactly 0; by default the origin.
        on: Inequalities that the set must keep to, such as limits on the states.
        rounds: The most rounds of improvement. 0 keeps to the first ellipsoid.
        solver: As in ``Program.solve``.
        time_limit: Seconds for the improvement. The proof of the best set so far comes after.

    Returns:
        A `LevelSet`.

    Examples:
        >>> x, y = sf.indeterminates("x y")
        >>> found = sf.region_of_attraction([-y, x + (x**2 - 1) * y], [x, y], rounds=2)
        >>> found.status, bool(found.contains([1, 0.5]))
        ('proved', True)
    """
    f = _about(VectorField.of(field, variables), equilibrium)
    rounds, clock = whole_number(rounds, "the number of rounds"), TimeLimit(time_limit)
    if (degree := whole_number(degree, "the degree")) % 2 or not degree:
        raise ModelError(f"a Lyapunov function has an even degree of at least 2, not {degree}")
    domain = f.checked_set(on, "the set on=")
    if domain.equalities or domain.matrix_inequalities:
        raise ModelError("a region of attraction keeps only to scalar inequalities")
    if any(not _constant(f.local(g)) > 0 for g in domain.inequalities):
        raise ModelError("the equilibrium must lie strictly inside the set on=")
    try:
        return _searched(f, domain, degree, rounds, solver, clock)
    except OutOfTimeError:
        return LevelSet("unproved", LATE)


def _searched(
    f: VectorField,
    domain: SemialgebraicSet,
    degree: int,
    rounds: int,
    solver: Any,
    clock: TimeLimit,
) -> LevelSet:
    if _Search.first_form(f) is None:
        reason = "the linearisation has an eigenvalue whose real part is not negative"
        return LevelSet("unproved", reason)
    search = _Search.fitted(f, domain, degree, solver)
    if whole := search.everywhere(clock):
        return whole
    found = search.grown(rounds, clock)
    reason = "no Lyapunov function was found near the equilibrium"
    for count in range(len(found), 0, -1):
        V = found[count - 1].function
        if (proof := search.proof(V, found[count - 1].fence)).status == "proved":
            reason = "every solution from the set V ≤ 1 stays in it, and tends to the equilibrium"
            volumes = [each.volume * search.field.scales.prod().item() for each in found[:count]]
            return LevelSet._proved(reason, search.scene(V, 1.0), proof, volumes)
        reason = f"the exact proof failed: {proof.reason}"
    return LevelSet("unproved", reason)


def _constant(p: Polynomial) -> float:
    return float(p.coefficient(1))


def _about(f: VectorField, equilibrium: Any) -> VectorField:
    if equilibrium is not None:
        point = PolyMatrix(equilibrium).reshape(-1)
        if (
            len(point) != len(f.names)
            or point.variables
            or point.is_complex
            or not point.is_numeric
        ):
            raise ModelError(f"the equilibrium needs {len(f.names)} real numbers, not {point}")
        f = replace(f, center=point.rationalized())
    if (value := f.local(f.stated).coefficient(1)).term_count:
        raise ModelError(
            f"{f.center} is not an equilibrium, as the field there is {value}; it must be exactly "
            "0, so use Fractions, or write the field in the deviations from the equilibrium"
        )
    return f


@dataclass(frozen=True, eq=False)
class _Round:
    """V, which decreases where ``fence`` ≤ 1 and is above 1 elsewhere; and its set's volume."""

    function: Polynomial
    fence: Polynomial
    volume: float


@dataclass(frozen=True, eq=False)
class _Search:
    """The programs of one search, in the field's u. ``first`` is the first V, with level 1."""

    field: VectorField
    domain: SemialgebraicSet
    degree: int
    solver: Any
    first: Polynomial
    rays: Rays
    limits: tuple[Polynomial, ...]

    @staticmethod
    def first_form(f: VectorField) -> np.ndarray | None:
        """P with AᵀP + PA ≺ 0 for the linearisation A, whatever the units of the states."""
        from scipy.linalg import matrix_balance, solve_continuous_lyapunov

        A = f.rates.jacobian(f.names).coefficient(1).evaluate([])
        if not np.linalg.eigvals(A).real.max() < 0:
            return None
        balanced, (units, _) = matrix_balance(A, permute=False, separate=True)
        P = solve_continuous_lyapunov(balanced.T, -np.eye(len(A)))
        return (P + P.T) / 2 / np.outer(units, units) if np.linalg.eigvalsh(P)[0] > 0 else None

    @classmethod
    def fitted(cls, f: VectorField, domain: SemialgebraicSet, degree: int, solver: Any) -> _Search:
        """The search in units in which the first level set is about the unit ball's size."""

        def at(f: VectorField, P: np.ndarray, V: Polynomial) -> _Search:
            limits = f.local_set(domain).inequalities
            return cls(f, domain, degree, solver, V, Rays.through(f.names, P), limits)

        P = cls.first_form(f)
        assert P is not None
        V = f.u @ P @ f.u
        if (level := at(f, P, V).sampled_level(V)) < math.inf:
            P = P / level
        scales = power_of_two(np.sqrt(np.linalg.inv(P).diagonal()))
        P = P * np.outer(scales, scales)
        return at(replace(f, scales=scales), P, rounded(f.u @ P @ f.u))

    def sampled_level(self, V: Polynomial) -> float:
        """The least V at which a ray meets V̇ = 0 or a limit. No higher level can be proved."""
        ends = np.min([*map(self.rays.first_zeros, (self.field.derivative(V), *self.limits))], 0)
        met = np.isfinite(ends)
        points = ends[met, None] * self.rays.directions[met]
        return float(V.evaluate(points, self.field.names).min(initial=math.inf))

    def _decrease(self, V: Any, share: Any = 1) -> Polynomial:
        """−V̇, less a positive definite share of the first V's decrease."""
        rate = self.field.derivative(self.first)
        quadratic = monomials(self.field.names, 2, min_degree=2)
        return _MARGIN * share * sum(
            rate.coefficient(m) * m for m in quadratic
        ) - self.field.derivative(V)

    @property
    def _certificate_degree(self) -> int:
        """The least that fits V̇ and a quadratic multiplier, or two more where that is cheap."""
        tops = [self.degree + max(self.field.rates.degree - 1, 2), *(g.degree for g in self.limits)]
        half = (max(tops) + 1) // 2
        return 2 * (half + (math.comb(len(self.field.names) + half + 1, half + 1) <= _CHEAP_BASIS))

    def _edge(self, V: Polynomial) -> np.ndarray:
        return self.rays.first_zeros(V - 1)

    def _require(self, program: Program, V: Any, fence: Polynomial, rate: Any, margin: Any) -> None:
        """``rate`` ≥ 0 inside the fence and the limits, and V > 1 outside either."""
        degree = self._certificate_degree
        walls = (1 - fence, *self.limits)
        program.add_sos(rate, walls, degree, name="V decreases")
        for k, g in enumerate(walls):
            name = f"V > 1 past limit {k}" if k else "V > 1 outside the set where it decreases"
            program.add_sos(V - 1 - margin, [-g], degree, name=name)

    def _within(self, fence: Polynomial, clock: TimeLimit) -> _Round | None:
        """The V that decreases where ``fence`` ≤ 1, and whose set fills most of that."""
        names = self.field.names
        distances = np.min([self._edge(fence), *map(self.rays.first_zeros, self.limits)], axis=0)
        if not np.isfinite(distances).all():
            return None
        edge, weights = distances[:, None] * self.rays.directions, distances ** len(names)
        floor = rounded(self.first / distances.max() ** 2)
        program = Program()
        V = program.polynomial(names, self.degree, min_degree=2)
        program.add_sos(V - _MARGIN * floor)
        self._require(program, V, fence, self._decrease(V, 1 / distances.max() ** 2), _MARGIN)
        mean = weights @ V.monomials().evaluate(edge, names) / weights.sum()
        program.minimize(V.coefficients() @ mean)
        solution = program.solve(self.solver, strict=True, gap=_GAP, time_limit=clock.left)
        if solution.status != "solved":
            return None
        found = rounded(solution[V])
        return _Round(found, fence, self.rays.enclosed(self._edge(found)))

    def _stretched(self, V: Polynomial, factor: float) -> Polynomial:
        """The function whose set is V's, enlarged by a factor in every direction."""
        return rounded(V.subs(dict(zip(self.field.names, self.field.u / factor, strict=True))))

    def grown(self, rounds: int, clock: TimeLimit) -> list[_Round]:
        """Lyapunov functions with ever larger sets."""
        starts = (self._within(self._stretched(self.first, f), TimeLimit(None)) for f in _SHARES)
        found = [first] if (first := next(filter(None, starts), None)) else []
        stretch = _STRETCH[1]
        for _ in range(rounds if found else 0):
            if stretch < _STRETCH[0] or clock.over:
                break
            last = found[-1]
            better = self._within(self._stretched(last.function, 1 + stretch), clock)
            gain = better.volume / last.volume - 1 if better else 0.0
            if better and gain > 0:
                found.append(better)
            stretch = min(stretch * (1.2 if gain > _FAIR_GAIN * stretch else 0.5), _STRETCH[1])
        return found

    def proof(self, V: Polynomial, fence: Polynomial | None) -> Proof:
        """The exact proof that V is positive definite and decreases: where V ≤ 1, or everywhere."""
        program = Program()
        squared = _MARGIN**2 * self.field.u @ self.field.u
        program.add_sos(V - _MARGIN * squared, name="V is positive definite")
        rate = -self.field.derivative(V) - self._least_rate * squared
        if fence is None:
            program.add_sos(rate, name="V decreases")
        else:
            self._require(program, V, fence, rate, _MARGIN / 2)
        return prove(program, solver=self.solver)

    @property
    def _least_rate(self) -> Fraction:
        """A positive c, with c‖u‖² below the margin that `_decrease` leaves."""
        names = self.field.names
        form = (-self._decrease(0)).jacobian(names).jacobian(names).evaluate([])
        return Fraction(float(power_of_two(max(np.linalg.eigvalsh(form)[0] / 16, 2.0**-200))))

    def everywhere(self, clock: TimeLimit) -> LevelSet | None:
        """The answer, if there are no limits and some V decreases on the whole space."""
        if self.limits:
            return None
        program = Program()
        V = program.polynomial(self.field.names, self.degree, min_degree=2)
        program.add_sos(V - 2 * _MARGIN * self.first)
        program.add_sos(self._decrease(V))
        # V's own coefficients may have to meet exact equations, so they are proved, not rounded.
        if (found := prove(program, solver=self.solver, time_limit=clock.left)).status != "proved":
            return None
        exact = Polynomial(found[V])
        if (proof := self.proof(exact, None)).status != "proved":
            return None
        reason = "every solution tends to the equilibrium"
        return LevelSet._proved(reason, self.scene(exact, math.inf), proof, [math.inf])

    def scene(self, V: Polynomial, level: float) -> Scene:
        f = self.field
        edge = self.rays.first_zeros((V if level < math.inf else self.first) - 1)
        reach = 1.4 * np.abs(edge[:, None] * self.rays.directions).max(axis=0)
        window = f.user_points(np.array([-reach, reach]))
        return Scene(f, V, level, SemialgebraicSet(), window, f.center.evaluate([]))
