"""How far a region reaches past the data."""

from __future__ import annotations

import numpy as np

import sosframe as sf
from contraction.plants.checks import Floats
from contraction.plants.terms import state_names
from contraction.plants.tolerances import SAME_EDGE

MARGIN = 1.5  # a region may reach this many times as far as the data before it draws a warning


def past_data(
    box: tuple[Floats, Floats] | None,
    region: object,
    margin: float = MARGIN,
    outputs: int | None = None,
) -> list[str]:
    """A sentence for each state, the worst first, in which a region leaves the data's box.

    Given a number of ``outputs``, the later states are a filter's, and do not count.
    """
    if box is None or region is None:
        return []
    names = state_names(len(box[0]))
    if not isinstance(region, sf.Ball | sf.Box) or set(region.variables) != set(names):
        raise sf.ModelError(f"region must be a Ball or a Box in {', '.join(names)}")
    order = [region.variables.index(name) for name in names]
    middle, half = region.center[order], region.half_widths[order]
    reach = np.abs(middle - (box[0] + box[1]) / 2) + half
    with np.errstate(divide="ignore", invalid="ignore"):
        times = 2 * reach / (box[1] - box[0])
    beyond = reach - margin * (box[1] - box[0]) / 2 > SAME_EDGE * (np.abs(middle) + half)
    return [
        f"The region reaches beyond the data in x{k + 1}: it spans {middle[k] - half[k]:.4g} to "
        f"{middle[k] + half[k]:.4g} and the samples {box[0][k]:.4g} to {box[1][k]:.4g}, so it goes "
        f"{times[k]:.3g} times as far from their middle. Out there the guarantee rests on the "
        "terms being right: shrink the region, or record data across it."
        for k in np.argsort(-times)
        if beyond[k] and k < (outputs or len(names))
    ]
