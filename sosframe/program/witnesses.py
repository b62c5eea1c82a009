"""Points at which an answer breaks a constraint, and the linear inequalities that they imply.

A certificate makes yᵀ·target(x)·y ≥ 0 at every x that meets the set's inequalities. So each such
point gives an inequality in the decision variables that every solution obeys. Its coefficients
are summed exactly, and so it keeps what cancellation hides from a solver.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import reduce
from itertools import accumulate, pairwise

import numpy as np
from scipy import sparse

from sosframe.conditioning.descent import QuadraticForm, low_points
from sosframe.conic.outcome import Outcome
from sosframe.conic.tolerances import WITNESS
from sosframe.display import short_list
from sosframe.polynomials.table import TermTable
from sosframe.program.constraints import Constraint, SOSConstraint
from sosframe.program.layout.real_form import RealForm, key_values


@dataclass(frozen=True, eq=False)
class FailingPoint:
    """At (x, y), the constraint says ``constant + coefficients @ decisions[columns] ≥ 0``.

    ``value`` is the left side at the answer in question. ``noise`` is how much of the constant the
    rounding of the constraint's data could explain.
    """

    constraint: SOSConstraint
    x: np.ndarray
    y: np.ndarray
    value: float
    constant: float
    noise: float
    columns: np.ndarray
    coefficients: np.ndarray

    @property
    def place(self) -> str:
        """The point, in words."""
        x = np.where(np.abs(self.x) > WITNESS.shown_zero * np.abs(self.x).max(), self.x, 0.0)
        pairs = zip(self.constraint.claim.variables, x, strict=True)
        return f"at {short_list([f'{name} = {value:.10g}' for name, value in pairs])}"

    def describe(self) -> str:
        """How the constraint fails, in words."""
        verb = "is" if len(self.y) == 1 else "has an eigenvalue of at most"
        value = self.value / np.vdot(self.y, self.y).real
        if power := self.constraint.norm_power:  # the certificate's factor is not the claim's
            value /= np.vdot(self.x, self.x).real ** power
        return f"{self.constraint.name} {verb} {value:.3g} {self.place}"

    def functional(self) -> np.ndarray:
        """The weights with which the constraint's equations add up to its value at the point."""
        constraint = self.constraint
        keys = constraint.equations.keys
        row, column = np.divmod(keys.slots, len(self.y))
        if constraint.claim.is_complex:
            return (key_values(constraint, self.x) * self.y[row].conj() * self.y[column]).real
        values = constraint.frame.evaluate(keys.monomials, self.x, constraint.claim.variables)
        return values * self.y[row] * self.y[column]


def doubtful(outcome: Outcome, constraints: Sequence[Constraint]) -> Iterator[SOSConstraint]:
    """The constraints that the outcome neither proves nor refutes."""
    check = outcome.check
    if outcome.status == "infeasible" or (check and check.strict):
        return
    ends = accumulate((len(c.equations.families) for c in constraints), initial=0)
    for constraint, families in zip(constraints, pairwise(ends), strict=True):
        if not isinstance(constraint, SOSConstraint) or (check and check.absorbs(slice(*families))):
            continue
        # A point that failed its check fails somewhere, which says little of several variables.
        if outcome.status != "unknown" or len(set(constraint.target.table.column) - {0}) <= 1:
            yield constraint


def false_claim(
    constraints: Sequence[Constraint], parameters: Mapping[str, float], decisions: int
) -> FailingPoint | None:
    """A point at which one of the claims that hold no decision variable is false."""
    zeros = np.zeros(decisions)
    for constraint in constraints:
        if not isinstance(constraint, SOSConstraint):
            continue
        if not constraint.statement.table.column.any() and (
            point := failing_point(constraint, parameters, zeros, zeros, 0.0, near=True)
        ):
            return point
    return None


def _nearer(point: FailingPoint, parameters: Mapping[str, float]) -> FailingPoint:
    """A failing point nearer to the origin, as the search follows an unbounded claim far out."""
    claim = point.constraint.claim
    names, domain = claim.variables, claim.domain
    if (size := np.abs(point.x).max()) < WITNESS.far:
        return point
    table = claim.matrix.subs(parameters).table
    owner = np.zeros(len(table.entry), int)
    for power in range(min(int(np.log2(size)), WITNESS.doublings)):
        x = point.x / size * 2.0**power
        values = dict(zip(names, x, strict=True))
        (value,) = _exact_sums(table, owner, values, point.y)
        own = np.array([values[name] for name in domain.variables])
        if value < 0 and (not claim.constrained or domain.contains(own, tolerance=0.0)):
            return replace(point, x=x, value=value, constant=value)
    return point


def failing_point(
    constraint: SOSConstraint,
    parameters: Mapping[str, float],
    scalars: np.ndarray,
    leeway: np.ndarray,
    tolerance: float,
    near: bool = False,
) -> FailingPoint | None:
    """A point at which the constraint fails, even if each decision variable moves a little.

    Each may move by a share of its own size, and by its ``leeway``. With ``near``, which is for a
    claim with no decision variable, the point is one of a readable size if there is one.
    """

    def found(real: SOSConstraint, sizes: TermTable | None) -> FailingPoint | None:
        point = _search(real, sizes, parameters, scalars, leeway, tolerance)
        return _nearer(point, parameters) if point and near else point

    if not constraint.claim.is_complex:
        return found(constraint, None)
    if (twin := RealForm.of(constraint)) is None:
        return None
    sizes = twin.sizes.subs({name: abs(value) for name, value in parameters.items()}).table
    if (point := found(twin.real, sizes)) is None:
        return None
    with np.errstate(over="ignore"):
        x, y, factor = twin.point(point.x, point.y)
    value, constant, noise = (v / factor for v in (point.value, point.constant, point.noise))
    linear = point.columns, point.coefficients / factor
    return FailingPoint(constraint, x, y, value, constant, noise, *linear) if value else None


def _search(
    constraint: SOSConstraint,
    sizes: TermTable | None,
    parameters: Mapping[str, float],
    scalars: np.ndarray,
    leeway: np.ndarray,
    tolerance: float,
) -> FailingPoint | None:
    """For a real constraint. Round-off is measured by its own terms, unless ``sizes`` are given."""
    claim = constraint.claim
    names = claim.variables
    table = constraint.at(parameters).table
    # The search keeps to the equalities, where the multipliers' terms are only noise.
    own = claim.matrix.subs(parameters).table if constraint.multipliers else table
    if not names or not (own.value * np.append(1.0, scalars)[own.column]).any():
        return None
    share = max(WITNESS.round_off, WITNESS.round_off_share * tolerance)
    leeway = leeway + WITNESS.leeway * tolerance * np.abs(scalars)
    tables = [own] if sizes is None else [own, sizes]

    def form_at(scalars: np.ndarray) -> QuadraticForm:
        weights = np.append(1.0, scalars)
        valued = (t.with_values(t.value * weights[t.column]) for t in tables)
        forms = (QuadraticForm.of(t, claim.size, names, share) for t in valued)
        return reduce(QuadraticForm.with_slack_of, forms)

    form = form_at(scalars)
    points, values = low_points(form, claim.domain, names, constraint.frame)
    with np.errstate(all="ignore"):
        if (
            len(values)
            and values[0] < 0
            and (shift := _relief(own, names, points[0], leeway)).any()
        ):
            more = low_points(form_at(scalars + shift), claim.domain, names, constraint.frame)[0]
            points, values = np.vstack([points, more]), np.append(values, form.terms(more).sum(0))
        excuses, noise = _excuses(own, names, points, leeway)
        noise = noise if sizes is None else _excuses(sizes, names, points, leeway)[1]
    suspects = np.flatnonzero(values + excuses < -WITNESS.underflow)[:1]
    if not len(suspects) and table.owner is None and table.numbers.rational.all():
        # Exact data were never rounded, so that even a value which floats cannot resolve counts.
        suspects = np.flatnonzero(values < 2 * share * noise)[: WITNESS.exact_points]
    columns, owner = np.unique(table.column, return_inverse=True)
    varying = columns > 0
    for k in suspects:
        x, y = np.split(points[k], [len(names)])
        sums = _exact_sums(table, owner, dict(zip(names, x, strict=True)), y)
        if (value := float(sums @ np.append(1.0, scalars)[columns])) < 0:
            constant = float(sums[~varying].sum())
            linear = columns[varying] - 1, sums[varying]
            return FailingPoint(constraint, x, y, value, constant, share * noise[k], *linear)
    return None


def _terms(table: TermTable, names: Sequence[str], points: np.ndarray) -> np.ndarray:
    """For each of the table's terms, its factor in yᵀ·table(x)·y at each point (x, y)."""
    x, y = np.split(points, [len(names)], axis=1)
    row, column = np.divmod(table.entry, y.shape[1])
    return table.monomials.evaluate(x, names)[table.term] * y.T[row] * y.T[column]


def _relief(
    table: TermTable, names: Sequence[str], point: np.ndarray, leeway: np.ndarray
) -> np.ndarray:
    """The move within the leeway that helps most at a point where the decisions nearly drop out.

    So does t in p − t·q near a zero of q. The leeway then excuses all but a narrow dip, which
    shows once the move has lifted the rest. Otherwise the move is 0.
    """
    terms = table.value * _terms(table, names, point[None])[:, 0]
    sums, sizes = (np.bincount(table.column, v, len(leeway) + 1)[1:] for v in (terms, abs(terms)))
    return leeway * np.sign(sums) * (leeway @ abs(sums) < WITNESS.dropping_out * leeway @ sizes)


def _excuses(
    table: TermTable, names: Sequence[str], points: np.ndarray, leeway: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """At each point (x, y): what the decisions' leeway can add, and the constant terms' size."""
    columns, owner = np.unique(table.column, return_inverse=True)
    terms = _terms(table, names, points)
    by_decision = sparse.csr_array((table.value, (owner, np.arange(len(owner))))) @ terms
    constant = np.abs(table.value) * (table.column == 0)
    return np.append(0.0, leeway)[columns] @ np.abs(by_decision), constant @ np.abs(terms)


def _exact_sums(
    table: TermTable, owner: np.ndarray, x: Mapping[str, float], y: np.ndarray
) -> np.ndarray:
    """For each owner, the sum of its terms of yᵀ·table(x)·y, with one rounding at the end."""
    from flint import fmpq

    def rational(value: float) -> fmpq:
        return fmpq(*value.as_integer_ratio())

    letters = [*(rational(x[name]) for name in table.monomials.variables), fmpq(1)]
    monomials = [math.prod(letters[k] for k in word) for word in table.monomials.words.tolist()]
    entries = [rational(a) * rational(b) for a in y for b in y]
    sums = [fmpq(0)] * (owner.max() + 1)
    listed = zip(owner, table.entry, table.term, table.numbers.ratios(), strict=True)
    for own, entry, term, ratio in listed:
        sums[own] += fmpq(*ratio) * entries[entry] * monomials[term]
    return np.array([float(Fraction(int(total.p), int(total.q))) for total in sums])
