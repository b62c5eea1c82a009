"""Reading a saved result."""

from __future__ import annotations

import os
from dataclasses import replace
from typing import Any

import sosframe as sf
from contraction.plants import ConsistencySet
from contraction.results.encoding import (
    number,
    read_polynomial,
    read_record,
    read_region,
    well_formed,
)
from contraction.results.result import ContractionResult, Refutation, Search


def load(path: str | os.PathLike[str]) -> ContractionResult:
    """Read a saved result, with no solver.

    Its proof and refutation are verified again. If one fails, the status is "unknown" and the
    result has no metric.
    """
    record = read_record(path)
    with well_formed(path):
        result = from_record(record)
        fault = find_fault(record)
    if fault is None:
        return result
    reason = f"the file's proof does not hold: {fault}"
    dropped: dict[str, Any] = dict.fromkeys(["W", "rho", "feedback", "refutation", "search"])
    return replace(result, status="unknown", reason=reason, proof=None, **dropped)


def find_fault(record: dict[str, Any]) -> str | None:
    """Why the record's certificate or refutation fails, or None if all that it has holds."""
    from contraction.proofs.statement import ProofError
    from contraction.proofs.verifier import verify_certificate
    from contraction.proofs.witness import verify_witness

    try:
        if record["status"] == "certified":
            verify_certificate(record)
        if record.get("refutation") is not None:
            verify_witness(record, record["refutation"])
    except ProofError as error:
        return str(error)
    return None


def from_record(record: dict[str, Any], plants: ConsistencySet | None = None) -> ContractionResult:
    """The record as a result; ``plants`` is the set that it was made from, if that is at hand."""
    if record["status"] not in ("certified", "infeasible", "unknown"):
        raise ValueError(f"{record['status']!r:.40} is not a status")
    plants = plants or ConsistencySet.from_dict(record["plants"])
    n = plants.n_states
    design: dict[str, Any] = {}
    if record["status"] == "certified":
        design["W"] = sf.PolyMatrix([[read_polynomial(p, n) for p in row] for row in record["W"]])
        design["rho"] = read_polynomial(record["rho"], n)
        design["proof"] = record["proof"]
        if "feedback" in record:
            design["feedback"] = sf.PolyMatrix([read_polynomial(p, n) for p in record["feedback"]])
    if (limits := record.get("limits")) is not None:
        if limits["overshoot"] is not None:
            design["overshoot_limit"] = number(limits["overshoot"], "the overshoot limit")
        if limits["gain"] is not None:
            design["gain_limit"] = number(limits["gain"], "the gain limit")
            design["gain_region"] = read_region(limits["gain_region"], n)
    witness, search, objective = record["refutation"], record["search"], record["objective"]
    if search is not None:
        values = (search["best"], search["upper_bound"])
        best, bound = (None if v is None else number(v, "a search value") for v in values)
        search = Search(str(search["quantity"]), best, bound)
    return ContractionResult(
        record["status"],
        str(record["reason"]),
        number(record["rate"], "the rate"),
        plants,
        read_region(record["region"], n),
        str(record["method"]),
        tuple(int(number(side, "a Gram size")) for side in record["gram_sizes"]),
        objective=None if objective is None else number(objective, "the objective"),
        solver=record["solver"] and str(record["solver"]),
        timings={key: number(value, "a timing") for key, value in record["timings"].items()},
        refutation=None if witness is None else Refutation.from_witness(witness, plants),
        search=search,
        **design,
    )
