"""A polynomial change of the test vector, for matrices with no uniform lower bound on ℝⁿ.

W = TTᵀ, for a polynomial change of coordinates with Jacobian T, is positive at every state, but its
Gram matrix is singular and leaves no margin for a proof. With y = M(ξ)·ŷ and M = T⁻ᵀ it is I.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from contraction.proofs.fields import Record
from contraction.proofs.statement import Statement
from contraction.proofs.verifier import claims, exact_unknowns
from contraction.proofs.witness import kernel
from contraction.spec.design import SHEARS


def find_shears(record: Record, keys: list[str], rough: float = 0.0) -> Record:
    """The proof's fields that shear some of its claims, or nothing if none needs it.

    Slopes of the shear below ``rough`` are taken for the solver's noise, and left out.
    """
    proof, G = record["proof"], record["plants"]["nominal_G"]
    statement = Statement(record["plants"], None, proof)
    positive, _ = claims(statement, exact_unknowns(record), record)
    # ρ makes S grow along the inputs. They come last, so that no other direction mixes with them.
    order = sorted(range(statement.n), key=lambda k: any(G[k]))
    found = {SHEARS[key]: _eliminated(statement, positive[key][0], order, rough) for key in keys}
    needed = [key for key, (M, _) in found.items() if not all(p.is_constant() for p in M.flat)]
    # The shear of W is also that of S unless S has its own, even if that is I.
    kept = {key: found[key] for key in (found if "y_shear" in needed else needed)}
    return {key: {"matrix": _saved(M), "inverse": _saved(N)} for key, (M, N) in kept.items()}


def _saved(matrix: np.ndarray) -> list[Any]:
    n = len(matrix)
    return [[[[list(map(int, e[:n])), str(c)] for e, c in p.terms()] for p in r] for r in matrix]


def _eliminated(statement: Statement, form: Any, order: list[int], rough: float) -> tuple[Any, Any]:
    """M and its inverse, from symmetric Gaussian elimination of a form in y at the central plant.

    Only pivots that are constants are taken, so that both stay polynomial. M(0) = I.
    """
    n, y = statement.n, statement.y_indices[: statement.n]
    form = form.subs(dict.fromkeys(range(n, y[0]), 0))
    W = np.fromiter((form.derivative(i).derivative(j) for i in y for j in y), object).reshape(n, n)
    eye = 0 * W + np.eye(n, dtype=object)
    M, N, left = eye, eye, list(order)
    while (pivot := _pivot(M.T @ W @ M, left)) is not None:
        j, v = pivot
        left.remove(j)
        turn = np.outer(v - eye[j], eye[j])  # puts v in place of direction j
        M, N = M @ (eye + turn), (eye - turn) @ N
        row = M[:, j] @ W @ M
        clear = 0 * eye
        for i in left:
            terms = (row[i] / row[j]).terms()
            kept = {e: c for e, c in terms if abs(float(c)) > rough or not any(e)}
            clear[j, i] = statement.ring.from_dict(kept)
        M, N = M @ (eye - clear), (eye + clear) @ N
    origin = np.frompyfunc(lambda p: p[(0,) * statement.count], 1, 1)
    return M @ origin(N), origin(M) @ N


def _pivot(W: np.ndarray, left: list[int]) -> tuple[int, np.ndarray] | None:
    """A constant v within the directions ``left``, with vⱼ = 1, for which vᵀWv is a constant."""
    rest = W[np.ix_(left, left)]
    varying = {e for p in rest.diagonal() for e in p.monoms() if any(e)}
    if not varying:
        return None
    # If W ⪰ 0, the terms of top degree vanish on such a v. Coordinate directions go first.
    top = [e for e in varying if sum(e) == max(map(sum, varying))]
    lines = [[p[e] for p in row] for e in top for row in rest]
    axes = enumerate(np.eye(len(left), dtype=int).tolist())
    for place, vector in [*axes, *kernel(lines, len(left)).items()]:
        v = np.zeros(len(W), object)
        v[left] = vector
        if (value := v @ W @ v).is_constant() and value != 0:
            return left[place], v
    return None
