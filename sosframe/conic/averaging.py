"""The mean over a finite group of matrices, from its generators alone."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from sosframe.deadline import require_time
from sosframe.errors import TooLargeError

MAX_COUPLED = 2500  # coordinates that a group may mix, unless it only permutes them
_SWEEPS = 20_000
_SETTLED = 2e-15  # the relative change in a sweep at which a mean is reached
_FIXED = 1e-9  # how little a fixed vector moves
_ROUND_OFF = 1e-14  # in an entry of a unit singular vector


def components(actions: Sequence[sparse.csr_array]) -> np.ndarray:
    """Label the coordinates, so that those which the group mixes have one label."""
    from scipy.sparse.csgraph import connected_components

    return connected_components(sum(abs(action) for action in actions), directed=False)[1]


class Averaging:
    """The projection onto the vectors that all of ``actions`` fix, which is the group's mean."""

    def __init__(self, actions: Sequence[sparse.csr_array]) -> None:
        self._actions = actions
        self._labels = components(actions)
        permuting = all((np.diff(action.indptr) == 1).all() for action in actions)
        self._orbits = self._along_orbits() if permuting else None

    def __call__(self, x: np.ndarray) -> np.ndarray:
        """The mean of g·x over the group."""
        if (v := self._orbits) is not None:
            shares = np.divide(x, v, out=np.zeros(len(x)), where=v != 0)
            return v * (np.bincount(self._labels, shares) / np.bincount(self._labels))[self._labels]
        # Each half step keeps the mean, and shrinks the rest in a norm that the group keeps.
        size = np.abs(x).max(initial=0.0)
        for _ in range(_SWEEPS):
            require_time()
            before = x
            for action in self._actions:
                x = (x + action @ x) / 2
            if not np.abs(x - before).max(initial=0.0) > _SETTLED * max(size, np.abs(x).max()):
                break
        return x

    def fixed_vectors(self) -> sparse.csr_array:
        """A basis of the fixed vectors, as rows in the order of their last coordinates."""
        labels = self._labels
        if (v := self._orbits) is not None:
            live = np.flatnonzero(v)
            rows = sparse.csr_array((v[live], (labels[live], live)), (labels.max() + 1, len(v)))
            rows = rows[np.diff(rows.indptr) > 0]
        else:
            order = np.argsort(labels, kind="stable")
            parts = map(self._fixed_within, np.split(order, np.cumsum(np.bincount(labels))[:-1]))
            rows = sparse.csr_array(sparse.vstack(list(parts), format="csr"))
        rows.sort_indices()
        return rows[np.argsort(rows.indices[rows.indptr[1:] - 1], kind="stable")]

    def _fixed_within(self, at: np.ndarray) -> sparse.csr_array:
        if len(at) > MAX_COUPLED:
            raise TooLargeError(
                f"the group mixes {len(at):,} coefficients, past the limit of {MAX_COUPLED:,} for "
                "generators that do more than permute the indeterminates; lower the degree"
            )
        moves = np.vstack([a[at][:, at].toarray() - np.eye(len(at)) for a in self._actions])
        _, values, vectors = np.linalg.svd(moves, full_matrices=False)
        fixed = vectors[values <= _FIXED * max(values[0], 1.0)]
        row, column = np.nonzero(np.abs(fixed) > _ROUND_OFF)
        shape = len(fixed), len(self._labels)
        return sparse.csr_array((fixed[row, column], (row, at[column])), shape)

    def _along_orbits(self) -> np.ndarray:
        """A fixed vector that is 1 at the first coordinate of each orbit, or 0 on all of it."""
        from scipy.sparse.csgraph import breadth_first_order

        count = len(self._labels)
        roots = np.unique(self._labels, return_index=True)[1]
        # Row a of an action says v[a] = weight · v[b]. One more node leads to all the roots.
        tails = np.concatenate([*(a.indices for a in self._actions), np.full(len(roots), count)])
        heads = np.concatenate([np.tile(np.arange(count), len(self._actions)), roots])
        graph = sparse.csr_array((np.ones(len(heads)), (tails, heads)), (count + 1,) * 2)
        parent = breadth_first_order(graph, count)[1][:count]
        v = np.ones(count)
        for action in self._actions:
            v = np.where(action.indices == parent, action.data, v)
        parent[roots] = roots
        while not np.array_equal(above := parent[parent], parent):
            v, parent = v * v[parent], above
        clash = sum(np.abs(a @ v - v) > _FIXED * np.abs(v) for a in self._actions)
        return np.where(np.bincount(self._labels, clash)[self._labels] > 0, 0.0, v)
