"""Verifying a result, and that its samples come from a data file."""

from __future__ import annotations

import os
from dataclasses import dataclass
from typing import Any

from contraction.data import DataError
from contraction.plants.sets.provenance import check_samples
from contraction.results.encoding import read_record, well_formed
from contraction.results.result import ContractionResult
from contraction.results.storage import NOTHING, as_proved, check
from contraction.results.summary import as_text, per_step, summary


@dataclass(frozen=True)
class Verification:
    """What ``verify`` returns.

    Attributes:
        valid: Also the truth value. It says that the result is certified and its proof holds.
        reason: What was proved, with the assumptions and the warnings; or what failed.

    Examples:
        >>> result = ct.synthesize(ct.examples.linear().consistency_set(), rate=0.5)
        >>> ct.verify(result).reason.split(":")[0]
        'proved in exact arithmetic'
    """

    valid: bool
    reason: str

    def __str__(self) -> str:
        return f"{'verified' if self.valid else 'not verified'}: {self.reason}"

    def __bool__(self) -> bool:
        return self.valid


def verify(result: ContractionResult | str | os.PathLike[str], data: Any = None) -> Verification:
    """Prove a result or saved file again, in rational arithmetic and with no solver.

    The conditions are rebuilt from the saved samples, region, W, ρ, rate and limits.

    Args:
        result: A result, or the path of its file.
        data: A file, or Samples, from which the saved samples must then come.

    Returns:
        A `Verification`, whose ``reason`` gives what was proved, the assumptions and the warnings.

    Raises:
        sosframe.ModelError: The file is malformed.
        sosframe.TooLargeError: It is past the limits.

    Examples:
        >>> ct.examples.linear().samples().save("data.csv")
        >>> plants = ct.ConsistencySet.from_file("data.csv", terms="x1,x2", G=np.eye(2), noise=0.4)
        >>> ct.synthesize(plants, rate=0.5).save("result.json")
        >>> bool(ct.verify("result.json", data="data.csv"))
        True
    """
    record = result.to_dict() if isinstance(result, ContractionResult) else read_record(result)
    with well_formed("the result" if isinstance(result, ContractionResult) else result):
        if (fault := check(record)) is not None:
            return Verification(False, f"the proof does not hold: {fault}")
        read = as_proved(record)
        rows = as_text(
            [
                (label, text)
                for label, text in summary(read)
                if label
                in ("limits", "design", "reach", "search", "witness", "assumes", "warnings")
            ]
        )
    if data is not None:
        try:
            check_samples(record["plants"], data)
        except DataError:
            raise
        except ValueError as error:
            return Verification(False, str(error))
    where = "for all states" if read.region is None else f"on {read.region}"
    source = "" if data is None else ", which come from the data"
    verdict = (
        f"proved in exact arithmetic: the closed loop contracts at rate {read.rate:.6g}"
        f"{per_step(read)} {where}, for every plant consistent with the saved samples{source}"
    )
    if read.plants.failed_premises:
        verdict += "; the data put in doubt that the true plant is one of them"
    elif read.confidence:
        verdict += f"; the true plant is one of them{read.plants.chance}"
    if read.status != "certified":
        proved = f"{where}, {read.refutation}" if read.refutation else NOTHING
        verdict = f"the result is {read.status}, not certified; {proved}"
    return Verification(read.status == "certified", f"{verdict}\n{rows}")
