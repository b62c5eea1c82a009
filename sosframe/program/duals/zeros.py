"""How many minimisers the certificate leaves room for.

The moments can give a minimiser so little weight that it drops out of their numerical rank. The
Gram matrices cannot: p − bound ≥ vᵀQv on the set, so v(x) lies in Q's kernel at every minimiser x.
A flat moment matrix of rank r holds them all only if that kernel has no more than r dimensions,
which is strict complementarity.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from sosframe.certificates.gram import GramMatrix
from sosframe.polynomials.conjugation import conjugation_signs
from sosframe.polynomials.letters import IMAGINARY
from sosframe.polynomials.monomials import Monomials

_NOISE_MARGIN = 100  # an eigenvalue within this factor of the solver's error is never trusted
_KERNEL_RANK = 1e-7  # of the kernel's projector, cut down to some monomials


def kernel_dimension(
    blocks: Sequence[GramMatrix], basis: Monomials, size: int, noise: float, count: int
) -> int:
    """The dimension of the blocks' common kernel, seen on the first ``count`` monomials of a basis.

    ``size`` is the side of the claim, and ``noise`` the error of its coefficients.
    """
    imaginary = any(block.basis.monomials.imaginary for block in blocks)
    total = np.zeros((len(basis) * size,) * 2, complex if imaginary else float)
    for block in blocks:
        own = block.basis
        gram = block.matrix
        listed = own.monomials
        if own.transform is not None:
            gram = own.transform.T @ gram @ own.transform
        if listed.imaginary:  # from the real matrix on (V, iV) to the Hermitian one on V
            factors = np.where(conjugation_signs(listed) < 0, 1j, 1)
            gram = factors.conj()[:, None] * gram * factors
            listed = listed.split([IMAGINARY])[1]
        at = basis.index(listed) * size + own.rows
        np.add.at(total, np.ix_(at, at), gram)
    values, vectors = np.linalg.eigh(total)
    # Where minimisers merge, an eigenvalue that should vanish is as large as the error's root.
    cut = max(np.sqrt(noise * abs(values[-1])), _NOISE_MARGIN * noise)
    kernel = vectors[: count * size, values <= cut].reshape(count, -1)
    return int((np.linalg.eigvalsh(kernel @ kernel.conj().T) > _KERNEL_RANK).sum())
