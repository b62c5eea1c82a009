"""Reading a saved result."""

from __future__ import annotations

import os
import re
from dataclasses import astuple, replace
from typing import Any

import sosframe as sf
from contraction.data.errors import listing
from contraction.plants import ConsistencySet
from contraction.proofs.budget import interruptible, metered
from contraction.proofs.claims import given
from contraction.proofs.fields import QUANTITIES, STRICT, Record, spare_entries, unknown_fields
from contraction.proofs.statement import ProofError
from contraction.proofs.verifier import verify_certificate
from contraction.proofs.witness import verify_refutation
from contraction.results.agreement import require_agreement
from contraction.results.checks import ControllerCheck
from contraction.results.deployment import read_deployment
from contraction.results.encoding import (
    count_values,
    number,
    optional,
    read_record,
    read_region,
    well_formed,
)
from contraction.results.findings import Search
from contraction.results.polynomials import proved_polynomials
from contraction.results.result import ContractionResult
from contraction.results.summary import NOTHING

_FIELD = r"(1/)?(\w{1,40}\.)?\w{1,40}"  # a searched number of a requirement


def load(path: str | os.PathLike[str]) -> ContractionResult:
    """Read a saved result, with no solver.

    Args:
        path: A file that ``save`` wrote.

    Returns:
        The result. Its proof and refutation are verified again, and its ``reason`` and ``search``
            say what they prove. If one fails, the status is "unknown" and the result has no metric.

    Raises:
        sosframe.ModelError: The file is malformed.
        sosframe.TooLargeError: It is past the limits.

    Examples:
        >>> result = ct.synthesize(ct.examples.linear().consistency_set(), rate=0.5)
        >>> result.save("linear.json")
        >>> ct.load("linear.json").status
        'certified'
    """
    record = read_record(path)
    with well_formed(path):
        try:
            return as_proved(record, check(record))
        except ProofError as error:
            fault = str(error)
        result = from_record(record | {"status": "unknown", "refutation": None, "search": None})
    return replace(result, reason=f"the file's proof does not hold: {fault}", file_reason="")


def check(record: Record) -> list[str]:
    """Check a record from outside, within a budget that grows with its size.

    Returns the paths of its fields that nothing checks, which only formats 1 and 2 may have.

    Raises:
        ProofError: Its certificate or its refutation fails.
    """
    with metered(count_values(record), record["plants"]):
        unknown = unknown_fields(record, _proved(record))
    if unknown and record["format"] >= STRICT:
        raise ValueError(f"this release knows no field {listing(unknown)}")
    return unknown


def not_known(fields: list[str]) -> str:
    """The sentence on the fields of an older file that the verifier does not read."""
    return f"Nothing checks these fields of the file, so they prove nothing: {listing(fields)}"


def _proved(record: Record) -> frozenset[str]:
    """The names of the claims that the record proves, once all that it has is shown to hold."""
    claims = verify_certificate(record) if record["status"] == "certified" else frozenset()
    if record.get("refutation") is not None:
        verify_refutation(record)
    return claims


def find_fault(record: Record) -> str | None:
    """Why a new record's certificate or refutation fails, or None if all that it has holds.

    In that case, whatever no claim uses is taken out of its proof, so that it is never saved.
    """
    try:
        with interruptible(sf.TimeLimit.check):
            claims = _proved(record)
    except ProofError as error:
        return str(error)
    for key in spare_entries(record["proof"] or {}, claims):
        del record["proof"][key]
    return None


def as_proved(record: Record, unknown: list[str]) -> ContractionResult:
    """A checked record as a result, with its reason and search taken from what was proved."""
    require_agreement(result := from_record(record), record["plants"])
    reason = str(result.refutation or NOTHING)
    if result.status == "certified":
        reason = "the certificate was verified in exact arithmetic"
    if words := " ".join(result.reason.removeprefix(reason).split()).lstrip(". "):
        reason += f". The file adds, unchecked: {words[:1000]}"
    if unknown:
        reason += f". {not_known(unknown)}"
    return replace(result, reason=reason, search=_search(result), file_reason=result.reason)


def _search(result: ContractionResult) -> Search | None:
    """The result's search, with each end that its proof or witness gives taken from there."""
    if result.search is None:
        return None
    quantity, best, bound = astuple(result.search)
    if quantity != "rate" and 0 in (best, bound):
        raise ValueError("an end of the search is zero, which no search tries")
    certified, refutation = result.status == "certified", result.refutation
    if quantity == "rate":
        best = result.rate
        bound = None if refutation is None else refutation.rate
    elif quantity == given.PERIOD:
        best, bound = getattr(result, quantity), None
    elif quantity == "radius":
        if not isinstance(result.region, sf.Ball):
            raise ValueError("the search is over the radius, but the region is no ball")
        best = result.region.radius
        if not certified:
            bound = None if refutation is None else best
    return Search(quantity, best if certified else None, bound)


def from_record(record: Record, plants: ConsistencySet | None = None) -> ContractionResult:
    """The record as a result; ``plants`` is the set that it was made from, if that is at hand."""
    if record["status"] not in ("certified", "infeasible", "unknown"):
        raise ValueError(f"{record['status']!r:.40} is not a status")
    plants = plants or ConsistencySet.from_dict(record["plants"])
    n = plants.n_states
    design: dict[str, Any] = {"kind": str(record.get("kind", "rho"))}
    design |= read_deployment(record, n, plants.n_inputs)
    if record["status"] == "certified":
        design |= proved_polynomials(record, n) | {"proof": record["proof"]}
    if (limits := record.get("limits")) is not None:
        design["overshoot_limit"] = optional(limits["overshoot"], "the amplification limit")
        design["gain_limit"] = optional(limits["gain"], "the gain limit")
        if limits["gain"] is not None:
            design["gain_region"] = read_region(limits["gain_region"], n)
    witness = record["refutation"]
    search = record["search"]
    if search is not None:
        of_a_field = record["format"] >= STRICT and re.fullmatch(_FIELD, str(search["quantity"]))
        if search["quantity"] not in QUANTITIES and not of_a_field:
            raise ValueError(f"{search['quantity']!r:.40} is not a quantity of a search")
        values = (optional(search[key], "a search value") for key in ("best", "upper_bound"))
        search = Search(search["quantity"], *values)
    made = ControllerCheck if design["kind"] == given.KIND else ContractionResult
    return made(
        record["status"],
        str(record["reason"]),
        number(record["rate"], "the rate"),
        plants,
        read_region(record["region"], n),
        str(record["method"]),
        tuple(int(number(side, "a Gram size")) for side in record["gram_sizes"]),
        objective=optional(record["objective"], "the objective"),
        solver=None if record["solver"] is None else str(record["solver"]),
        timings={key: number(value, "a timing") for key, value in record["timings"].items()},
        refutation=None if witness is None else made._refutation(record, plants),
        search=search,
        **design,
    )
