"""The Euclidean volume of a Riemannian ball."""

from __future__ import annotations

import math

import numpy as np
import scipy  # its integrators load on first use

from contraction.control.arrays import Array, ArrayPolynomial

_RAYS = 12_000
"""The number of geodesics that are shot, counting those for the differences."""


def ball_volume(W: ArrayPolynomial, center: Array, radius: float) -> float:
    """The volume that the ends of all geodesics of length ``radius`` from the centre enclose.

    That is the ball's, unless geodesics cross inside it. By the divergence theorem it is the unit
    ball's volume times the mean, over unit v, of det J with J v replaced by x(v) − centre, where
    x(v) is the end of the geodesic that leaves along v, and J = ∂x/∂v.
    """
    n = len(center)
    if not 0 < radius < math.inf:
        return radius
    root = np.linalg.cholesky(W.at(center))
    unit = math.pi ** (n / 2) / math.gamma(n / 2 + 1)
    if not W.degree:
        return unit * float(np.prod(radius * np.diag(root)))
    v, shift = _directions(n, max(_RAYS // (2 * n + 2), 100)), 1e-6
    rays = v[:, None] + shift * np.eye(n + 1, n, -1)
    ends = _shoot(W, center, radius, root, rays.reshape(-1, n)).reshape(rays.shape)
    J = (ends[:, 1:] - ends[:, :1]).mT / shift
    J += (ends[:, 0, :, None] - J @ v[:, :, None]) * v[:, None]
    return unit * float(np.prod(radius * np.diag(root)) * np.linalg.det(J).mean())


def _directions(n: int, count: int) -> Array:
    """Unit vectors and their opposites, spread evenly: a lattice, mapped so as to keep area."""
    if n == 1:
        return np.array([[1.0], [-1.0]])
    ratio = 2.0
    for _ in range(40):  # the golden ratio of n − 2 dimensions
        ratio = (1 + ratio) ** (1 / (n - 1))
    steps = np.append(ratio ** -np.arange(1.0, n - 1), 0.5 / count)
    cube = np.outer(np.arange(count) + 0.5, steps) % 1
    v = np.column_stack([np.cos(2 * np.pi * cube[:, 0]), np.sin(2 * np.pi * cube[:, 0])])
    for k in range(2, n):  # a coordinate on the sphere of dimension k has a beta distribution
        height = 2 * scipy.special.betaincinv(k / 2, k / 2, cube[:, k - 1 : k]) - 1
        v = np.hstack([v * np.sqrt(1 - height**2), height])
    return np.vstack([v, -v])


def _shoot(W: ArrayPolynomial, center: Array, radius: float, root: Array, rays: Array) -> Array:
    """Hamilton's equations for ½ pᵀWp, in coordinates in which the frozen ball is the unit one."""
    inverse, n = np.linalg.inv(root), len(center)

    def slope(_: float, flat: Array) -> Array:
        z, q = flat.reshape(2, -1, n)
        x, p = center + radius * z @ root.T, q @ inverse
        velocity = np.einsum("qij,qj->qi", W(x), p)
        force = np.einsum("qak,qk->qa", W.gradient(x).reshape(-1, n, n * n), _outer(p))
        return np.concatenate([velocity @ inverse.T, -radius / 2 * force @ root], axis=None)

    start = np.concatenate([0 * rays, rays], axis=None)
    run = scipy.integrate.solve_ivp(slope, (0, 1), start, t_eval=[1], rtol=1e-5, atol=1e-7)
    return run.y[: rays.size, -1].reshape(rays.shape)


def _outer(p: Array) -> Array:
    return (p[:, :, None] * p[:, None]).reshape(len(p), -1)
