"""Verifying a result, and that its samples come from a data file."""

from __future__ import annotations

import os
from dataclasses import dataclass
from typing import Any

from contraction.data import DataError
from contraction.plants.sets.provenance import check_samples
from contraction.results.encoding import read_record, well_formed
from contraction.results.result import ContractionResult
from contraction.results.storage import find_fault, from_record


@dataclass(frozen=True)
class Verification:
    """``valid`` (also the truth value) says that the result is certified and its proof holds."""

    valid: bool
    reason: str

    def __str__(self) -> str:
        return f"{'verified' if self.valid else 'not verified'}: {self.reason}"

    def __bool__(self) -> bool:
        return self.valid


def verify(result: ContractionResult | str | os.PathLike[str], data: Any = None) -> Verification:
    """Prove a result or saved file again, in rational arithmetic and with no solver.

    The conditions are rebuilt from the saved samples, region, W, ρ and rate. Given ``data`` (a
    file, or Samples), the saved samples must also come from it. A malformed file raises ValueError.
    """
    in_memory = isinstance(result, ContractionResult)
    record = result.to_dict() if isinstance(result, ContractionResult) else read_record(result)
    with well_formed("the result" if in_memory else result):
        if (fault := find_fault(record)) is not None:
            return Verification(False, f"the proof does not hold: {fault}")
        read = from_record(record)
    if data is not None:
        try:
            check_samples(record["plants"], data)
        except DataError:
            raise
        except ValueError as error:
            return Verification(False, str(error))
    if read.status != "certified":
        refuted = f"; {read.refutation}" if read.refutation else ""
        return Verification(False, f"the result is {read.status}, not certified{refuted}")
    where = "for all states" if read.region is None else f"on {read.region}"
    source = "" if data is None else ", which come from the data"
    return Verification(
        True,
        f"proved in exact arithmetic: the closed loop contracts at rate {read.rate:.6g} {where}, "
        f"for every plant consistent with the saved samples{source}",
    )
