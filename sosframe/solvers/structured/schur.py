"""The Schur complement M = A (W ⊗ W) Aᵀ, assembled family by family.

A family adds Σᵢ (mᵢmᵢᵀ) ⊗ Hᵢ, where mᵢ is a row of its mixing matrix and
Hᵢ = Σ_b 𝒢_b (W ⊗ W) 𝒢_bᵀ is only as large as one member's coefficient vector.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.linalg import lapack

from sosframe.conic.elimination import bundles, linked_rows
from sosframe.conic.form import Block, Family
from sosframe.conic.standard import StandardForm, rescaled, runs
from sosframe.deadline import require_flops, require_time
from sosframe.solvers.structured.cones import Cone, Scaling
from sosframe.solvers.structured.crowds import CrowdPart, is_crowd
from sosframe.solvers.structured.fronts import (
    FrontalFactor,
    Place,
    add_block,
    plan_fronts,
    solve_lower,
)
from sosframe.solvers.tolerances import FACTOR

_FEW_ENTRIES = 3000  # of a Gram map, up to which a dense matrix of their products may be held
_SPARSE_GAIN = 8  # how many times fewer those products must be than the entries of the slabs


class BlockPart:
    """Computes 𝒢 (W ⊗ W) 𝒢ᵀ for one block, with the few entries of each row of 𝒢 padded."""

    def __init__(self, block: Block, offset: int, count: int) -> None:
        require_time()
        self.side = side = block.side
        self.span = slice(offset, offset + count * side**2)
        self.map = gram_map = block.gram_map.tocsr()
        self.touched = None
        if 2 * np.count_nonzero(lengths := np.diff(gram_map.indptr)) < len(lengths):
            rows = np.flatnonzero(lengths)
            self.map = gram_map = gram_map[rows]
            self.touched = Place(rows) if len(rows) else None
        length = gram_map.shape[0]
        a, b = np.divmod(gram_map.indices, side)
        self.entries = None
        self.full = None
        self.slabs: list[tuple] = []
        if len(a) > max(FACTOR.full_share * length * side**2, FACTOR.full_entries):
            self.full = gram_map.toarray()  # as on a face of the cone
            return
        # A map with few entries, as in a moment form, needs only those entries of W ⊗ W.
        if (
            length * side**2 > max(FACTOR.dense_map, _SPARSE_GAIN * len(a) ** 2)
            and len(a) <= _FEW_ENTRIES
        ):
            places = gram_map.data, np.arange(len(a)), gram_map.indptr
            self.entries = a, b, sparse.csr_array(places, shape=(length, len(a)))
            return
        upper = a <= b
        row = np.repeat(np.arange(length), np.diff(gram_map.indptr))[upper]
        widths = np.bincount(row, minlength=length)
        at = runs(widths)
        shape = (length, max(widths.max(initial=0), 2))
        left, right = np.zeros(shape, int), np.zeros(shape, int)
        weight = np.zeros(shape)
        left[at], right[at] = a[upper], b[upper]
        weight[at] = (gram_map.data * np.where(a == b, 1.0, 2.0))[upper]
        self.dense = gram_map.toarray().T if length * side**2 <= FACTOR.dense_map else None
        size = max(length if self.dense is not None else max(FACTOR.slab // side**2, 8), 1)
        for start in range(0, length, size):
            slab = slice(start, start + size)
            cut = (slab, slice(max(widths[slab].max(), 2)))
            self.slabs.append((slab, left[cut].copy(), right[cut].copy(), weight[cut][..., None]))

    def add_to(self, total: np.ndarray, metric: np.ndarray) -> None:
        """Add each member's product to ``total``, which is count × P × P."""
        side = self.side
        length = self.map.shape[0]
        members = metric[self.span].reshape(-1, side, side)
        own = total if length == total.shape[1] else np.zeros((len(total), length, length))
        if self.entries is not None:
            a, b, values = self.entries
            for member, result in zip(members, own, strict=True):
                result += values @ (values @ (member[a][:, a] * member[b][:, b])).T
        if self.full is not None:
            for member, result in zip(members, own, strict=True):
                products = member @ self.full.reshape(length, side, side) @ member
                result += products.reshape(length, -1) @ self.full.T
        for rows, left, right, weight in self.slabs:
            require_time()
            if self.dense is not None:
                products = (members[:, left] * weight).mT @ members[:, right]
                own += (products.reshape(-1, side**2) @ self.dense).reshape(own.shape)
                continue
            for member, result in zip(members, own, strict=True):
                products = (member[left] * weight).mT @ member[right]
                result[rows] += (self.map @ products.reshape(-1, side**2).T).T
        if self.touched is not None:
            total[:, self.touched.positions[:, None], self.touched.positions] += own


class FamilyPart:
    """One family's element."""

    def __init__(self, family: Family, offsets: list[int]) -> None:
        self.family = family
        placed, crowd = list(zip(family.blocks, offsets, strict=True)), is_crowd(family)
        self.blocks = [] if crowd else [BlockPart(*pair, family.count) for pair in placed]
        self.crowds = [CrowdPart(*pair, family.mixing) for pair in placed] if crowd else []
        rows = family.rows
        self.whole = len(rows) > 1 and len(np.unique(rows)) == rows.size <= FACTOR.whole_family
        self.sets = [rows.ravel()] if self.whole else list(rows)
        self.pairs = np.einsum("ij,ik->jki", family.mixing, family.mixing, dtype=float)
        self.lone = self.pairs.size == 1 and self.pairs.item() == 1

    def add_to(self, front: np.ndarray, places: list[Place], metric: np.ndarray) -> None:
        """Add the element, or at least its upper triangle, to a front."""
        count = self.family.count
        width, length = self.family.rows.shape
        if self.crowds:
            element = sum(block.product(metric) for block in self.crowds)
            blocks = np.reshape(element, (len(places), width * length // len(places)) * 2)
            for j, k in np.argwhere(_needed(places)):
                add_block(front, places[j], places[k], blocks[j, :, k])
            return
        alone = self.lone and places[0].run
        total = front[None, alone, alone] if alone else np.zeros((count, length, length))
        for block in self.blocks:
            block.add_to(total, metric)
        if alone:
            return
        if self.lone:
            add_block(front, places[0], places[0], total[0])
            return
        total = total.reshape(count, -1)
        if self.whole:
            parts = (self.pairs.reshape(-1, count) @ total).reshape(width, width, length, length)
            add_block(front, places[0], places[0], parts.swapaxes(1, 2).reshape(width * length, -1))
            return
        needed = _needed(places)
        for (j, k), part in zip(np.argwhere(needed), self.pairs[needed] @ total, strict=True):
            require_time()
            add_block(front, places[j], places[k], part.reshape(length, length))


def _needed(places: list[Place]) -> np.ndarray:
    """The pairs of places that reach the upper triangle."""
    return np.less_equal.outer([p.low for p in places], [p.high for p in places])


class LinearPart:
    """The element of the non-negative scalars on some equations that they tie together."""

    def __init__(self, matrix: sparse.csr_array, rows: np.ndarray) -> None:
        self.sets = [rows]
        part = matrix[rows]
        self.columns = np.unique(part.indices)
        self.matrix = part[:, self.columns]
        if len(rows) * len(self.columns) < max(FACTOR.dense_map, FACTOR.dense_fill * part.nnz):
            self.matrix = self.matrix.toarray()

    def add_to(self, front: np.ndarray, places: list[Place], metric: np.ndarray) -> None:
        """Add the element to a front."""
        weighted = self.matrix * metric[self.columns]
        block = weighted @ weighted.T
        add_block(front, places[0], places[0], block.toarray() if sparse.issparse(block) else block)


class Schur:
    """Factors M in the units of the unscaled problem, whose families keep their structure."""

    def __init__(self, form: StandardForm, cone: Cone) -> None:
        self.cone = cone
        self.height = len(form.rhs)
        self.row_scale = form.row_scale
        self.column_scale = form.column_scale[cone.index]
        self.parts: list[FamilyPart | LinearPart] = []
        covered = np.zeros(self.height, bool)
        gram = 0
        for family in form.problem.families:
            firsts = gram + family.count * np.arange(len(family.blocks))
            gram += family.count * len(family.blocks)
            if family.rows.size and family.count:
                self.parts.append(FamilyPart(family, cone.offsets[firsts].tolist()))
                covered[family.rows] = True
        linear = cone.matrix[:, : cone.linear]
        linear = rescaled(linear, 1 / self.row_scale, 1 / self.column_scale[: cone.linear])
        rows = np.flatnonzero(~covered | (np.diff(linear.indptr) > 0))
        if len(rows):
            groups = bundles(linked_rows(linear[rows]), FACTOR.linear_bundle)
            self.parts += [LinearPart(linear, rows[group]) for group in groups]
        self.fronts = plan_fronts([part.sets for part in self.parts], self.height)
        self.largest_front = max(len(front.pivots) for front in self.fronts)

    def factor(self, scaling: Scaling) -> FrontalFactor:
        """The Cholesky factor of M."""
        metric = scaling.metric() * self.column_scale

        def assemble(element: int, front: np.ndarray, places: list[Place]) -> None:
            self.parts[element].add_to(front, places, metric)

        return FrontalFactor(self.fronts, self.height, assemble)

    @property
    def affords_orthogonal(self) -> bool:
        """Whether the problem is small enough for `OrthogonalFactor`."""
        entries = self.height * (len(self.cone.index) + self.height)
        return (
            entries <= FACTOR.orthogonal_entries and entries * self.height <= FACTOR.orthogonal_work
        )


class OrthogonalFactor:
    """The factor of M from a dense QR of its square root, which keeps twice as many digits."""

    def __init__(self, schur: Schur, scaling: Scaling) -> None:
        cone = schur.cone
        height = schur.height
        dense = cone.matrix.toarray() / schur.row_scale[:, None]
        parts = [dense[:, : cone.linear] * scaling.ratio]
        for (span, shape), root in zip(cone.stacks, scaling.roots, strict=True):
            a, b = np.triu_indices(shape[1])
            scaled = root.mT @ dense[:, span].reshape(height, *shape) @ root
            parts.append((scaled[..., a, b] * np.where(a == b, 1, np.sqrt(2))).reshape(height, -1))
        self.lower = lower_from_rows(np.hstack(parts), FACTOR.orthogonal_shift)

    def forward(self, values: np.ndarray) -> np.ndarray:
        """L⁻¹ values."""
        return solve_lower(self.lower, values)

    def backward(self, values: np.ndarray) -> np.ndarray:
        """L⁻ᵀ values."""
        return solve_lower(self.lower, values, transposed=True)


def lower_from_rows(rows: np.ndarray, shift: float) -> np.ndarray:
    """L with L Lᵀ = rows rowsᵀ, each diagonal entry raised by the share shift², through QR."""
    require_flops(2 * len(rows) * rows.size)
    norms = np.linalg.norm(rows, axis=1)
    tall = np.hstack([rows, np.diag(np.where(norms > 0, shift * norms, 1.0))]).T
    packed = lapack.dgeqrf(tall, lwork=64 * len(rows), overwrite_a=1)[0]
    return np.asfortranarray(packed[: len(rows)].T)
