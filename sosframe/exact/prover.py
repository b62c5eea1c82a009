"""From a program to a proof: choose the objective's level, solve, and search for rationals."""

from __future__ import annotations

import math
from numbers import Real
from typing import Any

from sosframe.deadline import LATE, OutOfTimeError, TimeLimit, overtime
from sosframe.errors import ModelError
from sosframe.exact.proof import Proof
from sosframe.program.program import Program


def prove(
    program: Program,
    *,
    backoff: float | None = None,
    solver: Any = None,
    time_limit: float | None = None,
) -> Proof:
    """Solve a program, and prove in rational arithmetic that a point meets all its constraints.

    The numerical certificate is rounded and projected onto the identities, and each Gram matrix is
    shown to be positive semidefinite with no tolerance. Where the feasible set has no interior,
    the Gram matrices' common kernels are recovered as rational subspaces and removed. Integer
    and rational coefficients are exact. A float is read as the binary rational that it is, after
    any rounding in the arithmetic that made it; the proof's ``reason`` then says so.

    Args:
        program: The program. Its objective may not contain ``log_det``.
        backoff: An optimum lies on the boundary, so the objective gives way by at most this, in its
            own units. None tries 10⁻⁶, 10⁻⁴ and 10⁻² of the objective's size in turn. 0 asks for
            the optimum itself, read as the simplest fraction within 10⁻⁵ of that size from the
            solver's value.
        solver: As in ``Program.solve``.
        time_limit: Seconds for the whole call, the exact check included; None is no limit.

    Returns:
        A `Proof`.

    Examples:
        >>> (x,) = sf.indeterminates("x")
        >>> program = sf.Program()
        >>> _ = program.add_sos(x**4 - 2 * x + 2)
        >>> sf.prove(program).status
        'proved'
    """
    if not isinstance(program, Program):
        raise TypeError(f"prove takes a Program, not {type(program).__name__}")
    if backoff is not None and not (_is_number(backoff) and 0 <= backoff < math.inf):
        raise ModelError(f"backoff must be a finite number that is at least 0, not {backoff!r}")
    if (goal := program.snapshot().goal) and goal.logarithmic:
        raise ModelError("a logarithm has no exact value; maximise det_root in place of log_det")
    from sosframe.exact.search import ProofSearch

    limit = TimeLimit(time_limit)
    search = ProofSearch(program.affine(), solver, limit.left)
    try:
        with overtime(limit):
            return search.run(backoff)
    except OutOfTimeError:
        return Proof("unproved", LATE, search.statement)


def _is_number(value: object) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)
