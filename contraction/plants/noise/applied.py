"""A noise model once it has met its equations: only data, which a file can hold."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, fields, replace
from textwrap import shorten
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

import sosframe as sf
from contraction.plants.checks import Floats, Ints
from contraction.plants.display import printable
from contraction.plants.equations.designs import SampleDesign, design_of
from contraction.plants.equations.observations import Observations
from contraction.plants.equations.structure import Structure
from contraction.plants.errors import FlatSetError, NoiseConflict
from contraction.plants.fitting.rows import Row
from contraction.plants.noise.bounded import BoundedNoise
from contraction.plants.noise.keywords import BUILT_IN
from contraction.plants.noise.model import NoiseModel, NoisyEquations, shown
from contraction.plants.noise.sized import SizedNoise, Wording
from contraction.plants.noise.sizes import as_table, by_equation, read_noise, wrong_count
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
    """A built-in `model`, for equations of some `design`.

    `given` is its size for each state, or None if that is to be estimated. If each equation has
    its own, `table` (T × n) holds them, and `given` the largest.
    """

    model: SizedNoise
    design: SampleDesign
    given: Floats | None
    table: Floats | None = None
    user: UserModel | None = None

    def resized(self, size: ArrayLike | str, factor: float, data: Observations) -> AppliedNoise:
        """The same built-in model with another size, as a user gives it."""
        table = as_table(size, data.structure)
        size = size if table is None else by_equation(table, data, self.design)
        return sized(replace(self.model, size=size, factor=factor), self.design, data.structure)

    def scaled(self, factor: float, noise: Floats, structure: Structure) -> AppliedNoise:
        """With every size multiplied. `noise` is the size in use, which may be an estimate."""
        size = factor * (noise if self.table is None else self.table)
        user = self.user and replace(self.user, scale=self.user.scale * factor)
        return replace(sized(replace(self.model, size=size), self.design, structure), user=user)

    def of_samples(self, index: Ints) -> AppliedNoise:
        """For some of the equations. `given` stays the largest among all."""
        return self if self.table is None else replace(self, table=self.table[index])

    def sizes(self, noise: Floats, index: Ints) -> Floats:
        """The size for each state of the equations `index`, if the largest are `noise`."""
        return np.tile(noise, (len(index), 1)) if self.table is None else self.table[index]

    def shares(self, k: int) -> Floats | None:
        """Each equation's size in row k over the largest, with 1 for 0. None if they are alike."""
        if self.table is None or self.given is None or not self.given[k]:
            return None
        return np.where(self.table[:, k] > 0, self.table[:, k] / self.given[k], 1.0)

    def evened(self, data: Observations, k: int) -> Observations:
        """The equations, each divided so that the noise in its row k has the largest size.

        The same plants fit them, so whatever works for one size works for a table of sizes.
        """
        if (shares := self.shares(k)) is None:
            return data
        self._require_room(data, k)
        names = ("dx", "u", "phi", "slope_error", "phi_error")
        arrays = {name: v for name in names if (v := getattr(data, name)) is not None}
        return replace(data, **{name: v / shares[:, None] for name, v in arrays.items()})

    def fits(self, data: Observations, k: int) -> tuple[Row, Row]:
        """Row k's minimax fit to the `evened` equations, and to the equations as they are."""
        evened = self.evened(data, k)
        row = Row(evened, k, self.given, self.model.factor)
        return row, row if evened is data else Row(data, k, self.given, self.model.factor)

    def _require_room(self, data: Observations, k: int) -> None:
        """A size of zero makes an equality, unless the equation says 0 = 0."""
        assert self.table is not None and self.given is not None
        columns = np.flatnonzero(data.structure.known[k])
        terms = np.abs(np.column_stack([data.regressors(columns), data.dx[:, k]]))
        reach = (terms / np.where(terms.any(axis=0), terms.max(axis=0), 1)).max(axis=1)
        tight = self.table[:, k] < LEAST_SHARE * self.given[k] * reach
        if not isinstance(self.model, BoundedNoise):
            tight |= self.table[:, k] == 0
        if tight.any():
            i = int(tight.argmax())
            raise FlatSetError(
                f"the consistency set has no interior: the noise {self.table[i, k]:.6g} on "
                f"{data.structure.left(k)} in row {data.first[i]} of the data leaves no room "
                "beyond round-off. Give every sample a size above zero, by adding a small floor"
            )

    def premises(self, noise: Floats, contradicted: bool) -> Iterator[str]:
        """What is assumed of the errors, whose largest sizes in the logged states are `noise`."""
        sizes = f"({_numbers(noise)})"
        if self.table is not None:
            sizes = f"from ({_numbers(self.table.min(axis=0)[: len(noise)])}) to {sizes}"
        own, estimated = self.table is not None, self.given is None
        yield self.model._premise(Wording(self.design, sizes, own, estimated, contradicted))
        if self.user:
            yield self.user.sentence()


def _numbers(values: Iterable[float]) -> str:
    return ", ".join(f"{value:.6g}" for value in values)


def sized(model: SizedNoise, design: SampleDesign, structure: Structure) -> AppliedNoise:
    """A built-in model with its size checked and copied. A table has a row for each equation."""
    table = as_table(model.size, structure)
    size = model.size if table is None else table.max(axis=0)
    given, factor = read_noise(size, model.factor, structure)
    if table is not None and (table == given).all():
        table = None
    for array in (array for array in (table, given) if array is not None):
        array.flags.writeable = False
    size = "auto" if given is None else given if table is None else table
    return AppliedNoise(replace(model, size=size, factor=factor), design, given, table)


def apply(model: NoiseModel, data: Observations) -> AppliedNoise:
    """Ask a model about some equations. This is the only place where a user's model runs."""
    design = design_of(data)
    equations = shown(data, design.name)
    _require_no_conflict(model, equations)
    if isinstance(model, SizedNoise) and type(model) in BUILT_IN.values():
        return AppliedNoise(model, design, None).resized(model.size, model.factor, data)
    user = _kept(model)
    answer = _built_in(model.allowed_errors(equations), user.name)
    _require_no_conflict(answer, equations)
    try:
        if getattr(answer.size, "shape", None) == (len(data.x), 1):  # never one for each state
            answer = replace(answer, size=np.broadcast_to(answer.size, data.dx.shape))
        table = as_table(answer.size, data.structure)
        if table is not None and len(table) != len(data.x):
            raise wrong_count(table, data.structure, f"each of the {len(data.x)} equations")
        return replace(sized(answer, design, data.structure), user=user)
    except sf.ModelError as error:
        raise sf.ModelError(f"in the answer of {user.name}.allowed_errors, {error}") from None


def _require_no_conflict(model: NoiseModel, equations: NoisyEquations) -> None:
    found = model.conflicts(equations) or ()
    if reasons := [found] if isinstance(found, str) else list(found):
        raise NoiseConflict("; ".join(reasons))


def _kept(model: NoiseModel) -> UserModel:
    name, words = type(model).__name__, model.assumption()
    if not isinstance(words, str) or not 0 < len(words := " ".join(words.split())) <= MAX_WORDS:
        raise sf.ModelError(f"{name}.assumption must return text of 1 to {MAX_WORDS} characters")
    return UserModel(name, model.to_dict(), words)


def _built_in(answer: NoiseModel | ArrayLike, name: str) -> SizedNoise:
    """A user's answer in a built-in class itself, so that no more of their code runs."""
    if isinstance(answer, SizedNoise):
        kind = BUILT_IN[answer.kind]
        return kind(**{field.name: getattr(answer, field.name) for field in fields(kind)})
    if answer is None or isinstance(answer, NoiseModel):
        raise sf.ModelError(
            f"{name}.allowed_errors must return bounds, or a BoundedNoise, EnergyNoise or "
            f"GaussianNoise; got {answer!r:.60}"
        )
    return BoundedNoise(answer)
