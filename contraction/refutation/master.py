"""The two small convex programs of a refutation: the best margin, and a vertex of its dual."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import clarabel
import numpy as np
import scipy
from scipy import sparse

import sosframe as sf
from contraction.refutation.pointwise import Array
from contraction.refutation.relaxation import LMI

_ACTIVE = 1e-3  # of a dual's largest eigenvalue, from which a direction gives a cut
_RANK = 1e-11  # of the largest singular value, below which one counts as zero
_VERTEX_SECONDS = 20.0
_USED = 1e-12  # the least weight of a cut that the witness keeps


@dataclass(frozen=True, eq=False)
class Margin:
    """The largest t with every inequality ⪰ tI, its coefficients v, and the dual matrices."""

    t: float
    v: Array
    duals: list[Array]


def best_margin(inequalities: list[LMI], rate: float, seconds: float) -> Margin | None:
    """Maximise the margin over ‖v‖ ≤ 10⁴, with the mean of tr W fixed at 1.

    One more unknown multiplies the constants, to keep the program homogeneous; it divides v.
    """
    lines, cones, trace = [], [], []
    for inequality in inequalities:
        sf.TimeLimit.check()
        linear, constant = inequality.at(rate)
        side = len(constant)
        rows, columns = np.tril_indices(side)
        stacked = np.concatenate([linear, [constant, -np.eye(side)]])
        lines.append(-(stacked[:, rows, columns] * np.where(rows == columns, 1, np.sqrt(2))).T)
        cones.append(clarabel.PSDTriangleConeT(side))
        if inequality.cut["kind"] == "metric":
            trace.append(np.trace(linear, axis1=1, axis2=2))
    count = len(trace[0])
    eye = sparse.eye_array(count + 2, format="csr")
    head = [np.r_[np.mean(trace, axis=0), 0, 0][None], -eye[[count]], eye[[-1]] * 0, eye[:-1] / 1e4]
    if limited := any(inequality.constant.any() for inequality in inequalities):
        head[1] = head[1] + eye[[-1]]
    A = sparse.csc_matrix(sparse.vstack([*head, sparse.csr_array(np.vstack(lines))]))
    b = np.zeros(A.shape[0])
    b[[0, 2]] = 1
    first = [
        clarabel.ZeroConeT(1),
        clarabel.NonnegativeConeT(1),
        clarabel.SecondOrderConeT(count + 2),
    ]
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.time_limit, settings.max_threads = False, seconds, 1
    cost, P = -np.eye(count + 2)[-1], sparse.csc_matrix((count + 2, count + 2))
    try:
        with sf.quiet_panics():
            solution = clarabel.DefaultSolver(P, cost, A, b, first + cones, settings).solve()
    except Exception:
        return None
    x, z = np.array(solution.x), np.array(solution.z)[count + 4 :]
    if not (np.isfinite(x).all() and np.isfinite(z).all()):
        return None
    duals = []
    for inequality in inequalities:
        dual = np.zeros(inequality.constant.shape)
        rows, columns = np.tril_indices(len(dual))
        part, z = z[: len(rows)], z[len(rows) :]
        dual[rows, columns] = dual[columns, rows] = part / np.where(rows == columns, 1, np.sqrt(2))
        duals.append(dual)
    return Margin(float(x[-1]), x[:count] / (max(x[-2], 1e-9) if limited else 1), duals)


def vertex_cuts(
    inequalities: list[LMI], margin: Margin, rate: float, rng: np.random.Generator
) -> list[dict[str, Any]] | None:
    """Scalar cuts that cancel with positive weights, and no more of them than that needs.

    The directions are the dual's eigenvectors, each shaken, and the cost is random. The vertex is
    then not degenerate, so that the same cuts cancel in exact arithmetic too. Directions with
    exact zeros are offered as well: a triangular plant has no other refutation.
    """
    lines, cuts = [], []
    for inequality, dual in zip(inequalities, margin.duals, strict=True):
        sf.TimeLimit.check()
        linear, constant = inequality.at(rate)
        values, vectors = np.linalg.eigh(dual)
        chosen = vectors.T[(values >= _ACTIVE * values[-1]) | (inequality.cut["kind"] == "metric")]
        directions = np.ones((1, 1))
        if len(dual) > 1:
            chosen = np.repeat(chosen, 2 * len(dual), axis=0)
            shakes = rng.normal(size=chosen.shape) * 10 ** rng.uniform(-3.5, -0.5, (len(chosen), 1))
            directions = np.vstack([chosen + shakes, chosen - shakes])
            support = np.tile(np.abs(chosen) > 0.03, (2, 1))
            snapped = (directions * support)[~support.all(axis=1)]
            directions = np.vstack([directions, snapped, np.eye(len(dual))])
        stacked = np.concatenate([linear, constant[None]])
        lines.append(np.einsum("vij,di,dj->dv", stacked, directions, directions, optimize=True))
        for y in directions @ inequality.frame.T:
            extra = {} if inequality.cut["kind"] == "gain" else {"direction": y.tolist()}
            cuts.append(inequality.cut | extra)
    table = np.vstack(lines)
    gain = -table[:, -1] if table[:, -1].any() else np.array([c["kind"] == "metric" for c in cuts])
    left, sizes, _ = np.linalg.svd(table[:, :-1], full_matrices=False)
    basis = left[:, sizes > _RANK * sizes[0]].T * np.sqrt(len(table))
    found = scipy.optimize.linprog(
        rng.uniform(1, 2, len(table)),
        A_eq=np.vstack([basis, gain / np.abs(gain).max()]),
        b_eq=np.eye(len(basis) + 1)[-1],
        method="highs-ds",
        options={"time_limit": sf.TimeLimit(_VERTEX_SECONDS).left, "presolve": False},
    )
    return [cuts[i] for i in np.flatnonzero(found.x > _USED)] if found.status == 0 else None
