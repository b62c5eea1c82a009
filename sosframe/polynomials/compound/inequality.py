"""What ``p >= q`` and ``p <= q`` give."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from sosframe.errors import ModelError


@dataclass(frozen=True, eq=False)
class Inequality:
    """Each of ``differences`` is non-negative. ``a & b`` asks for both.

    ``broadcast`` says that a matrix was compared with a non-zero value of another shape.
    """

    differences: tuple[Any, ...]
    broadcast: bool = False

    def __and__(self, other: Any) -> Inequality:
        if not isinstance(other, Inequality):
            return NotImplemented
        return Inequality(self.differences + other.differences, self.broadcast or other.broadcast)

    def __bool__(self) -> bool:
        raise TypeError(
            f"the inequality {self} is a constraint, and is neither true nor false; write "
            "(a <= p) & (p <= b) for a <= p <= b, or compare values, as in p(1, 2) >= 0"
        )

    def semidefinite(self) -> tuple[Any, ...]:
        """The differences, for a place where a matrix stands for "is positive semidefinite"."""
        if self.broadcast:
            raise ModelError(
                "P >= Q means here that P - Q is semidefinite, so Q must be 0 or have P's shape; "
                "write P >= t * eye(n) for eigenvalues, or P.reshape(-1) >= t for entries"
            )
        return self.differences

    def __repr__(self) -> str:
        parts = [f"{' '.join(str(p).split())} >= 0" for p in self.differences]
        return parts[0] if len(parts) == 1 else " & ".join(f"({part})" for part in parts)


def nonnegative_side(value: Any, *, entrywise: bool = False) -> Any:
    """p − q for the one constraint ``p >= q``. Any other value is returned as it is."""
    if not isinstance(value, Inequality):
        return value
    if len(value.differences) > 1:
        raise ModelError(f"a constraint takes one inequality; add each of {value} on its own")
    return (value.differences if entrywise else value.semidefinite())[0]
