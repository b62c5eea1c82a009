"""Bounds on functions of the metric W⁻¹ and of the gain, on one patch of states.

With W₀ the value at the patch's centre and M its inverse, write W = W₀^½ (I + E) W₀^½. Every bound
follows from bounds on the eigenvalues of E, which are those of M(W − W₀).
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from flint import arb, arb_mat

from contraction.proofs.balls import COARSE, FINE, Span, cholesky, column, root, top, up
from contraction.proofs.promises.geometry.patches import StatePatch, corners
from contraction.proofs.promises.geometry.tables import Table

_MOST_SIGNS, _MOST_SIGNS_ON_CELLS = 10, 3  # entries of a box whose corners are all tried
_FEW = 6  # squarings, for a factor of a term that is already small


@dataclass(frozen=True)
class Inverse:
    """On a patch W⁻¹ lies under a convex combination of ``above``, and E ⪯ ``rise``."""

    constant: arb_mat
    M: arb_mat
    above: list[arb_mat]
    slopes: list[arb_mat]
    rest: arb

    @cached_property
    def stretch(self) -> arb:
        """A bound on (I + E)⁻¹."""
        return arb(max(top(self.constant * N, _FEW) for N in self.above))

    @property
    def rise(self) -> arb:
        return sum((arb(top(self.M * C, _FEW)) for C in self.slopes), self.rest)


def inverse(W: Table, patch: StatePatch) -> Inverse | None:
    """None unless W is shown to be positive definite on the patch.

    W lies over a convex combination of some corners. Inversion is operator convex, and falls.
    """
    constant, linear, _ = patch.split(patch.terms(W))
    if cholesky(constant) is None:
        return None
    M = constant.inv(nonstop=True)
    below, above = patch.span(W, M, "inverse")
    lower = corners(constant * (1 - below), linear)
    if not (below < 1 and all(cholesky(L) for L in lower)):
        return None
    return Inverse(constant, M, [L.inv(nonstop=True) for L in lower], linear, above)


def _squarings(*tables: Table) -> int:
    return COARSE if any(table.degree for table in tables) else FINE


def largest_eigenvalue(W: Table, frame: arb_mat, name: str, patch: StatePatch) -> float:
    """Of frame · W, for a frame ⪰ 0 with that ``name``."""
    constant, linear, _ = patch.split(patch.terms(W))
    vertices = corners(frame * constant, [frame * C for C in linear])
    return up(max(top(X, _squarings(W)) for X in vertices) + patch.span(W, frame, name)[1])


def largest_metric_eigenvalue(W: Table, frame: arb_mat, patch: StatePatch) -> float:
    """Of frame · W⁻¹."""
    if (local := inverse(W, patch)) is None:
        return math.inf
    return max(top(frame * N, _squarings(W)) for N in local.above)


def largest_entry(table: Table, i: int, j: int, sign: int, patch: StatePatch) -> float:
    """Of sign · table[i, j]."""
    return up(patch.highest({alpha: sign * C[i, j] for alpha, C in patch.terms(table).items()}))


def largest_push(W: Table, box: Sequence[Span], patch: StatePatch) -> float:
    """√(wᵀW⁻¹w) for each w in a box: how fast adding w to ẋ can raise a distance."""
    if (local := inverse(W, patch)) is None:
        return math.inf
    sides = [{low, high} for low, high in box] + [{0.0}] * (W.shape[0] - len(box))
    free = sum(len(side) > 1 for side in sides)
    if free <= (_MOST_SIGNS_ON_CELLS if W.degree else _MOST_SIGNS):
        pushes = [arb_mat([list(w)]) for w in itertools.product(*sides)]
        return max(up(root((w * N * w.transpose())[0, 0])) for w in pushes for N in local.above)
    middle = column([(arb(min(side)) + max(side)) / 2 for side in sides])
    half = [(arb(max(side)) - min(side)) / 2 for side in sides]

    def bound(N: arb_mat) -> float:
        scaled = [a * b * N[i, j] for i, a in enumerate(half) for j, b in enumerate(half)]
        by_size = up(free * arb(top(arb_mat(len(half), len(half), scaled))))
        spread = min(up(sum(map(abs, scaled))), by_size)
        return up(root((middle.transpose() * N * middle)[0, 0]) + root(spread))

    return max(map(bound, local.above))


def largest_norm(K: Table, patch: StatePatch) -> float:
    """‖K‖₂."""
    constant, linear, rest = patch.split(patch.terms(K))
    size = max(top(A * A.transpose(), _squarings(K)) for A in corners(constant, linear))
    return up(root(size) + patch.norm({alpha: A * A.transpose() for alpha, A in rest.items()}))


def largest_gain(W: Table, Y: Table, patch: StatePatch) -> float:
    """‖YW⁻¹‖₂.

    With K₀ the gain at the centre and D = (Y − K₀W)M, the gain is exactly
    K₀ + D − DW₀^½ E(I + E)⁻¹ W₀^-½. The last term is of second order in the patch's size.
    """
    if (local := inverse(W, patch)) is None:
        return math.inf
    metrics, numerators, M = patch.terms(W), patch.terms(Y), local.M
    K0, W0 = numerators[Y.zero] * M, metrics[W.zero]
    D = {alpha: C * M for alpha, C in numerators.items() if any(alpha)}
    for alpha, C in metrics.items():
        if any(alpha):
            D[alpha] = D.get(alpha, K0 * 0) - K0 * C * M
    _, linear, rest = patch.split(D | {Y.zero: K0})
    affine = root(max(top(A * A.transpose()) for A in corners(K0, linear)))
    curved = patch.norm({alpha: A * A.transpose() for alpha, A in rest.items()})
    weighted = patch.norm({alpha: A * W0 * A.transpose() for alpha, A in D.items()})
    share = (local.stretch - 1).max(1 - 1 / (1 + local.rise))
    fine = up(affine + curved + weighted * share * root(top(M, 2)))
    if share < 1:  # otherwise the patch is so large that a product of norms may be less
        return fine
    return min(fine, up(_pull(Y, local, patch) * root(max(top(N, _FEW) for N in local.above))))


def largest_pull(W: Table, Y: Table, patch: StatePatch) -> float:
    """‖YW^-½‖₂: by Cauchy–Schwarz, how fast the input changes with the length of a path."""
    local = inverse(W, patch)
    return math.inf if local is None else up(_pull(Y, local, patch))


def _pull(Y: Table, local: Inverse, patch: StatePatch) -> arb:
    constant, linear, rest = patch.split(patch.terms(Y))
    vertices = corners(constant, linear)
    size = max(top(A * N * A.transpose()) for A in vertices for N in local.above)
    curved = patch.norm({alpha: A * local.M * A.transpose() for alpha, A in rest.items()})
    return root(size) + (curved * root(local.stretch) if rest else 0)
