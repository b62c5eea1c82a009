"""Which terms the samples cannot tell apart, in words."""

from __future__ import annotations

import numpy as np

from contraction.plants.checks import Floats
from contraction.plants.fitting.regression import Regression

NEARLY_COLLINEAR = 1e-4  # a relative singular value, at which ranges are 10,000 times the noise
_PIVOT = 1e-8  # a smaller entry of a unit direction is round-off
EXACT, _NEAR = 1e-6, 1e-2  # from these weights, a term is named in an exact or a near dependency


def listed(names: list[str]) -> str:
    """Names as "a, b and c"."""
    return names[0] if len(names) == 1 else f"{', '.join(names[:-1])} and {names[-1]}"


def is_input(label: str) -> bool:
    """Whether a term is an input alone."""
    return label[0] == "u" and label[1:].isdigit()


def _groups(directions: Floats, threshold: float) -> list[list[int]]:
    """The supports of a sparse basis of the directions' span, by Gauss-Jordan elimination."""
    rows = directions.copy()
    pivots: list[int] = []
    for _ in range(len(rows)):
        left = np.abs(rows)
        left[pivots] = 0
        i, j = np.unravel_index(left.argmax(), left.shape)
        if left[i, j] < _PIVOT:
            break
        pivot = rows[i] / rows[i, j]
        rows -= np.outer(rows[:, j], pivot)
        rows[i] = pivot
        pivots.append(int(i))
    return sorted(np.flatnonzero(np.abs(rows[i]) > threshold).tolist() for i in pivots)


def _sentence(names: list[str], how: str) -> str:
    if len(names) == 1:
        return f"{names[0]} is not excited: it is {how}zero in every sample"
    text = f"{listed(names)} are {how}collinear in the samples"
    inputs = [name for name in names if is_input(name)]
    if len(inputs) == 1 and set(names) == {"1", *inputs}:
        return f"{text}: the input {inputs[0]} is {how}constant"
    if 0 < len(inputs) < len(names):
        return (
            f"{text}: the input is {how}a function of the state, as under feedback; "
            "add a probing signal to it"
        )
    return text


def dependencies(row: Regression) -> tuple[list[str], list[str]]:
    """The terms whose coefficients the samples and bounds leave unbounded, and the reasons."""
    groups = [[row.labels[j] for j in g] for g in _groups(row.free_directions(), EXACT)]
    names = [name for name in row.labels if any(name in group for group in groups)]
    count = len(row.y)
    if groups and count < len(row.labels):
        return names, [f"{count} samples cannot fix the coefficients of {listed(row.labels)}"]
    return names, [_sentence(group, "") for group in groups]


def near_dependencies(row: Regression) -> list[str]:
    """Sentences on terms that are independent only barely, so that their ranges are wide."""
    if not row.labels:
        return []
    singular = row.singular[: row.rank]
    weak = row.directions[: row.rank][singular < NEARLY_COLLINEAR * row.singular[0]]
    return [_sentence([row.labels[j] for j in g], "nearly ") for g in _groups(weak, _NEAR)]
