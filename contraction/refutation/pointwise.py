"""The contraction condition at batches of states, and the plants that are worst for it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

import sosframe as sf
from contraction.frame import Region
from contraction.plants import ConsistencySet

Array = np.ndarray
_INSIDE = 1 - 1e-9  # so that round-off leaves a state in the region


@dataclass(frozen=True, eq=False)
class Values:
    """W (K × n × n), its derivatives (K × n × n × n, the state's index last) and ρ (K)."""

    W: Array
    dW: Array
    rho: Array


class Pointwise:
    """Evaluates S = Ẇ − AW − WAᵀ − 2 rate W + ρ (GĜᵀ + ĜGᵀ) / 2, in the user's units."""

    def __init__(self, plants: ConsistencySet) -> None:
        self.plants, self.width = plants, len(plants.terms)
        self.states = sf.indeterminates("x", plants.n_states)
        self._phi = sf.PolyMatrix.from_arrays(plants.exponents, np.eye(self.width), self.states)
        self._slopes = self._phi.jacobian(self.states)
        center = plants.center()
        self.center = np.hstack([center.F, center.G])

    def terms(self, x: Array) -> tuple[Array, Array]:
        """φ (K × l) and its Jacobian (K × l × n)."""
        return self._phi.evaluate(x, self.states), self._slopes.evaluate(x, self.states)

    def parts(self, terms: tuple[Array, Array], theta: Array) -> tuple[Array, Array, Array]:
        """Fφ, A and the matrix that ρ multiplies."""
        F, G = theta[..., : self.width], theta[..., self.width :]
        product = G @ self.plants.nominal_G.T
        return (F @ terms[0][..., None])[..., 0], F @ terms[1], (product + product.mT) / 2

    def matrix(self, terms: tuple[Array, Array], theta: Array, at: Values, rate: float) -> Array:
        """S for each state and its own plant."""
        drift, A, actuation = self.parts(terms, theta)
        AW = A @ at.W
        change = np.einsum("aijk,ak->aij", at.dW, drift)
        return change - AW - AW.mT - 2 * rate * at.W + at.rho[:, None, None] * actuation

    def worst_plants(self, terms: tuple[Array, Array], at: Values, y: Array) -> Array:
        """The consistent [F | G] that minimises yᵀSy, which is affine in it."""
        along = np.einsum("alk,akj,aj->al", terms[1], at.W, y)
        change = np.einsum("aijk,ai,aj->ak", at.dW, y, y)
        on_F = 2 * y[:, :, None] * along[:, None] - change[:, :, None] * terms[0][:, None]
        on_G = -(at.rho[:, None] * y)[:, :, None] * (y @ self.plants.nominal_G)[:, None]
        return self.plants.maximizers(np.concatenate([on_F, on_G], axis=2))

    def descend(
        self, x: Array, y: Array, at: Values, rate: float, frames: Array, steps: int = 2
    ) -> tuple[Array, Array, Array]:
        """Alternate between the worst plant and the worst direction y = frames · (a unit vector).

        Returns the least yᵀSy found at each state, with its plant and direction.
        """
        terms = self.terms(x)
        for _ in range(steps):
            theta = self.worst_plants(terms, at, y)
            values, vectors = np.linalg.eigh(
                frames.mT @ self.matrix(terms, theta, at, rate) @ frames
            )
            y = (frames @ vectors[..., :1])[..., 0]
        return values[:, 0], theta, y


def into(region: Region, x: Array) -> Array:
    """The nearest states that are strictly inside the region."""
    offsets = (x - region.center) / region.half_widths
    if isinstance(region, sf.Ball):
        offsets = offsets / np.maximum(np.linalg.norm(offsets, axis=1, keepdims=True) / _INSIDE, 1)
    return region.center + np.clip(offsets, -_INSIDE, _INSIDE) * region.half_widths


def scatter(region: Region, count: int, rng: np.random.Generator) -> Array:
    """Random states: in the region, on its boundary, at a box's corners, and near its centre."""
    seeds = rng.integers(2**31, size=2).tolist()
    x = np.vstack(
        [region.sample(count - count // 2, seeds[0]), region.sample(count // 2, seeds[1], True)]
    )
    stretch = rng.choice([1, 1, 1, 1, 10, 0.3, 0.05], size=(count, 1))
    return into(region, region.center + stretch * (x - region.center))


def climb(
    score: Callable[[Array, Array], tuple[Array, Array, Array]],
    region: Region,
    rng: np.random.Generator,
    count: int,
    keep: int,
    steps: int,
    y_scale: Array,
) -> tuple[Array, Array, Array, Array]:
    """Minimise ``score(x, y)``, which returns values, plants and better directions.

    The best ``keep`` of ``count`` random states each go on by random local search. Returns their
    values, states, plants and directions, the lowest first.
    """
    x = scatter(region, count, rng)
    values, theta, y = score(x, rng.normal(size=x.shape) * y_scale)
    best = np.argsort(values)[:keep]
    found, tries = [part[best] for part in (values, x, theta, y)], 4
    for size in np.geomspace(0.3, 0.3 * 0.6**steps, steps):
        x, y = (np.repeat(found[k], tries, axis=0) for k in (1, 3))
        x = into(region, x + size * region.half_widths * rng.normal(size=x.shape))
        values, theta, y = score(x, y)
        pick = values.reshape(-1, tries).argmin(axis=1) + tries * np.arange(len(best))
        better = values[pick] < found[0]
        for old, new in zip(found, (values, x, theta, y), strict=True):
            old[better] = new[pick[better]]
    order = np.argsort(found[0])
    return found[0][order], found[1][order], found[2][order], found[3][order]
