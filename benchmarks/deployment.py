"""Do designs keep their promises on a computer, and how do they compare with LQR?

    python -m benchmarks.deployment

The loop is integrated here, by Runge-Kutta steps, from the result's W and Y alone and with no
clipping, so that the project's own controllers and simulation play no part.
"""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from scipy.linalg import solve_continuous_are

import contraction as ct
import sosframe as sf

Array = np.ndarray
_RANDOM = 30
_SUBSTEPS = 4  # in one sample interval; a delay is a whole number of them


def box(*half_widths: float, center: Any = 0.0) -> sf.Box:
    half = np.array(half_widths, float)
    return sf.Box(sf.indeterminates("x", len(half)), center - half, center + half)


def cart_and_pole() -> ct.ConsistencySet:
    return ct.ConsistencySet.from_model(["x2", "u1", "x4", "19.62*sin(x3) - 2*u1*cos(x3)"])


def _example(name: str) -> Callable[[], ct.ConsistencySet]:
    return lambda: ct.examples.by_name(name).consistency_set()


_HOVER: Any = {"input_limit": "0:20,-20:20", "region": box(10, 10, 0.25, 0.5, 0.25, 0.5)}
# The set, the rate, and the options of each design. All get the largest basin.
DESIGNS: dict[str, tuple[Callable[[], ct.ConsistencySet], float, dict[str, Any]]] = {
    "linear": (_example("linear"), 0.5, {"input_limit": 5, "radius": 3, "cost": (1, 1)}),
    "jet": (_example("jet"), 0.5, {"input_limit": 5, "radius": 2, "delay": 0.01}),
    "three": (_example("three"), 0.1, {"input_limit": 45, "region": box(1, 6, 6)}),
    "chain4": (_example("chain4"), 0.1, {"input_limit": 2, "radius": 1, "delay": 0.02}),
    "pendulum": (
        _example("pendulum"),
        0.5,
        {"input_limit": "-6:4", "region": box(1.1, 6), "target": [0.1, 0], "integral": "x1"},
    ),
    "tanks": (
        _example("tanks"),
        0.1,
        {"input_limit": "0:2", "region": box(1.5, 1.5, center=2.25), "target": [1.8, 2.592]},
    ),
    "vtol": (_example("vtol"), 0.3, _HOVER),
    "vtol, continuous": (_example("vtol"), 0.3, _HOVER | {"sample_time": None}),
    "vtol, known": (lambda: ct.ConsistencySet.from_model(ct.examples.vtol().plant), 0.3, _HOVER),
    "cart and pole": (cart_and_pole, 0.5, {"input_limit": 10, "region": box(2, 3, 0.4, 3)}),
}


def design(name: str) -> Any:
    plants, rate, options = DESIGNS[name]
    options = {"sample_time": 0.02, **options}
    problem = ct.DualContractionProblem(plants(), rate, **options)
    return problem.maximize("basin", refute=False)


def random_design(seed: int) -> Any:
    """A cubic oscillator in odd units of state, input and time, with random requirements."""
    rng = np.random.default_rng(seed)
    size, force, pace = 10 ** rng.uniform(-2, 2, 3)
    a, b, c = rng.uniform(-1, 1, 3)
    F = pace * np.array([[0, 1, 0], [a, b, c / size**2]])
    plant = ct.Plant(F, "x1,x2,x1^3", [0, pace * size / force])
    x, u = size * rng.uniform(-1, 1, (20, 2)), force * rng.uniform(-1, 1, (20, 1))
    noise = pace * size * 10 ** rng.uniform(-3, -1.3)
    dx = plant(x, u) + noise * rng.uniform(-1, 1, x.shape) * [0, 1]
    model: Any = {"terms": "x2; x1,x2,x1^3", "G": "0;?", "known": {("x1", "x2"): pace}}
    plants = ct.ConsistencySet(x, dx, u=u, noise=noise, **model)
    h, on = rng.uniform(0.01, 0.1) / pace, rng.random(6) < 0.5
    problem = ct.DualContractionProblem(
        plants,
        0.3 * pace,
        region=box(size, 2 * size),
        input_limit=[force * rng.uniform([-3, 1], [-1, 3])],
        target=[on[0] * size * rng.uniform(-0.4, 0.4), 0],
        cost=(size**-2, force**-2) if on[1] else None,
        sample_time=h if on[2] else None,
        delay=h * rng.integers(1, 5) / _SUBSTEPS if on[2] and on[3] else 0,
        integral=bool(on[4] and not (on[2] and on[3])),
    )
    return problem.maximize("basin", refute=False) if on[5] else problem.solve(refute=False)


def constant(matrix: sf.PolyMatrix) -> Array:
    assert not matrix.degree
    return matrix.to_arrays()[1].sum(axis=0)


def runs(
    plants: list[ct.Plant], law: Callable[[Array], Array], z: Array, step: float, **loop: Any
) -> Iterator[tuple[Array, Array]]:
    """The errors z = (x − x*, q) and the inputs less u*, one row a plant, after each step.

    ``loop`` may have a ``target``, a ``feedforward``, ``integral``, and ``hold`` and ``late`` in
    steps. With no hold the feedback is continuous.
    """
    n, terms = plants[0].n_states, plants[0].dictionary
    theta, integral = np.array([plant.theta for plant in plants]), list(loop.get("integral", ()))
    hold, late = loop.get("hold", 0), loop.get("late", 0)

    def speed(z: Array, v: Array, sample: Array) -> Array:
        x = z[:, :n] + loop.get("target", 0)
        u = (v if hold else law(z)) + loop.get("feedforward", 0)
        dx = np.einsum("kij,kj->ki", theta, np.hstack([terms.values(x, u), u]))
        return np.hstack([dx, (sample if hold else z)[:, integral]])

    v, sample, pending = 0 * law(z), z, {}
    for k in range(10**9):
        if not hold or k % hold == 0:
            sample, pending[k + late] = z, law(z)
        v = pending.pop(k, v)
        slopes = [speed(z, v, sample)]
        for share in (0.5, 0.5, 1.0):
            slopes.append(speed(z + share * step * slopes[-1], v, sample))
        z = z + step * (slopes[0] + 2 * slopes[1] + 2 * slopes[2] + slopes[3]) / 6
        yield z, v


def _form(matrix: Array, vectors: Array) -> Array:
    return np.einsum("ki,ij,kj->k", vectors, matrix, vectors)


def promises(result: Any, starts: int = 100, duration: float | None = None) -> dict[str, float]:
    """The largest share of each promise that runs from the basin's edge use. At most 1 keeps it."""
    W, n, rate = constant(result.W), result.plants.n_states, result.rate
    M, c, target = np.linalg.inv(W), result.start_factor, result.target
    K, radius = constant(result.Y) @ M, result.basin_radius
    z = np.pad(np.random.default_rng(0).normal(size=(starts, n)), ((0, 0), (0, len(W) - n)))
    z[:, :n] = z[:, :n] @ np.linalg.inv(np.linalg.cholesky(M[:n, :n]))
    z *= radius / np.sqrt(_form(M, z))[:, None]
    plants = result.plants.sample(starts, vertices=True)
    drift = np.array([plant(target, result.feedforward) for plant in plants])
    tube = result.tube_factor * np.sqrt(_form(M[:n, :n], drift)) / rate
    step = (result.sample_time or 0.01 / rate) / _SUBSTEPS
    loop = {key: getattr(result, key) for key in ("target", "feedforward", "integral")}
    loop |= {"hold": _SUBSTEPS * bool(result.sample_time), "late": int(result.delay / step + 1e-9)}
    lower, upper = (end - result.feedforward for end in result.input_limit)
    used = dict.fromkeys(("envelope", "input", "region"), 0.0) | {"tube": tube.max() / radius}
    cost, count = np.zeros(starts), math.ceil((duration or 3 / rate) / step)
    steps = runs(plants, lambda z: z @ K.T, z, step, **loop)
    for k, (z, v) in zip(range(1, count + 1), steps, strict=False):
        bound = c * np.minimum(math.exp(-rate * k * step) * radius + tube, radius)
        shares = {"envelope": np.sqrt(_form(M, z)) / bound, "input": np.fmax(v / lower, v / upper)}
        if (region := result.region) is not None:
            offset = np.abs(z[:, :n] + target - region.center) / region.half_widths
            ball = isinstance(region, sf.Ball)
            shares["region"] = np.linalg.norm(offset, axis=1) if ball else offset
        used |= {key: float(np.maximum(used[key], share.max())) for key, share in shares.items()}
        if result.cost is not None:
            cost += step * (_form(result.cost[0], z) + _form(result.cost[1], v))
    if result.cost is not None and not drift.any():
        used["cost"] = cost.max() / (result.cost_factor * (c * radius) ** 2)
    if result.integral:
        used["error"] = np.abs(z[:, list(result.integral)] / np.sqrt(W[0, 0])).max()
    return used


def lqr_basin(plants: ct.ConsistencySet, K: Array, P: Array, rate: float, limit: float) -> float:
    """The level of xᵀPx up to which it decays at the rate and |u| ≤ limit. Sampled, not proved."""
    level = limit**2 / np.diag(K @ np.linalg.solve(P, K.T)).max()
    rays = np.random.default_rng(0).normal(size=(400, len(P))) @ np.linalg.inv(
        np.linalg.cholesky(P)
    )
    rays /= np.sqrt(_form(P, rays))[:, None]
    reached = 0.0
    for size in np.geomspace(1e-3, 1, 200) * math.sqrt(level):
        x = size * rays
        regressors = np.hstack([plants.dictionary.values(x), x @ K.T])
        if (plants.support((x @ P)[:, :, None] * regressors[:, None]) > -rate * size**2).any():
            break
        reached = size**2
    return reached


def _cost_and_end(plants: list[ct.Plant], K: Array, x: Array, limit: float) -> tuple[Array, Array]:
    """∫ ‖x‖² + ‖u‖² over 12 s with the input clipped, and the last ‖x‖, for each start."""
    step, cost = 0.005, np.zeros(len(x))
    steps = runs(plants, lambda z: np.clip(z @ K.T, -limit, limit), x, step)
    with np.errstate(all="ignore"):
        for _, (z, v) in zip(range(2400), steps, strict=False):
            cost += step * ((z**2).sum(axis=1) + (v**2).sum(axis=1))
            if not np.isfinite(z).all() or np.abs(z).max() > 1e3:
                z[~(np.abs(z).max(axis=1) < 1e3)] = 0  # an escaped run is parked, at a large cost
                cost[~z.any(axis=1)] = math.inf
    return cost, np.linalg.norm(z, axis=1)


def compare(name: str, limit: float, regions: dict[str, Any]) -> Iterator[str]:
    """Rows for LQR on the central plant, and for a design of each aim, with Q = I and R = I."""
    example = ct.examples.by_name(name)
    plants, n = example.consistency_set(), example.plant.n_states
    A, B = plants.center().jacobian(np.zeros(n)), plants.nominal_G
    P = solve_continuous_are(A, B, np.eye(n), np.eye(plants.n_inputs))
    level = lqr_basin(plants, -B.T @ P, P, example.rate, limit)
    laws = {"LQR": (-B.T @ P, level * np.linalg.inv(P))}
    for label, region in regions.items():
        cost: Any = (1, 1) if "cost" in label else None
        problem = ct.DualContractionProblem(
            plants, example.rate, region=region, input_limit=limit, cost=cost
        )
        result = problem.solve() if cost else problem.maximize("basin")
        W = constant(result.W)
        laws[label] = constant(result.Y) @ np.linalg.inv(W), W * (result.basin_radius or 0) ** 2
    unit = sf.Ball(sf.indeterminates("x", n), 1).sample(100, boundary=True)
    vertices, ball = plants.sample(100, vertices=True), math.pi ** (n / 2) / math.gamma(n / 2 + 1)
    far = unit @ np.linalg.cholesky([*laws.values()][-1][1]).T
    for label, (K, shape) in laws.items():
        volume = ball * math.sqrt(np.linalg.det(shape))
        peak = math.sqrt(np.diag(K @ shape @ K.T).max())
        near, edge = (_cost_and_end(vertices, K, x, limit) for x in (unit / 4, far))
        back = int(
            (np.isfinite(edge[0]) & (edge[1] < 0.5 * np.linalg.norm(far, axis=1).max())).sum()
        )
        figures = volume, peak, np.linalg.norm(K, axis=1).max() / 4, near[0].mean()
        yield f"| {name} | {label} | {' | '.join(f'{v:.3g}' for v in figures)} | {back} |"


def main() -> None:
    print("| Example | Design, s | Envelope | Input | Region | Tube | Other |")
    for name in DESIGNS:
        start = time.process_time()
        result = design(name)
        seconds = time.process_time() - start
        used = promises(result, duration=20 if result.integral else None)
        cells = [f"{used.pop(key):.3f}" for key in ("envelope", "input", "region", "tube")]
        other = ", ".join(f"{key} {value:.2g}" for key, value in used.items())
        print(f"| {name} | {seconds:.1f} | {' | '.join(cells)} | {other} |", flush=True)
    results = [random_design(seed) for seed in range(_RANDOM)]
    shares = [promises(r, 30) for r in results if r.status == "certified"]
    worst = max(share for used in shares for key, share in used.items() if key != "error")
    print(f"\n{len(shares)} of {_RANDOM} random designs are certified; worst share {worst:.5f}")
    print(
        "\n| Plant | Design | Basin | Peak on it | First input near | Cost near | Back from far |"
    )
    disc = sf.Ball(["x1", "x2"], 2)
    three = {"least cost": box(0.5, 2, 2), "largest basin": box(1, 18, 10)}
    for row in (
        *compare("jet", 5, {"least cost": disc, "largest basin": disc}),
        *compare("three", 45, three),
    ):
        print(row, flush=True)


if __name__ == "__main__":
    main()
