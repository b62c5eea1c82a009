"""Verifying a result, alone or against its data."""

from __future__ import annotations

import os
from dataclasses import dataclass

import numpy as np

from contraction.data import DataError
from contraction.plants.checks import Floats
from contraction.plants.sets.provenance import Confirmed, check_samples
from contraction.plants.unconfirmed import never_confirmed, only_stated, taken_as_known
from contraction.proofs.fields import Record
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


def verify(result: ContractionResult | str | os.PathLike[str], data: object = None) -> Verification:
    """Prove a result or saved file again, in rational arithmetic and with no solver.

    The conditions are rebuilt from the saved samples, region, W, ρ, rate and limits.

    Args:
        result: A result, or the path of its file.
        data: A file, or Samples. The set is then built again from them, by the saved recipe. The
            saved samples must be among them, some plant must fit them all, and so must the plants
            of any witness.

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
    name = "the result" if isinstance(result, ContractionResult) else result
    with well_formed(name):
        try:
            read = as_proved(record, unknown := check(record))
        except ProofError as error:
            return Verification(False, f"the proof does not hold: {error}")
    unchecked = [f"{not_known(unknown)}."] * bool(unknown)
    if data is None:
        rows = [("unchecked", text) for text in [only_stated(read.plants), *unchecked]]
    else:
        try:
            read, dropped = _against(data, record, read)
        except DataError:
            raise
        except ValueError as error:
            return Verification(False, str(error))
        known = "\n".join(taken_as_known(read.plants)) or "no coefficient was taken as known"
        unchecked = [never_confirmed(read.plants), dropped, *unchecked]
        rows = [("known", known), *(("unchecked", text) for text in unchecked)]
    with well_formed(name):
        text = f"{verdict(read, from_data=data is not None)}\n{as_text(rows)}"
        names = read.plants.names
        text = f"{names.spelled(text).rstrip()}\n{as_text([('columns', names.legend)])}"
    return Verification(read.status == "certified", text.rstrip())


def _against(
    data: object, record: Record, read: ContractionResult
) -> tuple[ContractionResult, str]:
    """A checked result with what the data say of themselves, and words on any bound it loses."""
    confirmed = check_samples(record["plants"], data)
    record, dropped = record | {"plants": confirmed.to_dict()}, ""
    misfits = (confirmed.misfit(theta) for theta in _plants_of_witness(read, confirmed))
    if misfit := next(filter(None, misfits), None):
        fault = f"a plant of the witness does not fit {misfit}, so the data are not refuted"
        if not (confirmed.encloses and read.status == "certified"):
            raise ValueError(fault)
        record["refutation"] = None
        dropped = f"The file's upper bound is only for its enclosing set: {fault}."
    return as_proved(record, []), dropped


def _plants_of_witness(result: ContractionResult, confirmed: Confirmed) -> list[Floats]:
    """Those that must fit the data, with the central one if the witness rests on its G."""
    if (refutation := result.refutation) is None:
        return []
    thetas = [plant.theta for plant in refutation.plants]
    G, fitted = refutation.nominal_G, confirmed.whole.nominal_G
    if G is not None and not result.plants.ellipsoidal and not np.allclose(G, fitted, atol=0):
        thetas.append(np.hstack([result.plants.center().F, G]))
    return thetas
