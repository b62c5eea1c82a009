"""The Schur complement of a family with very many small members, as of a polytope's half-spaces.

Σᵢ (mᵢmᵢᵀ) ⊗ (Wᵢ ⊗ Wᵢ) has the same entries as UᵀU, where row i of U is mᵢ ⊗ Wᵢ. So one matrix
product sums over the members, and the Gram map is then applied once and not to each.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse

from sosframe.conic.form import Block, Family
from sosframe.deadline import require_flops
from sosframe.solvers.tolerances import FACTOR


def is_crowd(family: Family) -> bool:
    """Whether that is quicker than a product for each member, and needs little more memory."""
    if family.count < FACTOR.crowd_members:
        return False
    width, length = family.rows.shape
    each, gather, flop = FACTOR.crowd_seconds
    squares = sum((width * b.side * (b.side + 1) // 2) ** 2 for b in family.blocks)
    apart = each * length * sum(b.side**2 for b in family.blocks) + flop * (width * length) ** 2
    together = squares * (gather + family.count * flop) + FACTOR.crowd_overhead
    return together < family.count * apart and squares <= FACTOR.crowd_entries


class CrowdPart:
    """One block's part of the element, for all the members together."""

    def __init__(self, block: Block, offset: int, mixing: np.ndarray) -> None:
        side, (count, width) = block.side, mixing.shape
        a, b = np.triu_indices(side)
        self.mixing = mixing
        self.entries = offset + side**2 * np.arange(count)[:, None] + a * side + b
        place = np.zeros((side, side), int)
        place[a, b] = place[b, a] = np.arange(len(a))
        # Entry (ab, cd) of the symmetric Kronecker product is W[a, c] W[b, d] + W[a, d] W[b, c].
        self.pairs = [
            place[np.ix_(a, c)] * len(a) + place[np.ix_(b, d)] for c, d in ((a, b), (b, a))
        ]
        upper = block.gram_map.tocsr()[:, a * side + b] * np.where(a == b, 0.5**0.5, 2**0.5)
        self.map = sparse.kron(sparse.eye_array(width), upper, format="csr")

    def product(self, metric: np.ndarray) -> np.ndarray:
        """The square matrix on all the family's equations."""
        (count, width), size = self.mixing.shape, self.entries.shape[1]
        require_flops(count * (width * size) ** 2)
        rows = (self.mixing[:, :, None] * metric[self.entries][:, None]).reshape(count, -1)
        sums = (rows.T @ rows).reshape(width, size, width, size).swapaxes(1, 2)
        sums = sums.reshape(width, width, -1)
        kronecker = sums.take(self.pairs[0], 2) + sums.take(self.pairs[1], 2)
        half = self.map @ kronecker.swapaxes(1, 2).reshape(width * size, -1)
        return self.map @ half.T
