"""QICS, an interior-point solver for problems with a few large blocks (the extra ``qics``)."""

from __future__ import annotations

from collections.abc import Mapping
from typing import ClassVar

import numpy as np
from scipy import sparse

from sosframe.conic.form import Status
from sosframe.conic.standard import StandardForm, joined, rescaled, svec_index
from sosframe.errors import import_extra
from sosframe.solvers.base import Answer, Settings, Solver
from sosframe.solvers.tolerances import EXTERNAL


class Qics(Solver):
    """QICS, which takes each matrix with all its side² entries."""

    name = "qics"
    statuses: ClassVar[Mapping[str, Status]] = {
        "optimal": "solved",
        "near_optimal": "solved",
        "pinfeas": "infeasible",
        "near_pinfeas": "infeasible",
        "dinfeas": "unbounded",
        "near_dinfeas": "unbounded",
    }

    def require(self) -> None:
        import_extra("qics", "qics")

    def solve(self, form: StandardForm, settings: Settings) -> Answer:
        import qics

        linear, free = np.flatnonzero(form.nonnegative), np.flatnonzero(form.free)
        patterns = [svec_index(side) for side in form.sides]
        index = joined([linear, *(at + p[0] for at, p in zip(form.offsets, patterns, strict=True))])
        weight = joined([np.ones(len(linear)), *(p[1] for p in patterns)], float)
        cones = [qics.cones.NonNegOrthant(len(linear))] if len(linear) else []
        cones += [qics.cones.PosSemidefinite(side) for side in form.sides.tolist()]
        matrix = rescaled(form.matrix[:, index], np.ones(len(form.rhs)), weight)
        cost = (form.cost[index] * weight)[:, None]
        if len(free):  # the dual has no free variables in a cone, so it keeps the Schur complement
            model = qics.Model(
                c=-form.rhs[:, None],
                A=form.matrix[:, free].T.toarray(),
                b=form.cost[free, None],
                G=sparse.csr_matrix(matrix.T),
                h=cost,
                cones=cones,
            )
        else:
            model = qics.Model(
                c=cost, A=sparse.csr_matrix(matrix), b=form.rhs[:, None], cones=cones
            )
        accuracy = EXTERNAL.usual * settings.tolerance
        result = qics.Solver(
            model,
            verbose=0,
            max_time=min(settings.time_left, 1e9),
            tol_gap=min(settings.gap, settings.tolerance),
            tol_feas=accuracy,
        ).solve()
        status = str(result["sol_status"])
        entries = result["z_opt"].vec if len(free) else result["x_opt"]
        x = np.bincount(index, entries.ravel() * weight, len(form.cost))
        if len(free):
            x[free] = result["y_opt"].ravel()
            y = result["x_opt"].ravel()
            status = status.replace("pinf", "?").replace("dinf", "pinf").replace("?", "dinf")
        else:
            y = -result["y_opt"].ravel()
        return Answer(status, x, y, int(result["num_iter"]))
