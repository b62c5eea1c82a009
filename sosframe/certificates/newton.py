"""The monomials that can occur in the squares of a polynomial or polynomial matrix."""

from __future__ import annotations

from typing import Any

import numpy as np

from sosframe.deadline import require_time
from sosframe.polynomials.coefficients import support
from sosframe.polynomials.expression import PolyMatrix, Polynomial, wrap
from sosframe.polynomials.monomials import Monomials
from sosframe.polynomials.table import TermTable

_PAIRS_SIDE = 1500  # the longest basis whose products are all formed
_HULL_SIDE = 300  # past this, cutting by the polytope first is the quicker way
_OFF_PLANE = 1e-9  # a monomial this near an LP's cutting plane is kept
_ROUND_OFF = 1e-12  # in a sum of a few unit fractions


def newton_basis(polynomial: Any) -> PolyMatrix:
    """The monomials in half the Newton polytope: all that a sum of squares equal to p can use.

    Args:
        polynomial: The scalar polynomial p.

    Returns:
        A vector of monomials.

    Examples:
        >>> x, y = sf.indeterminates("x y")
        >>> sf.newton_basis(x**4 * y**2 + x**2 * y**4 + 1).exponents([x, y]).tolist()
        [[0, 0], [1, 1], [2, 1], [1, 2]]
    """
    terms = support(Polynomial(polynomial).table)
    # Reznick: each square of a sum equal to p has its terms in half of p's Newton polytope.
    basis = _inside_hull(_inside_bounds(terms), terms)
    return wrap(TermTable.listing(basis), (len(basis),))


def reduced_basis(polynomial: Polynomial, max_degree: int) -> Monomials:
    """Half the Newton polytope, less the monomials whose Gram diagonal is forced to zero."""
    require_time()
    terms = support(polynomial.table)
    basis = _inside_bounds(terms, max_degree)
    if len(basis) > _HULL_SIDE:
        basis = _inside_hull(basis, terms)
    # What survives the zero-diagonal test lies in the polytope, since a vertex outside would not.
    return _without_zero_diagonals(basis, terms) if len(basis) <= _PAIRS_SIDE else basis


def _inside_bounds(terms: Monomials, max_degree: int | None = None) -> Monomials:
    """The candidates within the bounds on total degree and on each variable's power."""
    if not len(terms):
        return terms
    caps = np.zeros(len(terms.variables) + 1, np.int64)
    for column in terms.words.T:
        np.maximum.at(caps, column, (terms.words == column[:, None]).sum(axis=1))
    high, low = int(terms.degrees.max()) // 2, (int(terms.degrees.min()) + 1) // 2
    if max_degree is not None:
        high = min(high, max_degree)
    return Monomials.graded(terms.variables, high, low, caps[:-1] // 2)


def _inside_hull(basis: Monomials, terms: Monomials) -> Monomials:
    """Drop the m with 2m outside the hull of the terms. Each separating plane drops many."""
    undecided = (terms.index(basis.times(basis)) < 0) & ~_inside_simplex(basis, terms)
    if not undecided.any() or len(basis) * len(terms.variables) > 2_000_000:
        return basis
    from scipy.optimize import linprog

    points = terms.exponents()
    doubled = 2 * basis.exponents(terms.variables)
    inside = np.ones(len(basis), bool)
    planes = np.column_stack([points, -np.ones(len(points))])
    bounds = [(-1, 1)] * points.shape[1] + [(None, None)]
    for index in np.flatnonzero(undecided)[::-1][: 4 * _PAIRS_SIDE]:
        if inside[index]:
            require_time()
            # The plane a·x ≤ b that holds every term, and that 2m oversteps the most.
            cost = np.append(-doubled[index], 1)
            plane = linprog(cost, A_ub=planes, b_ub=np.zeros(len(points)), bounds=bounds).x
            if plane is not None:
                inside &= doubled @ plane[:-1] <= (points @ plane[:-1]).max() + _OFF_PLANE
    return basis.take(inside)


def _inside_simplex(basis: Monomials, terms: Monomials) -> np.ndarray:
    """Whether 2m is in the hull of the highest pure powers and the constant, if that is a term."""
    words = terms.words
    highest = np.zeros(len(terms.variables) + 1)
    if not words.size:
        return np.zeros(len(basis), bool)
    pure = ((words == words[:, -1:]) | (words < 0)).all(axis=1)
    np.maximum.at(highest, words[pure, -1], terms.degrees[pure])
    share = np.divide(2, highest, out=np.full(len(highest), np.inf), where=highest > 0)
    share[-1] = 0
    total = share[basis.words].sum(axis=1)
    return (total <= 1 + _ROUND_OFF) & ((total >= 1 - _ROUND_OFF) | (terms.degrees.min() == 0))


def _without_zero_diagonals(basis: Monomials, terms: Monomials) -> Monomials:
    """Drop m, again and again, if m² is neither a term nor a product of two other candidates."""
    needed = terms.index(basis.times(basis)) >= 0
    if needed.all():
        return basis
    product = basis.outer(basis).unique()[1].reshape(len(basis), len(basis))
    # Then Q[m, m] = 0, and a semidefinite matrix with a zero on its diagonal has a zero row.
    alive = np.arange(len(basis))
    while True:
        require_time()
        ways = np.bincount(product[np.ix_(alive, alive)].ravel(), minlength=1)
        keep = needed[alive] | (ways[product[alive, alive]] > 1)
        if keep.all():
            return basis.take(alive)
        alive = alive[keep]
