"""The quantities that a user knows, and the states of the loop that stand for them."""

from __future__ import annotations

from typing import NamedTuple

from contraction.control.design import Law
from contraction.plants.sets.lags import is_filtered


class Shown(NamedTuple):
    """A quantity's symbol, and the states that hold its values, newest first.

    ``measured`` is false for an input, whose earlier values the controller keeps.
    """

    name: str
    states: tuple[int, ...]
    measured: bool = True


def signals(law: Law) -> list[Shown]:
    """What the states stand for. With lags, one quantity has several of them."""
    if is_filtered(law.plants):
        return [Shown(f"y{k + 1}", (k,)) for k in range(law.plants.structure.measured)]
    (n, m), lags = law.G.shape, getattr(law.plants, "lags", 1)
    p = (n - m * (lags - 1)) // lags
    outputs = [Shown(f"x{k + 1}", tuple(range(k, p * lags, p))) for k in range(p)]
    earlier = (Shown(f"u{j + 1}", tuple(range(p * lags + j, n, m)), False) for j in range(m))
    return outputs + [each for each in earlier if each.states]
