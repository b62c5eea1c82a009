"""From a gain, a PID, a tuple of matrices or a python-control system to a `LinearSystem`."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

import sosframe as sf
from contraction.control.arrays import Array
from contraction.plants import ConsistencySet
from contraction.plants.checks import finite, positive
from contraction.plants.sets.lags import name_of
from contraction.proofs.promises.clocks import HeldClock, LoopClock, StepClock

from .system import LinearSystem

Matrices = tuple[Array, Array, Array, Array]
MOST_STATES = 30  # of a controller; the proof's work grows as the sixth power of the loop's size
_FILTER_SHARE = 0.1  # of the derivative time kd/kp: the textbook's N = 10
_SAME_TIME = 1e-9  # relative, of two steps that differ only by round-off
_KINDS = "a gain matrix, a ct.PID, a tuple (A, B, C, D) or a linear python-control system"


@dataclass(frozen=True)
class PID:
    """u = kp·e + ki·∫e + kd·de/dt, for the error e = target − measured.

    The derivative is filtered, as kd·s/(filter_time·s + 1). With a sample time, or on plants in
    discrete time, the integral is the sum of the earlier errors times the step, and the derivative
    takes backward differences. Lists of gains stand for one PID from each output to its input.

    Args:
        kp: The proportional gain.
        ki: The integral gain, which is kp over the integral time.
        kd: The derivative gain, which is kp times the derivative time.
        filter_time: The time constant of the derivative's filter; by default a tenth of kd/kp. It
            may be 0 if the PID runs in steps.
        sample_time: The PID runs that often, and holds its input. By default it runs once a step on
            plants in discrete time, and continuously on others.

    Examples:
        >>> A, B, C, D = ct.PID(2.0, 0.5, sample_time=0.1).matrices()
        >>> B.tolist(), C.tolist(), D.tolist()
        ([[0.1]], [[0.5]], [[2.0]])
    """

    kp: ArrayLike
    ki: ArrayLike = 0.0
    kd: ArrayLike = 0.0
    _: KW_ONLY
    filter_time: ArrayLike | None = None
    sample_time: float | None = None

    def __post_init__(self) -> None:
        if self.sample_time is not None:
            positive(self.sample_time, "the PID's sample time")
        self._gains()

    def _gains(self) -> Array:
        """kp, ki, kd and the filter's time, with a column for each loop."""
        lag = 0.0 if self.filter_time is None else self.filter_time
        named = {"kp": self.kp, "ki": self.ki, "kd": self.kd, "filter_time": lag}
        given = [np.atleast_1d(finite(value, name)) for name, value in named.items()]
        if {a.ndim for a in given} != {1} or len({a.size for a in given} - {1}) > 1:
            raise sf.ModelError("a PID's gains are numbers, or lists of one length")
        kp, _, kd, lags = gains = np.array(np.broadcast_arrays(*given))
        if (lags < 0).any():
            raise sf.ModelError("a PID's filter_time must not be negative")
        if self.filter_time is None:
            if kd[kp == 0].any():
                raise sf.ModelError("a PID with kd and no kp needs a filter_time")
            lags[:] = _FILTER_SHARE * np.abs(kd / np.where(kp, kp, 1))
        return gains

    def matrices(self, step: float | None = None) -> Matrices:
        """(A, B, C, D). The states are the integrals of the errors, and then the filtered errors.

        Args:
            step: The time between two runs, if the PID has no sample time. None is continuous.
        """
        (kp, ki, kd, lag), h = self._gains(), self.sample_time or step or 0.0
        if kd[lag + h == 0].any():
            raise sf.ModelError("a continuous PID's derivative needs a filter_time above 0")
        span = np.where(kd, lag + h, 1)
        poles = np.append(np.full(len(kp), float(h > 0)), (lag if h else -1) / span)
        B = np.vstack([np.eye(len(kp)) * (h or 1), np.diag((h or 1) / span)])
        C, used = np.hstack([np.diag(ki), np.diag(-kd / span)]), np.append(ki, kd) != 0
        return np.diag(poles[used]), B[used], C[:, used], np.diag(kp + kd / span)


class _Timed(NamedTuple):
    """A controller's own time: a period, 0 for continuous, True for any period, None for any."""

    dt: float | bool | None
    advice: str = ""


def linear_system(
    controller: object,
    plants: ConsistencySet,
    outputs: str | int | Sequence[int | str] | None = None,
    period: float | None = None,
) -> LinearSystem:
    """The controller, checked against the plants. ``period`` is a sample time given beside it."""
    if not plants.n_inputs:
        raise sf.ModelError("the plant has no input, so no controller can act on it")
    period = None if period is None else positive(period, "the sample time")
    if isinstance(controller, PID):
        clock = _clock(_Timed(controller.sample_time), period, plants.step)
        given: Sequence[object] = controller.matrices(clock.period)
    else:
        given, timed = _matrices(controller)
        clock = _clock(timed, period, plants.step)
    A, B, C, D = _shaped(given, plants.n_inputs)
    read = _outputs(outputs, plants, D.shape[1])
    return LinearSystem.kind(clock)(A, B, C, D, read, plants.n_states, clock)


def _matrices(controller: Any) -> tuple[Sequence[object], _Timed]:
    if hasattr(controller, "isdtime"):
        control = sf.import_extra("control", "control")
        if not isinstance(controller, control.StateSpace | control.TransferFunction):
            raise sf.ModelError(f"the controller must be {_KINDS}, not {type(controller).__name__}")
        system = controller if isinstance(controller, control.StateSpace) else _realised(controller)
        # A static gain has no time of its own, though python-control may call it continuous.
        dt = controller.dt if system.nstates else controller.dt or None
        return (system.A, system.B, system.C, system.D), _Timed(dt, "; control.c2d converts it")
    if isinstance(controller, tuple) and len(controller) == 4:
        return controller, _Timed(None)
    if callable(controller) or isinstance(controller, tuple | str | dict | None):
        raise sf.ModelError(f"the controller must be {_KINDS}, not {controller!r:.60}")
    return ([], [], [], controller), _Timed(None)


def _realised(transfer: Any) -> Any:
    """A transfer function in state space."""
    control = sf.import_extra("control", "control")
    pairs = zip(np.ravel(transfer.num_array), np.ravel(transfer.den_array), strict=True)
    if any(len(top) > len(bottom) for top, bottom in pairs):
        raise sf.ModelError(
            "the controller is improper, so no loop can run it; filter its derivative, as "
            "ct.PID does"
        )
    try:
        return control.ss(transfer)
    except NotImplementedError:
        raise sf.ModelError(
            "python-control cannot put this transfer matrix in state space without slycot; give "
            "a StateSpace"
        ) from None


def _clock(own: _Timed, period: float | None, step: float | None) -> LoopClock:
    stated = {"the plants have steps of": step, "the sample time is": period}
    if own.dt is not True and own.dt:
        stated["the controller runs every"] = float(own.dt)
    times = [(words, time) for words, time in stated.items() if time is not None]
    for words, time in times[1:]:
        if not math.isclose(time, times[0][1], rel_tol=_SAME_TIME):
            raise sf.ModelError(
                f"{words} {time:g}, but {times[0][0]} {times[0][1]:g}; they must be the same"
            )
    if own.dt == 0 and times:
        raise sf.ModelError(
            f"the controller is in continuous time, but {times[0][0]} {times[0][1]:g}{own.advice}"
        )
    if own.dt is True and not times:
        raise sf.ModelError("the controller is in discrete time with no step; give a sample_time")
    if step is not None:
        return StepClock(step)
    return HeldClock(times[0][1]) if times else LoopClock()


def _shaped(given: Sequence[object], m: int) -> Matrices:
    A, B, C, D = (finite(M, f"the controller's {k}") for M, k in zip(given, "ABCD", strict=True))
    A = np.atleast_2d(A) if A.size else np.zeros((0, 0))
    if (count := len(A)) > MOST_STATES:
        raise sf.TooLargeError(f"the controller has {count} states, and the most is {MOST_STATES}")
    if not count:
        D = D.reshape((1, -1) if m == 1 else (-1, 1)) if D.ndim < 2 else D
        B, C = (M if M.size else np.zeros(s) for M, s in ((B, (0, D.shape[1])), (C, (len(D), 0))))
    B = B.reshape((1, -1) if count == 1 else (-1, 1)) if B.ndim < 2 else B
    C = C.reshape((-1, 1) if count == 1 else (1, -1)) if C.ndim < 2 else C
    shape = len(C), B.shape[1]
    if D.ndim < 2 and (D.size == math.prod(shape) or not D.any()):
        D = np.resize(D, shape)
    if [M.shape for M in (A, B, C, D)] != [
        (count, count),
        (count, shape[1]),
        (len(C), count),
        shape,
    ]:
        shapes = ", ".join(" × ".join(map(str, M.shape)) or "1 × 1" for M in (A, B, C, D))
        raise sf.ModelError(f"the controller's A, B, C and D do not fit each other: {shapes}")
    if len(D) != m or not D.size:
        raise sf.ModelError(
            f"the controller gives {_count(D.size and len(D), 'input')}, but the plant has {m}"
        )
    return A, B, C, D


def _outputs(
    named: str | int | Sequence[int | str] | None, plants: ConsistencySet, count: int
) -> tuple[int, ...]:
    """The measured states that the controller reads, in the order of its errors."""
    measured = plants.structure.measured
    reads = f"the controller reads {_count(count, 'error')}"
    if named is None:
        if count != measured:
            first = ",".join(name_of(plants, k) for k in range(count))
            hint = f'; name those that it reads, as in measured="{first}" (--measured)' * (
                count < measured
            )
            raise sf.ModelError(
                f"{reads}, but the plant has {_count(measured, 'measured value')}{hint}"
            )
        return tuple(range(measured))
    listed: Sequence[object] = [named] if isinstance(named, int | np.integer) else named
    if isinstance(named, str):
        listed = plants.names.symbols(named).replace(",", " ").split()
    elif not isinstance(named, int | np.integer):
        listed = [plants.names.symbols(k) if isinstance(k, str) else k for k in named]
    places: dict[object, int] = {f"{c}{k + 1}": k for c in "xy" for k in range(measured)}
    keys = [f"x{int(k) + 1}" if isinstance(k, Integral) else k for k in listed]
    chosen = tuple(places.get(key, -1) for key in keys)
    if -1 in chosen or len({*chosen}) < len(chosen):
        known = ", ".join(name_of(plants, k) for k in range(measured))
        raise sf.ModelError(f"measured must name different ones of {known}, not {named!r:.60}")
    if len(chosen) != count:
        raise sf.ModelError(f"{reads}, but measured names {len(chosen)}")
    return chosen


def _count(number: int, noun: str) -> str:
    return f"{number} {noun}{'s' * (number != 1)}"
