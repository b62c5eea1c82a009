"""The global maximum of a polynomial on a semialgebraic set."""

from __future__ import annotations

from typing import Any

from sosframe.optimization.minimize import Minimum, least, points_html
from sosframe.sets import Domain


class Maximum:
    """What ``maximize`` returns: a ``Minimum`` turned over.

    ``status``, ``reason``, ``flat``, ``variables``, ``program``, ``constraint``, ``solution`` and
    ``sign_proofs`` are as in a ``Minimum``.

    Args:
        negated: The ``Minimum`` of −p.

    Attributes:
        bound: An upper bound if "solved", −∞ if the set is empty, and +∞ otherwise.
        maximizers: Points that attain it.
        lower: The largest value seen at a point of the set.

    Examples:
        >>> (x,) = sf.indeterminates("x")
        >>> found = sf.maximize(4 * x - x**2)
        >>> round(found.bound, 4), found.maximizers[0].round(3).tolist()
        (4.0, [2.0])
    """

    def __init__(self, negated: Minimum) -> None:
        self._negated = negated
        self.status = negated.status
        self.reason = negated.reason
        self.bound = 0.0 - negated.bound
        self.lower = 0.0 - negated.upper
        self.maximizers = negated.minimizers
        self.flat = negated.flat
        self.variables = negated.variables
        self.program = negated.program
        self.constraint = negated.constraint
        self.solution = negated.solution
        self.sign_proofs = negated.sign_proofs

    def moments(self, polynomials: Any) -> Any:
        """L(q) for a polynomial, or for each entry of a matrix, as in ``Minimum.moments``.

        Args:
            polynomials: A polynomial, or a vector or matrix of them.
        """
        return self._negated.moments(polynomials)

    def __repr__(self) -> str:
        if self.status != "solved":
            return repr(self._negated)
        return f"<upper bound {self.bound:.8g}; {self.reason}>"

    def _repr_html_(self) -> str:
        return points_html(repr(self)[1:-1], self.variables, self.maximizers)


def maximize(
    polynomial: Any, on: Domain = None, degree: int | None = None, **options: Any
) -> Maximum:
    """The least t such that t − p has a certificate on the set, and points that attain it.

    Args:
        polynomial: p, a rational function, or a matrix, whose largest eigenvalue is then bounded.
        on: A set, an inequality, or a list of them; None is everywhere.
        degree: The certificate's degree, as in ``minimize``.
        **options: Those of ``minimize``.

    Returns:
        A `Maximum`.

    Examples:
        >>> x, y = sf.indeterminates("x y")
        >>> round(sf.maximize(x * y, on=x**2 + y**2 <= 1).bound, 4)
        0.5
    """
    return Maximum(least(-1, polynomial, on, degree, **options))
