"""Random logs against the tests on data: clean ones should pass, and poor ones never pass wrongly.

Every set is built with noise="auto", and none is solved: a log counts as a failure if its set has
no warning and lacks the true plant, whether or not a controller could then be certified.
"""

from __future__ import annotations

import argparse
import math
import sys
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import solve_discrete_are
from scipy.signal import cont2discrete

import contraction as ct
from benchmarks.report import markdown
from contraction.plants import UnboundedSetError

Floats = NDArray[np.float64]
FORMS = ("steps", "lags", "windows", "derivatives")
CLEAN, POOR = ("open loop", "dithered loop"), ("one tone", "no dither")
OUTCOMES = ("refused", "warned", "inside", "outside")
_STEP = 0.02  # between the rows of a plant in continuous time
_SETTLING = 600  # rows that are dropped, so that no start excites the plant


@dataclass(frozen=True)
class System:
    """A true plant, a stabilising `gain`, and how many of its states are `outputs`."""

    plant: ct.Plant
    gain: Floats
    outputs: int
    lags: int = 1

    @cached_property
    def parts(self) -> tuple[Floats, Floats]:
        """The linear part of the plant, and the coefficients of its sine."""
        A, sine = np.hsplit(self.plant.F, [self.plant.n_states])
        return A.copy(), sine.sum(axis=1)

    def advance(self, x: Floats, push: Floats) -> Floats:
        """One row later, under a held input and disturbance. In continuous time, by RK4."""
        A, sine = self.parts

        def slope(at: Floats) -> Floats:
            return A.dot(at) + math.sin(3 * at[0]) * sine + push

        if self.plant.step is not None:
            return slope(x)
        a = slope(x)
        b = slope(x + _STEP / 2 * a)
        c = slope(x + _STEP / 2 * b)
        return x + _STEP / 6 * (a + 2 * b + 2 * c + slope(x + _STEP * c))


def _system(rng: np.random.Generator, form: str) -> System:
    """A stable plant of two or three states. Every other one has a sine of its first state too."""
    n, stepped = int(rng.integers(2, 4)), form in ("steps", "lags")
    A, B = rng.normal(size=(n, n)), rng.normal(size=(n, 1))
    poles = np.linalg.eigvals(A)
    if stepped:
        A *= rng.uniform(0.5, 0.92) / np.abs(poles).max()
    else:
        A = 2 * A - (2 * poles.real.max() + rng.uniform(1, 2)) * np.eye(n)
    outputs, lags = n, 1
    if form == "lags":  # the same poles, seen through one output
        row = np.concatenate([-np.poly(A)[1:], B[1:, 0]])
        A, B = np.vstack([row, np.eye(2 * n - 2, 2 * n - 1)]), np.eye(2 * n - 1, 1) * B[0]
        A[n], B[n], outputs, lags = 0, 1, 1, n
    Ad, Bd = (A, B) if stepped else cont2discrete((A, B, np.eye(n), 0), _STEP)[:2]
    P = solve_discrete_are(Ad, Bd, np.eye(len(A)), 1)
    gain = np.linalg.solve(1 + Bd.T @ P @ Bd, Bd.T @ P @ Ad)
    terms = [f"x{k + 1}" for k in range(len(A))]
    if rng.random() < 0.5:
        terms.append("sin(3*x1)")
        A = np.hstack(
            [A, 0.02 * rng.normal(size=(len(A), 1)) * (np.arange(len(A)) < outputs)[:, None]]
        )
    return System(ct.Plant(A, terms, B, step=1 if stepped else None), gain, outputs, lags)


def _run(
    system: System, drive: Floats, gain: Floats, kicks: Floats, errors: Floats, sensed: bool
) -> tuple[Floats, Floats, Floats]:
    """The measured outputs, the inputs and the true states. If `sensed`, noise is fed back."""
    n, p, lags = system.plant.n_states, system.outputs, system.lags
    x, u = np.zeros((len(drive) + 1, n)), drive[:, None].copy()
    for lag in range(lags if sensed else 0):
        u -= np.roll(errors, lag, axis=0) @ gain[:, lag * p : (lag + 1) * p].T
    G, pushes = system.plant.G, np.pad(kicks, ((0, 0), (0, n - p)))
    for k in range(len(drive)):
        u[k] -= gain.dot(x[k])
        x[k + 1] = system.advance(x[k], G.dot(u[k]) + pushes[k])
    return (x[:-1, :p] + errors)[_SETTLING:], u[_SETTLING:], x[_SETTLING:-1]


def _weakest(x: Floats, u: Floats) -> float:
    """The root mean square of the least excited combination of the states and the input."""
    return float(np.linalg.svd(np.hstack([x, u]), compute_uv=False)[-1] / np.sqrt(len(x)))


def draw(seed: int, kind: str) -> tuple[Callable[[], ct.ConsistencySet], ct.Plant, str]:
    """What builds the set of a random log of this kind, the true plant, and a description."""
    rng = np.random.default_rng([seed, (CLEAN + POOR).index(kind)])
    form = FORMS[seed % len(FORMS)]
    system, stepped = _system(rng, form), form in ("steps", "lags")
    count, p = _SETTLING + int(rng.choice([400, 1000, 3000])), system.outputs
    hold = int(rng.integers(1, 4) if stepped else rng.integers(10, 30))
    drive = rng.uniform(-1, 1, count).repeat(hold)[:count]
    gain = system.gain * (kind in ("dithered loop", "no dither"))
    quiet = np.zeros((count, p))
    _, u, x = _run(system, drive, gain, quiet, quiet, False)
    # Well excited: the weakest direction of the regressors is 20 to 300 times the noise.
    size = _weakest(x, u) / np.exp(rng.uniform(np.log(20), np.log(300)))
    if kind == "one tone":
        drive = np.sin(rng.uniform(0.2, 2) * (1 if stepped else 5 * _STEP) * np.arange(count))
    bell, place = rng.random() < 0.5, str(rng.choice(["plant", "sensor", "both"]))
    noise = rng.normal(size=(3, count, p)) if bell else rng.uniform(-1.7, 1.7, (3, count, p))
    kicks = size * noise[0] * (place != "sensor") / (1 if stepped else 5 * _STEP)
    errors = size * noise[1] * (place != "plant")
    if kind == "no dither":  # only a disturbance moves the plant, of up to 100 times the noise
        drive, kicks = (
            0 * drive,
            size * noise[0] * 10 ** rng.uniform(0, 2) / (1 if stepped else _STEP),
        )
    y, u, x = _run(system, drive, gain, kicks, errors, rng.random() < 0.5)
    # The Gaussian model's premises hold for a disturbance, and in windows for sensor noise too.
    fair = place == "plant" or form == "windows" or kind in POOR
    model = "gaussian" if bell and fair and rng.random() < 0.6 else "bound"
    y, u = (np.vectorize(lambda v: float(f"{v:.9g}"))(values) for values in (y, u))
    options: dict[str, Any] = {"terms": system.plant.terms, "G": "?", "noise": "auto"}
    options |= {"max_half_spaces": 60} if model == "bound" else {"noise_model": model}
    window = _STEP * int(rng.choice([1, 5, 10]))

    def build() -> ct.ConsistencySet:
        if stepped:
            return ct.ConsistencySet.from_steps(y, u=u, lags=system.lags, **options)
        if form == "windows":
            return ct.ConsistencySet.from_log(None, y, u, time_step=_STEP, window=window, **options)
        return ct.ConsistencySet(y, system.plant(x, u) + kicks[_SETTLING:], u, **options)

    law = "Gaussian" if bell else "uniform"
    return build, system.plant, f"{form}, {len(y)} rows, {law} noise on {place}, model {model}"


def outcome(seed: int, kind: str) -> tuple[str, str]:
    """One of OUTCOMES, of which the last two are silent, and what was said."""
    build, plant, description = draw(seed, kind)
    try:
        plants = build()
    except UnboundedSetError as error:
        return "refused", f"{description}: {error}"
    if plants.warnings:
        return "warned", f"{description}: {' '.join(plants.warnings)}"
    return "inside" if plants.contains(plant) else "outside", description


def main() -> int:
    parser = argparse.ArgumentParser("python -m benchmarks.log_campaign", description=__doc__)
    parser.add_argument("--clean", type=int, default=200, help="clean, well-excited logs")
    parser.add_argument("--poor", type=int, default=100, help="logs with one tone or no dither")
    parser.add_argument("--first", type=int, default=30_000, help="the first seed")
    args = parser.parse_args()
    counts: dict[str, Counter[str]] = {kind: Counter() for kind in CLEAN + POOR}
    for kind, count in counts.items():
        for seed in range(
            args.first, args.first + (args.clean if kind in CLEAN else args.poor) // 2
        ):
            found, said = outcome(seed, kind)
            count[found] += 1
            if found == "outside" or (kind in CLEAN and found != "inside"):
                print(f"{kind} {seed} {found}: {said}", file=sys.stderr)
    header = ("Log", "Refused", "Warned", "Silent, plant inside", "Silent, plant outside")
    print(markdown(header, [[kind, *(c[o] for o in OUTCOMES)] for kind, c in counts.items()]))
    alarms = sum(counts[kind][o] for kind in CLEAN for o in ("refused", "warned"))
    return int(alarms > 0.05 * args.clean or any(counts[kind]["outside"] for kind in POOR))


if __name__ == "__main__":
    sys.exit(main())
