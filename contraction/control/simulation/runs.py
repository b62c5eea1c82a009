"""Open- and closed-loop simulation."""

from __future__ import annotations

import inspect
import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

import sosframe as sf
from contraction.control.arrays import Array, vector
from contraction.control.controllers.discrete import DiscreteController
from contraction.control.controllers.geodesic import Controller
from contraction.control.controllers.integrators import IntegralAction
from contraction.control.given.controller import LinearController
from contraction.plants.sets.lags import is_filtered

from .discrete import common_step, iterate, own_period, whole_disturbance, whole_start
from .loop import Policy, SimulatedLoop
from .outputs import run_on_outputs
from .signals import Signal, Source, is_table, rising_times
from .stepping import METHODS, StepSettings

_MOST_SAMPLES = 1_000_000
_ROUND_OFF = 1e-12  # relative, of a time that is meant to be the duration


def simulate(
    plant: Any,
    controller: Any,
    start: ArrayLike,
    duration: float,
    *,
    sample_time: float | None = None,
    delay: float | None = None,
    disturbance: Source = None,
    inputs: Source = None,
    sensor_error: Source = None,
    times: ArrayLike | None = None,
    integrators: int = 0,
    limit: float | None = None,
    method: str = "LSODA",
    rtol: float = 1e-8,
    atol: float = 1e-10,
    max_step: float | None = None,
    max_steps: int = 100_000,
) -> Any:
    """Integrate ẋ = plant(x, u) + disturbance(t) with u = controller(x, t) + inputs(t).

    If the plant or the controller is in discrete time, the plant gives x⁺, the run has a row for
    each step, and with lags a start may be the outputs alone. A `Controller` warns once a call if a
    run is outside its guarantee.

    A python-control system's ``dt`` counts as it does there: True takes the other part's step, and
    None fits any. A static one with a step samples a continuous plant that often.

    A design on noisy outputs sees only those: a python-control system's own outputs, or else the
    plant's first states. The plant may then be continuous, with each input held for a step. The
    run's ``x`` is the measured outputs, at every step.

    Args:
        plant: A ``Plant``, any function (x, u) → ẋ, a python-control system (its outputs are not
            used), or a list of these.
        controller: A `Controller`, a function of x or of (x, t), a static python-control system, or
            None for the open loop.
        start: n states, or N × n for N runs.
        duration: Time runs from 0 to this.
        sample_time: Compute the feedback this often and hold it. By default it is the design's, and
            otherwise the feedback is continuous; 0 runs a sampled design continuously.
        delay: Each sample's input acts this much later, and the feedforward until the first does.
            By default it is the design's.
        disturbance: n values, as a constant, a function of time, or (times, values) with one row a
            time, each held until the next and zero before the first. The integration restarts at
            each jump of a table, and looks at a function at least twice between output times.
        inputs: m values to add to the feedback, in the same forms.
        sensor_error: For a design on noisy outputs, values to add to them, in the same forms.
        times: The output times; by default 201 from 0 to ``duration``.
        integrators: m, when the controller gives u̇ from the state (x, u) and ``plant`` is the
            physical one. ``start``, the disturbance and the run are then of (x, u).
        limit: The run has escaped when a state passes this; by default 10⁶·max(1, ‖start‖∞).
        method: "LSODA", "Radau" and "BDF" suit stiff loops; also "RK45" and "DOP853".
        rtol: The integrator's relative tolerance.
        atol: Its absolute tolerance.
        max_step: Its longest step.
        max_steps: The run fails after this many steps between two jumps.

    Returns:
        A `Trajectory`, or a list of them for several plants or starts. Several of both are paired
            in order.

    Examples:
        >>> run = ct.simulate(ct.Plant(["x1 + u1"]), lambda x: -2 * x, start=[1], duration=1)
        >>> run.x[-1].round(4).tolist()  # 1/e
        [0.3679]
    """
    sample_time, delay = _timing(plant, controller, sample_time, delay)
    positive = {"duration": duration, "sample_time": sample_time, "limit": limit, "rtol": rtol}
    positive |= {"atol": atol, "max_step": max_step, "max_steps": max_steps}
    for name, value in positive.items():
        if value is not None and not 0 < value < math.inf:
            raise ValueError(f"{name} must be positive and finite, not {value}")
    if method not in METHODS:
        raise ValueError(f"method must be one of {', '.join(METHODS)}, not {method!r}")
    if sample_time is not None and duration / sample_time > _MOST_SAMPLES:
        raise sf.TooLargeError(
            f"the run has {duration / sample_time:.3g} samples, and the most is {_MOST_SAMPLES}; "
            "raise sample_time or lower duration"
        )
    grid = np.linspace(0, duration, 201) if times is None else rising_times(times, "times")
    if grid[0] < 0 or grid[-1] > duration * (1 + _ROUND_OFF):
        raise ValueError(f"times must lie between 0 and the duration, {duration:g}")
    grid = np.minimum(grid, duration)
    plants, starts, several = _pairs(plant, start)
    given, controller = controller, _static(controller) if _is_system(controller) else controller
    on_outputs = isinstance(controller, DiscreteController | LinearController)
    if on_outputs and is_filtered(controller._law.plants):
        if sample_time or integrators or times is not None:
            raise ValueError("a run on noisy outputs takes no sample_time, integrators or times")
        bound = limit or 1e6 * max(1.0, np.abs(starts).max())
        settings = StepSettings(method, rtol, atol, math.inf, bound, int(max_steps))
        runs, sources = [], (disturbance, inputs, sensor_error)
        for model, state in zip(plants, starts, strict=True):
            runs.append(run_on_outputs(model, controller, state, duration, sources, settings))
        return runs if several else runs[0]
    if sensor_error is not None:
        raise ValueError("sensor_error is for a design on ConsistencySet.from_outputs")
    runs = []
    watch = controller.copy() if isinstance(controller, Controller) else None
    for model, state in zip(plants, starts, strict=True):
        if step := common_step(model, given):
            if sample_time or integrators:
                raise ValueError("sample_time, delay and integrators are for continuous time")
            state = whole_start(state, controller)
        if limit is not None and np.abs(state).max() > limit:
            raise ValueError(f"the start is already past the limit {limit:g}")
        m = _count_inputs(model, controller, inputs, state, integrators)
        loop = SimulatedLoop(
            _dynamics(model, integrators),
            _feedback(controller, m),
            Signal.of(inputs, m, "inputs"),
            Signal.of(whole_disturbance(controller, disturbance), len(state), "disturbance"),
            None if sample_time is None else _sample_times(sample_time, duration),
            delay,
            _first_input(controller, m),
        )
        if isinstance(controller, IntegralAction | LinearController) and len(controller._first):
            loop = loop.integrating(controller._first)
        bound = limit or 1e6 * max(1.0, np.abs(state).max())
        settings = StepSettings(method, rtol, atol, max_step or math.inf, bound, int(max_steps))
        timed = watch.target is None if watch else controller and _takes_time(controller)
        if step:
            run, answers = iterate(
                loop, state, duration, step, bound, None if times is None else grid
            )
        else:
            run, answers = loop.run(
                state, float(duration), grid, settings, bool(timed) or _is_system(model)
            )
        runs.append(run)
        if watch is not None:
            for u, _ in answers:
                watch._check_input(u, 2)
            watch._caught = False
            for _, path in answers:
                if path and watch._warn(path):
                    break
    return runs if several else runs[0]


unsampled = partial(simulate, sample_time=0)
"""`simulate` for a sampled design, with its feedback acting continuously."""


def _first_input(controller: object, m: int) -> Array:
    """What acts until a delayed feedback does: the feedforward at time 0."""
    if isinstance(controller, Controller):
        return controller._aim.at(0.0)[1]
    return np.zeros(m) if (trim := getattr(controller, "feedforward", None)) is None else trim


def _timing(
    plant: object, controller: object, period: float | None, delay: float | None
) -> tuple[float | None, float]:
    """The sample time and the delay, with the design's for those not given."""
    if isinstance(controller, Controller) and (design := controller._law.clock).held:
        period = design.period if period is None else period or None
        delay = design.delay if delay is None and period else delay
    elif own := own_period(plant, controller):
        if period is not None and not math.isclose(period, own):
            raise ValueError(f"the controller runs every {own:g}, so sample_time cannot differ")
        period = own
    if delay is not None and not 0 <= delay < math.inf:
        raise ValueError(f"delay must be finite and not negative, not {delay}")
    if delay and period is None:
        raise ValueError("a delay needs a sample_time")
    return period, delay or 0.0


def _pairs(plant: Any, start: ArrayLike) -> tuple[list[Any], list[Array], bool]:
    """The plant and start of each run, and whether several were asked for."""
    plants = list(plant) if isinstance(plant, Sequence) else [plant]
    if not plants or not all(map(callable, plants)):
        raise ValueError("plant must be a Plant, a function (x, u) → ẋ, or a list of these")
    states = np.atleast_1d(np.asarray(start, float))
    if states.ndim > 2 or not states.size:
        raise ValueError(f"start must be n states or N × n, not of shape {states.shape}")
    starts = [vector(row, len(row), "start") for row in np.atleast_2d(states)]
    count = max(len(plants), len(starts))
    if {len(plants), len(starts)} - {1, count}:
        raise ValueError(f"cannot pair {len(plants)} plants with {len(starts)} starts")
    several = isinstance(plant, Sequence) or states.ndim == 2
    return plants * (count // len(plants)), starts * (count // len(starts)), several


def _count_inputs(plant: Any, controller: Any, inputs: Any, state: Array, integrators: int) -> int:
    """The number of inputs, after checking that the parts of the loop agree."""
    if not (controller is None or callable(controller)):
        raise ValueError("controller must be a Controller, a function of the state, or None")
    if isinstance(integrators, bool) or not 0 <= integrators < len(state):
        raise ValueError(f"integrators is the number of inputs in the state, not {integrators}")
    sizes = {}
    if _is_system(plant) and getattr(plant, "nstates", None) is None:
        raise ValueError(
            "a python-control plant must be a StateSpace or nonlinear system "
            "with a known number of states; control.ss converts a transfer function"
        )
    if _is_system(plant) or hasattr(plant, "G"):
        n, m = (plant.nstates, plant.ninputs or 0) if _is_system(plant) else np.shape(plant.G)
        if integrators not in (0, m):
            raise ValueError(f"integrators must be the plant's number of inputs, {m}")
        sizes["plant"] = (n + integrators, m)
    if isinstance(controller, Controller | LinearController):
        sizes["controller"] = (controller.n_states, controller.n_inputs)
    for name, (n, _) in sizes.items():
        if n != len(state):
            raise ValueError(f"the {name} has {n} states, but start has {len(state)}")
    counts = [m for _, m in sizes.values()]
    if len(set(counts)) > 1:
        raise ValueError(f"the plant has {counts[0]} inputs, but the controller gives {counts[1]}")
    if counts or integrators:
        return integrators or counts[0]
    if controller is not None:
        return np.size(controller(state, 0.0) if _takes_time(controller) else controller(state))
    if callable(inputs):
        return np.size(inputs(0.0))
    return 0 if inputs is None else np.size(inputs[1][0] if is_table(inputs) else inputs)


def _takes_time(function: Callable[..., object]) -> bool:
    """Whether a feedback's second parameter is required, or is named as a time."""
    try:
        parameters = list(inspect.signature(function).parameters.values())
    except ValueError:
        return False
    positional = [p for p in parameters if p.kind in (p.POSITIONAL_ONLY, p.POSITIONAL_OR_KEYWORD)]
    return any(p.default is p.empty or p.name in ("t", "time") for p in positional[1:2])


def _feedback(controller: Any, m: int) -> Policy:
    if controller is None:
        return lambda x, t: (np.zeros(m), None)
    if isinstance(controller, IntegralAction | LinearController):
        return controller._drive
    if isinstance(controller, Controller):
        return controller._smooth().evaluate
    timed = _takes_time(controller)

    def feedback(x: Array, t: float) -> tuple[Array, None]:
        u = np.ravel(np.array(controller(x, t) if timed else controller(x), float))
        if len(u) != m:
            raise ValueError(f"the plant has {m} inputs, but the controller gives {len(u)}")
        return u, None

    return feedback


def _is_system(item: object) -> bool:
    """Whether this is a python-control system. Calling one does not give its dynamics."""
    return hasattr(item, "isdtime") and hasattr(item, "ninputs")


def _static(system: Any) -> Callable[[Array, float], Array]:
    if getattr(system, "nstates", None) != 0:
        raise ValueError(
            "a python-control controller must be a static system of the state; "
            "simulate one that has dynamics with control.input_output_response"
        )
    return lambda x, t: system.output(t, [], x)


def _dynamics(plant: Any, m: int) -> Callable[[float, Array, Array], Array]:
    """ẋ as a function of (t, x, u). With m integrators the state is (x, u), and the input u̇."""
    slope = plant.dynamics if _is_system(plant) else lambda t, x, u: plant(x, u)
    return (lambda t, z, v: np.append(slope(t, z[:-m], z[-m:]), v)) if m else slope


def _sample_times(period: float, duration: float) -> Array:
    return period * np.arange(math.ceil(duration / period * (1 - _ROUND_OFF)))
