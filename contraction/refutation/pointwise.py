"""The contraction condition at batches of states, and the plants that are worst for it."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

import sosframe as sf
from contraction.conditions import AffineMatrix, Operands, RhoCondition, YCondition
from contraction.plants import ConsistencySet
from contraction.scaling.frame import Region

Array = np.ndarray
# W (… × n × n), its Jacobian (… × n² × n) or None if it is constant, and ρ (…).
Unknown = tuple[Array, Array | None, Array]
_INSIDE = 1 - 1e-9  # so that round-off leaves a state in the region


def matrices(
    plants: ConsistencySet, x: Array, unknowns: Unknown, rate: float, u: Array | None = None
) -> AffineMatrix:
    """S as a function of the plant, at states x (… × n) and in the user's units.

    Given inputs u (… × m), it is that of the (W, Y) form, and Y stands in place of ρ.
    """
    W, slopes, rho = unknowns
    terms = plants.dictionary
    phi, J = terms.values(x, u)[..., None], terms.jacobian(x, u)
    if u is not None:
        at = Operands(phi, J, W, slopes, rho, J_u=terms.input_jacobian(x, u))
        return YCondition().affine(plants, at, rate)
    return RhoCondition().affine(plants, Operands(phi, J, W, slopes, rho[..., None, None]), rate)


def descend(
    plants: ConsistencySet, S: AffineMatrix, y: Array, frames: Array, steps: int = 2
) -> tuple[Array, Array, Array]:
    """Alternate between the worst plant and the worst direction y = frames · (a unit vector).

    Returns the least yᵀSy found at each state, with its plant and direction.
    """
    for _ in range(steps):
        sf.TimeLimit.check()
        theta = plants.maximizers(-S.slopes(y))  # yᵀSy is affine in the plant
        values, vectors = np.linalg.eigh(frames.mT @ S(theta) @ frames)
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
