"""A barrier: a level set that holds the initial states, is never left, and misses unsafe ones."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

import numpy as np

from sosframe.conditioning.extent import extent
from sosframe.deadline import LATE, OutOfTimeError, TimeLimit
from sosframe.dynamics.fields import VectorField, power_of_two, rounded
from sosframe.dynamics.level_set import LevelSet
from sosframe.dynamics.pictures import Scene
from sosframe.errors import ModelError
from sosframe.exact import Proof, prove
from sosframe.polynomials.expression import PolyMatrix, Polynomial
from sosframe.polynomials.operands import whole_number
from sosframe.program.program import Program
from sosframe.program.solution import Solution
from sosframe.sets import Box, Domain, SemialgebraicSet

_FIRST_RATES = (1.0, 0.1, 0.0, 10.0)  # constant multipliers λ from which a search starts
_MARGIN = 1e-3  # of B, which is at least −1 in the window, in each condition while the set grows
_LARGEST = 1e3  # of B in the window, while a first barrier is sought
_GAP = 0.02  # how far from its optimum each step may lie, which leaves the next one room to move
_LEAST_GAIN = 5e-3  # of the objective, in one round
_SAMPLES = 20_000  # that estimate a volume


def barrier(
    field: Any,
    variables: Any,
    initial: Domain,
    *unsafe: Domain,
    degree: int = 4,
    on: Domain = None,
    rounds: int = 15,
    solver: Any = None,
    time_limit: float | None = None,
) -> LevelSet:
    """A set {B ≤ 0} that contains the initial set, and from which ẋ = f(x) reaches no unsafe set.

    B is at most 0 on the initial set and positive on each unsafe one, and Ḃ + λB ≤ 0 for some
    polynomial λ, so B cannot rise through 0. B and λ are improved in turn, until there is such a
    B and then so that its set grows. The last B is proved exactly.

    Args:
        field: f, with one polynomial for each state.
        variables: The states, as indeterminates or names.
        initial: The set of starts, written as for ``on``.
        *unsafe: One or more sets to keep out of.
        degree: That of B.
        on: Where the conditions must hold; None is everywhere. The promise then ends once a
            solution is outside it. A bounded one makes a barrier much easier to find.
        rounds: The most rounds of improvement in each stage. 0 keeps the first B.
        solver: As in ``Program.solve``.
        time_limit: Seconds for the search. The proof of the best set so far comes after.

    Returns:
        A `LevelSet`.

    Examples:
        >>> x, y = sf.indeterminates("x y")
        >>> start = sf.Ball([x, y], 0.5, [1, 0])
        >>> sf.barrier([y, -x - y], [x, y], start, y >= 2, degree=2, rounds=1).status
        'proved'
    """
    f = VectorField.of(field, variables)
    rounds, clock = whole_number(rounds, "the number of rounds"), TimeLimit(time_limit)
    if not whole_number(degree, "the degree"):
        raise ModelError("a barrier needs a degree of at least 1")
    if not unsafe:
        raise ModelError("a barrier needs an unsafe set, after the initial one")
    domain, start = f.checked_set(on, "the set on="), f.checked_set(initial, "the initial set")
    avoided = tuple(f.checked_set(part, "an unsafe set") for part in unsafe)
    window = _window(f.names, domain, [start, *avoided])
    scales = power_of_two((window[1] - window[0]) / 2)
    center = np.round(window.mean(axis=0) / scales * 8) * scales / 8
    f = replace(f, center=PolyMatrix([Fraction(c) for c in center.tolist()]), scales=scales)
    local = tuple(f.local_set(part & domain) for part in avoided)
    box = Box(f.names, *f.local_points(window))
    search = _BarrierSearch(
        f, f.local_set(start), local, f.local_set(domain), box, int(degree), solver, clock
    )
    try:
        found = search.best(rounds)
    except OutOfTimeError:
        return LevelSet("unproved", LATE)
    if isinstance(found, str):
        return LevelSet("unproved", LATE if clock.over else found)
    B, proof, shares = found
    reason = "no solution from the set B ≤ 0, which contains the initial set, reaches an unsafe set"
    reason += " without having been outside the set on=" * (on is not None)
    focus = _window(f.names, start, [domain]).mean(axis=0)
    scene = Scene(f, B, 0.0, domain, window, focus, start, avoided)
    whole = float(np.prod(window[1] - window[0]))
    return LevelSet._proved(reason, scene, proof, [whole * share for share in shares])


def _window(
    names: tuple[str, ...], domain: SemialgebraicSet, parts: list[SemialgebraicSet]
) -> np.ndarray:
    """The corners of a box about the domain; or, where that is unbounded, well about the parts."""
    corners = []
    for name in names:
        own, *others = (extent(s).get(name, (-np.inf, np.inf)) for s in (domain, *parts))
        ends = [end for pair in (own, *others) for end in pair if np.isfinite(end)] or [0.0]
        room = (max(ends) - min(ends)) / 2 or max(abs(ends[0]), 1.0)
        wide = min(ends) - room, max(ends) + room
        corners.append(np.where(np.isfinite(own), own, wide) if own[0] < own[1] else wide)
    return np.array(corners).T


@dataclass(frozen=True, eq=False)
class _BarrierSearch:
    """The programs of one search, in the field's u."""

    field: VectorField
    initial: SemialgebraicSet
    unsafe: tuple[SemialgebraicSet, ...]
    domain: SemialgebraicSet
    window: Box
    degree: int
    solver: Any
    clock: TimeLimit

    def _solve(self, program: Program) -> Solution:
        return program.solve(self.solver, strict=True, gap=_GAP, time_limit=self.clock.left)

    def _add(self, program: Program, claim: Any, on: SemialgebraicSet, name: str) -> None:
        """The claim, at a degree that the solver's small coefficients do not change."""
        parts = (*on.inequalities, *on.equalities, *on.matrix_inequalities)
        least = self._flow_degree if on is self.domain else self.degree
        degree = max([least, *(p.degree for p in parts)])
        program.add_sos(claim, on, degree + degree % 2, name=name)

    @property
    def _flow_degree(self) -> int:
        degree = self.degree + max(self.field.rates.degree - 1, 1)
        return degree + degree % 2

    def _separate(self, program: Program, B: Any, below: Any, above: Any) -> None:
        self._add(program, -B - below, self.initial, "B ≤ 0 on the initial set")
        for k, part in enumerate(self.unsafe, 1):
            self._add(program, B - above, part, f"B > 0 on unsafe set {k}")

    def _hold(self, program: Program, B: Any, rate: Any, margin: Any) -> None:
        claim = -self.field.derivative(B) - rate * B - margin
        self._add(program, claim, self.domain, "B does not rise through 0")

    def _free_rate(self, program: Program) -> Polynomial:
        return program.polynomial(self.field.names, self._flow_degree - self.degree, name="λ")

    def _best_rate(self, B: Polynomial) -> Any:
        """The λ that leaves B the most room, or None."""
        program = Program()
        rate, margin = self._free_rate(program), program.scalar()
        self._hold(program, B, rate, margin)
        program.add_nonnegative(margin <= 1)
        program.maximize(margin)
        solution = self._solve(program)
        return solution[rate] if solution.status == "solved" else None

    def first_barriers(self, rounds: int) -> Iterator[Polynomial]:
        """Barriers from each first λ in turn. The margin in Ḃ + λB ≤ 0 may start out negative."""
        for first in _FIRST_RATES:
            rate: Polynomial | float | None = first
            last = -np.inf
            for _ in range(rounds + 1):
                program = Program()
                B, margin = program.polynomial(self.field.names, self.degree), program.scalar()
                self._separate(program, B, 1, 1)
                self._hold(program, B, rate, margin)
                for sign in (1, -1):
                    self._add(program, _LARGEST + sign * B, self.window, "B is bounded")
                program.add_nonnegative(margin <= 1)
                program.maximize(margin)
                if (solution := self._solve(program)).status != "solved":
                    break
                if solution[margin] > 0:
                    yield rounded(solution[B] / _LARGEST)
                    break
                gain, last = solution[margin] - last, solution[margin]
                rate = self._best_rate(solution[B]) if gain > _LEAST_GAIN * abs(last) else None
                if rate is None:
                    break

    def grown(self, first: Polynomial, rounds: int) -> list[tuple[Polynomial, float]]:
        """Barriers with ever larger sets, each with the share of the window that it covers."""
        names = self.field.names
        points = self.window.sample(_SAMPLES)
        points = points[self.domain.contains(points, names) | bool(self.domain.equalities)]

        def covered(B: Polynomial) -> float:
            return int(np.count_nonzero(B.evaluate(points, names) <= 0)) / _SAMPLES

        B = first
        found = [(B, covered(B))]
        for step in range(rounds if len(points) else 0):
            if (rate := self._best_rate(B)) is None:
                break
            # Points near the edge of the set count most, as lowering B there moves the edge.
            values = np.abs(B.evaluate(points, names))
            weights = np.exp(-values / (np.quantile(values, 0.25) or 1.0))
            program = Program()
            new = program.polynomial(names, self.degree)
            self._separate(program, new, _MARGIN, _MARGIN)
            self._hold(program, new, rate, 0)
            self._add(program, 1 + new, self.window, "B is bounded")
            mean = weights @ new.monomials().evaluate(points, names) / weights.sum()
            program.minimize(1 + new.coefficients() @ mean)
            if (solution := self._solve(program)).status != "solved":
                break
            B = rounded(solution[new])
            share = covered(B)
            stalled = step > 1 and share < (1 + _LEAST_GAIN) * found[-1][1]
            if share > found[-1][1]:
                found.append((B, share))
            if stalled:
                break
        return found

    def proof(self, B: Polynomial) -> Proof:
        program = Program()
        self._separate(program, B, 0, Fraction(1, 2**20))
        self._hold(program, B, self._free_rate(program), 0)
        return prove(program, solver=self.solver)

    def best(self, rounds: int) -> tuple[Polynomial, Proof, list[float]] | str:
        """The largest proved barrier, with the shares that led to it; or why there is none."""
        reason = (
            f"no barrier of degree {self.degree} was found; if no solution does reach an unsafe "
            "set, raise the degree, or bound the states by on="
        )
        for first in self.first_barriers(rounds):
            found = self.grown(first, rounds)
            while found:
                if (proof := self.proof(found[-1][0])).status == "proved":
                    return found[-1][0], proof, [share for _, share in found]
                reason = f"the exact proof failed: {proof.reason}"
                found.pop()
        if (B := self._conserved()) is not None and (proof := self.proof(B)).status == "proved":
            return B, proof, [self.grown(B, 0)[0][1]]
        return reason

    def _conserved(self) -> Polynomial | None:
        """A barrier that never rises. That of an undamped system has no margin to be rounded in."""
        program = Program()
        B = program.polynomial(self.field.names, self.degree)
        self._separate(program, B, 1, 1)
        self._hold(program, B, 0, 0)
        found = prove(program, solver=self.solver, time_limit=self.clock.left)
        return Polynomial(found[B]) if found.status == "proved" else None
