"""Bilinear programs, by solving for each side in turn."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any

from sosframe.errors import ModelError
from sosframe.polynomials.expression import coerce
from sosframe.polynomials.operands import whole_number
from sosframe.program.program import Program
from sosframe.program.solution import Solution

Model = Callable[[Program, Callable[[str, Any], Any]], Any]


@dataclass(frozen=True, eq=False, repr=False)
class Alternation:
    """What ``alternate`` returns: the best checked point, which need not be a global optimum.

    Attributes:
        values: The value there of each factor, by name; empty if the first solve failed.
        solution: The solve that gave the point, or else the first one.
        program: The program that it solved, for ``prove``.
        history: The objective after each solve that passed.
        reason: Why the search ended.

    Examples:
        >>> def model(program, factor):
        ...     c, d = factor("c", program.scalar()), factor("d", program.scalar())
        ...     program.add_nonnegative([c * d - 1, 4 - d])
        ...     program.minimize(c - d)
        >>> sf.alternate(model, {"c": 1}).reason
        'the objective stopped improving'
    """

    values: dict[str, Any]
    solution: Solution
    program: Program
    history: tuple[float, ...]
    reason: str

    def __repr__(self) -> str:
        return f"<{repr(self.solution)[1:-1]}, after {len(self.history)} solves; {self.reason}>"


def alternate(
    model: Model,
    start: Mapping[str, Any],
    *,
    rounds: int = 20,
    improvement: float = 1e-3,
    **options: Any,
) -> Alternation:
    """Improve a bilinear program by fixing each of its two groups of factors in turn.

    The search ends at the limit on rounds, when a round gains too little, or when a solve fails.

    Args:
        model: ``model(program, factor)`` states the program, and is called with a new one for each
            solve. It passes each unknown that multiplies another through ``factor(name, unknown)``,
            which returns the unknown or, when its group is fixed, its value. Other unknowns are
            free in every solve.
        start: Values, by name, for the factors of one group. The rest are the other group.
        rounds: The most rounds, each of two solves.
        improvement: The share of the objective that a round must gain.
        **options: Those of ``Program.solve``. Solves are strict by default, which leaves the next
            solve room to move.

    Returns:
        An `Alternation`.

    Examples:
        >>> def model(program, factor):
        ...     c, d = factor("c", program.scalar()), factor("d", program.scalar())
        ...     program.add_nonnegative([c * d - 1, 4 - d])
        ...     program.minimize(c - d)
        >>> round(sf.alternate(model, {"c": 1}).values["c"], 2)
        0.25
    """
    if not isinstance(start, Mapping) or not start:
        raise ModelError("start must map the names of one side's factors to their values")
    if not whole_number(rounds, "the number of rounds"):
        raise ModelError("the number of rounds must be at least 1")
    if not isinstance(improvement, Real) or not improvement >= 0:
        raise ModelError(f"improvement must be a number that is at least 0, not {improvement!r}")
    fixed = dict(start)
    history: list[float] = []
    reason = "the limit on rounds was reached"
    best: tuple[dict[str, Any], Solution, Program] | None = None
    for step in range(2 * rounds):
        program, free = _stated(model, fixed, first=not step)
        solution = program.solve(**{"strict": True, **options})
        if solution.objective is None:
            reason = f"solve {step + 1} ended as {solution.status}: {solution.reason}"
            best = best or ({}, solution, program)
            break
        found = {name: solution[unknown] for name, unknown in free.items()}
        sense = program.snapshot().sense
        if all(sense * solution.objective <= sense * earlier for earlier in history):
            best = fixed | found, solution, program
        history.append(solution.objective)
        fixed = found
        if step >= 2 and sense * (history[-3] - history[-1]) <= improvement * abs(history[-1]):
            reason = "the objective stopped improving"
            break
    assert best is not None
    return Alternation(*best, tuple(history), reason)


def _stated(model: Model, fixed: dict[str, Any], first: bool) -> tuple[Program, dict[str, Any]]:
    """The program with some factors fixed, and the unknowns of the other factors."""
    program = Program()
    unknowns: dict[str, Any] = {}

    def factor(name: str, unknown: Any) -> Any:
        if name in unknowns:
            raise ModelError(f"the model has two factors called {name!r}")
        unknowns[name] = unknown = coerce(unknown)
        if name not in fixed:
            return unknown
        value = coerce(fixed[name])
        if value.shape != unknown.shape:
            raise ModelError(f"the factor {name!r} has shape {unknown.shape}, not {value.shape}")
        if first:  # no solve has yet shown that the start has its unknown's form and signs
            program.add_identity(unknown, value, name=f"the start of {name}")
        return value

    model(program, factor)
    if strangers := [name for name in fixed if name not in unknowns]:
        raise ModelError(f"the model has no factor called {strangers[0]!r}")
    if len(unknowns) == len(fixed):
        raise ModelError("start gives every factor a value; leave out those of the other side")
    return program, {name: each for name, each in unknowns.items() if name not in fixed}
