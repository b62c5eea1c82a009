"""Points from one moment matrix, by flat extension (Henrion and Lasserre's method).

If L is a mixture of r points, M = VVᵀ has rank r. Multiplying by a coordinate then acts on the rows
of V as an r × r symmetric matrix, and the eigenvectors that those matrices share give the points.
For complex points the matrices are normal, not symmetric, which serves as well.
The basis need not hold every monomial: a few coordinates that tell the points apart are enough.
"""

from __future__ import annotations

from functools import cache, cached_property

import numpy as np
from scipy import sparse

from sosframe.deadline import require_time
from sosframe.polynomials.fingerprints import fingerprints, positions
from sosframe.polynomials.monomials import Monomials
from sosframe.program.duals.moments import Moments

_APART = 1e-4  # the least relative gap between eigenvalues that separates two atoms
_RANK = 1e-5  # of the largest singular value, below which one counts as zero


class MomentMatrix:
    """The moments on a graded basis that starts with 1. Points have a column per ``variables``."""

    def __init__(self, moments: Moments, basis: Monomials) -> None:
        require_time()
        self.variables = basis.variables
        self._basis = basis
        self._frame = moments.frame
        self._matrix = moments.matrix(basis)
        # Large moments of high degree would otherwise hide the rank of the low ones.
        self._sizes = np.sqrt(np.maximum(self._matrix.diagonal().real, 1.0))
        self._scaled = self._matrix / np.outer(self._sizes, self._sizes)
        codes = fingerprints(basis)
        self._order = np.argsort(codes)
        self._codes = codes[self._order]
        self._letters = Monomials(self.variables, np.arange(len(self.variables))[:, None])
        self._linear = self._find(self._letters)
        self._points = cache(self._shifted)  # several thresholds may give one rank
        self._ends = np.unique(np.cumsum(np.bincount(basis.degrees))).tolist()

    def atoms(self, threshold: float) -> tuple[np.ndarray, int] | None:
        """Candidate points, and the side of the flat truncation that gave them, or else 0.

        Eigenvalues below ``threshold`` times the largest count as zero.
        """
        ranks = [int((values > threshold * values[-1]).sum()) for values, _ in self._spectra]
        levels = range(len(ranks))
        # Curto and Fialkow: if one more degree adds no rank, the moments are those of rank points.
        flat = [s for s in levels[:-1] if ranks[s] == ranks[s + 1]] if len(ranks) > 1 else [0]
        for level in [*flat[::-1], *(s for s in levels[:0:-1] if s not in flat)]:
            require_time()
            if ranks[level] and (points := self._points(level, ranks[level])) is not None:
                # A coordinate that the basis lacks is not determined by the moments.
                whole = level in flat and len(points) == ranks[level] and (self._linear >= 0).all()
                return points, self._ends[min(level + 1, levels[-1])] if whole else 0
        return None

    @cached_property
    def spread(self) -> np.ndarray:
        """The two points one standard deviation from the mean, along the principal axis."""
        present = self._linear >= 0
        at = self._linear[present]
        mean, step = np.zeros((2, len(present)), self._matrix.dtype)
        mean[present] = self._matrix[at, 0]
        if len(at):
            covariance = self._matrix[np.ix_(at, at)] - np.outer(
                mean[present], mean[present].conj()
            )
            values, vectors = np.linalg.eigh(covariance)
            step[present] = np.sqrt(max(values[-1], 0.0)) * vectors[:, -1]
        return np.array([mean + step, mean - step])

    def corner(self) -> np.ndarray:
        """One point with the right squares, and signs or phases that suit the strongest moments."""
        at = np.append(0, self._linear[self._linear >= 0])
        matrix = self._matrix[np.ix_(at, at)]
        signs = np.zeros(len(at), matrix.dtype)
        signs[0] = 1.0
        pull = matrix[:, 0].copy()
        for _ in at[1:]:
            k = int(np.argmax(np.where(signs == 0, np.abs(pull), -1.0)))
            signs[k] = np.sign(pull[k]) or 1.0
            pull = np.where(np.abs(matrix[k]) > np.abs(pull), signs[k] * matrix[:, k], pull)
        point = np.zeros((1, len(self.variables)), matrix.dtype)
        point[0, self._linear >= 0] = (signs * np.sqrt(np.maximum(matrix.diagonal().real, 0.0)))[1:]
        return point

    def _find(self, functions: Monomials) -> np.ndarray:
        return np.append(self._order, -1)[positions(self._codes, fingerprints(functions))]

    @cached_property
    def _spectra(self) -> list[tuple[np.ndarray, np.ndarray]]:
        return [np.linalg.eigh(self._scaled[:end, :end]) for end in self._ends]

    def _shifted(self, level: int, rank: int) -> np.ndarray | None:
        values, vectors = (part[..., -rank:] for part in self._spectra[level])
        end = self._ends[level]
        V = self._sizes[:, None] * (self._scaled[:, :end] @ vectors) / np.sqrt(values)
        if rank > 1:
            if (mixture := self._multiplication(V, end)) is None:
                return None
            # The multiplications commute, so a generic mixture has their common eigenvectors,
            # provided that its eigenvalues are apart.
            values, vectors = np.linalg.eigh(mixture + mixture.conj().T)
            if np.diff(values).min() <= _APART * np.abs(values).max():
                return None
            V = V @ vectors
        V = V[:, np.abs(V[0]) > 1e-9]
        return np.where(self._linear >= 0, (V[self._linear] / V[0]).T, 0.0) if V.size else None

    def _multiplication(self, V: np.ndarray, end: int) -> np.ndarray | None:
        """The action of a generic combination of the coordinates whose action is known."""
        count = len(self.variables)
        rank = V.shape[1]
        actions = []
        letter, row = np.divmod(np.arange(count * end), end)
        products, pair, value = self._frame.multiply(
            self._letters.take(letter), self._basis.take(row)
        )
        place = self._find(products)
        whole = np.bincount(pair, place < 0, count * end).reshape(count, end) == 0
        shifts = sparse.csr_array((value, (pair, place % len(V))), shape=(count * end, len(V)))
        for k in np.flatnonzero(whole.sum(axis=1) >= rank):
            rows = np.flatnonzero(whole[k])
            sizes = self._sizes[rows, None]
            image = shifts[k * end + rows] @ V
            action, _, found, _ = np.linalg.lstsq(V[rows] / sizes, image / sizes, rcond=_RANK)
            actions += [action] * int(found == rank)
        random = np.random.default_rng(0)
        weights = random.uniform(0.5, 1.5, len(actions))
        if np.iscomplexobj(V):  # real weights would not tell conjugate points apart
            weights = weights * np.exp(1j * random.uniform(0.5, 1.0, len(actions)))
        return np.tensordot(weights, actions, 1) if actions else None
