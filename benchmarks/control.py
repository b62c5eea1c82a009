"""A warm control step on the three-state plant, against CasADi and IPOPT on 100 segments.

Run as ``python -m benchmarks.control [--quick]``; it needs the ``benchmark`` extra and ``cc``.
All compute the input at the same states of one closed-loop run, each starting from its last answer.
"""

from __future__ import annotations

import argparse
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

import sosframe as sf
from benchmarks.compiled import Compiled
from contraction import DualContractionProblem, examples
from contraction.control import Controller, simulate

SEGMENTS = 100
STATES = ("x1", "x2", "x3")

Function = Callable[[np.ndarray], np.ndarray]


def published_metric() -> tuple[sf.PolyMatrix, sf.Polynomial]:
    """Leung and Manchester's W and ρ for the three-state plant."""
    (x1,) = sf.indeterminates("x", 1)
    W0 = np.array([[16, 1, -3], [1, 11, 2], [-3, 2, 8]]) / 7
    W1 = np.array([[0, -32 / 7, 0], [-32 / 7, -0.571549759244019, 6 / 7], [0, 6 / 7, 0]])
    W2 = np.diag([0, 9.14297833067258, 0])
    W = sf.PolyMatrix.from_arrays([[0], [1], [2]], np.array([W0, W1, W2]), [x1])
    return W, 2 + 1.28210772972104 * x1 + 8.34575059042599 * x1**2


class SegmentController:
    """The paper's feedback: a path of straight segments from the origin, optimised by IPOPT.

    The program is built once with exact derivatives. M is taken at each segment's midpoint.
    """

    def __init__(self, W: sf.PolyMatrix, rho: sf.Polynomial, G: np.ndarray) -> None:
        casadi = sf.import_extra("casadi", "benchmark")

        def symbolic(polynomial: Any, x: Any) -> Any:
            return sum(
                casadi.DM(value) * casadi.mtimes([x[k] ** int(p) for k, p in enumerate(powers)])
                for powers, value in zip(*polynomial.to_arrays(STATES), strict=True)
            )

        inner, state = casadi.SX.sym("inner", 3, SEGMENTS - 1), casadi.SX.sym("state", 3)
        points = casadi.horzcat(casadi.DM.zeros(3), inner, state)
        energy, u = 0, 0
        for i in range(SEGMENTS):
            step, middle = points[:, i + 1] - points[:, i], (points[:, i + 1] + points[:, i]) / 2
            momentum = casadi.solve(symbolic(W, middle), step)
            energy += SEGMENTS * casadi.dot(step, momentum)
            u -= symbolic(rho, middle) / 2 * casadi.mtimes(G.T, momentum)
        program = {"x": casadi.vec(inner), "p": state, "f": energy}
        options = {"print_time": False, "ipopt": {"print_level": 0, "sb": "yes"}}
        self.solver = casadi.nlpsol("geodesic", "ipopt", program, options)
        self.feedback = casadi.Function("feedback", [casadi.vec(inner), state], [u])
        self.points = np.zeros((SEGMENTS + 1, 3))

    def __call__(self, state: np.ndarray) -> np.ndarray:
        guess = self.points + np.outer(np.linspace(0, 1, SEGMENTS + 1), state - self.points[-1])
        inner = self.solver(x0=guess[1:-1].ravel(), p=state)["x"]
        if not self.solver.stats()["success"]:
            raise RuntimeError(f"IPOPT failed at {state}: {self.solver.stats()['return_status']}")
        self.points = np.vstack([np.zeros(3), inner.full().reshape(-1, 3), state])
        return self.feedback(inner, state).full().ravel()

    def path(self, s: np.ndarray) -> np.ndarray:
        """γ(s) of the last answer."""
        index = (s * SEGMENTS).astype(int)
        return self.points[index] + (s - index / SEGMENTS)[:, None] * self.velocity(s)

    def velocity(self, s: np.ndarray) -> np.ndarray:
        return SEGMENTS * np.diff(self.points, axis=0)[(s * SEGMENTS).astype(int)]


def true_energy(W: sf.PolyMatrix, path: Function, velocity: Function) -> float:
    """∫ γ′ᵀW⁻¹γ′ ds by eight Gauss points on each segment, for either kind of path."""
    nodes, weights = np.polynomial.legendre.leggauss(8)
    s = ((np.arange(SEGMENTS)[:, None] + (nodes + 1) / 2) / SEGMENTS).ravel()
    momentum = np.linalg.solve(W.evaluate(path(s), STATES), velocity(s)[:, :, None])[:, :, 0]
    return float(np.tile(weights, SEGMENTS) @ (velocity(s) * momentum).sum(axis=1)) / (2 * SEGMENTS)


def timed(controller: Function, states: np.ndarray) -> np.ndarray:
    """The seconds of each step but the first, which is cold."""
    seconds = []
    for state in states:
        began = time.perf_counter()
        controller(state)
        seconds.append(time.perf_counter() - began)
    return np.array(seconds[1:])


def timed_in_c(controller: Controller, states: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The exported controller's inputs at -O2, and the seconds of each step but the first."""
    with tempfile.TemporaryDirectory() as folder:
        compiled = Compiled(controller, Path(folder), "-O2")
    inputs, statuses, seconds = zip(*(compiled.run(states) for _ in range(5)), strict=True)
    if np.any(np.array(statuses) & 12):
        raise RuntimeError("a geodesic failed in C")
    return inputs[0], np.min(seconds, axis=0)[1:]


def compare(name: str, ours: Controller, W: Any, rho: Any, start: Any, steps: int) -> list[str]:
    """One row of each table, from ``steps`` states 10 ms apart. Each step is a best of five."""
    plant = examples.three().plant
    states = simulate(plant, ours, start, steps / 100, times=np.arange(steps + 1) / 100).x
    theirs = SegmentController(W, rho, plant.G)
    passes = [(timed(ours, states), timed(theirs, states)) for _ in range(5)]
    fast, slow = np.min(passes, axis=0)
    c_inputs, c_seconds = timed_in_c(ours, states)
    ratios, gaps, c_gaps = [], [], []
    for state, c_input in zip(states, c_inputs, strict=True):
        u, path = ours.evaluate(state)
        c_gaps.append(np.abs(u - c_input).max() / max(1.0, np.abs(u).max()))
        gaps.append(np.abs(u - theirs(state)).max())
        energy = true_energy(W, path, path.velocity)
        ratios.append(energy / true_energy(W, theirs.path, theirs.velocity))
    return [
        f"| {name} | {1e3 * np.median(fast):.3f} | {1e3 * fast.max():.3f} "
        f"| {1e3 * np.median(slow):.2f} | {np.median(slow) / np.median(fast):.1f} "
        f"| {min(ratios):.9f} to {max(ratios):.9f} | {max(gaps):.1e} |",
        f"| {name} | {1e6 * np.median(c_seconds):.2f} | {1e6 * c_seconds.max():.1f} "
        f"| {np.median(slow) / np.median(c_seconds):.0f} | {slow.mean() / c_seconds.mean():.0f} "
        f"| {max(c_gaps):.1e} |",
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="10 steps instead of 500")
    steps = 10 if parser.parse_args().quick else 500
    headers = [
        "| Metric | Median step (ms) | Slowest step (ms) | IPOPT median step (ms) | Ratio "
        "| Energy over IPOPT's | Largest difference in u |\n|---|---|---|---|---|---|---|",
        "\n| Metric | Median step in C (µs) | Slowest step (µs) | IPOPT's median over it "
        "| IPOPT's mean over its mean | Largest difference from Python |\n"
        "|---|---|---|---|---|---|",
    ]
    with threadpool_limits(1):
        W, rho = published_metric()
        ours = Controller.from_metric(W, rho, examples.three().plant.G)
        first = compare("Leung and Manchester's, from (4, 4, 6)", ours, W, rho, [4, 4, 6], steps)
        three = examples.three()
        result = DualContractionProblem(
            three.consistency_set(), three.rate, **three.options
        ).solve()
        name, start = "Certified from samples, from (0.5, 0.5, 0.5)", [0.5, 0.5, 0.5]
        second = compare(name, result.controller(), result.W, result.rho, start, steps)
    for lines in zip(headers, first, second, strict=True):
        print(*lines, sep="\n")


if __name__ == "__main__":
    main()
