"""The feasible point whose scalars are nearest to given ones."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import sparse

from sosframe.conic.form import ConicProblem, Point
from sosframe.conic.outcome import Outcome
from sosframe.solvers.driver import drive


def nearest_point(
    problem: ConicProblem, scalars: np.ndarray, reach: np.ndarray, tolerance: float
) -> Outcome | None:
    """A checked point of the problem, each of whose scalars is within its ``reach`` of these.

    It minimises u, with ±(s − scalars) + slack = u · reach / max(reach).
    """
    count = len(scalars)
    signs = sparse.vstack([sparse.eye_array(count), -sparse.eye_array(count)])
    widths = np.tile(reach / reach.max(initial=tolerance), 2)[:, None]
    own = sparse.hstack([sparse.eye_array(2 * count), sparse.csr_array(-widths)])
    larger = ConicProblem(
        sparse.csr_array(sparse.block_array([[problem.matrix, None], [signs, own]])),
        np.concatenate([problem.rhs, scalars, -scalars]),
        np.append(np.zeros(3 * count), 1.0 if count else 0.0),
        np.append(problem.nonnegative, np.ones(2 * count + 1, bool)),
        problem.families,
    )
    found = drive(larger, None, False, tolerance, None, False, None)
    if found.point is None or np.any(np.abs(found.point.scalars[:count] - scalars) > reach):
        return None
    point = Point(found.point.scalars[:count], found.point.grams)
    return replace(found, point=point, objective=None, duals=None)
