"""Questions that can be asked of a product of row polytopes."""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

import sosframe as sf
from contraction.plants.checks import MAX_VERTICES, Floats, Ints, finite, whole
from contraction.plants.display import interval
from contraction.plants.equations.structure import Structure
from contraction.plants.noise.model import NoiseModel
from contraction.plants.plant import Plant
from contraction.plants.polytopes.exact import KeptSamples
from contraction.plants.sets.regions import past_data
from contraction.plants.terms import Dictionary


@dataclass(frozen=True, eq=False, repr=False)
class SetParts:
    """The plants whose Θ = [F | G], n × (l + m), has row k in `rows[k]`.

    `nominal_G` (n × m) is G at the centre. `samples` are those that give a half-space, and `source`
    is the recipe by which they came from the data. `reviewed` is False for a set from a file that
    was saved without warnings. With a `model` of the noise the rows are ellipsoids.
    """

    structure: Structure
    rows: tuple[Any, ...]  # each a RowPolytope or a RowEllipsoid
    samples: KeptSamples
    nominal_G: Floats
    noise: Floats
    smallest_noise: Floats
    noise_estimated: bool
    n_samples: int
    data_box: tuple[Floats, Floats] | None
    input_box: tuple[Floats, Floats] | None
    source: dict[str, Any]
    warnings: tuple[str, ...]
    assumptions: tuple[str, ...]
    reviewed: bool = True
    model: NoiseModel | None = None
    failed_premises: tuple[str, ...] = ()

    @property
    def ellipsoidal(self) -> bool:
        """Whether the rows are ellipsoids, and not polytopes."""
        return self.model is not None

    @property
    def noise_model(self) -> str:
        """One of "bound", "energy" and "gaussian"."""
        return (self.model or NoiseModel()).kind

    @property
    def confidence(self) -> float | None:
        """The probability that the set holds the true plant; None if it always does.

        It is also None if the data contradict what the probability rests on: see `failed_premises`.
        """
        return None if self.failed_premises else (self.model or NoiseModel()).confidence

    @property
    def file_format(self) -> int:
        """The oldest format of a saved result whose readers understand this set."""
        if self.failed_premises:
            return 3
        return 2 if self.ellipsoidal or not self.dictionary.polynomial else 1

    @property
    def chance(self) -> str:
        """The words that must follow a status, if it holds only with a probability."""
        if self.failed_premises:
            return " if the set holds the true plant, which the data put in doubt"
        return f" with probability at least {self.confidence:.12g}" if self.confidence else ""

    @property
    def windowed(self) -> bool:
        """Whether the samples are windows of a log."""
        if "samples" not in vars(self):  # a set whose rows are yet to be reduced
            return "window" in self.source
        return self.samples.phi is not None if len(self.samples.x) else "window" in self.source

    @property
    def known(self) -> Floats:
        """Θ with NaN at the uncertain entries."""
        return self.structure.known

    @property
    def step(self) -> float | None:
        """The time from x to x⁺ = F φ + G u; None in continuous time."""
        return self.structure.step

    @property
    def lags(self) -> int:
        """How many values of each output the state holds."""
        return self.structure.lags

    @property
    def dictionary(self) -> Dictionary:
        """φ."""
        return self.structure.dictionary

    @property
    def n_states(self) -> int:
        """n."""
        return len(self.known)

    @property
    def n_inputs(self) -> int:
        """m."""
        return self.known.shape[1] - len(self.dictionary)

    @property
    def terms(self) -> tuple[str, ...]:
        """The l terms of φ as text."""
        return self.dictionary.names

    @property
    def exponents(self) -> Ints:
        """The power of each state in each term, l × n."""
        return self.dictionary.exponents

    @property
    def uncertain_G(self) -> bool:
        """Whether any entry of G is uncertain."""
        return bool(np.isnan(self.known[:, len(self.dictionary) :]).any())

    def plant(self, theta: ArrayLike) -> Plant:
        """The plant, in the set or not, with these terms and other coefficients.

        Args:
            theta: [F | G], n × (l + m).
        """
        theta, width = self._shaped(finite(theta, "theta")[None], "theta")[0], len(self.dictionary)
        return Plant(theta[:, :width], self.dictionary, theta[:, width:], step=self.step)

    def center(self) -> Plant:
        """The plant at the analytic centre of every row's polytope, strictly inside the set."""
        return self.plant(middle(self.known, self.rows))

    def contains(self, plant_or_F: Plant | ArrayLike, G: Any = None) -> bool:
        """Whether a plant is in the set, up to round-off.

        Args:
            plant_or_F: A `Plant`, which may list its terms in any order, or a matrix F (n × l) that
                follows `terms`.
            G: n × m. A matrix F needs it only when G is uncertain.
        """
        if isinstance(plant_or_F, Plant):
            if plant_or_F.step is not None and self.step is None:
                raise sf.ModelError("the plant is in discrete time, but the set is not")
            plant = plant_or_F if G is None else Plant(plant_or_F.F, plant_or_F.dictionary, G)
        elif G is None and self.uncertain_G:
            raise sf.ModelError("G is uncertain in this set, so contains needs G as well as F")
        else:
            if np.shape(np.atleast_2d(finite(plant_or_F, "F")))[0] != self.n_states:
                raise sf.ModelError(f"F must have {self.n_states} rows, one per state")
            plant = Plant(plant_or_F, self.dictionary, self.nominal_G if G is None else G)
        if plant.G.shape != (self.n_states, self.n_inputs):
            raise sf.ModelError(
                f"the plant has {plant.n_states} states and {plant.n_inputs} inputs, "
                f"but the set has {self.n_states} and {self.n_inputs}"
            )
        columns = dict(zip(plant.terms, plant.F.T, strict=True))
        F = np.column_stack([columns.pop(term, np.zeros(self.n_states)) for term in self.terms])
        theta = np.hstack([F, plant.G])
        # What is left in `columns` are terms that the set lacks.
        clash = np.abs(theta - self.known) > 1e-12 * np.abs(self.known)
        return not np.any(list(columns.values())) and not clash.any() and self._holds(theta)

    def _holds(self, theta: Floats) -> bool:
        return all(row.contains(theta[k, row.columns]) for k, row in enumerate(self.rows))

    @cached_property
    def _ranges(self) -> tuple[Floats, Floats]:
        lower, upper = self.known.copy(), self.known.copy()
        for k, row in enumerate(self.rows):
            lower[k, row.columns], upper[k, row.columns] = row.ranges()
        return snap(self.structure, lower, upper)

    def ranges(self) -> tuple[Floats, Floats]:
        """The least and greatest value of each entry of Θ, each n × (l + m)."""
        return self._ranges[0].copy(), self._ranges[1].copy()

    def sample(self, count: int, seed: int = 0, vertices: bool = False) -> list[Plant]:
        """Random members: nearly uniform, or with every row at a vertex of its polytope.

        Args:
            count: The number of plants.
            seed: The seed of the random numbers.
            vertices: Whether to put every row at a vertex.
        """
        rng = np.random.default_rng(seed)
        theta = np.tile(self.known, (whole(count, "count", 0), 1, 1))
        for k, row in enumerate(self.rows):
            theta[:, k, row.columns] = row.sample(count, rng, vertices)
        return [self.plant(member) for member in theta]

    def vertices(self) -> list[Plant]:
        """Every plant with each row at a vertex. Past 100,000 of them, raises `TooLargeError`.

        What is convex in Θ holds on the whole set if it holds at these.
        """
        choices: list[Floats] = []
        for known, row in zip(self.known, self.rows, strict=True):
            corners = row.vertices()
            choices.append(np.tile(known, (len(corners), 1)))
            choices[-1][:, row.columns] = corners
            if (count := math.prod(map(len, choices))) > MAX_VERTICES:
                raise sf.TooLargeError(
                    f"the set has at least {count:,} vertices, past the limit of {MAX_VERTICES:,}"
                )
        return [self.plant(theta) for theta in itertools.product(*choices)]

    def _shaped(self, stack: Floats, name: str) -> Floats:
        if stack.shape[1:] != self.known.shape:
            raise sf.ModelError(
                f"{name} must have the shape of [F | G], {self.known.shape}; got {stack.shape[1:]}"
            )
        return stack

    def maximizers(self, directions: ArrayLike) -> Floats:
        """For each direction, a Θ that maximises ⟨direction, Θ⟩.

        Args:
            directions: K × n × (l + m).

        Returns:
            K × n × (l + m) coefficients.
        """
        directions = self._shaped(finite(directions, "directions"), "a direction")
        theta = np.tile(self.known, (len(directions), 1, 1))
        for k, row in enumerate(self.rows):
            theta[:, k, row.columns] = row.maximizers(directions[:, k, row.columns])
        return theta

    def reach(self, directions: ArrayLike) -> Floats:
        """For each of K directions, the largest t with centre + t · direction in the set.

        Args:
            directions: K × n × (l + m). Only their uncertain entries count.
        """
        stack = self._shaped(finite(directions, "directions"), "a direction")
        return np.min([row.reach(stack[:, k, row.columns]) for k, row in enumerate(self.rows)], 0)

    def extreme(self, direction: ArrayLike) -> Plant:
        """A member that maximises ⟨direction, Θ⟩.

        Args:
            direction: n × (l + m).
        """
        return self.plant(self.maximizers(finite(direction, "direction")[None])[0])

    def support(self, directions: ArrayLike) -> Floats:
        """max ⟨direction, Θ⟩ over the set, for each of K directions.

        Args:
            directions: K × n × (l + m).
        """
        return np.einsum(
            "kij,kij->k", self.maximizers(directions), finite(directions, "directions")
        )

    def trim(self, x_star: ArrayLike) -> Floats:
        """The input (m) that minimises ‖ẋ‖, or ‖x⁺ − x‖, at `x_star` (n) for the central plant.

        It holds `x_star` still only if `center()(x_star, trim(x_star))` is zero.

        Args:
            x_star: The state to hold (n).
        """
        plant, state = self.center(), np.atleast_1d(finite(x_star, "x_star"))
        if state.shape != (self.n_states,):
            raise sf.ModelError(f"x_star must have {self.n_states} entries; got {state.shape}")
        wanted, u = 0 if self.step is None else state, np.zeros(self.n_inputs)
        with np.errstate(all="ignore"):
            if self.input_box is not None and not np.isfinite(plant.input_jacobian(state)).all():
                u = np.mean(self.input_box, axis=0)
            # Gauss-Newton, whose first step is exact unless the terms hold inputs.
            for _ in range(30 if self.dictionary.n_inputs else 1):
                B, miss = plant.input_jacobian(state, u), wanted - plant(state, u)
                if not (np.isfinite(B).all() and np.isfinite(miss).all()):
                    raise sf.ModelError(
                        "a term is undefined at the target, or on the way to a trim"
                    )
                scale = np.linalg.norm(B, axis=0)
                scale[scale == 0] = 1
                step = np.linalg.lstsq(B / scale, miss)[0] / scale
                for _ in range(20 * bool(self.dictionary.n_inputs)):
                    if np.linalg.norm(wanted - plant(state, u + step)) <= np.linalg.norm(miss):
                        break
                    step = step / 2
                u = u + step
        return u

    def doubts(self, region: sf.Ball | sf.Box | None = None) -> tuple[str, ...]:
        """`warnings`, and one more for each of up to three states where `region` outruns the data.

        That is where it goes over 1.5 times as far from the middle of the data as they do. None,
        for all states, adds nothing: such a claim always goes past the data, as `assumptions` says.

        Args:
            region: A ball or box, or None.
        """
        return (*self.warnings, *past_data(self.data_box, region)[:3])

    def sign_ambiguities(self) -> list[str]:
        """One sentence for each uncertain input gain whose range holds zero."""
        uncertain = self.uncertain_G or self.structure.integrators
        return unsigned_gains(self.structure, *self._ranges) if uncertain else []


def middle(known: Floats, rows: tuple[Any, ...]) -> Floats:
    """Θ at the centre of every row."""
    theta = known.copy()
    theta[np.isnan(known)] = np.concatenate([row.center for row in rows])
    return theta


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
    sentences: list[str] = []
    if structure.lags > 1:  # after a dead time, it is an earlier input that acts
        return sentences
    for k, j in np.argwhere(np.isnan(structure.known) & (lower <= 0) & (upper >= 0)):
        name = structure.labels[j]
        if name[0] == "u" and name[1:].isdigit():
            ends = " to ".join(interval(lower[k, j], upper[k, j], 2))
            sentences.append(
                f"the data do not fix the sign of the input gain of {name} on x{k + 1} ({ends})"
            )
    return sentences
