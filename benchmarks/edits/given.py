"""Whether what is printed of a given controller is true, in floats."""

from __future__ import annotations

import re
from collections.abc import Iterator

import numpy as np
from scipy.linalg import expm

from benchmarks.edits.plants import Json, StatedSet, jacobians
from benchmarks.edits.printed import NUMBER
from benchmarks.oracle import Array

_ROUNDED = 1e-3  # a printed number has at least four digits
_POINTS = 400


def _loop(record: Json, theta: Array) -> tuple[Array, Array, float]:
    """The linear loop's matrix and the column of its first target, with its period or 0."""
    saved, plants = record["controller"], record["plants"]
    F, G = jacobians(plants, theta, np.zeros(len(theta)))
    (n, m), count, held = G.shape, len(saved["A"]), record.get("sample_time")
    if held:
        F, G = np.split(expm(np.pad(np.hstack([F, G]), ((0, m), (0, 0))) * held)[:n], [n], axis=1)
    read, D = np.eye(n)[saved["outputs"]], np.array(saved["D"], float)
    shapes = {"A": (count, count), "B": (count, len(read)), "C": (m, count)}
    A, B, C = (np.reshape(saved[key], shape) for key, shape in shapes.items())
    M = np.block([[F - G @ D @ read, G @ C], [-B @ read, A]])
    return M, np.vstack([G @ D, B])[:, 0], plants.get("step") or held or 0.0


def _decay(record: Json, theta: Array) -> float:
    M, _, period = _loop(record, theta)
    poles = np.linalg.eigvals(M)
    return float(-np.log(np.abs(poles).max()) / period if period else -poles.real.max())


def _step(record: Json, theta: Array, since: float) -> tuple[float, float]:
    """The first output's final error after a step of 1, and its most movement after a time."""
    (M, b, period), k = _loop(record, theta), record["controller"]["outputs"][0]
    final = np.linalg.solve(np.eye(len(M)) * bool(period) - M, b)
    ahead = M if period else expm(M * since / _POINTS)
    gap = np.linalg.matrix_power(ahead, int(np.ceil(since / period)) if period else _POINTS) @ final
    later = (np.linalg.matrix_power(ahead, i) @ gap for i in range(0, _POINTS, 10))
    return abs(final[k] - 1), max(abs(each[k]) for each in later)


def false_of_given(
    record: Json, lines: list[str], stated: StatedSet, extremes: list[Array]
) -> Iterator[str]:
    """The names of the false claims on a linear loop."""
    checked = "\n".join(line.partition("unchecked")[0] for line in lines)

    def said(pattern: str) -> list[float]:
        return [float(text.rstrip(".")) for text in re.findall(pattern, checked, re.MULTILINE)]

    for gain in said(rf"u1 = {NUMBER} e1"):
        if not np.isclose(gain, record["controller"]["D"][0][0], _ROUNDED):
            yield "the law"
    if record["status"] == "certified":
        for rate in said(rf"(?:holds at rate|^rate:?) {NUMBER}"):
            if any(_decay(record, theta) < rate * (1 - _ROUNDED) for theta in extremes):
                yield "rate"
        for time in said(rf"final values: \S+ at most {NUMBER}"):
            if any(_step(record, theta, time)[1] > 0.05 for theta in extremes):
                yield "settling time"
        exact = re.search(r"with no disturbance: x1 at most 0\b(?!\.)", checked)
        integrates = exact and len(record["controller"]["A"])
        if integrates and any(_step(record, theta, 1)[0] > 1e-9 for theta in extremes):
            yield "no final error"
    elif re.search("proved(?! exactly)|[^ ]status certified", checked):
        yield "a proof"
    slow = said(rf"decays at a rate of at most {NUMBER}")
    slow += [-rate for rate in said(rf"grows at a rate of at least {NUMBER}")]
    for rate in slow + said(rf"best rate \S+ upper bound {NUMBER}"):
        theta = np.array(record["refutation"]["cuts"][0]["plant"], float)
        if _decay(record, theta) > rate + _ROUNDED * abs(rate):
            yield "a slow pole"
        if "wider set" not in checked and not stated.fits(theta):
            yield "a consistent plant"
