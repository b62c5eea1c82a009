"""Verifying a result, and that its samples come from a data file."""

from __future__ import annotations

import os
from dataclasses import dataclass
from typing import Any

from contraction.data import DataError
from contraction.plants.sets.provenance import check_samples
from contraction.plants.sets.unconfirmed import only_stated
from contraction.proofs.statement import ProofError
from contraction.results.encoding import read_record, well_formed
from contraction.results.result import ContractionResult
from contraction.results.storage import as_proved, check, not_known
from contraction.results.summary import as_text, verdict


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
        try:
            read = as_proved(record, unknown := check(record))
        except ProofError as error:
            return Verification(False, f"the proof does not hold: {error}")
    if data is not None:
        try:
            check_samples(record["plants"], data)
        except DataError:
            raise
        except ValueError as error:
            return Verification(False, str(error))
    unchecked = [
        only_stated(read.plants) * (data is None),
        f"{not_known(unknown)}." * bool(unknown),
    ]
    rows = as_text([("unchecked", "\n".join(filter(None, unchecked)))])
    text = f"{verdict(read, from_data=data is not None)}\n{rows}"
    return Verification(read.status == "certified", text.rstrip())
