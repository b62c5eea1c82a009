"""The keywords of a problem on noisy outputs, which are all stated in outputs and inputs."""

from __future__ import annotations

import re
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

import sosframe as sf
from contraction.plants import ConsistencySet
from contraction.plants.sets.lags import filtered_region, shown
from contraction.plants.terms import state_names
from contraction.problems.keywords import Options
from contraction.spec import AmplificationLimit, Cost, GainLimit, arguments
from contraction.spec.requirements.targets import own_set_point
from contraction.spec.steady import filter_coordinates, integrator_weights, least_rate, usual_cost

_ABOUT_STATES = (
    "metric_degree, gain_limit, amplification_limit and a pattern are about the states, and a set "
    "of noisy outputs has only a filter's. Weigh the inputs by cost=(Q, R), or give an input_limit"
)


def output_options(keywords: dict[str, Any], radius: object, center: ArrayLike | None) -> Options:
    """The options, with the filter's states in the coordinates that suit the design.

    With no cost and no goal, each output and input is weighed by its range in the log.
    """
    plants: ConsistencySet = keywords["plants"]
    keywords = keywords | {"integral": _integrated(plants, keywords["integral"])}
    ends = _output_ranges(plants, radius, center, keywords["region"])
    required = np.ravel(np.array(keywords["require"], object))
    aimed = keywords["largest_basin"] or any(isinstance(each, Cost) for each in required)
    if keywords["cost"] is None and keywords["goal"] is None and not aimed:
        keywords["cost"] = usual_cost(plants)
    if np.shape(keywords["target"]) == (plants.n_states,):  # that of an earlier result
        keywords["target"] = shown(plants, keywords["target"])

    def options(plants: ConsistencySet) -> Options:
        region = None if ends is None else filtered_region(plants, *ends)
        given: dict[str, Any] = keywords | {"plants": plants, "region": region}
        return Options(**given)

    if getattr(keywords["form"], "pattern", None):  # before its size is held against the filter's
        raise sf.ModelError(_ABOUT_STATES)
    spec = (first := options(plants)).spec
    if spec.part(GainLimit) or spec.part(AmplificationLimit) or spec.setting.metric_degree:
        raise sf.ModelError(_ABOUT_STATES)
    if spec.form.scales_states:
        return first
    if (ends_of_range := own_set_point(spec.setting)) is not None:
        keywords["targets"] = ends_of_range
        spec = (first := options(plants)).spec
    if keywords["cost"] is not None and (cost := integrator_weights(spec.setting)) is not None:
        keywords["cost"] = cost
        spec = (first := options(plants)).spec
    setting = spec.setting
    change = filter_coordinates(setting, max(setting.rate or 0.0, least_rate(setting)))
    return first if change is None else options(plants.in_coordinates(change))


def _integrated(plants: ConsistencySet, asked: Any) -> tuple[int, ...]:
    """The indices of the outputs with integral action, which may be named y1, y2, …."""
    p = plants.structure.measured
    listed = asked.replace(",", " ").split() if isinstance(asked, str) else asked
    if isinstance(listed, list | tuple):
        listed = [re.sub("^y", "x", name) if isinstance(name, str) else name for name in listed]
    try:
        return arguments.states(listed if listed is not None else False, p, plants.n_inputs)
    except sf.ModelError as error:
        text = re.sub(r"\bx(?=[0-9])", "y", str(error)).replace("states", "outputs")
        raise sf.ModelError(text) from None


def _output_ranges(
    plants: ConsistencySet, radius: object, center: ArrayLike | None, region: object
) -> np.ndarray | None:
    """The lower and upper ends of the outputs. With terms, the default is the log's."""
    assert plants.outputs is not None
    p = plants.structure.measured
    if isinstance(region, sf.Box) and region.variables == state_names(plants.n_states):
        region = sf.Box(state_names(p), *shown(plants, [region.lower, region.upper]))
    if isinstance(region, sf.Box | sf.Ball):
        names = [re.sub("^y", "x", name) for name in region.variables]
        if sorted(names) != sorted(state_names(p)):
            raise sf.ModelError(
                f"the region must be in the outputs {', '.join(f'y{k + 1}' for k in range(p))}, "
                f"not in {', '.join(region.variables)}"
            )
        if isinstance(region, sf.Box):
            region = sf.Box(names, region.lower, region.upper)
        else:
            region = sf.Ball(names, region.radius, region.center)
    if (chosen := arguments.choose_region(p, radius, center, region)) is None:
        return shown(plants, plants.data_box or ()) if plants.outputs.terms else None
    if isinstance(chosen, sf.Box):
        return np.array([chosen.lower, chosen.upper])
    if p > 1:
        raise sf.ModelError("with several outputs, give the region as a Box of y1, y2, …")
    return chosen.center + np.array([[-chosen.radius], [chosen.radius]])
