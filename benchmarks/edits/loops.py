"""What a saved design does to given plants, and whether a witness refutes, in floats."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import cvxpy as cp
import numpy as np
from scipy.linalg import eigh, expm, solve_continuous_lyapunov

from benchmarks.edits.plants import Json, jacobians, phi
from benchmarks.oracle import Array

_STATES = 8
_FAR = 30.0  # how far out states are drawn, if the claim is for all


def _value(rows: list[list[Any]], x: Array) -> Array:
    """A matrix of saved polynomials."""
    point = x.tolist()
    return np.array(
        [[sum(c * math.prod(map(pow, point, e)) for e, c in p) for p in row] for row in rows],
        x.dtype,
    )


def _slopes(rows: list[list[Any]], x: Array) -> Array:
    return np.array([_value(rows, x + 1e-30j * unit).imag / 1e-30 for unit in np.eye(len(x))])


def _formula(steps: list[Any], place: int, letters: dict[str, Array], named: Json) -> Array:
    operation, *parts = steps[place]
    if operation in letters:
        return letters[operation]
    if operation in ("constant", "parameter", "unknown"):
        return np.atleast_2d(parts[0] if operation == "constant" else named[parts[0]])
    if operation == "block":
        return np.block([[_formula(steps, k, letters, named) for k in row] for row in parts[0]])
    functions: Json = {"sum": np.add, "product": np.matmul, "times": np.multiply}
    functions |= {"negative": np.negative, "transpose": np.transpose, "inverse": np.reciprocal}
    return functions[operation](*(_formula(steps, k, letters, named) for k in parts))


def inside(region: Json | None, x: Array) -> bool:
    if region is None:
        return True
    if region["kind"] == "ball":
        return bool(np.linalg.norm(x - region["center"]) <= region["radius"] * (1 + 1e-5))
    return bool((x >= np.array(region["lower"]) - 1e-5).all()) and bool(
        (x <= np.array(region["upper"]) + 1e-5).all()
    )


class SavedLoop:
    """The closed loop of a record's W and gain, with each of some plants."""

    def __init__(self, record: Json, thetas: list[Array]) -> None:
        self.record, self.plants, self.thetas = record, record["plants"], thetas
        self.n, self.integral = len(self.plants["F"]), record.get("integral") or []
        rng, region = np.random.default_rng(0), record["region"]
        units = np.vstack([np.eye(self.n), -np.eye(self.n), rng.normal(size=(_STATES, self.n))])
        self.units = units / np.linalg.norm(units, axis=1, keepdims=True)
        if region is None:
            self.states = self.units * _FAR ** rng.uniform(-1, 1, (len(units), 1))
        elif region["kind"] == "ball":
            self.states = region["center"] + np.vstack(
                [0 * units[0], region["radius"] * self.units]
            )
        else:
            low, high = np.array(region["lower"]), np.array(region["upper"])
            self.states = (low + high) / 2 + np.sign(units) * (high - low) / 2

    def gain(self, x: Array) -> Array:
        """K in δu = K δx."""
        record = self.record
        if "feedback" in record:
            return _slopes([record["feedback"]], x)[:, 0].T
        Y = -_value([[record["rho"]]], x)[0, 0] * np.array(self.plants["nominal_G"]).T / 2
        Y = _value(record["Y"], x) if "Y" in record else Y
        return Y @ np.linalg.inv(_value(record["W"], x))

    @cached_property
    def frozen(self) -> list[tuple[Array, Array, Array, Array, Array]]:
        """A, B, K, W and Ẇ at each state and plant, with the integrators as more states."""
        found, extra = [], len(self.integral)
        for x in self.states:
            K, W, dW = self.gain(x), _value(self.record["W"], x), _slopes(self.record["W"], x)
            for theta in self.thetas:
                A, B = jacobians(self.plants, theta, x)
                velocity = theta @ np.r_[phi(self.plants, x), np.ones(B.shape[1])]
                A = np.pad(np.vstack([A, np.eye(self.n)[self.integral]]), ((0, 0), (0, extra)))
                found.append(
                    (A, np.pad(B, ((0, extra), (0, 0))), K, W, np.tensordot(velocity, dW, 1))
                )
        return found

    @cached_property
    def rate(self) -> float:
        """The least rate at which the metric shrinks."""
        rates, step = [np.inf], self.plants.get("step")
        for A, B, K, W, change in self.frozen:
            N = (A + B @ K) @ W
            if np.linalg.eigvalsh(W)[0] <= 0:
                return -np.inf
            if step:
                rates.append(-np.log(eigh(N.T @ np.linalg.solve(W, N), W)[0][-1]) / (2 * step))
            else:
                rates.append(eigh(change - N - N.T, W)[0][0] / 2)
        return float(min(rates))

    def sampled_rate(self, period: float, delay: float) -> float:
        """The least rate of the poles, for an input that is held and late."""
        whole, part = divmod(delay, period)
        rates, lines = [np.inf], int(whole) + 1
        for A, B, K, *_ in self.frozen:
            n, m = B.shape
            joint = np.pad(np.hstack([A, B]), ((0, m), (0, 0)))
            early, late = (expm(joint * time)[:n] for time in (part, period - part))
            # The state is x and the last inputs, the newest first.
            inputs = np.vstack([np.pad(K, ((0, 0), (0, m * lines))), np.eye(n + m * lines)[n:]])
            x = early[:, :n] @ np.eye(n, n + m * lines) + early[:, n:] @ inputs[-m:]
            x = late[:, :n] @ x + late[:, n:] @ inputs[-2 * m : -m]
            poles = np.linalg.eigvals(np.vstack([x, inputs[:-m]]))
            rates.append(-np.log(np.abs(poles).max()) / period)
        return float(min(rates))

    @cached_property
    def overshoot(self) -> float:
        metrics = [np.linalg.inv(W)[: self.n, : self.n] for *_, W, _ in self.frozen]
        spectra = np.linalg.eigvalsh(metrics)
        return float(np.sqrt(spectra.max() / spectra.min()))

    @cached_property
    def largest_gain(self) -> float:
        return max(float(np.linalg.norm(K[:, : self.n], 2)) for _, _, K, *_ in self.frozen)

    def basin(self, target: Array, radius: float) -> Iterator[tuple[Array, Array]]:
        """States at a distance, and what the feedback adds there. Only for a constant W."""
        metric = np.linalg.inv(_value(self.record["W"], target))[: self.n, : self.n]
        nodes, weights = np.polynomial.legendre.leggauss(4)
        for unit in self.units:
            e = radius * unit / np.sqrt(unit @ metric @ unit)
            gains = [self.gain(target + e * (s + 1) / 2)[:, : self.n] for s in nodes]
            yield target + e, np.tensordot(weights / 2, gains, 1) @ e

    def offset(self, target: Array, feedforward: Array, noise: Array) -> float:
        """How far from the target the linearised loop rests, under a constant disturbance."""
        line, stays = np.r_[phi(self.plants, target), feedforward], bool(self.plants.get("step"))
        K, sizes = self.gain(target), []
        for theta, sign in itertools.product(self.thetas, (1, -1)):
            A, B = jacobians(self.plants, theta, target)
            A = np.pad(A - stays * np.eye(self.n), ((0, 0), (0, len(self.integral))))
            J = np.vstack([A + B @ K, np.eye(K.shape[1])[self.integral]])
            push = np.pad(theta @ line - stays * target + sign * noise, (0, len(self.integral)))
            sizes.append(np.linalg.norm(np.linalg.solve(J, push)[: self.n]))
        return float(max(sizes))

    def meets_formulas(self) -> bool:
        """Whether the matrix of each saved requirement is positive definite."""
        for (A, B, K, W, change), saved in itertools.product(
            self.frozen, self.record["requirements"]
        ):
            letters = {"A": A, "B": B, "W": W, "Y": K @ W, "W_dot": change}
            named = saved["parameters"] | (self.record["proof"]["unknowns"] or {})
            M = _formula(saved["formula"], -1, letters, named)
            if np.linalg.eigvalsh(M + M.T)[0] <= 0:
                return False
        return True

    def cost(self) -> float:
        """The most that the cost can be, over the squared distance. Only for linear loops."""
        Q, R = (np.array(weights) for weights in self.record["cost"])
        costs = (
            (solve_continuous_lyapunov((A + B @ K).T, -Q - K.T @ R @ K), np.linalg.inv(W))
            for A, B, K, W, _ in self.frozen
        )
        return max(float(eigh(*pair)[0][-1]) for pair in costs)


def has_design(record: Json, rate: float, nominal: Array) -> bool:
    """Whether a second solver finds a constant design for the states and plants of the witness."""
    witness, plants = record["refutation"], record["plants"]
    n, m = nominal.shape
    W, Y = cp.Variable((n, n), symmetric=True), cp.Variable((m, n))
    rho, margin, limit = cp.Variable(), cp.Variable(), witness["rho_limit"]
    constraints = [W >> np.eye(n), margin <= 1] + ([] if limit is None else [cp.abs(rho) <= limit])
    if witness["overshoot_limit"] is not None:
        constraints.append(witness["overshoot_limit"] ** 2 * np.eye(n) >> W)
    for cut in (cut for cut in witness["cuts"] if cut["kind"] == "contraction"):
        A, B = jacobians(plants, np.array(cut["plant"], float), np.array(cut["state"], float))
        if step := plants.get("step"):
            N, shrunk = A @ W + B @ Y, np.exp(-rate * step) * W
            M = cp.bmat([[shrunk, N.T], [N, shrunk]])
        else:
            own = cp.Variable() if witness["rho_degree"] is None else rho
            N = A @ W - own * B @ nominal.T / 2
            M = -N - N.T - 2 * rate * W
        constraints.append((M + M.T) / 2 >> margin * np.eye(M.shape[0]))
    return bool(cp.Problem(cp.Maximize(margin), constraints).solve("CLARABEL") > 1e-6)
