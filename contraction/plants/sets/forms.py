"""Which form the rows of a set take, and when: polytopes now or later, or ellipsoids."""

from __future__ import annotations

from dataclasses import dataclass, fields
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

import sosframe as sf
from contraction.plants.checks import MAX_UNCERTAIN, Floats, freeze
from contraction.plants.ellipsoids.ellipsoid import NO_HALF_SPACES
from contraction.plants.equations.observations import Observations
from contraction.plants.noise.model import NoiseModel
from contraction.plants.sets.build import TOO_WIDE, describe
from contraction.plants.sets.ellipsoidal import SampleTable, describe_noise, enclose
from contraction.plants.sets.parts import SetParts

_DENSE = (10, 60)  # uncertain entries in a row and in all, from which reducing the rows is put off
_DEFERRED = ("rows", "samples", "nominal_G", "assumptions")


@dataclass(frozen=True, init=False, eq=False, repr=False)
class RowForms(SetParts):
    """The part of a `ConsistencySet` that makes its rows from its data."""

    _data: Observations | None = None
    _whole: SetParts | None = None  # of a dense plant: every sample, and no rows

    def _build(
        self, data: Observations, noise: Any, factor: Any, most: int | None, model: NoiseModel
    ) -> Self:
        if model.kind != "bound":
            if most is not None:
                raise sf.ModelError(f"the noise model {model.kind!r} has no max_half_spaces")
            return self._fill(describe_noise(data, noise, factor, model), data)
        widths = np.isnan(data.structure.known).sum(axis=1)
        wide, dense = widths.max() > MAX_UNCERTAIN, (widths.max(), widths.sum()) >= np.array(_DENSE)
        if most is not None or not (wide or dense.all()):
            return self._fill(describe(data, noise, factor, most), data)
        whole = describe(data, noise, factor, None, reduce=False)
        freeze(self._fill(whole, data), _whole=whole, model=NoiseModel() if wide else None)
        for name in _DEFERRED:
            if name != "nominal_G" or self.uncertain_G:
                del vars(self)[name]
        return self

    def __getattr__(self, name: str) -> Any:
        """Reduces a dense plant's rows, on the first use of what depends on them."""
        if name not in _DEFERRED or self._whole is None or self._data is None:
            raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}")
        if self.ellipsoidal:
            parts = enclose(self._whole, None)
        else:
            parts = describe(self._data, self.source["noise"], self.source["noise_factor"], None)
        return vars(self._fill(parts, self._data))[name]

    @property
    def deferred(self) -> bool:
        """Whether the rows of a dense plant are yet to be reduced."""
        return "rows" not in vars(self)

    def _holds(self, theta: Floats) -> bool:
        if self._whole is None or not (self.deferred or self.ellipsoidal):
            return super()._holds(theta)
        samples, table, bounds = self._whole.samples, SampleTable(self._whole).table, self.structure
        rounding = 1e-9 * samples.noise + 2e-15 * np.abs(table) @ np.abs(theta).T
        fits = np.abs(samples.dx - table @ theta.T) <= samples.noise + rounding
        return bool(fits.all() and (bounds.lower <= theta).all() and (theta <= bounds.upper).all())

    def enclosed(self, focus: ArrayLike | None = None) -> Self:
        """The set with a small ellipsoid about each polytope; itself, for another noise model.

        Args:
            focus: One number for each column of [F | G]. The ellipsoids are narrowest where it is
                large. By default they have about the least volume.

        Examples:
            >>> plants = ct.examples.linear().consistency_set()
            >>> plants.enclosed().contains(plants.center())
            True
        """
        if focus is not None and np.shape(focus) != self.known.shape[1:]:
            raise sf.ModelError("focus needs one number for each column of [F | G]")
        return self._enclosure(None if focus is None else np.abs(np.asarray(focus, float)))

    def outline(self) -> Self:
        """`enclosed` with equal weights: far larger, but at once."""
        return self._enclosure(None, rounds=0)

    def _enclosure(self, focus: Floats | None, **options: Any) -> Self:
        if self.noise_model != "bound":
            return self
        parts = enclose(self._whole or SetParts(**self._fields()), focus, **options)
        return type(self).__new__(type(self))._fill(parts, self._data)

    def _fields(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(SetParts)}

    def require_half_spaces(self) -> None:
        """Raise the error that says why, unless the rows are polytopes."""
        if self.ellipsoidal and self._whole is not None:
            raise sf.TooLargeError(TOO_WIDE.format(np.isnan(self.known).sum(axis=1).max()))
        if self.ellipsoidal:
            raise sf.ModelError(NO_HALF_SPACES)

    def _fill(self, parts: SetParts, data: Observations | None) -> Self:
        parts.known.flags.writeable = False
        freeze(self, **vars(parts), _data=data)
        return self
