"""`contraction design`, given only columns, limits and a target. A miss exits with 1.

The named logs go through the command. The random plants go through `ct.design`, and are compared
with LQG on a least-squares fit that is told the true order and dead time.
"""

from __future__ import annotations

import argparse
import resource
import subprocess
import sys
import tempfile
import warnings
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import scipy.linalg

import contraction as ct
from benchmarks.output_campaign.plants import OutputCase, System, draw
from benchmarks.output_plants import PLANTS, NoisyPlant
from benchmarks.outputs import Figure, saved
from benchmarks.report import markdown

PENDULUM = replace(PLANTS["pendulum"], step=0.01, deviations=(0.001, 0.0))
AIMS = {
    "thermal": (5, 50),
    "resonant": (0.5, 2),
    "elastic": (0.3, 2),
    "upright": (0.02, 5),
    "pendulum": (0.2, 20),
    "duffing": (0.3, 2),
}
MEASURED = {
    "tclab.txt": (["Temperature 1", "Heater 1"], "--target 40 --input-limit 0:100"),
    "cascaded_tanks.csv": (["yEst", "uEst"], "--time-step 4 --target 5 --input-limit 0:10"),
}
EXPERT = (
    "--terms x2;sin(x1),x2 --known x1:x2=1 --input-matrix 0;? --window 0.2 --noise auto --rate 0.5 "
    "--box -1:1,-4:4 --input-limit 5 --sample-time 0.01 --maximize basin"
)
_RESONANT = 0.1  # the damping ratio below which a plant counts as such
_FIRST_SEED = 50_000  # the tuning was never tried on these plants


def command(*words: object) -> float:
    """The processor time of a whole process; infinite unless it certifies."""
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    done = subprocess.run(
        [sys.executable, "-m", "contraction", *map(str, words)], capture_output=True
    )
    used = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before
    return np.inf if done.returncode else used


def linear_law(controller: Any, size: float) -> System:
    """A controller of one output about its target, from its response to errors of this size."""
    system = controller.to_control()
    k, target = system.nstates, controller.target[:1]

    def step(v: np.ndarray) -> np.ndarray:
        return np.append(*(f(0, v[:k], target + v[k:]) for f in (system.dynamics, system.output)))

    M = np.column_stack([step(size * e) - step(0 * e) for e in np.eye(k + 1)]) / size
    return M[:k, :k], M[:k, k:], M[k:, :k], M[k:, k:]


def least_damping(A: np.ndarray) -> float:
    """Of the poles of a step's matrix. It is negative if one is unstable."""
    z = np.linalg.eigvals(A).astype(complex)
    s = np.log(z[np.abs(z) > np.exp(-np.pi)])
    return float((-s.real / np.abs(s)).min())


def on_the_truth(name: str, plant: NoisyPlant, result: ct.ContractionResult) -> Iterator[Figure]:
    """The loop's poles at the target, and its mean error there after a start from rest at 0."""
    controller, nudge = result.controller(), 1e-6
    (Ac, Bc, Cc, Dc), target = linear_law(controller, nudge), controller.target[0]
    with warnings.catch_warnings(action="ignore"):  # the step may leave the proved basin
        y, u = plant.run(lambda y: controller([y])[0], 4000, seed=1)[1000:].mean(axis=0)
    yield Figure(name, "offset over the sensor's noise", abs(y - target) / plant.deviations[0], 0.1)
    x = np.eye(len(plant.B))[0] * target
    A = np.column_stack([plant.after(x + nudge * e, u) for e in np.eye(len(x))])
    A = (A - plant.after(x, u)[:, None]) / nudge
    B, C = (plant.after(x, u + nudge) - plant.after(x, u))[:, None] / nudge, np.eye(1, len(x))
    closed = least_damping(np.block([[A + B @ Dc @ C, B @ Cc], [Bc @ C, Ac]]))
    yield Figure(name, "least damping ratio, closed loop", closed, 1, nudge)
    if 0 < (own := least_damping(A)) < _RESONANT:
        yield Figure(name, "that over the open loop's", closed / own, np.inf, 3)


def named(folder: Path, cases: Path | None, data: Path | None) -> Iterator[Figure]:
    readme, out = folder / "readme.csv", folder / "design.json"
    ct.examples.pendulum().log(runs=12, sensor_noise=0.001, amplitude=5).save(readme)
    unit = min(command("synthesize", readme, *EXPERT.split()) for _ in range(2))
    jobs: dict[str, tuple[Path, list[str], str, NoisyPlant | None]] = {
        "pendulum of the examples": (readme, ["x1", "u1"], "--target 0 --input-limit 5", PENDULUM)
    }
    for name, (target, limit) in AIMS.items():
        plant, file = PLANTS[name], f"noisy_{name}.csv"
        log = cases / file if cases else saved(plant.log(), folder / file)
        jobs[name] = log, ["y", "u"], f"--target {target} --input-limit {limit}", plant
    if data:
        jobs |= {name: (data / name, *asked, None) for name, asked in MEASURED.items()}
    for name, (log, (y, u), aims, truth) in jobs.items():
        used = command("design", log, "--outputs", y, "--inputs", u, *aims.split(), "--out", out)
        yield Figure(name, f"time over the {unit:.2g} s of the expert's command", used / unit, 10)
        if truth and used < np.inf:
            yield from on_the_truth(name, truth, ct.load(out))


class Outcome(NamedTuple):
    """The costs on the true plant, at the design's own weights; infinite for an unstable loop."""

    seed: int
    status: str
    cost: float = np.nan
    least_squares: float = np.nan


def least_squares_lqg(case: OutputCase, Q: np.ndarray, R: float) -> System:
    """LQG with an integrator, for the fit of y to its own last values and those of u."""
    n, m, y, u = case.order, case.order + case.dead_time, case.y, case.u
    at, used = np.arange(m, len(y) - 1), range(case.dead_time, m)
    lagged = [*(y[at - k] for k in range(n)), *(u[at - k] for k in used), np.ones(len(at))]
    theta = np.linalg.lstsq(np.transpose(lagged), y[at + 1])[0]
    # The state is y and its n − 1 values before, the m − 1 inputs before, and the integrator.
    side, b = n + m, np.append(np.zeros(case.dead_time), theta[n:-1])
    A, B = np.eye(side, k=-1), np.zeros((side, 1))
    A[n], A[-1], A[0, :-1], B[0], B[n] = 0, 0, np.append(theta[:n], b[1:]), b[0], m > 1
    A[-1, [0, -1]] = 1
    weights = np.diag([Q[0], *np.zeros(side - 2), Q[1]])
    P = scipy.linalg.solve_discrete_are(A, B, weights, R)
    K = -np.linalg.solve(R + B.T @ P @ B, B.T @ P @ A)
    closed = A + B @ K
    return closed[1:, 1:], closed[1:, :1], K[:, 1:], K[:, :1]


def outcome(seed: int) -> Outcome:
    """The target is in the log's range, and the limits are twice its range of inputs."""
    case = draw(seed)
    (y, u), (of_y, of_u, step) = case.logged, case.units
    low, high = (u.min() + u.max()) / 2 + np.array([-1, 1]) * np.ptp(u)
    try:
        aims = {"target": y.mean() + y.std() / 2, "input_limit": [(low, high)]}
        result = ct.design({"y": y, "u": u}, "y", "u", time_step=step, **aims)
    except ValueError as error:
        return Outcome(seed, f"refused ({getattr(error, 'cause', '') or str(error)[:50]})")
    if result.status != "certified":
        return Outcome(seed, f"{result.status} ({result.reason[:50]})")
    (own, summed), (R,) = result.problem["cost"]
    Q, R = np.array([own, summed * step**2]) * of_y**2, R * of_u**2
    A, B, C, D = linear_law(result.controller(), 1e-6 * of_y)
    laws = [(A, B * of_y, C / of_u, D * of_y / of_u), least_squares_lqg(case, Q, R)]
    costs = (float(np.sqrt([Q[0], R] @ case.plant.rms(law) ** 2)) for law in laws)
    return Outcome(seed, result.status, *costs)


def campaign(seeds: range) -> Iterator[Figure]:
    outcomes = [*map(outcome, seeds)]
    certified = [each for each in outcomes if each.status == "certified"]
    for each in outcomes:
        if not each.cost < np.inf:
            print(each)
    ours, theirs = np.transpose([each[2:] for each in certified])
    both, name = np.isfinite(ours + theirs), f"{len(seeds)} random plants"
    yield Figure(name, "share certified", len(certified) / len(seeds), 1, 0.85)
    yield Figure(name, "of those, unstable on the truth", np.isinf(ours).sum(), 2)
    yield Figure(name, "unstable under least squares and LQG", np.isinf(theirs).sum(), np.inf)
    for label, share in (("median", 0.5), ("best tenth", 0.1), ("worst tenth", 0.9)):
        ratio = float(np.quantile(ours[both] / theirs[both], share))
        yield Figure(name, f"cost over that of least squares and LQG, {label}", ratio, np.inf)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", type=Path, help="a folder of noisy_NAME.csv, for simulated logs")
    parser.add_argument("--data", type=Path, help="a folder with tclab.txt and cascaded_tanks.csv")
    parser.add_argument("--count", type=int, default=100, help="of random plants")
    parser.add_argument("--first", type=int, default=_FIRST_SEED, help="their first seed")
    parser.add_argument("--random-only", action="store_true")
    options, figures = parser.parse_args(), list[Figure]()
    if not options.random_only:
        with tempfile.TemporaryDirectory() as folder:
            figures += named(Path(folder), options.cases, options.data)
    if options.count:
        figures += campaign(range(options.first, options.first + options.count))
    print(markdown(("Log", "Figure", "Value", "Target", "Met"), [each.row() for each in figures]))
    return int(not all(figure.met for figure in figures))


if __name__ == "__main__":
    sys.exit(main())
