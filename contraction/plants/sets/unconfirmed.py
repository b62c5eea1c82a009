"""What a saved set states about its data, which no proof covers, in words."""

from __future__ import annotations

from collections.abc import Iterator

from contraction.plants.sets.consistency import ConsistencySet


def only_stated(plants: ConsistencySet) -> str:
    """The sentence on what a loaded set says about its data, or none for a known model."""
    if not (facts := list(_facts(plants))):
        return ""
    return (
        f"The file states these, and only its data can confirm them (verify --data): "
        f"{'; '.join(facts)}."
    )


def _facts(plants: ConsistencySet) -> Iterator[str]:
    source = plants.source
    for fact, stated in {
        "that its samples are measured, and that some plant fits all the data": plants.n_samples,
        "the span of the data": plants.data_box or plants.input_box,
        "the warnings": plants.n_samples or plants.warnings or plants.failed_premises,
        "how the noise was estimated and tested": plants.noise_estimated or source.get("held_out"),
        "the windows, the hold and the time step": plants.windowed,
        "the step": plants.step and plants.n_samples,
        "that the bounds cover the sensor noise": any(source.get("sensor_noise") or ()),
        "the names of the columns": source.keys() & {"state_names", "input_names", "unused"},
    }.items():
        if stated:
            yield fact
