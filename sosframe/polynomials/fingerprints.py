"""64-bit codes of monomials that add when monomials multiply.

They serve searches in which a chance clash costs time or tightness, never soundness.
"""

from __future__ import annotations

import hashlib
from collections.abc import Collection
from functools import lru_cache

import numpy as np

from sosframe.polynomials.letters import IMAGINARY, conjugate_letter, is_conjugate, name_behind
from sosframe.polynomials.monomials import PARAMETER, Monomials


@lru_cache(maxsize=1 << 16)
def fingerprint(name: str) -> int:
    """The code of one indeterminate; 0 for a parameter, and for the imaginary unit."""
    if name.startswith(PARAMETER) or name == IMAGINARY:
        return 0
    return int.from_bytes(hashlib.blake2b(name.encode(), digest_size=8).digest())


def fingerprints(monomials: Monomials, circles: Collection[str] = ()) -> np.ndarray:
    """The code of each monomial. For the indeterminates in ``circles``, z·z̄ counts as 1."""
    letters = np.array([*map(fingerprint, monomials.variables), 0], np.uint64)
    for k, letter in enumerate(monomials.variables if circles else ()):
        if is_conjugate(letter) and name_behind(letter) in circles:
            letters[k] = -fingerprint(conjugate_letter(letter)) % 2**64
    return letters[monomials.words].sum(axis=1, dtype=np.uint64)


def positions(known: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """Where each wanted code stands among the sorted known ones, or −1."""
    if not len(known):
        return np.full(wanted.shape, -1)
    at = np.minimum(np.searchsorted(known, wanted), len(known) - 1)
    return np.where(known[at] == wanted, at, -1)
