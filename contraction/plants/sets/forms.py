"""Which form the rows of a set take, and when: polytopes now or later, or ellipsoids."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

import sosframe as sf
from contraction.plants.checks import MAX_UNCERTAIN, Floats
from contraction.plants.ellipsoids.ellipsoid import NO_HALF_SPACES
from contraction.plants.ellipsoids.weights import ROUNDS
from contraction.plants.equations.observations import Observations
from contraction.plants.noise.applied import AppliedNoise
from contraction.plants.noise.bounded import BoundedNoise
from contraction.plants.noise.sized import SizedNoise
from contraction.plants.sets.assumptions import PARTIAL
from contraction.plants.sets.build import TOO_WIDE, describe
from contraction.plants.sets.ellipsoidal import SampleTable, describe_noise, enclose
from contraction.plants.sets.parts import SetParts
from contraction.plants.tolerances import DOT_ROUNDING, MEMBERSHIP

_DENSE = (10, 60)  # uncertain entries in a row and in all, from which reducing the rows is put off
_LONG_ROW = 14  # uncertain entries, from which one row alone takes seconds to reduce


@dataclass(frozen=True, eq=False)
class PolytopeRows:
    """Rows that are polytopes, and the `data` that they came from, unless they were loaded.

    `head` is what is known at once. Here that is everything.
    """

    head: SetParts
    data: Observations | None = None

    @property
    def parts(self) -> SetParts:
        """The whole set."""
        return self.head

    @property
    def deferred(self) -> bool:
        """Whether asking for `parts` would start long work."""
        return False

    @property
    def ellipsoidal(self) -> bool:
        return False

    def holds(self, theta: Floats) -> bool:
        """Whether the uncertain entries of Θ are in the set."""
        return all(row.contains(theta[k, row.columns]) for k, row in enumerate(self.parts.rows))

    def enclosed(self, focus: Floats | None, rounds: int = ROUNDS) -> PolytopeRows:
        """Ellipsoids about the rows."""
        return EnclosingRows(enclose(self.head, focus, rounds), self.data)

    def require_half_spaces(self) -> None:
        """Raise the error that says why, unless the rows are polytopes."""

    def described(self) -> str:
        """The rows in a few words."""
        return f"{sum(len(row.half_spaces) for row in self.parts.rows)} half-spaces"


class EnclosingRows(PolytopeRows):
    """Ellipsoids about the polytopes of bounded noise."""

    @property
    def ellipsoidal(self) -> bool:
        return True

    def require_half_spaces(self) -> None:
        raise sf.ModelError(NO_HALF_SPACES)

    def described(self) -> str:
        return "ellipsoids"


class EllipsoidRows(EnclosingRows):
    """The ellipsoids of a model of all the errors together. They are the set, exactly."""

    def enclosed(self, focus: Floats | None, rounds: int = ROUNDS) -> PolytopeRows:
        return self


class DenseRows(PolytopeRows):
    """Polytopes that are reduced on first use. `head` has every sample, and no rows."""

    @cached_property
    def parts(self) -> SetParts:
        assert self.data is not None
        return replace(describe(self.data, self.head.applied), nominal_G=self.head.nominal_G)

    @property
    def deferred(self) -> bool:
        return "parts" not in vars(self)

    def holds(self, theta: Floats) -> bool:
        samples, table, bounds = (
            self.head.samples,
            SampleTable(self.head).table,
            self.head.structure,
        )
        rounding = MEMBERSHIP * samples.noise + DOT_ROUNDING * np.abs(table) @ np.abs(theta).T
        fits = np.abs(samples.dx - table @ theta.T) <= samples.noise + rounding
        return bool(fits.all() and (bounds.lower <= theta).all() and (theta <= bounds.upper).all())

    def enclosed(self, focus: Floats | None, rounds: int = ROUNDS) -> PolytopeRows:
        # The ellipsoids' own centre is a better nominal G than the fit.
        whole = replace(self.head, nominal_G=self.head.known[:, len(self.head.dictionary) :])
        return EnclosingRows(enclose(whole, focus, rounds), self.data)

    def described(self) -> str:
        return "polytopes not yet reduced" if self.deferred else super().described()


class WideRows(DenseRows, EnclosingRows):
    """Polytopes in too many coefficients to reduce. Ellipsoids stand for them, on first use."""

    @cached_property
    def parts(self) -> SetParts:
        return enclose(self.head, None)

    def require_half_spaces(self) -> None:
        raise sf.TooLargeError(TOO_WIDE.format(np.isnan(self.head.known).sum(axis=1).max()))

    def described(self) -> str:
        return EnclosingRows.described(self)


class PolytopeFamily:
    """How the sets of bounded noise are made."""

    caveats: tuple[str, ...] = (PARTIAL,)  # for a set that is made from the saved samples alone

    def fitted(self, data: Observations, applied: AppliedNoise) -> PolytopeRows:
        """The rows that fit some equations, in the form that suits the plant's size."""
        assert isinstance(applied.model, BoundedNoise)
        widths = np.isnan(data.structure.known).sum(axis=1)
        wide, dense = widths.max() > MAX_UNCERTAIN, (widths.max(), widths.sum()) >= np.array(_DENSE)
        slow = dense.all() or widths.max() >= _LONG_ROW
        if applied.model.max_half_spaces is not None or not slow:
            return PolytopeRows(describe(data, applied), data)
        return (WideRows if wide else DenseRows)(self.unreduced(data, applied), data)

    def unreduced(self, data: Observations, applied: AppliedNoise) -> SetParts:
        """The set with every sample, and only such rows as come at no further cost."""
        return describe(data, applied, reduce=False)

    def loaded(self, parts: SetParts) -> PolytopeRows:
        """The rows of a set that has no data but its saved samples."""
        return (EnclosingRows if parts.ellipsoidal else PolytopeRows)(parts)


class EllipsoidFamily(PolytopeFamily):
    """How the sets of a `QuadraticNoise` are made. They keep every sample."""

    caveats = ()

    def fitted(self, data: Observations, applied: AppliedNoise) -> PolytopeRows:
        return EllipsoidRows(self.unreduced(data, applied), data)

    def unreduced(self, data: Observations, applied: AppliedNoise) -> SetParts:
        return describe_noise(data, applied)

    def loaded(self, parts: SetParts) -> PolytopeRows:
        return EllipsoidRows(parts)


def family(model: SizedNoise) -> PolytopeFamily:
    """How the sets of a model are made."""
    return PolytopeFamily() if isinstance(model, BoundedNoise) else EllipsoidFamily()


def from_data(data: Observations, applied: AppliedNoise) -> PolytopeRows:
    """The rows that fit some equations."""
    return family(applied.model).fitted(data, applied)


def from_parts(parts: SetParts) -> PolytopeRows:
    """The rows of a saved set."""
    return family(parts.model).loaded(parts)
