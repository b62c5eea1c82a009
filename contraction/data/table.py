"""What every kind of source is turned into."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from .columns import Selection, could_be_input
from .samples import Samples


def assemble(
    names: Sequence[str],
    selection: Selection,
    columns: Mapping[int, np.ndarray],
    rows: np.ndarray,
) -> Samples:
    """Gather the columns in use, given by position, into samples."""

    def stack(positions: list[int]) -> np.ndarray:
        return np.column_stack([columns[position] for position in positions])

    return Samples(
        x=stack(selection.states),
        dx=stack(selection.derivatives) if selection.derivatives else None,
        u=stack(selection.inputs) if selection.inputs else None,
        t=None if selection.time is None else columns[selection.time],
        run=None if selection.run is None else columns[selection.run],
        state_names=tuple(names[position] for position in selection.states),
        input_names=tuple(names[position] for position in selection.inputs),
        rows=rows,
        columns=tuple(filter(None, names)),
        unused=tuple(
            name for i, name in enumerate(names) if i not in columns and could_be_input(name)
        ),
    )
