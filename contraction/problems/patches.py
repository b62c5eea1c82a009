"""From the sparsity of a condition to the patches of its certificate, with no decision variable."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

import sosframe as sf
from contraction.problems.domain import Domain
from contraction.problems.layout import (
    Layout,
    Patch,
    even,
    newton_rows,
    patch_of,
    with_main_patches,
    xi_degree,
)

if TYPE_CHECKING:
    from contraction.problems.base import ContractionProblem


def robust_layout(
    problem: ContractionProblem, domain: Domain, W: Any, rho: Any, feedback: Any
) -> Layout:
    """The blocks for S ⪰ δI, read from S at random values of the plant and of the decisions."""
    rng, frame, plants, n = np.random.default_rng(0), domain.frame, problem.plants, len(W)
    entrywise = bool(problem.sparse) or problem.region is None
    W = _generic(W, domain, rng, entrywise)
    W, rho = W + W.T, _generic(rho, domain, rng, False)
    feedback = None if feedback is None else _generic(feedback, domain, rng, entrywise)
    theta = np.where(plants.known != 0, rng.uniform(1, 2, plants.known.shape), 0.0)
    uncertain = [k for k, row in enumerate(plants.rows) if len(row.columns)]
    options: dict[str, Any] = {"plant_degree": problem.plant_degree, "y_degree": problem.y_degree}
    least = problem.multiplier_degree or 0
    if problem.sparse:
        parts = []
        for k, unit in enumerate(np.eye(n)):
            arrow, row = frame.tested(W * np.maximum.outer(unit, unit)), theta * unit[:, None]
            part = domain.condition(row, frame.along(row), W, rho, feedback) - arrow
            parts.append(patch_of(part, domain, least, k if k in uncertain else None))
        return Layout(domain, with_main_patches(parts, n), **options)
    present = (frame.along(np.nan_to_num(plants.known)) != 0) | (frame.Y.T != 0) @ np.isnan(
        plants.known
    )
    seen = present * rng.uniform(1, 2, theta.shape)
    S = domain.condition(theta, seen, W, rho, feedback) - frame.tested(W) + np.eye(n)
    degree = even(xi_degree(S, domain))
    if problem.multiplier_degree and least < degree:
        raise sf.ModelError(
            f"the multiplier degree {least} is below {degree}, the lowest that fits the condition"
        )
    every = tuple(range(n))
    coordinates = domain.coordinates(S.variables) if problem.reduce_bases else every
    patches = [Patch(every, coordinates, max(degree, least), k) for k in (None, *uncertain)]
    return dense_layout(domain, patches, S if problem.reduce_bases else None, **options)


def dense_layout(domain: Domain, patches: Sequence[Patch], matrix: Any, **options: int) -> Layout:
    """With no region, the bases are cut to half the Newton polytope of the matrix's diagonal."""
    reducible = matrix is not None and domain.region is None and patches[0].degree
    allowed = newton_rows(matrix, domain) if reducible else None
    return Layout(domain, patches, allowed=allowed, **options)


def sparse_floor(matrix: sf.PolyMatrix, domain: Domain) -> list[Patch]:
    """One patch for each row of a sparse matrix, with the rows that it is linked to."""
    arrows = (matrix * np.maximum.outer(unit, unit) for unit in np.eye(len(matrix)))
    return with_main_patches([patch_of(arrow, domain, 0) for arrow in arrows], len(matrix))


def _generic(expression: Any, domain: Domain, rng: np.random.Generator, entrywise: bool) -> Any:
    """Random coefficients on an expression's monomials, or on each entry's own."""
    if entrywise and expression.shape:
        entries = [_generic(entry, domain, rng, False) for entry in expression.reshape(-1)]
        return sf.PolyMatrix(entries).reshape(expression.shape)
    exponents = expression.exponents(domain.frame.xi)
    values = rng.uniform(1, 2, (len(exponents), *expression.shape))
    return type(expression).from_arrays(exponents, values, domain.frame.xi)
