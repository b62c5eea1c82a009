"""All that is asked of a design: a setting, and the parts that go with it."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np

import sosframe as sf
from contraction.proofs.fields import Record
from contraction.scaling.enclosures import require_smooth
from contraction.spec import tolerances
from contraction.spec.design import DraftDesign
from contraction.spec.feedback.base import FeedbackForm, Unknown
from contraction.spec.feedback.gain import Gain
from contraction.spec.feedback.rho import Rho, needing_Y
from contraction.spec.goals import AsGiven, Goal, default_goal, expected_sizes
from contraction.spec.inequalities import Decrease, ForEveryPlant, PaperCondition
from contraction.spec.magnitudes import Magnitudes
from contraction.spec.part import Part
from contraction.spec.requirements.base import Requirement
from contraction.spec.requirements.basin import InputLimit, Target
from contraction.spec.requirements.cost import Cost
from contraction.spec.requirements.limits import AmplificationLimit, GainLimit
from contraction.spec.requirements.targets import Targets
from contraction.spec.setting import Setting
from contraction.spec.steady import least_rate
from contraction.spec.timing.base import Continuous, Timing
from contraction.spec.timing.discrete import Discrete

Kind = TypeVar("Kind", bound=Part)
# A problem has at most one of each of these.
_SINGLE: dict[type[Part], str] = {
    Timing: "timing",
    FeedbackForm: "feedback form",
    Goal: "goal",
    GainLimit: "gain limit",
    AmplificationLimit: "amplification limit",
    InputLimit: "input limit",
    Target: "target",
    Targets: "range of targets",
    Cost: "cost",
}
_UNAPPLIED: Record = {
    "target": None,
    "input_limit": None,
    "cost": None,
    "integral": (),
    "has_basin": False,
    "targets": None,
    "load": None,
}


@dataclass(frozen=True, eq=False)
class Specification:
    """A problem as objects. ``of`` makes one, and refuses parts that do not go together.

    ``asked`` holds the parts as they were given. The other fields have the defaults filled in.
    """

    setting: Setting
    asked: tuple[Part, ...]
    timing: Timing
    form: FeedbackForm
    goal: Goal
    requirements: tuple[Requirement, ...]

    @classmethod
    def of(cls, setting: Setting, asked: Iterable[Part] = ()) -> Specification:
        asked, plants = tuple(asked), setting.plants
        for kind, name in _SINGLE.items():
            if len(twice := _all(asked, kind)) > 1:
                raise sf.ModelError(f"a problem has one {name}, not {twice[0]} and {twice[1]}")
        requirements = _all(asked, Requirement)
        timing = _first(asked, Timing) or (Continuous() if plants.step is None else Discrete())
        goal = _first(asked, Goal) or default_goal(plants, _first(asked, Cost) is not None)
        # A formula may ask for any gain, where ρ allows only multiples of GᵀW⁻¹.
        freer = plants.n_inputs and any(each.is_formula for each in requirements)
        needed = needing_Y(setting, [timing, goal, *requirements])
        form = _first(asked, FeedbackForm) or (Gain() if freer or needed else Rho())
        setting = replace(setting, **_UNAPPLIED)
        for part in (form, timing, goal, *requirements):
            setting = part.applied(setting)
        if setting.has_basin and not _first(asked, Target):
            requirements.append(Target())
        spec = cls(setting, asked, timing, form, goal, tuple(requirements))
        spec._require_agreement()
        return spec

    def _require_agreement(self) -> None:
        setting = self.setting
        for part in self.parts:
            for sentence in part.conflicts(setting, self.parts):
                raise sf.ModelError(sentence)
        if setting.metric_degree > 2 and setting.region is None:
            raise sf.ModelError(
                f"a metric degree of {setting.metric_degree} needs a region, such as a radius: on "
                "all states the metric is only known to be complete up to degree 2"
            )
        require_smooth(setting.plants.dictionary, setting.region, setting.input_limit)

    @property
    def parts(self) -> tuple[Part, ...]:
        return self.timing, self.form, self.goal, *self.requirements

    def part(self, kind: type[Kind]) -> Kind | None:
        """The first part of a class, if there is one."""
        return _first(self.parts, kind)

    # Variants, for searches.

    def changed(self, **setting: Any) -> Specification:
        """The same parts in a setting with some fields changed."""
        return Specification.of(replace(self.setting, **setting), self.asked)

    def without(self, *kinds: type[Part]) -> Specification:
        """The problem without what was asked of these classes. Its feedback form stays."""
        kept = [part for part in self.asked if not isinstance(part, (FeedbackForm, *kinds))]
        return Specification.of(self.setting, [*kept, self.form])

    def having(self, *parts: Part) -> Specification:
        """The problem with these parts, in place of any that it can have only one of."""
        taken = tuple(kind for kind in _SINGLE if _first(parts, kind))
        kept = [part for part in self.asked if not isinstance(part, taken)]
        return Specification.of(self.setting, [*kept, *parts])

    def tighter(self) -> Specification | None:
        """The same with closer enclosures of the terms that are no monomials, if there are any."""
        enclosures = self.setting.frame.lifting
        if enclosures is None or not enclosures.can_tighten:
            return None
        return self.changed(tightness=self.setting.tightness + 1)

    # What the parts imply together.

    @property
    def uses_Y(self) -> bool:
        """Whether the unknown beside W is a matrix Y, and not the paper's ρ."""
        return isinstance(self.form, Gain)

    @property
    def limited(self) -> bool:
        """Whether the gain or the condition number has a limit."""
        return bool(self.part(GainLimit) or self.part(AmplificationLimit))

    @property
    def has_formulas(self) -> bool:
        return any(each.is_formula for each in self.requirements)

    @property
    def is_paper_problem(self) -> bool:
        """Whether only W ≻ 0 and S ≻ 0 are asked, on all states, with no uniform bound on W."""
        return self.setting.region is None and not (self.requirements or self.uses_Y)

    @property
    def rho_degree(self) -> int:
        """The degree of the gain, as asked or by default."""
        if self.setting.rho_degree is not None:
            return self.setting.rho_degree
        constant = any(part.prefers_constant_gain for part in self.parts)
        return 0 if constant else self.setting.needed_rho_degree

    def stated(self) -> Record:
        """The attributes of a result that say what was asked for."""
        parts = self.form, self.timing, self.goal, *self.requirements
        return {key: value for part in parts for key, value in part.stated(self.setting).items()}

    # The steps of building a program.

    @property
    def posed_rate(self) -> float:
        """The rate in the program. The margin of the (W, Y) form is a slightly higher rate."""
        frame = self.setting.frame
        margin = frame.delta * (tolerances.COST_MARGIN if self.setting.cost else 1)
        if isinstance(self.goal, AsGiven):
            margin = 0.0 if frame.rate else margin / 2
        return max(frame.rate + margin, least_rate(self.setting))

    def design(self, program: sf.Program) -> DraftDesign:
        """The unknowns, still to be made in this program."""
        guess, given = Magnitudes(self.setting, self.posed_rate), isinstance(self.goal, AsGiven)
        design = DraftDesign(
            program, guess, expected_sizes(self.goal, guess), self.goal.held_at_one
        )
        design.given = given
        return design

    def decrease(
        self, design: DraftDesign, W: sf.PolyMatrix, gain: Unknown
    ) -> ForEveryPlant | PaperCondition:
        """The contraction condition, with all that the requirements charge to it."""
        claim = self.form.decrease(design, self.timing, W, gain)
        return self._widened(design, claim, W, gain) if isinstance(claim, Decrease) else claim

    def _widened(
        self, design: DraftDesign, claim: Decrease, W: sf.PolyMatrix, gain: Unknown
    ) -> Decrease:
        for requirement in self.requirements:
            claim = requirement.widened(design, claim, W, self.form.as_Y(design, gain))
        return claim

    def add_the_rest(
        self, design: DraftDesign, W: sf.PolyMatrix, gain: Unknown, floor: np.ndarray | None
    ) -> None:
        """Ask for every inequality beside ``decrease``. With no ``floor``, W's scale is given."""
        if floor is not None and self.goal.held_at_one is None:
            self.form.fix_scale(design, W, floor)
        for claim in self.form._transients(design, self.timing, W, gain):
            design.require(self._widened(design, claim, W, gain))
        for requirement in self.requirements:
            requirement.add(design, self.timing, self.form, W, gain)
        self.form.require_positive(design, W)

    def read(self, design: DraftDesign, solution: sf.Solution, record: Record) -> None:
        """Write into a record what a solution gives beside W, the gain and the squares."""
        for part in self.parts:
            part.read(design, solution, record)
        if design.formulas:
            record["requirements"] = design.formulas
            values = {name: np.array(solution[M], float) for name, M in design.unknowns.items()}
            record["proof"]["unknowns"] = {name: M.tolist() for name, M in values.items()}


def _all(parts: Iterable[Part], kind: type[Kind]) -> list[Kind]:
    return [part for part in parts if isinstance(part, kind)]


def _first(parts: Iterable[Part], kind: type[Kind]) -> Kind | None:
    return next(iter(_all(parts, kind)), None)
