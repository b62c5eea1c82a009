"""AC optimal power flow on PGLib's networks: ``python -m benchmarks.sos.power_flow FOLDER``.

FOLDER holds pglib_opf_case14_ieee.m and its like for 30 and 57 buses, from
github.com/power-grid-lib/pglib-opf. They are not distributed with the project.
"""

from __future__ import annotations

import argparse
import re
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

import sosframe as sf

PUBLISHED = {14: 2178.1, 30: 8208.5, 57: 37589.0}  # PGLib's best known costs, in $/h


def read_case(path: Path) -> dict[str, np.ndarray]:
    """The tables of a MATPOWER file, and its base power."""
    text = re.sub(r"%.*", "", path.read_text("utf-8"))
    found = re.findall(
        r"mpc\.(baseMVA|bus|gen|gencost|branch) = \[?([^\]=]*?)\]?;\s*(?=mpc|\Z)", text
    )
    return {
        name: np.array([row.split() for row in body.split(";") if row.strip()], float)
        for name, body in found
    }


def power_flow(folder: Path, buses: int, real: bool = False) -> tuple[Any, sf.SemialgebraicSet]:
    """The cost and the feasible set, in the complex voltages or in their two parts."""
    case = read_case(folder / f"pglib_opf_case{buses}_ieee.m")
    base = case["baseMVA"].item()
    v = sf.PolyMatrix(sf.indeterminates("v", buses, complex=True))
    if real:
        v = sf.PolyMatrix(sf.indeterminates("e", buses))
        v = v + 1j * sf.PolyMatrix(sf.indeterminates("f", buses))
    number, _, load_p, load_q, shunt_g, shunt_b, *_, high, low = case["bus"].T
    place = {bus: k for k, bus in enumerate(number)}
    squared = (v * v.conjugate()).real
    supplied = list((load_p + 1j * load_q + (shunt_g - 1j * shunt_b) * squared) / base)
    limits: list[Any] = [*(squared - low**2), *(high**2 - squared)]
    for start, end, r, x, charging, rating, _, _, tap, shift, _, least, most in case["branch"]:
        i, j = place[start], place[end]
        series, ratio = 1 / (r + 1j * x), (tap or 1.0) * np.exp(1j * np.radians(shift))
        own, cross = np.conj(series + 0.5j * charging), v[i] * v[j].conjugate()
        flows = {
            i: own / abs(ratio) ** 2 * squared[i] - np.conj(series) / ratio * cross,
            j: own * squared[j] - np.conj(series / ratio) * cross.conjugate(),
        }
        for k, flow in flows.items():
            supplied[k] += flow
            cap = rating / base  # |flow| ≤ cap, which as a matrix has degree 2, not 4
            limits.append([[cap + flow.real, flow.imag], [flow.imag, cap - flow.real]])
        limits += [
            cross.imag - np.tan(np.radians(least)) * cross.real,
            np.tan(np.radians(most)) * cross.real - cross.imag,
        ]
    ranges = np.zeros((buses, 4))
    cost = sf.Polynomial(0)
    for generator, (*_, quadratic, linear, constant) in zip(
        case["gen"], case["gencost"], strict=True
    ):
        k = place[generator[0]]
        if quadratic or ranges[k].any():
            raise ValueError("this model takes linear costs, and one generator at a bus")
        ranges[k] = generator[[9, 8, 4, 3]] / base
        cost += linear * base * supplied[k].real + constant
    balances = []
    for power, (p_low, p_high, q_low, q_high) in zip(supplied, ranges, strict=True):
        for part, bottom, top in ((power.real, p_low, p_high), (power.imag, q_low, q_high)):
            if bottom == top:
                balances.append(part - bottom)
            else:
                limits += [part - bottom, top - part]
    return cost, sf.SemialgebraicSet(limits, balances)


def _timed(call: Callable[..., Any], *arguments: Any, **options: Any) -> tuple[Any, float]:
    start = time.perf_counter()
    return call(*arguments, **options), time.perf_counter() - start


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args().folder
    print("| Buses | Form | Degree | Bound | Below PGLib | Bound alone (s) | With minimisers (s) |")
    print("|---|---|---|---|---|---|---|")
    rows = [(buses, real, 2) for buses in PUBLISHED for real in (False, True)] + [(14, False, 4)]
    for buses, real, degree in rows:
        problem = (*power_flow(folder, buses, real), degree)
        found, alone = _timed(sf.minimize, *problem, sparsity="correlative", extract=False)
        whole = _timed(sf.minimize, *problem, sparsity="correlative")[1]
        print(
            f"| {buses} | {'real' if real else 'complex'} | {degree} | {found.bound:.2f} | "
            f"{1 - found.bound / PUBLISHED[buses]:.4%} | {alone:.2f} | {whole:.2f} |"
        )


if __name__ == "__main__":
    main()
