"""The quartic bound as a semidefinite program written by hand. Only QICS's solve is timed."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import qics
from scipy import sparse

from benchmarks.peers import problems
from benchmarks.peers.problems import Clock, Fields, best_of


def _bound(n: int) -> Fields:
    (exponents, values), basis = problems.quartic(n), problems.graded(n, 2)
    number = {row.tobytes(): k for k, row in enumerate(exponents)}
    rows = [number[(a + b).tobytes()] for a in basis for b in basis]
    A = sparse.csr_matrix((np.ones(len(rows)), (rows, np.arange(len(rows)))))
    clock = Clock()
    # Row 0 is the constant term, so the bound is that coefficient less Q₀₀.
    cones = [qics.cones.PosSemidefinite(len(basis))]
    model = qics.Model(c=A[0].toarray().T, A=A[1:], b=values[1:, None], cones=cones)
    result = qics.Solver(model, verbose=0).solve()
    bound = float(values[0] - result["p_obj"])
    return {"solve": clock(), "status": result["sol_status"], "objective": bound}


def quartic(n: int) -> Iterator[Fields]:
    return best_of(lambda: _bound(n), lambda: _bound(3))
