"""A noise model once it has met its equations: only data, which a file can hold."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import asdict, dataclass, replace
from textwrap import shorten
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

import sosframe as sf
from contraction.plants.checks import Floats, Ints
from contraction.plants.display import printable
from contraction.plants.equations.designs import SampleDesign
from contraction.plants.equations.observations import Observations
from contraction.plants.equations.structure import Structure
from contraction.plants.errors import FlatSetError
from contraction.plants.fitting.rows import Row
from contraction.plants.noise.sized import QuadraticNoise, SizedNoise, Wording
from contraction.plants.noise.sizes import as_table, by_equation, read_noise
from contraction.plants.tolerances import LEAST_SHARE

MAX_WORDS = 600  # characters of a user's assumption


@dataclass(frozen=True)
class UserModel:
    """What is kept of a user's model. The sizes in use are `scale` times those that it gave."""

    name: str
    fields: dict[str, Any]
    assumption: str
    scale: float = 1.0

    def sentence(self) -> str:
        """Where the sizes come from. The words are the user's, and are marked so."""
        settings = ", ".join(f"{key}={value!r}" for key, value in self.fields.items())
        model = f"{self.name[:60]}({shorten(settings, 200, placeholder=' ...')})"
        origin = "come from" if self.scale == 1 else f"are {self.scale:.6g} times those of"
        return printable(
            f"The sizes of the noise {origin} the model {model}. In its own words, which are not "
            f"verified: {self.assumption[:MAX_WORDS]}"
        )


@dataclass(frozen=True, eq=False)
class AppliedNoise:
    """A built-in `model` with one size for all the equations, which are of some `design`.

    `given` is the size for each state, or None if that is to be estimated. `table` is None.
    """

    model: SizedNoise
    design: SampleDesign
    given: Floats | None
    table: Floats | None = None
    user: UserModel | None = None

    qualifier: ClassVar[str] = ""  # what stands before the sizes, where only `given` is shown

    def resized(self, size: ArrayLike | str, factor: float, data: Observations) -> AppliedNoise:
        """The same built-in model with another size, as a user gives it."""
        table = as_table(size, data.structure)
        size = size if table is None else by_equation(table, data, self.design)
        return sized(replace(self.model, size=size, factor=factor), self.design, data.structure)

    def scaled(self, factor: float, noise: Floats, structure: Structure) -> AppliedNoise:
        """With every size multiplied. `noise` is the size in use, which may be an estimate."""
        model = replace(self.model, size=factor * self.size(noise))
        user = self.user and replace(self.user, scale=self.user.scale * factor)
        return replace(sized(model, self.design, structure), user=user)

    def size(self, noise: Floats) -> Floats:
        """The model's `size`, if the largest are `noise`."""
        return noise

    def sizes(self, noise: Floats, index: Ints) -> Floats:
        """The size for each state of the equations `index`, if the largest are `noise`."""
        return np.tile(noise, (len(index), 1))

    def require_count(self, count: int) -> None:
        """Raise ModelError unless the sizes suit so many equations."""

    def of_samples(self, index: Ints) -> AppliedNoise:
        """For some of the equations. `given` stays the largest among all."""
        return self

    def shares(self, k: int) -> Floats | None:
        """Each equation's size in row k over the largest, with 1 for 0. None if they are alike."""
        return None

    def evened(self, data: Observations, k: int) -> Observations:
        """The equations, each divided so that the noise in its row k has the largest size.

        The same plants fit them, so whatever works for one size works for a table of sizes.
        """
        return data

    def fits(self, data: Observations, k: int) -> tuple[Row, Row]:
        """Row k's minimax fit to the `evened` equations, and to the equations as they are."""
        row = Row(data, k, self.given, self.model.factor)
        return row, row

    def saved(self) -> dict[str, Any]:
        """The keys that a saved set needs beside "noise"."""
        return {"noise_model": asdict(self.user)} if self.user else {}

    def premises(self, noise: Floats, contradicted: bool) -> Iterator[str]:
        """What is assumed of the errors, whose largest sizes in the logged states are `noise`."""
        own, estimated = self.table is not None, self.given is None
        sizes = self._in_words(noise)
        yield self.model._premise(Wording(self.design, sizes, own, estimated, contradicted))
        if self.user:
            yield self.user.sentence()

    def _in_words(self, noise: Floats) -> str:
        return _numbers(noise)


@dataclass(frozen=True, eq=False)
class VaryingNoise(AppliedNoise):
    """Each equation has its own sizes, a row of `table` (T × n). `given` holds the largest."""

    given: Floats
    table: Floats

    qualifier: ClassVar[str] = "up to "

    def size(self, noise: Floats) -> Floats:
        return self.table

    def sizes(self, noise: Floats, index: Ints) -> Floats:
        return self.table[index]

    def require_count(self, count: int) -> None:
        if len(self.table) != count:
            raise sf.ModelError(
                f"noise has {len(self.table)} rows, but must have one for each of the {count} "
                f"{self.design.name}"
            )

    def of_samples(self, index: Ints) -> AppliedNoise:
        return replace(self, table=self.table[index])

    def shares(self, k: int) -> Floats:
        return np.where(self.table[:, k] > 0, self.table[:, k] / (self.given[k] or 1), 1.0)

    def evened(self, data: Observations, k: int) -> Observations:
        self._require_room(data, k)
        names, shares = ("dx", "u", "phi", "slope_error", "phi_error"), self.shares(k)[:, None]
        arrays = {name: v for name in names if (v := getattr(data, name)) is not None}
        return replace(data, **{name: v / shares for name, v in arrays.items()})

    def fits(self, data: Observations, k: int) -> tuple[Row, Row]:
        given, factor = self.given, self.model.factor
        return Row(self.evened(data, k), k, given, factor), Row(data, k, given, factor)

    def saved(self) -> dict[str, Any]:
        return {"sample_noise": self.table.tolist(), **super().saved()}

    def _in_words(self, noise: Floats) -> str:
        return f"from {_numbers(self.table.min(axis=0)[: len(noise)])} to {_numbers(noise)}"

    def _require_room(self, data: Observations, k: int) -> None:
        """A size of zero makes an equality. Only a bound allows one, and only if it says 0 = 0."""
        columns = np.flatnonzero(data.structure.known[k])
        terms = np.abs(np.column_stack([data.regressors(columns), data.dx[:, k]]))
        reach = (terms / np.where(terms.any(axis=0), terms.max(axis=0), 1)).max(axis=1)
        reach[(self.table[:, k] == 0) & isinstance(self.model, QuadraticNoise)] = 1
        if (tight := self.table[:, k] < LEAST_SHARE * self.given[k] * reach).any():
            i = int(tight.argmax())
            raise FlatSetError(
                f"the consistency set has no interior: the noise {self.table[i, k]:.6g} on "
                f"{data.structure.left(k)} in row {data.first[i]} of the data leaves no room "
                "beyond round-off. Give every sample a size above zero, by adding a small floor"
            )


def _numbers(values: Iterable[float]) -> str:
    return f"({', '.join(f'{value:.6g}' for value in values)})"


def sized(model: SizedNoise, design: SampleDesign, structure: Structure) -> AppliedNoise:
    """A built-in model with its size checked and copied. A table has a row for each equation."""
    table = as_table(model.size, structure)
    size = model.size if table is None else table.max(axis=0)
    given, factor = read_noise(size, model.factor, structure)
    if given is None:
        return AppliedNoise(replace(model, size="auto", factor=factor), design, None)
    given.flags.writeable = False
    if table is None or (table == given).all():
        return AppliedNoise(replace(model, size=given, factor=factor), design, given)
    table.flags.writeable = False
    return VaryingNoise(replace(model, size=table, factor=factor), design, given, table)
