"""The paper's feedback, along geodesics with a scalar gain ρ, and a feedback that needs none."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

import sosframe as sf
from contraction.conditions import Condition, FeedbackCondition, RhoCondition
from contraction.proofs.fields import Record
from contraction.spec import tolerances
from contraction.spec.design import DraftDesign
from contraction.spec.feedback.base import FeedbackForm, Unknown
from contraction.spec.inequalities import Definite, PaperCondition
from contraction.spec.part import Part
from contraction.spec.setting import Setting
from contraction.spec.timing.base import Timing


def needing_Y(setting: Setting, parts: Sequence[Part]) -> list[str]:
    """What a problem asks for that the paper's form cannot do."""
    asked = [part.needs_Y for part in parts if part.needs_Y]
    return asked + ["a term that contains an input"] * bool(setting.plants.dictionary.n_inputs)


def rho_bound(setting: Setting, gain_limit: float) -> float | None:
    """The bound on |ρ| that keeps ‖½ ρ GᵀW⁻¹‖ within a limit, given W ⪰ I. None if G is 0."""
    G = setting.plants.nominal_G
    return 2 * gain_limit / float(np.linalg.norm(G, 2)) if G.any() else None


@dataclass(frozen=True)
class Rho(FeedbackForm):
    """The paper's form, δu = −½ ρ GᵀW⁻¹ δx. It is the default, unless some part needs a ``Gain``.

    Examples:
        >>> ct.DualContractionProblem(ct.ConsistencySet.from_model(["x1 + u1"]), 0.5).spec.form
        Rho()
    """

    condition: ClassVar[Condition] = RhoCondition()

    def conflicts(self, setting: Setting, parts: Sequence[Part]) -> Iterator[str]:
        for reason in needing_Y(setting, parts):
            yield f'{reason} needs the form "Y"; leave the form out'

    def gain(self, design: DraftDesign, W: sf.PolyMatrix, degree: int) -> Unknown:
        frame = design.frame
        if not design.setting.plants.nominal_G.any():
            return sf.Polynomial(0)
        basis = frame.in_x(sf.monomials(frame.xi, degree))
        return design.program.polynomial(basis=basis, name="rho") * frame.rho_unit

    def gain_units(self, design: DraftDesign) -> float:
        return design.frame.rho_unit

    def as_Y(self, design: DraftDesign, gain: Unknown) -> sf.PolyMatrix:
        return sf.PolyMatrix(gain * (-design.setting.plants.nominal_G.T / 2))

    def decrease(
        self, design: DraftDesign, timing: Timing, W: sf.PolyMatrix, gain: Unknown
    ) -> PaperCondition:
        frame, rate = design.frame, design.searched_rate
        if design.given:  # no margin is asked for: a point inside the cones has one of its own
            return PaperCondition(W, gain, rate, 0, _size(design, W) * frame.tempo)
        if design.pointwise:  # S ⪰ 2δW
            return PaperCondition(W, gain, rate + frame.delta, 0, frame.tempo)
        return PaperCondition(W, gain, rate, frame.delta, frame.tempo)

    def fix_scale(self, design: DraftDesign, W: sf.PolyMatrix, floor: np.ndarray) -> None:
        design.floor = floor
        if design.pointwise:  # the scale is fixed at the origin alone
            above = design.frame.tested(design.at(W, np.zeros(len(W))) - floor)
            design.program.add_sos(above, symmetry=False, name="the scale of W")
            design.floor = 0 * floor

    def require_positive(self, design: DraftDesign, W: sf.PolyMatrix) -> None:
        frame, region = design.frame, design.setting.region
        matrix = design.sheared(frame.in_xi(frame.tested(W)), "metric")
        if design.floor is not None:
            matrix = matrix - frame.tested(design.floor)
        unit = _size(design, W) if design.given else 1.0
        design.require(Definite("metric", "W is positive", matrix, region, unit=unit))

    def limit_condition(self, design: DraftDesign, W: sf.PolyMatrix, limit: float) -> None:
        if not design.given:  # for a given W, the proof of the limit is at hand
            ceiling = limit**2 * _least(design)
            room = design.frame.tested(ceiling * np.eye(len(W)) - W)
            name, region = "the amplification limit", design.setting.region
            design.require(Definite("overshoot", name, room, region, unit=ceiling))

    def limit_gain(
        self, design: DraftDesign, W: sf.PolyMatrix, gain: Unknown, limit: float
    ) -> None:
        if design.given:
            return
        # With no input the gain is zero whatever ρ is, and any bound serves.
        bound = (rho_bound(design.setting, limit) or 1.0) * _least(design)
        design.constants["rho_bound"] = bound = bound * (1 - tolerances.ROUNDING)
        region = design.setting.gain_region
        for key, room in (("rho_upper", bound - gain), ("rho_lower", bound + gain)):
            design.require(Definite(key, "the gain limit", room, region, unit=bound))

    def read(self, design: DraftDesign, solution: sf.Solution, record: Record) -> None:
        record["proof"]["rate"] = record["rate"] + design.pointwise * design.frame.delta


@dataclass(frozen=True)
class Explicit(Rho):
    """A polynomial u(x) that makes the closed loop itself contract in a W that is known.

    ``ct.explicit_feedback`` uses it. No problem takes it, since W and u cannot be sought together.
    """

    condition = FeedbackCondition()

    def gain(self, design: DraftDesign, W: sf.PolyMatrix, degree: int) -> Unknown:
        frame, inputs = design.frame, range(design.setting.plants.n_inputs)
        basis = sf.monomials(frame.xi, degree, min_degree=1)
        scaled = sf.PolyMatrix([design.program.polynomial(basis=basis) for _ in inputs])
        return frame.in_x(scaled) * self.gain_units(design)

    def gain_units(self, design: DraftDesign) -> float:
        frame = design.frame
        return float(frame.tempo / frame.gain * (frame.scale / frame.balance).min())


def _size(design: DraftDesign, W: sf.PolyMatrix) -> float:
    """The largest coefficient of a given W, in the scaled coordinates."""
    tested = design.frame.in_xi(design.frame.tested(W))
    return float(np.abs(tested.to_arrays()[1]).max(initial=0)) or 1.0


def _least(design: DraftDesign) -> float:
    """The least eigenvalue of W's floor, to which the limits are relative."""
    assert design.floor is not None
    design.constants["floor"] = float(np.linalg.eigvalsh(design.floor)[0])
    return design.constants["floor"]
