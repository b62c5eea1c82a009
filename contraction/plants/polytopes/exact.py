"""Half-spaces, computed in rational numbers from the raw samples and then rounded once."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from flint import fmpq, fmpq_mat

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

    def regressors(self, at: int, dictionary: Dictionary, columns: Ints) -> list[Any]:
        """The given columns of [φ | u], in rising order, at one sample."""
        terms, inputs = columns[columns < len(dictionary)], columns[columns >= len(dictionary)]
        if self.phi is None:
            phi = dictionary.exact(_rational(self.x[at]), terms)
        else:
            phi = _rational(self.phi[at, terms])
        return phi + _rational(self.u[at, inputs - len(dictionary)])


def _rational(values: Any) -> list[fmpq]:
    return [fmpq(*value.as_integer_ratio()) for value in np.ravel(values).tolist()]


def _rounded(matrix: fmpq_mat) -> Floats:
    whole, below = matrix.numer_denom()
    divisor = int(below)
    values = [int(value) / divisor for value in whole.entries()]
    return np.array(values).reshape(matrix.nrows(), matrix.ncols())


def exact_polytope(
    k: int,
    known: Floats,
    dictionary: Dictionary,
    samples: KeptSamples,
    center: Floats,
    whitening: Floats,
    half_spaces: Sequence[tuple[int, int, float | None]],
) -> RowPolytope:
    """Row k's polytope, each half-space scaled by a power of two to an offset in [1, 2]."""
    columns, fixed = np.flatnonzero(np.isnan(known[k])), np.flatnonzero(np.nan_to_num(known[k]))
    d, middle, given = len(columns), _rational(center), _rational(known[k, fixed])
    plain, scaled, offsets = [], [], []
    for i, (at, sign, bound) in enumerate(half_spaces):
        if bound is None:  # sign · (regressors · θ − dx) ≤ noise
            a = samples.regressors(at, dictionary, columns)
            target, noise = _rational([samples.dx[at, k], samples.noise[at, k]])
            target -= _dot(samples.regressors(at, dictionary, fixed), given) if given else 0
        else:  # sign · (θ[at] − bound) ≤ 0
            a = [int(j == at) for j in columns]
            target, noise = _rational([bound, 0.0])
        room = noise + sign * (target - _dot(a, middle))
        if room <= 0:
            raise NoInterior(f"the centre of row {k + 1} is not strictly inside half-space {i}")
        # The denominator is a power of two, as that of every float is.
        factor = fmpq(2) ** (room.q.bit_length() - room.p.bit_length())
        plain += [sign * value for value in (*a, target + sign * noise)]
        scaled += [value * factor for value in plain[-d - 1 : -1]]
        offsets.append(room * factor)
    count = len(offsets)
    return RowPolytope(
        columns,
        center,
        whitening,
        _rounded(fmpq_mat(count, d, scaled) * fmpq_mat(d, d, _rational(whitening))),
        _rounded(fmpq_mat(count, 1, offsets)).ravel(),
        tuple(half_spaces),
        _rounded(fmpq_mat(count, d + 1, plain)),
    )


def _dot(left: list[Any], right: list[fmpq]) -> Any:
    return sum(p * q for p, q in zip(left, right, strict=True))
