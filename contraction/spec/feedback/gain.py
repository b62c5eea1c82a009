"""The (W, Y) form: a gain matrix, perhaps with zeros and with integrators."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import ArrayLike

import sosframe as sf
from contraction.conditions import YCondition
from contraction.plants.sets import by_name
from contraction.proofs.fields import Record
from contraction.spec import arguments
from contraction.spec.design import DraftDesign
from contraction.spec.feedback.base import FeedbackForm, Unknown
from contraction.spec.inequalities import Decrease, Definite, PaperCondition, Scalar
from contraction.spec.part import NO_INPUT, Part
from contraction.spec.setting import Setting
from contraction.spec.timing.base import Timing


@dataclass(frozen=True)
class Gain(FeedbackForm):
    """The differential feedback δu = Kδx with K = YW⁻¹, which is u = Kx if W and Y are constant.

    Args:
        pattern: Which states each input may read: m × n, with 0 where K must be zero. Y then has
            those zeros, and W links only states that the same inputs read. That is sufficient for
            the zeros of K, but not necessary.

    Examples:
        >>> plants = ct.ConsistencySet.from_model(["x2 + u1", "x1 + u2"])
        >>> result = ct.synthesize(plants, rate=0.5, form=ct.spec.Gain([[1, 0], [0, 1]]))
        >>> float(result.controller()([1.0, 0.0])[1])
        0.0
    """

    pattern: ArrayLike | None = None

    condition = YCondition()

    def __post_init__(self) -> None:
        if self.pattern is not None:
            vars(self)["pattern"] = arguments.pattern(self.pattern)

    @property
    def prefers_constant_gain(self) -> bool:
        """A pattern of zeros needs a constant gain."""
        return self.pattern is not None

    def _allowed(self, setting: Setting) -> np.ndarray:
        """Where K may be nonzero. By default an integrator is read wherever its state is."""
        shape = setting.plants.n_inputs, setting.n_loop_states
        allowed = np.ones(shape, bool) if self.pattern is None else np.array(self.pattern, bool)
        if allowed.shape == (shape[0], setting.plants.n_states):
            return np.hstack([allowed, allowed[:, list(setting.integral)]])
        return allowed

    def conflicts(self, setting: Setting, parts: Sequence[Part]) -> Iterator[str]:
        if not (m := setting.plants.n_inputs):
            yield NO_INPUT
        if self.pattern is None:
            return
        if (shape := self._allowed(setting).shape) != (m, setting.n_loop_states):
            yield (
                f"the pattern must be {m} × {setting.plants.n_states}, with a row for each input "
                f"and a column for each state, not {shape[0]} × {shape[1]}"
            )
        if setting.metric_degree or setting.rho_degree:
            yield "a pattern needs a constant W and Y: leave out metric_degree and rho_degree"
        if setting.sparse:
            yield "sparse chooses its own zeros, so it does not go with a pattern"

    def stated(self, setting: Setting) -> Record:
        allowed = None if self.pattern is None else self._allowed(setting)
        return {"kind": "Y", "pattern": allowed}

    def metric(self, design: DraftDesign) -> sf.PolyMatrix:
        if self.pattern is not None or design.setting.integral:
            return self._constant_metric(design) * np.outer(design.sizes, design.sizes)
        factors = design.sizes / design.frame.balance
        return super().metric(design) * np.outer(factors, factors)

    def _constant_metric(self, design: DraftDesign) -> sf.PolyMatrix:
        """One block for each group of states that the same inputs read. W⁻¹ has them too."""
        columns = self._allowed(design.setting).T
        picks = [(columns == own).all(axis=1) for own in np.unique(columns, axis=0)]
        places = (np.eye(len(columns))[pick] for pick in picks)
        blocks = [P.T @ design.program.symmetric(len(P)) @ P for P in places]
        return sum(blocks[1:], blocks[0])

    def gain(self, design: DraftDesign, W: sf.PolyMatrix, degree: int) -> sf.PolyMatrix:
        frame, plants, used = design.frame, design.setting.plants, self._allowed(design.setting)
        basis = frame.in_x(sf.monomials(frame.xi, degree))
        if design.setting.sparse and not plants.dictionary.n_inputs:
            # An input reads only the states that W links to those that it moves.
            linked = np.array([[len(p.monomials()) > 0 for p in row] for row in W])
            used = (plants.known[:, -len(used) :] != 0).T @ linked
        rows = [[design.program.polynomial(basis=basis) if on else 0 for on in r] for r in used]
        return sf.PolyMatrix(rows) * design.gain_units

    def gain_units(self, design: DraftDesign) -> np.ndarray:
        return design.gain_units

    def as_Y(self, design: DraftDesign, gain: Unknown) -> sf.PolyMatrix:
        return sf.PolyMatrix(gain)

    def decrease(
        self, design: DraftDesign, timing: Timing, W: sf.PolyMatrix, gain: Unknown
    ) -> Decrease | PaperCondition:
        return timing.decrease(design, W, sf.PolyMatrix(gain))

    def _transients(
        self, design: DraftDesign, timing: Timing, W: sf.PolyMatrix, gain: Unknown
    ) -> list[Decrease]:
        return timing.transients(design, W, self.as_Y(design, gain))

    def fix_scale(self, design: DraftDesign, W: sf.PolyMatrix, floor: np.ndarray) -> None:
        design.require(above(design, W, floor, "the scale of W"))

    def require_positive(self, design: DraftDesign, W: sf.PolyMatrix) -> None:
        room = W - design.asked("floor") * np.eye(len(W))
        design.require(
            Definite("metric", "W is positive", room, design.setting.region, design.sizes)
        )

    def limit_condition(self, design: DraftDesign, W: sf.PolyMatrix, limit: float) -> None:
        room = limit**2 * _floor(design) * np.eye(len(W)) - W
        sizes = np.maximum(design.sizes, limit * design.sizes.min())
        name, region = "the amplification limit", design.setting.region
        design.require(Definite("overshoot", name, room, region, sizes))

    def limit_gain(
        self, design: DraftDesign, W: sf.PolyMatrix, gain: Unknown, limit: float
    ) -> None:
        Y = sf.PolyMatrix(gain)
        room = sf.block([[limit**2 * _floor(design) * np.eye(len(Y)), Y], [Y.T, W]])
        sizes = [*[limit * design.sizes.min()] * len(Y), *design.sizes]
        design.require(Definite("gain", "the gain limit", room, design.setting.gain_region, sizes))

    def read(self, design: DraftDesign, solution: sf.Solution, record: Record) -> None:
        record["proof"] |= {"rate": design.rate, "floor": design.solved("floor", solution)}


@dataclass(frozen=True)
class Integral(Gain):
    """A ``Gain`` that also feeds back the integrals of some states' errors, so that none is left.

    Args:
        states: Their names, such as "x1", or their indices. True means the first, one for each
            input.
        pattern: As for ``Gain``. It may have one more column for each integrator.

    Examples:
        >>> plants = ct.ConsistencySet.from_model(["-x1 + u1"])
        >>> ct.synthesize(plants, rate=0.5, form=ct.spec.Integral(states="x1")).W.shape
        (2, 2)
    """

    pattern: ArrayLike | None = field(default=None, kw_only=True)
    states: str | bool | Sequence[int | str] = True

    needs_Y = "integral"
    prefers_constant_gain = True

    def applied(self, setting: Setting) -> Setting:
        states = by_name.chosen_states(setting.plants.names, self.states)
        chosen = arguments.states(states, setting.plants.n_states, setting.plants.n_inputs)
        return replace(setting, integral=chosen, has_basin=setting.region is not None)

    def conflicts(self, setting: Setting, parts: Sequence[Part]) -> Iterator[str]:
        yield from super().conflicts(setting, parts)
        if setting.metric_degree or setting.rho_degree:
            yield "integral action needs a constant W and Y: leave out metric_degree and rho_degree"
        if setting.y_degree or setting.sparse:
            yield "y_degree and sparse do not go with integral action"

    def stated(self, setting: Setting) -> Record:
        return super().stated(setting) | {"integral": setting.integral}


def above(
    design: DraftDesign, W: sf.PolyMatrix, floor: np.ndarray | sf.PolyMatrix, name: str
) -> Definite:
    """W ⪰ floor on the plant's own states: the ball's slice where the integrators are zero."""
    pick = np.eye(len(floor), len(W))
    return Definite(None, name, W - pick.T @ floor @ pick, design.setting.region, design.sizes)


def _floor(design: DraftDesign) -> Scalar:
    """The a in W ≻ aI, to which the limits are relative."""
    return design.scalar("floor", float(design.sizes.min() ** 2))
