"""The S-procedure on ellipsoids as one small matrix inequality, where no state enters a claim."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

import sosframe as sf
from contraction.proofs.fields import Record
from contraction.proofs.statement import ROOM, Statement
from contraction.relaxations.claims import Multipliers, RobustClaim
from contraction.relaxations.factors import Factors, OutOfReach
from contraction.relaxations.gram.probes import probed
from contraction.relaxations.gram.sparsity import plain_layout
from contraction.relaxations.gram.squares import constant_block

_SPARE = 1e-6  # of each multiplier: the margin that pays for round-off in the terms with z
_LEAST_TAU = 1e-30  # a row that costs nothing still needs a positive multiplier


class _Channel(NamedTuple):
    """Row ``k`` of the plant adds zᵀN to row and column ``at``. Its τ is ``size`` × ``value``."""

    k: int
    at: int
    N: sf.PolyMatrix
    size: float
    value: sf.Polynomial


def add_constant(program: sf.Program, claim: RobustClaim) -> object:
    """Petersen's lemma on ellipsoids of any axes. It loses nothing to the S-procedure.

    With M the claim at the centres, and e the unit vector at which an uncertain row enters it,

        [[M − Σ τ eeᵀ, Nᵀ], [N, τI]] ⪰ 0.

    That has no unknown Gram matrix, so a solver needs only an equation for each entry of W and Y.

    Raises:
        OutOfReach: The claim is not of this form.
    """
    plants = claim.plants
    central = sf.PolyMatrix(claim.function(plants.center().theta))
    if central.variables or (factors := Factors(claim)).nu.variables:
        raise OutOfReach("the state enters the claim")
    rows = [(k, row) for k, row in enumerate(plants.rows) if len(row.columns)]
    if any(np.count_nonzero(factors.lam[k]) != 1 for k, _ in rows):
        raise OutOfReach("a row of the plant enters several rows of the claim")
    side, channels = len(central), []
    first, *others = np.split(
        np.eye(side + sum(len(row.columns) for _, row in rows)),
        np.cumsum([side, *(len(row.columns) for _, row in rows)])[:-1],
    )
    matrix = first.T @ central @ first
    for (k, row), own in zip(rows, others, strict=True):
        at = int(np.abs(factors.lam[k]).argmax())
        N = factors.lam[k, at] * row.whitening.T @ factors.nu[row.columns]
        size = float(np.abs(probed(N)).max(initial=0)) or 1.0
        channels.append(_Channel(k, at, N, size, value := program.scalar()))
        cost = size * float(ROOM**2) * (1 + _SPARE) * np.outer(first[at], first[at])
        matrix = matrix + value * (own.T @ own - cost) + own.T @ (2 * N / np.sqrt(size)) @ first
    matrix = sf.PolyMatrix((matrix + matrix.T) / 2)
    layout = plain_layout(claim.design.setting, matrix, None, 0)
    right = _Completed(RobustClaim(claim.name, layout, lambda *_: matrix, claim.design, claim.unit))
    right.central, right.channels = central, channels
    return program.add_sos(matrix, certificate=right, symmetry=False, name=claim.name)


class _Completed(Multipliers):
    """Writes the S-procedure's blocks by completing squares. With s = eᵀy, each row has

    2s·zᵀNy = ‖√τ·s·z + Ny/√τ‖² + τs²(1 − ‖z‖²) − τs² − ‖Ny‖²/τ.
    """

    saves_terms = False
    central: sf.PolyMatrix
    channels: list[_Channel]

    def complete(
        self, solution: sf.Solution, statement: Statement, proof: Record, key: str
    ) -> None:
        unit = self.claim.unit
        rest = unit * np.array(solution[self.central], float)
        y = np.eye(len(rest), statement.count, statement.y_indices[0], int)
        start = statement.plant_indices.start
        for k, at, channel, size, value in self.channels:
            N = unit * np.array(solution[channel], float)
            tau = unit * max(size * float(solution[value]), _LEAST_TAU)
            rest -= N.T @ N / tau
            rest[at, at] -= tau * float(ROOM**2) * (1 + _SPARE)
            products = np.eye(len(N), statement.count, start, int) + y[at]
            lines = np.hstack([N / np.sqrt(tau), np.sqrt(tau) * np.eye(len(N))]).tolist()
            completed = {
                "basis": np.vstack([y, products]).tolist(),
                "margin": [0.0] * len(y) + [_SPARE * tau] * len(N),
                "squares": [line[: len(y) + j + 1] for j, line in enumerate(lines)],
            }
            within = {"basis": [y[at].tolist()], "margin": [tau * (1 + _SPARE)], "squares": []}
            proof[key].append({"half_spaces": [], "region": []} | completed)
            proof[key].append({"half_spaces": [[k, 0]], "region": []} | within)
            start += len(N)
        proof[key].append(constant_block(statement, rest))
