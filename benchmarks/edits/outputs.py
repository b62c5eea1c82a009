"""The false claims on a design on noisy outputs, by the worst plants of its saved set."""

from __future__ import annotations

import re
from collections.abc import Iterator

import numpy as np

from benchmarks.edits.plants import Json
from benchmarks.edits.printed import NUMBER
from benchmarks.promise_campaign.outputs import Attack

# For each of `Attack.figures`, its row and the place of its number there.
_FIGURES = (("rms", 0), ("rms", 1), ("offset", 0), ("offset", 1))


def said(lines: list[str]) -> dict[tuple[str, int], float]:
    """The least bound that the lines give for each figure."""
    found: dict[tuple[str, int], float] = {}
    for line in lines:
        if match := re.match(rf"(rms|offset):? +\S+ at most {NUMBER}, \S+ at most {NUMBER}", line):
            for k in (0, 1):
                found[match[1], k] = min(found.get((match[1], k), np.inf), float(match[2 + k]))
    return found


def false_of_outputs(record: Json, lines: list[str]) -> Iterator[str]:
    if record["status"] != "certified":
        yield from ["a proof"] * bool(said(lines))
        return
    W, Y = (np.array([[sum(c for _, c in p) for p in row] for row in record[k]]) for k in "WY")
    gain = (Y @ np.linalg.inv(W))[0]
    if not any("estimate" in line for line in lines):
        yield "a sure set"
    if record.get("target") is None:  # the feedforward is then not in the file
        return
    attack = Attack(record["plants"], gain, np.array(record["target"]), record["feedforward"][0])
    for k, figure in enumerate(_FIGURES):
        if (
            figure in (bounds := said(lines))
            and attack.figures(attack.worst(k))[k] > bounds[figure]
        ):
            yield figure[0]
