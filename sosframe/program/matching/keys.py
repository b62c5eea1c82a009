"""The names of equations: a monomial and an entry of a matrix."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sosframe.polynomials.monomials import Monomials


@dataclass(frozen=True, eq=False)
class Keys:
    """Coefficients of a matrix: that of ``monomials[t]`` in the flat entry ``slots[t]``."""

    monomials: Monomials
    slots: np.ndarray

    def __len__(self) -> int:
        return len(self.slots)

    def take(self, index: np.ndarray) -> Keys:
        return Keys(self.monomials.take(index), self.slots[index])


def merge(parts: Sequence[Keys]) -> tuple[Keys, list[np.ndarray]]:
    """The distinct keys of all the parts, and where each part's keys went."""
    monomials, inverse = Monomials.concatenate([part.monomials for part in parts]).unique()
    slots = np.concatenate([part.slots for part in parts])
    width = int(slots.max(initial=0)) + 1
    codes, place = np.unique(inverse * width + slots, return_inverse=True)
    cuts = np.cumsum([len(part) for part in parts])[:-1]
    return Keys(monomials.take(codes // width), codes % width), np.split(place, cuts)


def upper_slots(i: np.ndarray, j: np.ndarray, size: int) -> np.ndarray:
    """The flat entry, on or above the diagonal, that stands for (i, j) and (j, i)."""
    return np.minimum(i, j) * size + np.maximum(i, j)
