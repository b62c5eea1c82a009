"""The one call from a log to a controller."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

import sosframe as sf
from contraction.data import read_samples
from contraction.data.read import Source
from contraction.plants import ConsistencySet, PoorExperimentError
from contraction.plants.checks import positive
from contraction.plants.sets import by_name
from contraction.search.time_limit import time_limit_of
from contraction.spec.requirements import reading
from contraction.workflows.from_log import columns, experiment
from contraction.workflows.from_log.aims import Aims
from contraction.workflows.from_log.controller import Designer
from contraction.workflows.from_log.models import Keywords, Log, choose_model
from contraction.workflows.from_log.outcome import DesignResult

MODEL = ("time_step", "max_gap", "order", "dead_time", "terms", "confidence")
PROBLEM = ("rate", "cost", "region")
_SHORTEST = 3  # steps, of a settling time
_QUIET = 1.5  # seconds before any progress is shown


def design(
    data: Source,
    outputs: str | Sequence[str] | None = None,
    inputs: str | Sequence[str] | None = None,
    *,
    target: ArrayLike | str | dict[str, float] | None = None,
    targets: Any = None,
    input_limit: Any = None,
    settling_time: float | None = None,
    integral: bool | None = None,
    progress: bool = False,
    time_limit: float | None = None,
    **options: Any,
) -> DesignResult:
    """Design and prove a controller for the plant in a log, with no choices left to you.

    It fits a model, with nonlinear terms where they predict held-out rows better. It then tunes for
    speed against noise, input and robustness, and proves the loop for every plant that fits.

    Args:
        data: A file, several files of one run each, or a table with named columns.
        outputs: The columns that the controller will measure.
        inputs: The columns that it will set.
        target: The set point of each output, in order or by name. Each input can hold one output:
            those that are named, or else the first. With none, the loop only steadies the plant.
        targets: In its place, a range (low, high) in which the set point may be moved.
        input_limit: A bound on every input, a (lower, upper) pair for each, or text such as "0:5".
        settling_time: The time in which a step should settle to 5%. By default it is as short as
            the noise, the limits and the data allow.
        integral: Whether to add integral action; by default if there is a set point.
        progress: Whether to show each stage of a long design.
        time_limit: Seconds for the whole call.
        **options: Any choice that you would rather make yourself: `order`, `dead_time`, `terms`
            ("" for none) and `confidence`, as in `ConsistencySet.from_outputs`, and `rate`, `cost`
            and `region`, as in `synthesize`. `time_step` is the time between rows, if the log has
            no times. Other keywords go to `read_samples`.

    Returns:
        A result like that of `synthesize`, which also holds the choices that were made.

    Raises:
        PoorExperimentError: The log gives no model. Its `experiment` is a signal that would.

    Examples:
        >>> log = ct.examples.tank_log()
        >>> result = ct.design(log, outputs="level", inputs="pump", target=3.5, input_limit="0:2.4")
        >>> result.status, result.controller()([3.5]).shape
        ('certified', (1,))
    """
    options = {name: value for name, value in options.items() if value is not None}
    model, problem = (
        {k: options.pop(k) for k in keys if k in options} for keys in (MODEL, PROBLEM)
    )
    if outputs is None or inputs is None:
        found = columns.listed(data, options)
        outputs, inputs = columns.roles(found, outputs, inputs)
        raise sf.ModelError(
            f"name the measured columns and those that are set, perhaps as {outputs=}, {inputs=}. "
            f"The log has {'; '.join(map(str, found))}"
        )
    with time_limit_of(time_limit) as limit, _stages(progress) as tell:
        tell("reading the log")
        samples = read_samples(data, states=outputs, inputs=inputs, derivatives=[], **options)
        log = Log(data, {"outputs": outputs, "inputs": inputs, **options}, samples)
        if (limits := input_limit) is not None and samples.u is not None:
            limits = by_name.input_limit(log.names, limits)
            limits = reading.input_range(limits, samples.u.shape[1])
        try:
            model = choose_model(log, model, tell)
            plants = log.recorded(model)
        except PoorExperimentError as error:
            error.experiment = experiment.after_error(error, samples, limits)
            error.args = (log.names.spelled(str(error)),)
            raise
        aims = Aims.of(plants, target, targets, limits, integral)
        designer = Designer(aims, _checked(problem, plants), _time(settling_time, plants), tell)
        attempt = designer.best()
    certified = attempt.result.status == "certified"
    return DesignResult._of(
        attempt.result,
        model=log.reading | model,
        problem=attempt.problem,
        estimate=designer.estimate(attempt.result) if certified else None,
        experiment=None
        if certified or limit.over
        else experiment.after_fit(plants, samples, limits),
    )


def _time(settling_time: float | None, plants: ConsistencySet) -> float | None:
    if settling_time is None:
        return None
    assert plants.step is not None and plants.outputs is not None
    least = plants.step * (_SHORTEST + np.min(plants.outputs.delays))
    if (seconds := positive(settling_time, "settling_time")) < least:
        raise sf.ModelError(
            f"a settling_time of {seconds:g} is too short: with this log's step and dead time, it "
            f"must be at least {least:g}"
        )
    return seconds


def _checked(problem: Keywords, plants: ConsistencySet) -> Keywords:
    """With a region as its two ends."""
    if "region" not in problem:
        return problem
    box = by_name.region(plants.names, problem["region"])
    if not isinstance(box, sf.Box) or len(box.lower) != plants.n_outputs:
        raise sf.ModelError(
            f"the region must be a box with a range for each of {plants.n_outputs} outputs"
        )
    return problem | {"region": np.array([box.lower, box.upper])}


@contextmanager
def _stages(wanted: bool) -> Iterator[Callable[[str], None]]:
    """A function that names the present stage. It draws only on a terminal or in a notebook."""
    from tqdm import tqdm

    hidden = not wanted or (None if "ipykernel" not in sys.modules else False)
    style = "{desc} [{elapsed}]"
    with tqdm(disable=hidden, leave=False, delay=_QUIET, mininterval=0, bar_format=style) as bar:

        def tell(stage: str) -> None:
            sf.TimeLimit.check()
            bar.set_description_str(stage, refresh=False)
            bar.update()

        yield tell
