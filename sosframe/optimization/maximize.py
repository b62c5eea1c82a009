"""The global maximum of a polynomial on a semialgebraic set."""

from __future__ import annotations

from typing import Any

from sosframe.optimization.minimize import Minimum, least, points_html
from sosframe.sets import Domain


class Maximum:
    """What ``maximize`` returns: a ``Minimum`` turned over.

    ``bound`` is an upper bound if "solved", −∞ if the set is empty, and +∞ otherwise. Each of
    ``maximizers`` attains it. ``lower`` is the largest value seen at a point of the set.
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

    def moments(self, polynomials: Any) -> Any:
        """L(q) for a polynomial, or for each entry of a matrix, as in ``Minimum.moments``."""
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

    ``polynomial`` may be a symmetric matrix, whose largest eigenvalue is then bounded. ``on``,
    ``degree`` and the ``options`` are those of ``minimize``. Returns a ``Maximum``:
    ``maximize(x * y, on=x**2 + y**2 <= 1).bound`` is 0.5.
    """
    return Maximum(least(-1, polynomial, on, degree, **options))
