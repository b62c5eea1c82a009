"""What a consistency set is made of: a plain record, as it is built, saved and read."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from contraction.plants.checks import Floats
from contraction.plants.display import interval
from contraction.plants.ellipsoids.ellipsoid import RowEllipsoid
from contraction.plants.equations.structure import Structure
from contraction.plants.noise.applied import AppliedNoise
from contraction.plants.noise.sized import SizedNoise
from contraction.plants.outputs.model import OutputModel
from contraction.plants.polytopes.exact import KeptSamples
from contraction.plants.polytopes.polytope import RowPolytope
from contraction.plants.terms import Dictionary
from contraction.plants.tolerances import AT_BOUND

Rows = tuple[RowPolytope | RowEllipsoid, ...]


@dataclass(frozen=True, eq=False, repr=False)
class SetParts:
    """The plants whose Θ = [F | G], n × (l + m), has row k in `rows[k]`.

    `ConsistencySet` says what each part means. `applied` is the noise model, with its sizes.
    """

    structure: Structure
    applied: AppliedNoise
    rows: Rows
    samples: KeptSamples
    nominal_G: Floats
    noise: Floats
    smallest_noise: Floats
    n_samples: int
    data_box: tuple[Floats, Floats] | None
    input_box: tuple[Floats, Floats] | None
    source: dict[str, Any]
    warnings: tuple[str, ...]
    assumptions: tuple[str, ...] = ()
    reviewed: bool = True
    ellipsoidal: bool = False
    failed_premises: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        for array in (self.known, self.nominal_G, self.noise, self.smallest_noise):
            array.flags.writeable = False

    @property
    def model(self) -> SizedNoise:
        return self.applied.model

    @property
    def noise_model(self) -> str:
        return self.model.kind

    @property
    def noise_estimated(self) -> bool:
        return self.applied.given is None

    @property
    def confidence(self) -> float | None:
        return None if self.failed_premises else self.model._probability()

    @property
    def chance(self) -> str:
        if self.failed_premises:
            return " if the true plant is in the set, which the data put in doubt"
        return self.model._chance()

    @property
    def outputs(self) -> OutputModel | None:
        return getattr(self.structure, "outputs", None)

    @property
    def windowed(self) -> bool:
        return self.samples.phi is not None if len(self.samples.x) else "window" in self.source

    @property
    def known(self) -> Floats:
        return self.structure.known

    @property
    def step(self) -> float | None:
        return self.structure.step

    @property
    def lags(self) -> int:
        return self.structure.lags

    @property
    def dictionary(self) -> Dictionary:
        return self.structure.dictionary

    @property
    def n_inputs(self) -> int:
        return self.known.shape[1] - len(self.dictionary)

    @cached_property
    def ranges(self) -> tuple[Floats, Floats]:
        """The least and greatest value of each entry of Θ."""
        lower, upper = self.known.copy(), self.known.copy()
        for k, row in enumerate(self.rows):
            lower[k, row.columns], upper[k, row.columns] = row.ranges()
        return snap(self.structure, lower, upper)

    @property
    def sign_ambiguities(self) -> list[str]:
        """Sentences on the uncertain input gains whose ranges hold zero."""
        gain = self.known[:, len(self.dictionary) :]
        uncertain = np.isnan(gain).any() or self.structure.integrators
        return unsigned_gains(self.structure, *self.ranges) if uncertain else []


def middle(known: Floats, centers: list[Floats]) -> Floats:
    """Θ with these values at the uncertain entries of each row."""
    theta = known.copy()
    theta[np.isnan(known)] = np.concatenate(centers)
    return theta


def snap(structure: Structure, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
    """Ranges whose ends are the user's own bounds where they meet them to round-off."""
    with np.errstate(invalid="ignore"):
        close = AT_BOUND * np.nan_to_num(upper - lower, posinf=0)
    return (
        np.where(lower < structure.lower + close, structure.lower, lower),
        np.where(upper > structure.upper - close, structure.upper, upper),
    )


def unsigned_gains(structure: Structure, lower: Floats, upper: Floats) -> list[str]:
    """Sentences on the uncertain gains, from u1 … um, whose ranges hold zero."""
    sentences: list[str] = []
    if structure.measured + structure.integrators < len(structure.known):
        return sentences  # after a dead time, it is an earlier input that acts
    for k, j in np.argwhere(np.isnan(structure.known) & (lower <= 0) & (upper >= 0)):
        name = structure.labels[j]
        if name[0] == "u" and name[1:].isdigit():
            ends = " to ".join(interval(lower[k, j], upper[k, j], 2))
            sentences.append(
                f"the data do not fix the sign of the input gain of {name} on x{k + 1} ({ends})"
            )
    return sentences
