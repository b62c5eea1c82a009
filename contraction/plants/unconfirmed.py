"""What a saved set states about its data, which no proof covers, in words."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from contraction.plants.sets.consistency import ConsistencySet


def only_stated(plants: ConsistencySet) -> str:
    """The sentence on what a loaded set says about its data, or none for a known model."""
    if not (facts := list(_facts(plants))):
        return ""
    # The assumptions of the first files do not show the plant's equations.
    known = [] if plants.reviewed else [f"Taken as known: {x}." for x in taken_as_known(plants)]
    stated = "The file states these, and only its data can confirm them (verify --data): "
    return " ".join([*known, f"{stated}{'; '.join(facts)}.", never_confirmed(plants)]).rstrip()


def never_confirmed(plants: ConsistencySet) -> str:
    """The sentence on what not even the data can confirm, if there is such a thing."""
    return (
        "No code of a user's noise model runs here, so nothing checks that it gives these sizes."
        if "noise_model" in plants.to_dict()
        else ""
    )


def _facts(plants: ConsistencySet) -> Iterator[str]:
    source, sampled = plants.source, plants.n_samples and plants.noise_model != "estimate"
    for fact, stated in {
        "that its samples are measured, and that some plant fits all the data": sampled,
        "the filter, and the fit of the outputs": plants.filtered,
        "the span of the data": plants.data_box or plants.input_box,
        "the warnings": plants.n_samples or plants.warnings,
        "whether the data fit the Gaussian model": plants.noise_model == "gaussian",
        "how the noise was estimated and tested": plants.noise_estimated or source.get("held_out"),
        "the windows, the hold and the time step": plants.windowed,
        "the step": plants.step and plants.n_samples,
        "that the bounds cover the sensor noise": any(source.get("sensor_noise") or ()),
        "the names of the columns": source.keys() & {"state_names", "input_names", "unused"},
    }.items():
        if stated:
            yield fact


def taken_as_known(plants: ConsistencySet) -> list[str]:
    """For each row of [F | G], every entry and bound that was given, and not learnt from data."""
    structure, lines = plants.structure, list[str]()
    if plants.filtered:  # its known rows are the controller's own filter
        return lines
    for k, rows in enumerate(zip(plants.known, structure.lower, structure.upper, strict=True)):
        parts, zeros = [], []
        for label, value, low, high in zip(structure.labels, *rows, strict=True):
            if value == 0:
                zeros.append(label)
            elif not np.isnan(value):
                parts.append(f"{value:.12g} for {label}")
            ends = (("at least", low), ("at most", high))
            parts += [f"{words} {end:.12g} for {label}" for words, end in ends if np.isfinite(end)]
        parts += [f"0 for {', '.join(zeros)}"] * bool(zeros)
        lines += [f"in {structure.left(k)}, the coefficient is {'; '.join(parts)}"] * bool(parts)
    return lines
