"""Basic semialgebraic sets."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from sosframe.errors import ModelError
from sosframe.polynomials.build import indeterminates, real_names
from sosframe.polynomials.compound.inequality import Inequality
from sosframe.polynomials.expression import Expression, PolyMatrix, Polynomial, coerce, wrap
from sosframe.polynomials.integrals import over_ball, over_box
from sosframe.polynomials.monomials import PARAMETER, ordered, ordered_names
from sosframe.polynomials.operands import names_of
from sosframe.polynomials.rationals import Numbers
from sosframe.polynomials.symmetric import is_real_valued, symmetric_matrix
from sosframe.polynomials.table import TermTable


class SemialgebraicSet:
    """The set {x : gᵢ(x) ≥ 0, hⱼ(x) = 0 and Gₖ(x) ⪰ 0}. ``a & b`` is the intersection of two.

    A set for ``add_sos`` may contain parameters of that program.

    Args:
        inequalities: The gᵢ, each as g, ``p >= q`` or ``p <= q``. A matrix among them counts as one
            of the Gₖ.
        equalities: The hⱼ. One that is not real-valued stands for two: its real and its imaginary
            part.
        matrix_inequalities: The Gₖ, which are symmetric or Hermitian polynomial matrices.

    Attributes:
        variables: The names of the indeterminates that occur.
        is_complex: Whether a complex indeterminate or a complex coefficient occurs.

    Examples:
        >>> x, y = sf.indeterminates("x y")
        >>> arc = sf.SemialgebraicSet([y >= 0], equalities=[x**2 + y**2 - 1])
        >>> arc.contains([[0, 1], [0, -1]]).tolist()
        [True, False]
    """

    def __init__(
        self,
        inequalities: Iterable[Any] | Inequality = (),
        equalities: Iterable[Any] = (),
        matrix_inequalities: Iterable[Any] | Inequality = (),
    ) -> None:
        listed = _data(_differences(inequalities))
        matrices = [g for g in listed if g.size != 1] + _data(_differences(matrix_inequalities))
        self.inequalities = tuple(_real_valued(g) for g in listed if g.size == 1)
        self.equalities = tuple(part for h in _data(equalities) for part in _real_parts(h))
        checked = (symmetric_matrix(G, "a matrix inequality") for G in matrices)
        self.matrix_inequalities: tuple[PolyMatrix, ...] = tuple(map(_symmetric_part, checked))
        everything = (*self.inequalities, *self.equalities, *self.matrix_inequalities)
        self.variables = ordered_names(name for p in everything for name in p.variables)
        self.is_complex = any(p.is_complex for p in everything)
        self.parameters = ordered(n for p in everything for n in p.table.monomials.parameters)

    def __and__(self, other: SemialgebraicSet | Inequality) -> SemialgebraicSet:
        if not isinstance(other, SemialgebraicSet | Inequality):
            return NotImplemented
        other = as_set(other)
        return SemialgebraicSet(
            self.inequalities + other.inequalities,
            self.equalities + other.equalities,
            self.matrix_inequalities + other.matrix_inequalities,
        )

    def __rand__(self, other: Inequality) -> SemialgebraicSet:
        return as_set(other) & self if isinstance(other, Inequality) else NotImplemented

    def require_numeric(self) -> None:
        """Raise ``ModelError`` if the set contains a parameter."""
        if self.parameters:
            name = self.parameters[0].removeprefix(PARAMETER)
            raise ModelError(f"the set contains the parameter {name}, so only add_sos can take it")

    def contains(self, points: Any, variables: Any = None, *, tolerance: float = 0.0) -> Any:
        """Whether each point meets every constraint.

        Args:
            points: An array, … × len(variables).
            variables: The indeterminate of each column; by default ``self.variables``.
            tolerance: By how much a constraint's value may miss.
        """
        self.require_numeric()
        names = self.variables if variables is None else names_of(variables)
        signed = [*self.inequalities, *self.equalities, *(-h for h in self.equalities)]
        inside = (PolyMatrix(signed).evaluate(points, names).real >= -tolerance).all(axis=-1)
        for G in self.matrix_inequalities:
            values = G.evaluate(points, names)
            finite = np.isfinite(values).all(axis=(-2, -1))
            lowest = np.linalg.eigvalsh(np.where(np.isfinite(values), values, 0.0))[..., 0]
            inside = inside & finite & (lowest >= -tolerance)
        return inside

    def __repr__(self) -> str:
        parts = [f"{g} >= 0" for g in self.inequalities] + [f"{h} = 0" for h in self.equalities]
        parts += [f"{' '.join(str(G).split())} is PSD" for G in self.matrix_inequalities]
        return "{" + ", ".join(parts) + "}"

    def _repr_latex_(self) -> str:
        parts = [rf"{g.latex()} \ge 0" for g in self.inequalities]
        parts += [f"{h.latex()} = 0" for h in self.equalities]
        parts += [rf"{G.latex()} \succeq 0" for G in self.matrix_inequalities]
        return r"$\left\{" + r",\; ".join(parts) + r"\right\}$"


class Ball(SemialgebraicSet):
    """The ball r² − ‖x − center‖² ≥ 0. Points have their columns in the order of ``variables``.

    Args:
        variables: The n indeterminates, or their names.
        radius: r, a positive number.
        center: One number, or n; by default the origin.

    Examples:
        >>> sf.Ball("x y", 2, center=[1, 0]).contains([[3, 0], [0, 2]]).tolist()
        [True, False]
    """

    def __init__(self, variables: Any, radius: float, center: Any = None) -> None:
        names = real_names(variables, "a Ball")
        _require_numbers(radius, center)
        self.radius = float(radius)
        if not 0 < self.radius < np.inf:
            raise ModelError(f"the radius must be positive and finite, not {radius}")
        self.center = _vector(0.0 if center is None else center, names, "the centre")
        self.half_widths = np.full(len(names), self.radius)
        self._radius = _given(radius, 1)[0]
        self._center = _given(0 if center is None else center, len(names))
        # Rounding the squares would describe another ball than the one that was asked for.
        offset = PolyMatrix(indeterminates(names)) - self._center.rationalized()
        super().__init__([self._radius.rationalized() ** 2 - offset @ offset])
        self.variables = names

    def sample(self, count: int, seed: int = 0, boundary: bool = False) -> np.ndarray:
        """count × n points, uniform in the ball or on its sphere.

        Args:
            count: The number of points.
            seed: The seed of the random numbers.
            boundary: Whether to sample the sphere.
        """
        random = np.random.default_rng(seed)
        points = random.normal(size=(count, len(self.center)))
        points /= np.linalg.norm(points, axis=1, keepdims=True)
        if not boundary:
            points *= random.random((count, 1)) ** (1 / len(self.center))
        return self.center + self.radius * points

    def integrate(self, integrand: Any) -> Any:
        """∫ integrand dx over the ball: a polynomial or matrix in whatever else it depends on.

        Args:
            integrand: A polynomial or matrix, which may contain decision variables.
        """
        moved = zip(indeterminates(self.variables), self._center, strict=True)
        centred = coerce(integrand).subs({x: x + c for x, c in moved if c.term_count})
        if len(self.variables) == 1:  # an interval, whose volume is free of π
            end = self._radius.table.numbers
            table = over_box(centred.table, self.variables, -end, end)
            return wrap(table, centred.shape)
        return wrap(over_ball(centred.table, self.variables, self.radius), centred.shape)

    def __repr__(self) -> str:
        return f"the ball of radius {self.radius:g} about {_text(self.center)}"


class Box(SemialgebraicSet):
    """The box lower ≤ x ≤ upper, as (xₖ − lowerₖ)(upperₖ − xₖ) ≥ 0 for each k.

    Args:
        variables: The n indeterminates, or their names.
        lower: The lower corner: one number, or n.
        upper: The upper corner, likewise.

    Attributes:
        center: The midpoint (n).
        half_widths: Half of each side (n).

    Examples:
        >>> x, y = sf.indeterminates("x y")
        >>> sf.Box([x, y], 0, [1, 2]).integrate(x**2 * y).to_sympy()
        2/3
    """

    def __init__(self, variables: Any, lower: Any, upper: Any) -> None:
        names = real_names(variables, "a Box")
        _require_numbers(lower, upper)
        self.lower = _vector(lower, names, "the lower corner")
        self.upper = _vector(upper, names, "the upper corner")
        if (self.lower >= self.upper).any():
            name = names[int(np.argmax(self.lower >= self.upper))]
            raise ModelError(f"the box's lower bound on {name} is not below its upper bound")
        self.center = (self.upper + self.lower) / 2
        self.half_widths = (self.upper - self.lower) / 2
        self._ends = [_spread(end, len(names)) for end in (lower, upper)]
        # Rounding the product would move the ends.
        low, high = (_given(end, len(names)).rationalized() for end in (lower, upper))
        x = PolyMatrix(indeterminates(names))
        super().__init__((x - low) * (high - x))
        self.variables = names

    def sample(self, count: int, seed: int = 0, boundary: bool = False) -> np.ndarray:
        """count × n points, uniform in the box or on faces chosen at random.

        Args:
            count: The number of points.
            seed: The seed of the random numbers.
            boundary: Whether to sample the faces.
        """
        random = np.random.default_rng(seed)
        points = random.uniform(self.lower, self.upper, (count, len(self.center)))
        if boundary:
            axis = random.integers(len(self.center), size=count)
            side = random.random(count) < 0.5
            points[np.arange(count), axis] = np.where(side, self.lower[axis], self.upper[axis])
        return points

    def integrate(self, integrand: Any) -> Any:
        """∫ integrand dx over the box: a polynomial or matrix in whatever else it depends on.

        Args:
            integrand: A polynomial or matrix, which may contain decision variables.
        """
        value = coerce(integrand)
        return wrap(
            over_box(value.table, self.variables, *map(Numbers.of, self._ends)), value.shape
        )

    def __repr__(self) -> str:
        return f"the box from {_text(self.lower)} to {_text(self.upper)}"


_Part = SemialgebraicSet | Inequality | Expression
Domain = _Part | Sequence[_Part] | None


def as_set(value: Domain) -> SemialgebraicSet:
    """What ``on=`` takes: a set, an inequality, a list of those to intersect, or None for ℝⁿ.

    A polynomial g alone stands for g ≥ 0, as it does in `SemialgebraicSet`.
    """
    if isinstance(value, SemialgebraicSet):
        return value
    if value is None or isinstance(value, Inequality):
        return SemialgebraicSet(() if value is None else [value])
    if isinstance(value, list | tuple):
        parts = [_as_part(part) for part in value]
        if len(parts) == 1:
            return parts[0]
        return SemialgebraicSet(
            [g for part in parts for g in part.inequalities],
            [h for part in parts for h in part.equalities],
            [G for part in parts for G in part.matrix_inequalities],
        )
    if isinstance(value, Expression):
        return SemialgebraicSet(_listed(value))
    advice = ""
    if isinstance(value, bool | np.bool_):
        advice = "; p == q only compares, so write SemialgebraicSet(equalities=[p - q])"
    raise TypeError(
        f"on= takes a SemialgebraicSet, inequalities such as p >= 0, or a list of them, "
        f"not {type(value).__name__}{advice}"
    )


def _as_part(value: Any) -> SemialgebraicSet:
    """One entry of a list that ``on=`` takes. A list of lists of polynomials is a matrix."""
    if isinstance(value, list | tuple):
        matrix = value and all(isinstance(row, list | tuple) for row in value)
        return SemialgebraicSet([value]) if matrix and not _has_constraint(value) else as_set(value)
    if value is None or isinstance(value, SemialgebraicSet | bool | np.bool_):
        return as_set(value)  # type: ignore[arg-type]
    return SemialgebraicSet([value])


def _has_constraint(values: Any) -> bool:
    if isinstance(values, list | tuple):
        return not values or any(map(_has_constraint, values))
    return values is None or isinstance(values, SemialgebraicSet | Inequality)


def _real_valued(g: Any) -> Polynomial:
    return Polynomial(symmetric_matrix(g, "an inequality") if g.is_complex else g)


def _real_parts(value: Any) -> list[Polynomial]:
    h = Polynomial(value)
    if not h.is_complex:
        return [h]
    exact = h.rationalized()
    # A part that is only round-off would be a second, and wrong, equation.
    if is_real_valued(PolyMatrix(h)):
        return [exact.real]
    return [exact.imag] if is_real_valued(PolyMatrix(1j * h)) else [exact.real, exact.imag]


def _listed(values: Any) -> list[Any]:
    alone = isinstance(values, Expression | np.ndarray) and len(values.shape) != 1
    return [values] if alone or isinstance(values, Inequality) else list(values)


def _differences(values: Any) -> list[Any]:
    """The values, with p − q for each p >= q. Vectors are compared entry by entry."""
    found: list[Any] = []
    for value in _listed(values):
        if isinstance(value, Inequality):
            found += [g for part in value.semidefinite() for g in _listed(part)]
        else:
            found.append(value)
    return found


def _data(values: Any) -> list[Any]:
    listed = [coerce(value) for value in _listed(values)]
    for polynomial in listed:
        if polynomial.table.column.any():
            raise ModelError(f"a set cannot depend on decision variables, as {polynomial} does")
    return listed


def _symmetric_part(matrix: PolyMatrix) -> PolyMatrix:
    if matrix.is_complex or (matrix.table.numbers.numerators is None and matrix == matrix.T):
        return matrix
    exact = matrix.rationalized()
    return (exact + exact.T) / 2


def _require_numbers(*values: Any) -> None:
    entries = (entry for value in values for entry in np.ravel(np.array([value], object)))
    if any(isinstance(entry, Expression) and not entry.is_numeric for entry in entries):
        raise ModelError(
            "a Ball or a Box takes numbers; write a set with parameters as inequalities, such as "
            "on=x**2 + y**2 <= radius**2"
        )


def _spread(values: Any, count: int) -> np.ndarray:
    """One number for each coordinate, each still of the type that it was given in."""
    return np.broadcast_to(np.array(values, object), count)


def _given(values: Any, count: int) -> PolyMatrix:
    return wrap(TermTable.constant(_spread(values, count)), (count,))


def _vector(values: Any, names: tuple[str, ...], what: str) -> np.ndarray:
    array = np.array(values, float)
    if array.shape not in ((), (len(names),)):
        raise ModelError(f"{what} needs {len(names)} coordinates, not shape {array.shape}")
    if not np.isfinite(array).all():
        raise ModelError(f"{what} has a NaN or infinite coordinate")
    return np.broadcast_to(array, len(names)).copy()


def _text(point: np.ndarray) -> str:
    return "(" + ", ".join(f"{value:g}" for value in point) + ")"
