"""The checker's test of combinations of equations that confine every solution to a face."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from sosframe.conic.checking.terms import Terms
from sosframe.conic.tolerances import RAYS


class ForcedFace:
    """The face to which some ``steps`` confine the solutions that are zero outside ``lines``.

    A step y has ``rhs @ y = 0``, leaves no free scalar, and makes Z = −Aᵀy semidefinite on the face
    so far. Then ⟨Z, X⟩ = 0, and each solution X vanishes on Z's range. Each sum is measured against
    its own terms, so that no scaling changes the result. The face is made of the steps before the
    first that fails, and ``holds`` says that none did.
    """

    def __init__(self, terms: Terms, lines: np.ndarray, steps: Sequence[np.ndarray]) -> None:
        self._terms = terms
        self._places = [index for stack in terms.faces(lines) for index in stack]
        # For each matrix, a projection onto its face, and the size of that one's terms.
        self._maps = [(np.eye(len(index)),) * 2 for index in self._places]
        self.holds = all(self._narrow(y) for y in steps)

    def restricted(self, slack: np.ndarray) -> np.ndarray:
        """Dual matrices that act on the face as these do, and are zero across it."""
        slack = slack.copy()
        for index, (projection, reach) in zip(self._places, self._maps, strict=True):
            # A row that the face holds at zero must drop out, and not stay as round-off.
            stays = np.abs(projection.diagonal()) > RAYS.round_off * reach.diagonal()
            P = projection * np.outer(stays, stays)
            slack[index] = P.T @ slack[index] @ P
        return slack

    def _narrow(self, y: np.ndarray) -> bool:
        terms = self._terms
        rhs = terms.problem.rhs
        value, size = -(terms.matrix.T @ y), terms.sizes.T @ np.abs(y)
        sums = np.append(value[terms.free], rhs @ y)
        allowed = RAYS.round_off * np.append(size[terms.free], np.abs(rhs) @ np.abs(y))
        if not np.all(np.abs(sums) <= allowed):
            return False
        maps = []
        for index, (P, reach) in zip(self._places, self._maps, strict=True):
            found = _kernel(P.T @ value[index] @ P, reach.T @ size[index] @ reach)
            if found is None:
                return False
            maps.append((P @ found[0], reach @ found[1]))
        self._maps = maps
        return True


def _kernel(Z: np.ndarray, size: np.ndarray) -> tuple[np.ndarray, np.ndarray] | None:
    """A projection onto the kernel of Z, and its terms' size; None unless Z is semidefinite."""
    weighty = Z.diagonal() > RAYS.face_round_off * size.diagonal()
    inside = np.outer(weighty, weighty)
    roots = np.sqrt(size.diagonal())
    allowed = RAYS.face_round_off * np.maximum(size, np.outer(roots, roots))
    roots = np.where(weighty, roots, 1.0)
    values, vectors = np.linalg.eigh(Z * inside / np.outer(roots, roots))
    if values[0] < -RAYS.face_round_off or np.any(np.abs(Z[~inside]) > allowed[~inside]):
        return None
    exposed = vectors[:, values > RAYS.step_margin] * weighty[:, None]
    left, right = exposed / roots[:, None], exposed.T * roots
    identity = np.eye(len(Z))
    return identity - left @ right, identity + np.abs(left) @ np.abs(right)
