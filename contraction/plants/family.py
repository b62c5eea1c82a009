"""Questions that can be asked of a product of row polytopes."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

import sosframe as sf
from contraction.plants.build import middle
from contraction.plants.checks import Floats, Ints, finite, whole
from contraction.plants.display import interval
from contraction.plants.plant import Plant
from contraction.plants.polytope import RowPolytope
from contraction.plants.structure import Structure
from contraction.plants.terms import term_names


@dataclass(frozen=True, init=False, eq=False, repr=False)
class PlantFamily:
    """The plants whose Θ = [F | G], n × (l + m), has row k in `rows[k]`.

    `known` is Θ with NaN at the uncertain entries, `exponents` (l × n) gives φ, and `nominal_G`
    (n × m) is G at the centre.
    """

    exponents: Ints
    known: Floats
    nominal_G: Floats
    rows: tuple[RowPolytope, ...]
    _structure: Structure

    @property
    def n_states(self) -> int:
        """n."""
        return len(self.known)

    @property
    def n_inputs(self) -> int:
        """m."""
        return self.nominal_G.shape[1]

    @property
    def terms(self) -> tuple[str, ...]:
        """The l monomials of φ as text."""
        return term_names(self.exponents)

    @property
    def uncertain_G(self) -> bool:
        """Whether any entry of G is uncertain."""
        return bool(np.isnan(self.known[:, len(self.exponents) :]).any())

    def _plant(self, theta: Floats) -> Plant:
        width = len(self.exponents)
        return Plant(theta[:, :width], self.exponents, theta[:, width:])

    def center(self) -> Plant:
        """The plant at the analytic centre of every row's polytope, strictly inside the set."""
        return self._plant(middle(self.known, self.rows))

    def contains(self, plant_or_F: Plant | ArrayLike, G: Any = None) -> bool:
        """Whether a plant is in the set, up to round-off.

        A `Plant` may list its terms in any order. A matrix F (n × l) follows `terms`, and needs
        `G` only when that is uncertain.
        """
        if isinstance(plant_or_F, Plant):
            plant = plant_or_F if G is None else Plant(plant_or_F.F, plant_or_F.exponents, G)
        elif G is None and self.uncertain_G:
            raise sf.ModelError("G is uncertain in this set, so contains needs G as well as F")
        else:
            if np.shape(np.atleast_2d(finite(plant_or_F, "F")))[0] != self.n_states:
                raise sf.ModelError(f"F must have {self.n_states} rows, one per state")
            plant = Plant(plant_or_F, self.exponents, self.nominal_G if G is None else G)
        if plant.G.shape != self.nominal_G.shape:
            raise sf.ModelError(
                f"the plant has {plant.n_states} states and {plant.n_inputs} inputs, "
                f"but the set has {self.n_states} and {self.n_inputs}"
            )
        columns = dict(zip(plant.terms, plant.F.T, strict=True))
        F = np.column_stack([columns.pop(term, np.zeros(self.n_states)) for term in self.terms])
        theta = np.hstack([F, plant.G])
        if np.any(list(columns.values())):
            return False
        if (np.abs(theta - self.known) > 1e-12 * np.abs(self.known)).any():
            return False
        return all(row.contains(theta[k, row.columns]) for k, row in enumerate(self.rows))

    @cached_property
    def _ranges(self) -> tuple[Floats, Floats]:
        lower, upper = self.known.copy(), self.known.copy()
        for k, row in enumerate(self.rows):
            lower[k, row.columns], upper[k, row.columns] = row.ranges()
        return snap(self._structure, lower, upper)

    def ranges(self) -> tuple[Floats, Floats]:
        """The least and greatest value of each entry of Θ, each n × (l + m)."""
        return self._ranges[0].copy(), self._ranges[1].copy()

    def sample(self, count: int, seed: int = 0, vertices: bool = False) -> list[Plant]:
        """Random members: nearly uniform, or with every row at a vertex of its polytope."""
        rng = np.random.default_rng(seed)
        theta = np.tile(self.known, (whole(count, "count", 0), 1, 1))
        for k, row in enumerate(self.rows):
            theta[:, k, row.columns] = row.sample(count, rng, vertices)
        return [self._plant(member) for member in theta]

    def _maximizers(self, directions: Floats) -> Floats:
        if directions.shape[1:] != self.known.shape:
            raise sf.ModelError(
                f"a direction must have the shape of [F | G], {self.known.shape}; "
                f"got {directions.shape[1:]}"
            )
        theta = np.tile(self.known, (len(directions), 1, 1))
        for k, row in enumerate(self.rows):
            theta[:, k, row.columns] = row.maximizers(directions[:, k, row.columns])
        return theta

    def extreme(self, direction: ArrayLike) -> Plant:
        """A member that maximises ⟨direction, Θ⟩, for a direction n × (l + m)."""
        return self._plant(self._maximizers(finite(direction, "direction")[None])[0])

    def support(self, directions: ArrayLike) -> Floats:
        """max ⟨direction, Θ⟩ over the set, for each of K directions: K × n × (l + m) to K."""
        array = finite(directions, "directions")
        return np.einsum("kij,kij->k", array, self._maximizers(array))

    def trim(self, x_star: ArrayLike) -> Floats:
        """The input (m) that minimises ‖ẋ‖ at `x_star` (n) for the central plant.

        It holds `x_star` still only if `center()(x_star, trim(x_star))` is zero.
        """
        plant, state = self.center(), np.atleast_1d(finite(x_star, "x_star"))
        if state.shape != (self.n_states,):
            raise sf.ModelError(f"x_star must have {self.n_states} entries; got {state.shape}")
        scale = np.linalg.norm(plant.G, axis=0)
        scale[scale == 0] = 1
        return np.linalg.lstsq(plant.G / scale, -plant(state))[0] / scale

    def sign_ambiguities(self) -> list[str]:
        """One sentence for each uncertain input gain whose range holds zero."""
        if not self.uncertain_G and not self._structure.integrators:
            return []
        return unsigned_gains(self._structure, *self._ranges)


def snap(structure: Structure, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
    """Ranges whose ends are the user's own bounds where they meet them to round-off."""
    with np.errstate(invalid="ignore"):
        close = 1e-9 * np.nan_to_num(upper - lower, posinf=0)
    return (
        np.where(lower < structure.lower + close, structure.lower, lower),
        np.where(upper > structure.upper - close, structure.upper, upper),
    )


def unsigned_gains(structure: Structure, lower: Floats, upper: Floats) -> list[str]:
    """Sentences on the uncertain gains, from u1 … um, whose ranges hold zero."""
    sentences = []
    for k, j in np.argwhere(np.isnan(structure.known) & (lower <= 0) & (upper >= 0)):
        name = structure.labels[j]
        if name[0] == "u" and name[1:].isdigit():
            ends = " to ".join(interval(lower[k, j], upper[k, j], 2))
            sentences.append(
                f"the data do not fix the sign of the input gain of {name} on x{k + 1} ({ends})"
            )
    return sentences
