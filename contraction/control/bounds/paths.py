"""What a certified metric guarantees along a path."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

import sosframe as sf
from contraction.control.arrays import Array
from contraction.control.design import Law
from contraction.control.trajectory import Trajectory
from contraction.plants.sets.lags import is_filtered
from contraction.proofs.promises.paths.courses import Course
from contraction.proofs.promises.paths.loop import PathLoop

from .guarantees import Guarantees
from .records import record_of, region_of

MOST_ROWS = 20_000  # whose bounds take some seconds
_STATIONS = 4  # points of the path at which exported code is tried out
_SAME_STEP = 1e-6  # the relative error of a time stamp that is still a whole step


@dataclass(frozen=True, eq=False, repr=False)
class PathGuarantees(Guarantees):
    """`Guarantees` whose distances and errors are from the moving x*(t) of a ``path``.

    ``target`` and ``feedforward`` are those of its first row, and ``basin`` is the ball about that.
    A ball of the same radius about any later point is a basin too.
    """

    path: Trajectory = field(kw_only=True)

    @classmethod
    def along(cls, law: Law, path: object) -> PathGuarantees:
        """With no disturbance. A reference that no proof can follow is refused."""
        path = _checked(law, path)
        return cls(path.x[0], path.u[0], np.zeros(len(law.G)), law, path=path)

    def _loop(self) -> PathLoop:
        return PathLoop(record_of(self._law), course_of(self.path), region_of(self._law))

    @property
    def _stations(self) -> Array:
        return self.path.x[np.linspace(0, len(self.path.t) - 1, _STATIONS).astype(int)]


def course_of(path: Trajectory) -> Course:
    return Course(*(rows.tolist() for rows in (path.t, path.x, path.dx, path.u)))


def _checked(law: Law, path: object) -> Trajectory:
    if not isinstance(path, Trajectory):
        raise ValueError(
            "a proof needs a set point or a whole path, and a function of time does not show its "
            "course: give the reference as Trajectory.through(t, x, u), or as a simulated run"
        )
    if law.plants is None:
        raise ValueError("a metric that was given by hand has no plants to bound along a path")
    if is_filtered(law.plants):
        raise ValueError(
            "a path needs every state, and this design measures only outputs; design with "
            "integral= and targets=, and move the set point"
        )
    (n, m), rows = law.G.shape, len(path.t)
    if (path.x.shape, path.dx.shape, path.u.shape) != ((rows, n), (rows, n), (rows, m)):
        raise ValueError(
            f"the plant has {n} states and {m} inputs, but the path has {path.x.shape[-1]} "
            f"and {path.u.shape[-1]}"
        )
    if rows > MOST_ROWS:
        raise sf.TooLargeError(f"the path has {rows} rows, and the most is {MOST_ROWS}")
    finite = all(np.isfinite(part).all() for part in (path.t, path.x, path.dx, path.u))
    if rows < 2 or not finite or not np.all(np.diff(path.t) > 0):
        raise ValueError("a path needs at least two rows of finite numbers, at rising times")
    if law.step is None and path.step is not None:
        raise ValueError("the path is in discrete time, but the plant is not")
    if law.step and not (path.step and np.allclose(np.diff(path.t), law.step, _SAME_STEP, 0)):
        raise ValueError(
            f"the plant is in discrete time, so the path needs a row for each step of "
            f"{law.step:g}, and step={law.step:g}"
        )
    lowest, highest = law.input_limits
    for i, j in np.argwhere((path.u < lowest) | (path.u > highest)):
        raise ValueError(
            f"at t = {path.t[i]:g} the path needs u{j + 1} = {path.u[i, j]:.6g}, outside its "
            f"limits of {lowest[j]:g} to {highest[j]:g}; plan a gentler path, or design with wider "
            "limits"
        )
    return path
