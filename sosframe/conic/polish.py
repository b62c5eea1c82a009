"""Turn a solver's approximate points and rays into candidates that hold to round-off."""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np
from scipy import sparse

from sosframe.conic.standard import StandardForm, rescaled
from sosframe.conic.tolerances import POLISH
from sosframe.deadline import require_time


def _least_change(
    matrix: sparse.csr_array, weights: np.ndarray
) -> Callable[[np.ndarray], np.ndarray]:
    """The map from r to the d of least ‖d / weights‖ with ``matrix @ d`` nearly r."""
    from scipy.sparse.linalg import splu

    require_time()
    norms = np.sqrt(matrix.multiply(matrix) @ weights**2)
    rows, columns = np.flatnonzero(norms), np.flatnonzero(weights)
    if not len(rows):
        return lambda residual: np.zeros(len(weights))
    part = rescaled(matrix[rows], 1 / norms[rows], weights)[:, columns]
    part.eliminate_zeros()
    wide = len(rows) <= len(columns)
    normal = sparse.csc_array(part @ part.T if wide else part.T @ part)
    normal = normal + POLISH.ridge * normal.diagonal().max() * sparse.eye_array(
        normal.shape[0], format="csc"
    )
    require_time()
    factor = splu(normal, "MMD_AT_PLUS_A", diag_pivot_thresh=0.0, options={"SymmetricMode": True})

    def change(residual: np.ndarray) -> np.ndarray:
        target = residual[rows] / norms[rows]
        step = np.zeros(len(weights))
        step[columns] = part.T @ factor.solve(target) if wide else factor.solve(part.T @ target)
        return step * weights

    return change


def onto_null_space(matrix: sparse.csr_array, x: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """A vector near x that ``matrix`` annuls. Entries move in proportion to ``weights``."""
    for _ in range(POLISH.refinements):
        if np.all(np.abs(matrix @ x) <= POLISH.annulled * (abs(matrix) @ weights)):
            break
        change = _least_change(matrix, weights)
        for _ in range(POLISH.refinements):
            x = x - change(matrix @ x)
        vanished = (np.abs(x) < POLISH.vanished * weights) & (x != 0)
        if not vanished.any():
            break
        x, weights = np.where(vanished, 0.0, x), np.where(vanished, 0.0, weights)
    return x


def entry_sizes(form: StandardForm, x: np.ndarray) -> np.ndarray:
    """|s| for each scalar and √(XₐₐX_bb) for each Gram entry."""
    roots = np.sqrt(np.abs(x[form.diagonal]))
    return roots[form.lines[0]] * roots[form.lines[1]]


def is_interior(form: StandardForm, x: np.ndarray) -> bool:
    """Whether x lies inside the cone."""
    try:
        for _, index, weight in form.stacks():
            np.linalg.cholesky(x[index] * weight)
    except np.linalg.LinAlgError:
        return False
    return bool(np.all(x[: form.scalars][form.nonnegative] > 0))


def polished_point(form: StandardForm, x: np.ndarray) -> np.ndarray:
    """x moved onto the equations if that leaves it inside the cone, and otherwise x itself."""
    sizes = entry_sizes(form, x)
    residual = form.rhs - form.matrix @ x
    if np.all(np.abs(residual) <= POLISH.met * (abs(form.matrix) @ sizes)) or not is_interior(
        form, x
    ):
        return x
    change = _least_change(form.matrix, np.sqrt(sizes) * ~form.free)
    moved = x + change(residual)
    moved += change(form.rhs - form.matrix @ moved)
    return moved if is_interior(form, moved) else x


def _without_small_rows(
    form: StandardForm, x: np.ndarray, thresholds: tuple[float, ...]
) -> Iterator[np.ndarray]:
    """x with the rows below each threshold made zero, wherever that is something new."""
    first, second = form.lines
    size = np.where(form.free, np.abs(x), x)[form.diagonal]
    seen = None
    for threshold in thresholds:
        stays = size > threshold
        if seen != (seen := np.count_nonzero(stays)):
            yield x * (stays[first] & stays[second])


def boundary_points(form: StandardForm, x: np.ndarray) -> Iterator[np.ndarray]:
    """Candidates for a point on the boundary: x, with more and more of its small rows made zero.

    Each is moved onto the equations, every entry in proportion to its own size.
    """
    for point in _without_small_rows(form, x, POLISH.point_thresholds):
        weights = entry_sizes(form, point)
        change = _least_change(form.matrix, weights)
        for _ in range(POLISH.refinements):
            point += change(form.rhs - form.matrix @ point)
        yield np.where(np.abs(point) < POLISH.vanished * weights, 0.0, point)


def polished_rays(form: StandardForm, y: np.ndarray) -> Iterator[np.ndarray]:
    """Candidates for an infeasibility ray: y, with more and more of its small parts made zero."""
    y = y / np.abs(y).max()
    columns = sparse.csr_array(form.matrix.T)
    first, second = form.lines
    seen = None
    for threshold in POLISH.ray_thresholds:
        ray = np.where(np.abs(y) > threshold, y, 0.0)
        # A semidefinite matrix with a zero on its diagonal is zero in that row and column.
        flat = -(columns @ ray)[form.diagonal] <= threshold
        zero = form.free | flat[first] | flat[second]
        if seen != (seen := (np.count_nonzero(ray), np.count_nonzero(zero))):
            ray = onto_null_space(columns[zero], ray, np.abs(ray))
            if form.rhs @ ray > 0:
                yield ray


def polished_directions(form: StandardForm, x: np.ndarray) -> Iterator[np.ndarray]:
    """Candidates for an improving direction: x, with more and more of its small rows made zero."""
    for start in _without_small_rows(form, x / np.abs(x).max(), POLISH.ray_thresholds):
        direction = onto_null_space(form.matrix, start, entry_sizes(form, start))
        if form.cost @ direction < 0:
            yield direction
