"""The result of checking a given controller, and the plant on which one fails."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, NoReturn

import numpy as np
from numpy.typing import ArrayLike

import sosframe as sf
from contraction.plants import ConsistencySet
from contraction.plants.sets.lags import shown
from contraction.proofs.fields import Record
from contraction.proofs.promises.promise import ceiling_text, floor_text
from contraction.results.deployment import point
from contraction.results.findings import Refutation
from contraction.results.result import ContractionResult

if TYPE_CHECKING:
    from contraction.control import LinearController, LinearGuarantees
    from contraction.control.given.bounds import CheckedLoop
    from contraction.control.given.system import LinearSystem

_TIME_CONSTANTS = 5.0  # of the slow pole: how long a step response is by default
_CYCLES = 12.0  # the most that it shows of that pole's oscillation
_POINTS = 600
_SHOWN = 8  # values of a step response that are printed


@dataclass(frozen=True, eq=False, kw_only=True)
class SlowPlant(Refutation):
    """A consistent plant on which a given controller is unstable, or no faster than ``rate``.

    That was checked in ball arithmetic. A plant that is not linear is linearised at the one row of
    ``states``. It then shows that no constant metric exists, and not that some run is so slow. Its
    other attributes are those of a `Refutation`.

    Attributes:
        rate: The loop decays at most at this rate. Below 0, it is unstable.

    Examples:
        >>> plants = ct.ConsistencySet.from_model(["x1 + u1"])
        >>> slow = ct.certify_controller(plants, [[0.5]], rate=0.1).refutation
        >>> slow.unstable, slow.pole, slow.step_response()[1].shape
        (True, (0.5+0j), (601, 1))
    """

    _system: LinearSystem = field(repr=False)
    _set: ConsistencySet = field(repr=False)

    @property
    def pole(self) -> complex:
        """The loop's slowest pole: in s, or in z if the controller runs in steps."""
        return complex(*self.witness["pole"])

    @property
    def unstable(self) -> bool:
        """Whether that pole grows."""
        return self.rate < 0

    @property
    def _linear(self) -> bool:
        return bool(self._set.dictionary.polynomial and self._set.dictionary.degree <= 1)

    def step_response(
        self, duration: float | None = None, output: int = 0
    ) -> tuple[np.ndarray, np.ndarray]:
        """Times (T), and how far the outputs have moved (T × p) after a target steps by 1.

        It is that of the linearised loop, which a plant with nonlinear terms soon leaves.

        Args:
            duration: By default a few time constants of the slow pole.
            output: Whose target steps, from 0.
        """
        period, plant = self._system.clock.period, self.plants[0]
        if duration is None:
            turning = self._system.turning(self.pole)
            pace = max(abs(self.rate) / _TIME_CONSTANTS, turning / (2 * math.pi * _CYCLES))
            duration = max(1 / pace if pace else 1.0, _SHOWN * (period or 0))
        elif not 0 < duration < math.inf:
            raise ValueError(f"the duration must be positive and finite, not {duration}")
        with np.errstate(all="ignore"):
            t, y = self._system.step_response(
                plant.jacobian(self.states[0]), plant.G, duration, _POINTS
            )
        return t, y[:, :, output]

    def __str__(self) -> str:
        plants, z = self._set, self.pole
        pole = f"{z.real:.4g}" + f" +/- {abs(z.imag):.4g}j" * bool(z.imag)
        pole = f"{self._system.variable} = {pole}"
        does = f"decays at a rate of at most {ceiling_text(self.rate)}"
        if self.unstable:
            does = f"is unstable, and grows at a rate of at least {floor_text(-self.rate)}"
        if self._linear:
            return (
                f"with one consistent plant the loop {does}: its pole at {pole} proves it exactly"
            )
        state = point(shown(plants, self.states[0]), 4)
        return (
            f"with one consistent plant the loop, linearised at {state}, "
            f"{does}: its pole at {pole} proves exactly that no constant metric does better"
        )

    def lines(self) -> list[str]:
        """The plant's uncertain rows, and a few values of its step response."""
        structure, theta = self._set.structure, self.plants[0].theta
        rows = [
            f"{structure.left(k)} = "
            + " + ".join(
                f"{c:.6g} {label}".removesuffix(" 1")
                for c, label in zip(theta[k], structure.labels, strict=True)
                if c
            ).replace("+ -", "- ")
            for k in range(structure.measured)
        ]
        t, y = self.step_response()
        picks = 1 + np.flatnonzero(np.diff(y[:-1, 0]) * np.diff(y[1:, 0]) < 0)  # peaks and troughs
        picks = picks if len(picks) > 2 else np.arange(1, len(t))
        picks = picks[:: len(picks) // _SHOWN | 1][:_SHOWN]  # an odd stride shows both
        values = ", ".join(f"{y[i, 0]:.3g} at {t[i]:.3g}" for i in picks)
        moves = f"after its target steps by 1, the first output has moved by {values}"
        return [*rows, "in the linearised loop, " * (not self._linear) + moves]


@dataclass(frozen=True, eq=False, repr=False)
class ControllerCheck(ContractionResult):
    """What `certify_controller` returns: a `ContractionResult` about the controller ``given``.

    Its W is constant, on the plant's states and then the controller's. Its ``refutation``, if it
    has one, is a `SlowPlant`.

    Examples:
        >>> plants = ct.ConsistencySet.from_model(["x1 + u1"])
        >>> ct.certify_controller(plants, ct.PID(3, 1), rate=0.5).W.shape
        (2, 2)
    """

    @classmethod
    def _refutation(cls, record: Record, plants: ConsistencySet) -> SlowPlant:
        from contraction.control.given.system import LinearSystem

        found = Refutation.from_witness(record["refutation"], plants)
        return SlowPlant(**vars(found), _system=LinearSystem.of(record), _set=plants)

    @cached_property
    def _loop(self) -> CheckedLoop:
        from contraction.control.given.bounds import CheckedLoop
        from contraction.control.given.system import LinearSystem

        record, loaded = self.to_dict(), self.file_reason is not None
        return CheckedLoop(record, self.plants, self.region, LinearSystem.of(record), loaded)

    @cached_property
    def warnings(self) -> tuple[str, ...]:
        """Where the data give reason to doubt the result, and what to do."""
        return self.plants.doubts(self.region)

    @property
    def gain(self) -> float:
        """The norm of the controller's direct gain D."""
        return float(np.linalg.norm(self._loop.system.D, 2))

    @property
    def basin(self) -> NoReturn:
        """Raise ModelError, since the basin has the controller's states in it too."""
        raise sf.ModelError("for a given controller, guarantees().start says where runs may start")

    def controller(
        self, target: ArrayLike | None = None, feedforward: ArrayLike | None = None, **options: Any
    ) -> LinearController:
        """The given controller, ready to run.

        Args:
            target: That of each output that it reads. By default it is the region's centre, or else
                0; for a log that lies away from 0, the log's middle.
            feedforward: What is added to its input (m); by default what holds the central plant at
                the target.
            **options: None apply to this controller.
        """
        from contraction.control import LinearController

        if self.status != "certified":
            raise sf.ModelError(f"the controller is not certified: {self.reason}")
        if options:
            raise sf.ModelError(f"{', '.join(options)} does not go with a given controller")
        return LinearController(self._loop, target, feedforward)

    def guarantees(  # type: ignore[override]
        self,
        target: ArrayLike | None = None,
        feedforward: ArrayLike | None = None,
        disturbance: ArrayLike = 0.0,
        *,
        sensor_noise: ArrayLike = 0.0,
    ) -> LinearGuarantees:
        """What is proved of the loop at a target.

        Args:
            target: As for ``controller``.
            feedforward: As for ``controller``.
            disturbance: The bound |wₖ| ≤ disturbanceₖ; one number, or one for each state.
            sensor_noise: The bound on the error of each measured value, or one for all.
        """
        return self.controller(target, feedforward).guarantees(
            disturbance, sensor_noise=sensor_noise
        )

    def _usual_guarantees(self) -> LinearGuarantees:  # type: ignore[override]
        return self.guarantees()

    def _own_rows(self) -> list[tuple[str, str]]:
        slow = self.refutation
        return [
            ("given", "\n".join(self._loop.system.lines(self._loop.names))),
            ("slowest", "\n".join(slow.lines()) if isinstance(slow, SlowPlant) else ""),
        ]

    def require_design(self) -> NoReturn:
        """Raise ModelError: the metric is not one that a feedback can be made from."""
        from contraction.control.design import NO_DESIGN

        raise sf.ModelError(NO_DESIGN)
