"""A range of set points, with a basin about the point where each plant itself comes to rest.

The theorems are in ``proofs.claims.equilibria`` and ``proofs.claims.loop``. The basin's
inequalities are those of ``basin``, with the room that the equilibria leave, and with no drift.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

import sosframe as sf
from contraction.plants.sets.lags import on_outputs
from contraction.proofs.fields import Record
from contraction.spec.design import DraftDesign
from contraction.spec.feedback.base import FeedbackForm, Unknown
from contraction.spec.inequalities import Definite
from contraction.spec.part import Part
from contraction.spec.requirements import reading
from contraction.spec.requirements.base import Requirement
from contraction.spec.requirements.basin import drifts
from contraction.spec.setting import Setting
from contraction.spec.timing.base import Timing

_INTEGRATOR_ROOM = 2.0  # times an integrator's expected size; a step then overshoots little


@dataclass(frozen=True, eq=False)
class Targets(Requirement):
    """One design with integral action for a range of set points. The keyword is ``targets``.

    Every consistent plant is proved to hold each of them within the region and the input's limits.
    An unknown trim then costs input range, and leaves no error.

    Args:
        ends: (low, high), each a number or one for each integrated state, or text such as "1:3".
        load: A bound on a constant disturbance beside the plant's own terms; one number, or one
            for each state.

    Examples:
        >>> plants = ct.ConsistencySet.from_model(["-x1 + u1"])
        >>> wanted = [ct.spec.Targets((1, 2), load=0.25)]
        >>> result = ct.synthesize(plants, 0.5, integral="x1", input_limit="0:3", require=wanted)
        >>> result.equilibria[:, 1].round(1).tolist()  # the inputs at rest
        [0.7, 2.3]
    """

    ends: ArrayLike | str
    load: ArrayLike = 0.0

    is_formula = False
    needs_Y = "targets"

    def applied(self, setting: Setting) -> Setting:
        plants, count = setting.plants, len(setting.integral)
        if not count:
            raise sf.ModelError(
                "targets needs integral action: name the states that are to follow the set points, "
                'as in integral="x1"'
            )
        load = reading.load(on_outputs(plants, self.load), plants.n_states)
        return replace(setting, targets=reading.set_points(self.ends, count), load=load)

    def conflicts(self, setting: Setting, parts: Sequence[Part]) -> Iterator[str]:
        if (count := len(setting.integral)) < (m := setting.plants.n_inputs):
            yield (
                f"targets needs one integrated state for each input, and there are {count} for "
                f"{m} inputs. The spare inputs leave it open where a plant rests: integrate more "
                "states, or give one target"
            )

    def stated(self, setting: Setting) -> Record:
        at = setting.set_point
        assert at is not None and at.rest is not None
        law = {"target": at.target, "feedforward": at.feedforward}
        return law | {"targets": setting.targets, "load": setting.load, "equilibria": at.rest.box}

    def add(
        self,
        design: DraftDesign,
        timing: Timing,
        form: FeedbackForm,
        W: sf.PolyMatrix,
        gain: Unknown,
    ) -> None:
        setting = design.setting
        assert setting.set_point is not None and setting.set_point.rest is not None
        design.constants["rest"] = setting.set_point.rest.proof
        if design.held_at_one is None and not design.given:
            # The default goal would shrink the integrators' part of W, which raises their gain
            # until a step overshoots. With W's scale free, a floor under it excludes no design.
            sizes = design.sizes * (np.arange(len(W)) >= setting.plants.n_states)
            floor = W - np.diag((_INTEGRATOR_ROOM * sizes) ** 2)
            design.require(Definite(None, "the room for a step", floor, None, design.sizes))


def own_set_point(setting: Setting) -> tuple[np.ndarray, np.ndarray] | None:
    """The one target as a range, if integrators would absorb a drift that its basin must hold."""
    if setting.targets is not None or len(setting.integral) < max(setting.plants.n_inputs, 1):
        return None
    if not drifts(setting):
        return None
    assert setting.set_point is not None
    wanted = setting.set_point.target[list(setting.integral)]
    return wanted, wanted
