"""From a solver's Gram matrices to the blocks of a saved proof."""

from __future__ import annotations

import numpy as np

import sosframe as sf
from contraction.assembly.program import ContractionProgram
from contraction.proofs.fields import Record
from contraction.proofs.statement import Statement
from contraction.relaxations.claims import Multipliers
from contraction.relaxations.gram.squares import as_squares, constant_block

_SCALARS = ("rho_upper", "rho_lower")  # claims with no test vector


def read_proof(program: ContractionProgram, solution: sf.Solution, record: Record) -> Record:
    """The part of the record's proof that a solution gives: blocks for each claim it proves."""
    frame = program.design.frame
    proof = frame.to_dict() | program.design.constants
    statement = Statement(record["plants"], record["region"], proof)
    xi, z, eta, y = (
        [v.variables[0] for v in p]
        for p in (frame.xi, () if statement.lumped else frame.z, frame.eta, frame.y)
    )
    names = [*xi, *(z or (f"unused{i}" for i in statement.plant_indices)), *eta, *y]
    for key, constraint in program.proves.items():
        multipliers, terms = program.multipliers[constraint], solution[constraint].terms
        proof[key] = [
            _block(summand, multipliers, statement, names, key not in _SCALARS)
            for term in terms
            if multipliers.saves_terms
            for summand in multipliers.claim.layout.summands(term)
        ]
        multipliers.complete(solution, statement, proof, key)
    if program.design.floor is not None:
        # The program has W − floor, and the floor is one more block.
        above, rest = proof["metric"], {"metric": program.design.floor}
        if "floor" in proof:
            rest["above_floor"] = program.design.floor - proof["floor"] * np.eye(statement.n)
        for key, matrix in rest.items():
            proof[key] = [*above, constant_block(statement, frame.tested(matrix))]
    return proof


def _block(
    summand: tuple[tuple[int, ...], sf.GramBasis, np.ndarray],
    multipliers: Multipliers,
    statement: Statement,
    names: list[str],
    tested: bool,
) -> Record:
    layout, origin = multipliers.claim.layout, (0,) * statement.count
    factors, basis, gram = summand
    frame, gram = layout.frame, gram * multipliers.claim.unit
    weights: dict[str, list[list[int]]] = {"half_spaces": [], "region": []}
    for index in factors:
        # The verifier's inequality is a positive multiple of the program's.
        kind, place = multipliers.labels[index]
        if kind == "region" and place[0] >= layout.n:
            weights["facts"] = [*weights.get("facts", []), [k - layout.n for k in place]]
        else:
            weights[kind].append(list(place))
        if kind == "region":
            gram = gram / layout.multiple(place)
        elif not frame.plants.ellipsoidal:
            ours = frame.plants.rows[place[0]].offsets[place[1]]
            gram = gram * (ours / float(statement.half_spaces[place[0]][place[1]][origin]))
    exponents = basis.exponents(names)
    exponents = np.hstack([exponents, np.zeros((len(basis), statement.count - len(names)), int)])
    if tested and not layout.y_degree:  # row i of a matrix goes with yᵢ
        exponents[np.arange(len(basis)), statement.y_indices[0] + basis.rows] = 1
    return weights | as_squares(exponents, gram)
