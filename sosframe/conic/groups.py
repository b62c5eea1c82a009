"""A group's action on Gram matrices, and the small blocks that the invariant ones come down to.

The invariant matrices form an algebra ⊕ᵢ (mᵢ × mᵢ matrices) ⊗ I, by Schur's lemma. A random
symmetric member has irreducible eigenspaces, and other random members show which of those are
copies of each other (Murota, Kanno, Kojima and Kojima). No character table is needed.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from sosframe.conic.averaging import Averaging, components
from sosframe.deadline import require_time
from sosframe.errors import TooLargeError

MAX_PRODUCTS = 30_000_000  # entries of one generator's action on the Gram entries
_APART = 1e-9  # the relative gap between two eigenvalues that are not one
_LINKED = 1e-7  # the relative size of an entry that is not round-off
_PROBES = 4  # the endomorphisms of a real irreducible space have at most four dimensions


@dataclass(frozen=True, eq=False)
class GroupAction:
    """A group that maps some equations to themselves, with Gram matrices of these ``sides``.

    Each of ``on_rows`` is a G that turns the block diagonal of the Gram matrices Q into GᵀQG. The
    rows of ``invariants`` span the combinations of the equations that the group fixes.
    """

    sides: np.ndarray
    on_rows: tuple[sparse.csr_array, ...]
    invariants: sparse.csr_array

    @cached_property
    def labels(self) -> np.ndarray:
        """For each Gram row, a label that it shares with those that the group mixes it with."""
        return components(self.on_rows)

    @cached_property
    def _owner(self) -> np.ndarray:
        return np.arange(len(self.sides)).repeat(self.sides)

    @cached_property
    def _mean(self) -> Averaging:
        return Averaging([self._on_entries(action) for action in self.on_rows])

    def _on_entries(self, action: sparse.csr_array) -> sparse.csr_array:
        """Q → GᵀQG, on the entries of all the blocks."""
        require_time()
        owner, areas = self._owner, self.sides**2
        local = np.arange(len(owner)) - (self.sides.cumsum() - self.sides)[owner]
        line = (areas.cumsum() - areas)[owner] + local * self.sides[owner]
        G = action.tocoo()
        counts = np.bincount(owner[G.row], minlength=len(areas))
        if counts @ counts > MAX_PRODUCTS:
            raise TooLargeError(
                f"the group's action on the Gram matrices has {counts @ counts:,} entries, past "
                f"the limit of {MAX_PRODUCTS:,}; lower the degree"
            )
        run = counts[owner[G.row]]
        one = np.arange(G.nnz).repeat(run)
        first = (counts.cumsum() - counts)[owner[G.row]]
        two = np.arange(len(one)) + (first + run - run.cumsum()).repeat(run)
        at = line[G.col[one]] + local[G.col[two]], line[G.row[one]] + local[G.row[two]]
        return sparse.csr_array((G.data[one] * G.data[two], at), shape=(int(areas.sum()),) * 2)

    def average(self, grams: list[np.ndarray]) -> list[np.ndarray]:
        """The group's mean of one matrix for each block."""
        require_time()
        flat = self._mean(np.concatenate(grams, axis=None))
        parts = np.split(flat, np.cumsum(self.sides**2)[:-1])
        return [part.reshape(side, side) for part, side in zip(parts, self.sides, strict=True)]

    @cached_property
    def bases(self) -> list[list[sparse.csr_array]]:
        """For each block, matrices T such that the means of the TᵀqT, q ⪰ 0, give all invariant Q.

        Of the blocks that the group permutes, only the first has any.
        """
        random = np.random.default_rng(0)
        metric = self.average([np.eye(side) for side in self.sides])
        probes = [
            self.average([random.normal(size=(side, side)) for side in self.sides])
            for _ in range(1 + _PROBES)
        ]
        found = []
        seen: set[int] = set()
        for b, labels in enumerate(np.split(self.labels, self.sides.cumsum()[:-1])):
            first = labels[0] not in seen
            seen.update(labels.tolist())
            found.append(_slices(metric[b], [p[b] for p in probes], labels) if first else [])
        return found


def _slices(
    metric: np.ndarray, probes: list[np.ndarray], labels: np.ndarray
) -> list[sparse.csr_array]:
    """For each kind of irreducible space, the images of one vector under the invariant matrices."""
    side = len(labels)
    if side == 1:
        return [sparse.csr_array(np.ones((1, 1)))]
    vectors, space = _irreducible(metric, probes[0] + probes[0].T, labels)
    back = sparse.csr_array(vectors.T @ metric)
    waiting = np.ones(space.max() + 1, bool)
    slices = []
    while waiting.any():
        require_time()
        start = int(np.argmax(waiting[space]))
        v = vectors[:, [start]].toarray()
        images = np.hstack([vectors.T @ (probe @ v) for probe in probes[1:]])
        least = _LINKED * np.abs(images).max()
        copies = waiting & (np.bincount(space, np.abs(images).max(axis=1)) > least)
        copies[space[start]] = True
        waiting &= ~copies
        rows = []
        for copy in np.flatnonzero(copies):
            left, values, _ = np.linalg.svd(images[space == copy], full_matrices=False)
            rank = max(np.count_nonzero(values > least), 1)
            rows.append(sparse.csr_array(left[:, :rank].T) @ back[space == copy])
        slices.append(sparse.csr_array(sparse.vstack(rows, format="csr")))
    whole = any(T.shape[0] == side for T in slices)
    return [sparse.csr_array(sparse.eye_array(side))] if whole else slices


def _irreducible(
    metric: np.ndarray, probe: np.ndarray, labels: np.ndarray
) -> tuple[sparse.csc_array, np.ndarray]:
    """Columns U with Uᵀ·metric·U = I, and the number of the irreducible space of each.

    Each lies within one label, so that monomials of unlike sizes are never mixed.
    """
    from scipy.linalg import eigh

    order = np.argsort(labels, kind="stable")
    parts, fresh = [], []
    for at in np.split(order, np.flatnonzero(np.diff(labels[order])) + 1):
        require_time()
        values, vectors = eigh(probe[np.ix_(at, at)], metric[np.ix_(at, at)])
        parts.append(vectors)
        fresh += [True, *(np.diff(values) > _APART * np.abs(values).max())]
    stacked = sparse.csr_array(sparse.block_diag([*map(sparse.coo_array, parts)], format="csr"))
    return sparse.csc_array(stacked[np.argsort(order)]), np.cumsum(fresh) - 1
