"""From a solver's Gram matrices to the blocks of a saved proof."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

import sosframe as sf
from contraction.problems.domain import Domain
from contraction.proofs.statement import Statement, region_slack


@dataclass(frozen=True, eq=False)
class Condition:
    """A constraint of the program. Times ``unit``, it is a claim that the verifier makes."""

    constraint: Any
    domain: Domain
    unit: float = 1.0


def blocks(condition: Condition, solution: sf.Solution, statement: Statement) -> list[Any]:
    """Each term of the certificate, as explicit squares and a margin."""
    domain, origin = condition.domain, (0,) * statement.count
    listed = []
    for term in solution[condition.constraint].terms:
        gram, labels = term.gram.matrix * condition.unit, [domain.labels[i] for i in term.factors]
        for kind, place in labels:
            # The verifier's inequality is a positive multiple of the program's.
            if kind == "region":
                ours, theirs = 1.0, region_slack(statement.region, statement.x, place)
            else:
                k, i = place
                ours, theirs = domain.frame.plants.rows[k].offsets[i], statement.half_spaces[k][i]
            gram = gram * (ours / float(theirs[origin]))
        basis = term.gram.basis
        exponents = basis.exponents([*domain.frame.xi, *domain.z, *domain.y])
        unlifted = np.flatnonzero(~exponents[:, -len(domain.y) :].any(axis=1))
        exponents[unlifted, basis.rows[unlifted] - len(domain.y)] = 1
        weights = {
            k: [list(p) for kind, p in labels if kind == k] for k in ("half_spaces", "region")
        }
        listed.append(weights | block(exponents, gram))
    return listed


def block(exponents: np.ndarray, gram: np.ndarray) -> dict[str, Any]:
    """Write Q as RᵀR plus a diagonal margin, with half of the most that could be set aside."""
    size = np.sqrt(np.maximum(np.diag(gram), np.finfo(float).tiny))
    scaled = gram / size / size[:, None]
    values, vectors = np.linalg.eigh(scaled)
    margin = max(values[0], 0.0) / 2
    try:
        lower = np.linalg.cholesky((scaled - margin * np.eye(len(size)))[::-1, ::-1])
        squares = [row[: i + 1] for i, row in enumerate((lower[::-1, ::-1].T * size).tolist())]
    except np.linalg.LinAlgError:
        squares = (np.sqrt(np.maximum(values - margin, 0))[:, None] * vectors.T * size).tolist()
    return {"basis": exponents.tolist(), "margin": (margin * size**2).tolist(), "squares": squares}
