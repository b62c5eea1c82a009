"""Random designs from logs of noisy outputs, attacked by the worst plants of their sets."""

from __future__ import annotations

import tempfile
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import scipy.linalg

import contraction as ct
import sosframe as sf
from benchmarks.output_plants import NoisyPlant

from .shares import share
from .verdicts import Verdict

PROMISES = ("output rms", "input rms", "output offset", "input offset", "basin")
_MOST_DRAWS, _CLIMBS, _PLANTS, _STEPS = 10, 4, 12, 3000
_CURVES: dict[str, Callable[..., Any]] = {"y1^3": lambda y: y**3, "sin(y1)": np.sin}


def _truth(rng: np.random.Generator) -> tuple[NoisyPlant, list[str]]:
    """A plant of the second order, in random units of its input."""
    kind = str(rng.choice(["lag", "resonant", "unstable", "y1^3", "sin(y1)"]))
    gain, damping = 10 ** rng.uniform(-2, 2), rng.uniform(*(2, 4) if kind == "lag" else (0.2, 1))
    deviations, weight = (10 ** rng.uniform(-2.7, -1.7), 0.03 / gain), 10 ** rng.uniform(-2, 0)
    stiffness, size = -1.0 if kind == "unstable" else 1.0, rng.uniform(0.3, 0.8)
    curve = _CURVES.get(kind)
    plant = NoisyPlant(
        [[0, 1], [-stiffness, -damping]],
        [0, gain],
        rng.uniform(0.1, 0.3),
        deviations,
        weight * gain**2,
        1 / gain,
        int(rng.integers(3, 15)),
        (2 / gain, 1.5 / gain) if kind == "unstable" else (0, 0),
        None if curve is None else lambda y: -size * curve(y),
        None if curve is None else kind,
    )
    return plant, ["noisy outputs", kind]


def draw(seed: int) -> tuple[ct.ContractionResult, list[str], int]:
    """The first certified design of this seed, its features, and the draws that it took."""
    for attempt in range(_MOST_DRAWS):
        plant, features = _truth(rng := np.random.default_rng([seed, attempt]))
        choices: dict[str, dict[str, Any]] = {
            "cost": {"cost": (1, plant.r)},
            "other target": {"target": rng.uniform(-0.2, 0.2)},
            "integral action": {"integral": "y1"},
            "input limit": {"input_limit": plant.amplitude * rng.uniform(1, 3)},
            "ball": {"radius": rng.uniform(0.5, 1)},
            "rate": {"rate": rng.uniform(0.01, 0.05)},
            "saved and loaded": {},
        }
        features += [name for name in choices if rng.random() < 0.4]
        options = {k: v for name in features for k, v in choices.get(name, {}).items()}
        _, y, u = plant.log(1500, seed).T
        try:
            plants = ct.ConsistencySet.from_outputs(y, u, time_step=plant.step, terms=plant.terms)
            result = ct.synthesize(plants, refute=False, time_limit=20, **options)
        except sf.ModelError:
            continue
        if result.status == "certified":
            with tempfile.TemporaryDirectory() as folder:
                result.save(path := Path(folder) / "result.json")
                return (
                    ct.load(path) if "saved and loaded" in features else result,
                    features,
                    attempt + 1,
                )
    raise RuntimeError(f"none of {_MOST_DRAWS} requests was certified")


class Attack:
    """The loops of a gain K with a saved set. A plant is v, with its row centre + Ev."""

    def __init__(
        self, saved: dict[str, Any], K: np.ndarray, target: np.ndarray, trim: float
    ) -> None:
        self.K, self.n, self.trim, self.step = K, len(target), trim, saved["step"]
        self.aim = np.pad(target, (0, len(K) - self.n))
        self.known = np.hstack([np.array(saved[key], float) for key in "FG"])
        self.center, self.E = (np.array(saved["rows"][0][k]) for k in ("center", "whitening"))
        self.deviation = saved["outputs"]["covariance"][0][0] ** 0.5
        self.curves = [_CURVES[term] for term in saved["outputs"]["terms"]]

    @classmethod
    def of(cls, result: ct.ContractionResult) -> Attack:
        law = result.controller()
        return cls(result.plants.to_dict(), law.gain_matrix[0], law.target, law.feedforward[0])

    def signals(self, z: np.ndarray) -> np.ndarray:
        """The errors of y and u, at states (x, q) as rows. No input is clipped."""
        return np.column_stack([z[:, 0] - self.aim[0], (z - self.aim) @ self.K])

    def after(self, v: np.ndarray, z: np.ndarray) -> np.ndarray:
        x, (error, change) = z[:, : self.n], self.signals(z).T
        terms = (curve(x[:, 0]) for curve in self.curves)
        r = np.column_stack([np.ones(len(x)), x, *terms, self.trim + change])
        y = np.sum(r * (self.center + v @ self.E.T), axis=1)
        return np.column_stack(
            [y, r @ self.known[1:].T, z[:, self.n :] + self.step * error[:, None]]
        )

    def at_rest(self, v: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """One plant's equilibrium, by Newton's method, and its loop's Jacobian there."""
        z, eye = self.aim, np.eye(len(self.aim))
        for _ in range(6 if self.curves else 1):
            J = self.after(v, z + 1e-30j * eye).imag.T / 1e-30
            z = z + np.linalg.solve(eye - J, self.after(v, z[None])[0] - z)
        return z, J

    def figures(self, v: np.ndarray) -> np.ndarray:
        """The rms of y and u in the loop that is linearised at rest, and then their offsets."""
        z, J = self.at_rest(v)
        if np.abs(np.linalg.eigvals(J)).max() >= 1:
            return np.full(4, np.inf)
        push, offsets = self.deviation * np.eye(len(z), 1), self.signals(z[None])[0]
        X = scipy.linalg.solve_discrete_lyapunov(J, push @ push.T)
        return np.append(np.sqrt([X[0, 0], self.K @ X @ self.K] + offsets**2), np.abs(offsets))

    def worst(self, figure: int) -> np.ndarray:
        """A plant on the set's edge, reached by steps up the gradient of a figure."""
        steps = 1e-4 * np.eye(len(self.center))
        v = steps.sum(axis=0)
        for _ in range(_CLIMBS):
            slope = [self.figures(v + d)[figure] for d in steps] - self.figures(v)[figure]
            v = slope / size if 0 < (size := np.linalg.norm(slope)) < np.inf else v
        return v

    def run(self, v: np.ndarray, z: np.ndarray, deviation: float, steps: int) -> np.ndarray:
        """The signals, steps × plants × 2."""
        noise, found = np.random.default_rng(0).normal(0, deviation, (steps, len(v))), []
        for e in noise:
            found.append(self.signals(z))
            z = self.after(v, z)
            z[:, 0] += e
        return np.array(found)

    def edge(self, result: ct.ContractionResult, radius: float, rests: np.ndarray) -> np.ndarray:
        """Starts at a distance, as far out in y or in u as that allows, for each plant in turn."""
        W = result.W.evaluate([], [])
        own = result.equilibria is not None  # else the integrators start at zero
        free = np.eye(len(W))[: None if own else self.n]
        W = free.T @ np.linalg.inv(free @ np.linalg.inv(W) @ free.T) @ free
        ways = [sign * W @ c / np.sqrt(c @ W @ c) for c in (free[0], self.K) for sign in (1, -1)]
        return (rests if own else self.aim) + radius * np.resize(ways, rests.shape)


def verdict(seed: int) -> Verdict:
    with warnings.catch_warnings(action="ignore"):
        result, features, draws = draw(seed)
        promises, attack = result.guarantees().promises, Attack.of(result)
        v = np.random.default_rng(seed).normal(size=(_PLANTS, len(attack.center)))
        v = np.vstack([*map(attack.worst, range(4)), v / np.linalg.norm(v, axis=1)[:, None]])
        used = np.array([attack.figures(plant) for plant in v])
        rests = np.array([attack.at_rest(plant)[0] for plant in v])
        if attack.curves:
            noisy = attack.run(v, rests, attack.deviation, _STEPS)
            used[:, :2] = np.maximum(used[:, :2], np.sqrt(np.mean(noisy**2, axis=0)))
    used[:, 2:] -= 1e-9 * used[:, :2]  # the round-off of an equilibrium
    shares = {
        name: share(values, promises[name].value)
        for name, values in zip(PROMISES, used.T, strict=False)
        if name in promises and promises[name].bound is not None
    }
    if "output offset" in promises and 0 < (radius := promises["output offset"].starts) < np.inf:
        reached = attack.run(v, attack.edge(result, radius, rests), 0.0, _STEPS // 10)
        ends = np.array([[-np.inf] * 2, [np.inf] * 2])
        if result.region is not None:
            assert isinstance(result.region, sf.Box)
            ends[:, 0] = result.region.lower[0], result.region.upper[0]
        if result.input_limit is not None:
            ends[:, 1] = np.ravel(result.input_limit)
        low, high = ends - (attack.aim[0], attack.trim)
        shares["basin"] = max(share(reached, high), share(-reached, -low))
    named = {f"{name}, of noisy outputs": value for name, value in shares.items()}
    return Verdict(seed, features, draws, named, None, True)
