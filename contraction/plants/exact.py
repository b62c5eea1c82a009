"""Whitened half-spaces, computed without round-off from the raw samples and then rounded.

Floats are fractions whose denominators are powers of two, and so are their sums and products.
An array of them is held as Python integers over one common power of two, which is exact and
avoids the greatest common divisors that `fractions.Fraction` takes at every step.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

import sosframe as sf
from contraction.plants.checks import Floats, Ints
from contraction.plants.polytope import RowPolytope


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


class OutsideError(sf.ModelError):
    """A centre is not strictly inside its polytope."""


def _integers(values: Any) -> tuple[list[int], int]:
    """Integers p and a shift s with values = p / 2^s."""
    ratios = [value.as_integer_ratio() for value in np.ravel(values).tolist()]
    bits = max((q.bit_length() for _, q in ratios), default=1)
    return [p << (bits - q.bit_length()) for p, q in ratios], bits - 1


def _regressors(
    samples: KeptSamples, at: int, exponents: list[list[int]], columns: list[int]
) -> tuple[list[int], int]:
    """The given columns of [φ | u] at a sample, and then 1, as integers and a shift."""
    if samples.phi is not None:
        return _integers([*np.concatenate([samples.phi[at], samples.u[at]])[columns], 1.0])
    values, shift = _integers(np.concatenate([samples.x[at], samples.u[at]]))
    n, width = samples.x.shape[1], len(exponents)
    top = max([1, *(sum(exponents[j]) for j in columns if j < width)])
    out = []
    for j in columns:
        if j < width:
            product = 1
            for value, power in zip(values, exponents[j], strict=False):
                product *= value**power
            out.append(product << shift * (top - sum(exponents[j])))
        else:
            out.append(values[n + j - width] << shift * (top - 1))
    return [*out, 1 << shift * top], shift * top


def exact_polytope(
    k: int,
    known: Floats,
    exponents: Ints,
    samples: KeptSamples,
    center: Floats,
    whitening: Floats,
    half_spaces: Sequence[tuple[int, int, float | None]],
) -> RowPolytope:
    """Row k's polytope, each half-space scaled by a power of two to an offset in [1, 2]."""
    columns = np.flatnonzero(np.isnan(known[k]))
    fixed = np.flatnonzero(np.nan_to_num(known[k]))
    d, used, powers = len(columns), [*columns.tolist(), *fixed.tolist()], exponents.tolist()
    theta, theta_shift = _integers(np.concatenate([center, known[k, fixed]]))
    frame, frame_shift = _integers(whitening)
    normals, offsets = np.empty((len(half_spaces), d)), np.empty(len(half_spaces))
    for i, (at, sign, bound) in enumerate(half_spaces):
        if bound is None:
            a, _ = _regressors(samples, at, powers, used)
            (target, noise), shift = _integers([samples.dx[at, k], samples.noise[at, k]])
        else:
            a = [*(int(j == at) for j in used), 1]
            (target, noise), shift = _integers([bound, 0.0])
        fitted = sum(p * q for p, q in zip(a, theta, strict=False))
        # The offset, and the normal, times a[-1] · 2^(shift + theta_shift + frame_shift).
        room = ((noise + sign * target) * a[-1] << theta_shift) - (sign * fitted << shift)
        if room <= 0:
            raise OutsideError(f"the centre of row {k + 1} is not strictly inside half-space {i}")
        room <<= frame_shift
        factor = 1 << (room.bit_length() - 1)
        offsets[i] = room / factor
        for j in range(d):
            entry = sum(p * q for p, q in zip(a, frame[j::d], strict=False))
            normals[i, j] = (sign * entry << (shift + theta_shift)) / factor
    return RowPolytope(columns, center, whitening, normals, offsets, tuple(half_spaces))
