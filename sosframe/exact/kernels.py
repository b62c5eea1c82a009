"""Guesses at the rational subspace that a numerically singular Gram matrix lives in."""

from __future__ import annotations

import math
from collections.abc import Sequence
from fractions import Fraction

import numpy as np
from flint import fmpz_mat
from scipy.linalg import qr

Span = tuple[tuple[Fraction, ...], ...]  # rows that span the range of a Gram matrix

_LATTICE_SIDE = 30


def simplest(low: Fraction, high: Fraction) -> Fraction:
    """The fraction with the smallest denominator in [low, high]."""
    if low <= 0 <= high:
        return Fraction(0)
    if high < 0:
        return -simplest(-high, -low)
    if math.ceil(low) <= high:
        return Fraction(math.ceil(low))
    # The ends share this term of their continued fractions.
    whole = math.floor(low)
    return whole + 1 / simplest(1 / (high - whole), 1 / (low - whole))


def recognised(value: Fraction, width: Fraction) -> Fraction | None:
    """The simplest fraction within ``width`` of the value, or None if it may be there by chance."""
    found = simplest(value - width, value + width)
    # Fractions with denominators up to q lie about 1/q² apart, so q²·width is the chance of a hit.
    return found if found.denominator**2 * width <= 0.05 else None


def by_echelon(
    kernel: np.ndarray, tolerance: float, scales: Sequence[Fraction] = ()
) -> Span | None:
    """The complement of a side × k kernel, if its echelon form is near simple fractions.

    Given the ``scales`` by which the basis was multiplied, they need be simple only without them.
    """
    side, nullity = kernel.shape
    scales = scales or [Fraction(1)] * side
    # Column pivoting picks leading rows that are well conditioned.
    order = qr(kernel.T, mode="r", pivoting=True)[1]
    lead = order[:nullity]
    rest = np.sort(order[nullity:])
    echelon = np.linalg.solve(kernel[lead].T, kernel[rest].T)
    width = Fraction(tolerance)
    rows = []
    for free, column in zip(rest, echelon.T, strict=True):
        row = [Fraction(0)] * side
        row[free] = Fraction(1)
        for index, value in zip(lead, map(Fraction, column.tolist()), strict=True):
            ratio = scales[index] / scales[free]
            if (entry := recognised(-value * ratio, width * ratio)) is None:
                return None
            row[index] = entry / ratio
        rows.append(tuple(row))
    return tuple(rows)


def by_lattice(kernel: np.ndarray, tolerance: float) -> Span | None:
    """The short integer vectors that are orthogonal to a kernel, found by LLL.

    They span the largest rational subspace of the range, which is the right face when the kernel
    is irrational: a rational Gram matrix vanishes on its conjugates too.
    """
    side, nullity = kernel.shape
    if side > _LATTICE_SIDE:
        return None
    lattice = np.hstack([1000 * np.eye(side), 1000 * np.linalg.qr(kernel)[0] / tolerance])
    reduced = np.array(fmpz_mat(np.rint(lattice).astype(np.int64).tolist()).lll().tolist(), float)
    lengths = np.linalg.norm(reduced, axis=1)
    order = np.argsort(lengths)
    jumps = np.diff(np.log(lengths[order]))[: side - nullity]
    if not len(jumps) or jumps.max() < math.log(4):
        return None
    short = reduced[order[: jumps.argmax() + 1], :side] / 1000
    return tuple(tuple(map(Fraction, row)) for row in short.tolist())
