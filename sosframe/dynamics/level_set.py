"""The answer of `region_of_attraction` and of `barrier`."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from sosframe.dynamics.fields import VectorField
from sosframe.dynamics.pictures import Scene, draw
from sosframe.errors import ModelError
from sosframe.exact import Proof
from sosframe.polynomials.expression import Polynomial
from sosframe.polynomials.operands import name_of
from sosframe.sets import SemialgebraicSet

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class LevelSet:
    """The set where ``function`` ≤ ``level``, with a property that is proved in rational numbers.

    Attributes:
        status: "proved" or "unproved". The latter is no claim that there is no such set.
        reason: What is proved, or why nothing is.
        function: The Lyapunov function or the barrier, with rational coefficients; None unless
            proved.
        level: 1 for a region of attraction, or infinity if that is the whole space. 0 for a
            barrier.
        proof: The `Proof` of the inequalities, in centred and scaled states; None unless proved.
        volumes: An estimate of the set's volume after each round that enlarged it. For a barrier
            it counts only the part in the window that ``plot`` shows.

    Examples:
        >>> (x,) = sf.indeterminates("x")
        >>> found = sf.region_of_attraction([x**3 - x], [x])
        >>> found.status, found.contains([[0.98], [1.0]]).tolist()
        ('proved', [True, False])
    """

    status: Literal["proved", "unproved"]
    reason: str
    function: Polynomial | None = None
    level: float = 0.0
    proof: Proof | None = None
    volumes: tuple[float, ...] = ()
    _scene: Scene | None = None

    @classmethod
    def _proved(cls, reason: str, scene: Scene, proof: Proof, volumes: list[float]) -> LevelSet:
        function = scene.field.user(scene.function)
        if proof.from_floats:
            reason += "; floats count as the binary numbers that they are"
        return cls("proved", reason, function, scene.level, proof, tuple(volumes), scene)

    @property
    def _found(self) -> Scene:
        if self._scene is None:
            raise ModelError(f"there is no set, as nothing was proved: {self.reason}")
        return self._scene

    @property
    def set(self) -> SemialgebraicSet:
        """The set, for use as ``on=``."""
        scene = self._found
        bounded = (
            [int(self.level) - scene.field.user(scene.function)] if self.level < np.inf else []
        )
        return SemialgebraicSet(bounded) & scene.domain

    def contains(self, points: Any) -> Any:
        """Whether each point is in the set, in floating point.

        Args:
            points: An array, … × n, with the states in the order in which they were given.
        """
        array = np.asarray(points, float)
        field: VectorField = self._found.field
        if array.shape[-1:] != (len(field.names),):
            raise ModelError(f"each point needs the coordinates {', '.join(field.names)}")
        return self._found.contains(array)

    def plot(self, axes: Axes | None = None, states: Any = None) -> Axes:
        """Draw the set over the flow, and return matplotlib's axes.

        Args:
            axes: Where to draw; by default in a new figure.
            states: The two states to show; by default the first two. Any others are held at the
                equilibrium, or at the middle of the initial set.
        """
        names = self._found.field.names
        shown = names[:2] if states is None else tuple(map(name_of, states))
        if not len(shown) == len({*shown} & {*names}) == min(len(names), 2):
            raise ModelError(f"states= takes two of {', '.join(names)}, not {states!r}")
        return draw(self._found, [names.index(name) for name in shown], axes)

    def __repr__(self) -> str:
        return f"<{self.status}: {self.reason}>"
