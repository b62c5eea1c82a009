"""Half-spaces, computed in rational numbers from the raw samples and then rounded once."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from flint import fmpq, fmpq_mat
from numpy.typing import ArrayLike

import sosframe as sf
from contraction.plants.checks import Floats, Ints
from contraction.plants.errors import NoInterior
from contraction.plants.polytopes.polytope import RowPolytope
from contraction.plants.terms import Dictionary


@dataclass(frozen=True, eq=False)
class KeptSamples:
    """The samples that give a half-space: `index` (s), `x`, `dx`, `noise` (s × n), `u` (s × m).

    `phi` (s × l) is None where it is φ(x).
    """

    index: Ints
    x: Floats
    dx: Floats
    u: Floats
    noise: Floats
    phi: Floats | None

    def terms(self, dictionary: Dictionary) -> Floats:
        """φ at each sample, s × l."""
        return dictionary.values(self.x, self.u) if self.phi is None else self.phi

    def take(self, kept: list[int]) -> KeptSamples:
        """Some of the samples."""
        index, phi = self.index[kept], None if self.phi is None else self.phi[kept]
        return KeptSamples(index, self.x[kept], self.dx[kept], self.u[kept], self.noise[kept], phi)

    def regressors(self, at: int, dictionary: Dictionary, columns: list[int]) -> list[fmpq]:
        """The given columns of [φ | u], in rising order, at one sample."""
        terms = [j for j in columns if j < len(dictionary)]
        phi = (
            dictionary.exact(_rational(self.x[at]), terms, _rational(self.u[at]))
            if self.phi is None
            else _rational(self.phi[at, terms])
        )
        return phi + _rational([self.u[at, j - len(dictionary)] for j in columns[len(terms) :]])


def _rational(values: ArrayLike) -> list[fmpq]:
    return [fmpq(*value.as_integer_ratio()) for value in np.ravel(values).tolist()]


def _product(left: fmpq_mat, right: Floats) -> Floats:
    """The exact product, rounded once."""
    whole, below = (left * fmpq_mat([_rational(row) for row in right])).numer_denom()
    divisor = int(below)
    return np.reshape([int(v) / divisor for v in whole.entries()], (left.nrows(), right.shape[1]))


def exact_polytope(
    k: int,
    known: Floats,
    dictionary: Dictionary,
    samples: KeptSamples,
    center: Floats,
    whitening: Floats,
    half_spaces: Sequence[tuple[int, int, float | None]],
) -> RowPolytope:
    """Row k's polytope, each half-space scaled by a power of two to an offset in [1, 2)."""
    used = np.flatnonzero(known[k])  # the uncertain columns, and the known ones that are not zero
    free, d = np.isnan(known[k, used]), len(center)
    # Each half-space is sign · (a · θ[used] − target − sign · noise) ≤ 0. Its line is
    # (a, target, sign · noise), to be multiplied by (θ[used], −1, −1).
    lines = []
    for at, sign, bound in half_spaces:
        sf.TimeLimit.check()
        if bound is None:
            lines += samples.regressors(at, dictionary, used.tolist())
            lines += _rational([samples.dx[at, k], sign * samples.noise[at, k]])
        else:
            lines += _rational([*(1.0 * (used == at)), bound, 0.0])
    # The columns of `maps` take a line to its whitened normal, its value at the centre, its normal
    # in θ and its value where the uncertain entries are zero.
    maps = np.zeros((len(used) + 2, 2 * d + 2))
    maps[:, [d, -1]] = np.append(np.nan_to_num(known[k, used]), [-1, -1])[:, None]
    maps[np.flatnonzero(free), :-1] = np.column_stack([whitening, center, np.eye(d)])
    signs = np.array([sign for _, sign, _ in half_spaces])[:, None]
    values = signs * _product(fmpq_mat(len(signs), len(maps), lines), maps)
    if (values[:, d] >= 0).any():
        raise NoInterior(
            f"the centre of row {k + 1} is not strictly inside half-space {values[:, d].argmax()}"
        )
    scaled = np.ldexp(values[:, : d + 1], 1 - np.frexp(values[:, [d]])[1])
    return RowPolytope(
        used[free],
        center,
        whitening,
        scaled[:, :d].copy(),
        -scaled[:, d],
        tuple(half_spaces),
        values[:, d + 1 :],
    )
