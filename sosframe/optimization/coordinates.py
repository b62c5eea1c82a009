"""Points as vectors of real numbers, in which local descent works."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from sosframe.conditioning.frame import LocalFrame
from sosframe.polynomials.letters import IMAGINARY, ComplexName, all_letters, letter_of


class Coordinates:
    """u = (x − center) / scale for each name, followed by the imaginary parts of complex ones.

    ``letters`` are what the frame's polynomials are written in, and ``values`` gives theirs at u.
    ``slopes`` is the derivative of those values by u, or None if they are u itself.
    """

    def __init__(self, names: Sequence[str], frame: LocalFrame, is_complex: bool) -> None:
        self.names = tuple(names)
        self.frame = frame.in_powers()
        self.center, self.scale = self.frame.coordinates([letter_of(name) for name in names])
        self._complex = np.flatnonzero([isinstance(name, ComplexName) for name in names])
        self.count = len(names) + len(self._complex)
        self.letters = [*all_letters(names), *[IMAGINARY] * is_complex]
        self.slopes: sparse.csr_array | None = None
        if is_complex:
            own, extra = np.arange(len(names)), np.arange(len(names), self.count)
            at = np.r_[own, self._complex, extra, extra], np.r_[own, extra, self._complex, extra]
            weights = np.repeat([1, 1j, 1, -1j], [len(own), *[len(extra)] * 3])
            self.slopes = sparse.csr_array((weights, at), shape=(self.count + 1, self.count))

    def values(self, u: np.ndarray) -> np.ndarray:
        """The value of each letter, and then 1."""
        if self.slopes is None:
            return np.append(u, 1.0)
        point = self.local(u)
        return np.concatenate([point, point[self._complex].conj(), [1j, 1.0]])

    def local(self, u: np.ndarray) -> np.ndarray:
        """One number for each name."""
        if not len(self._complex):
            return u
        point = u[: len(self.names)].astype(complex)
        point[self._complex] += 1j * u[len(self.names) :]
        return point

    def packed(self, points: np.ndarray) -> np.ndarray:
        """The inverse of ``local``, for each row."""
        return np.hstack([points.real, points[:, self._complex].imag])

    def user(self, u: np.ndarray) -> np.ndarray:
        """The point in the user's units."""
        return self.center + self.scale * self.local(u) + 0.0
