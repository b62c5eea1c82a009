"""The search for a consistent plant on which a given controller is slowest."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import scipy.linalg

import sosframe as sf
from contraction.control.given.system import LinearSystem
from contraction.plants import ConsistencySet
from contraction.proofs.fields import Record

_STATES, _KEPT_STATES = 64, 3  # tried on the central plant, and then kept for the search
_REACHES = (1, 4, 64)  # times the data's own
_RANDOM_STARTS = 8
_CLIMBERS, _CLIMBS = 4, 12  # the slowest starts, and the most steps from each
_SHARES = (1.0, 0.5, 0.25, 0.1)  # of the way to the best vertex, tried in each climb
_NUDGE = 1e-6  # of a Jacobian's entry, for a difference quotient
_INWARD = (1e-7, 1e-4, 1e-2, 0.1, 0.3, 1.0)  # shares of the way back to the centre
_OUTWARD = (0.01, 0.02, 0.05, 0.1, 0.2, 0.3, 0.5)  # shares of that way, beyond the edge
_ALLOWANCES = (0.0, 1e-9, 1e-5)  # on a pole's rate, relative to the fastest pole's size
_UNSEEN = 1e-7  # of a mode's size: what round-off leaves in the outputs if it moves none


class SlowLoop(NamedTuple):
    """The slowest ``pole`` of the loop of the plant ``theta`` at a ``state``, and its ``decay``."""

    decay: float
    pole: complex
    theta: np.ndarray
    state: np.ndarray


class PoleSearch:
    """Climbs from several plants along the gradient of a pole, by linear programs over the set."""

    def __init__(
        self, plants: ConsistencySet, system: LinearSystem, region: sf.Ball | sf.Box | None
    ) -> None:
        self.plants, self.system, self.region = plants, system, region
        self.central, self.width = plants.center().theta, len(plants.terms)

    def _jacobians(self, theta: np.ndarray, state: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return theta[:, : self.width] @ self.plants.dictionary.jacobian(state), theta[
            :, self.width :
        ]

    def at(self, theta: np.ndarray, state: np.ndarray, hidden: bool = False) -> SlowLoop:
        """The loop of one plant. A mode that no output shows counts only if ``hidden``."""
        with np.errstate(all="ignore"):
            M = self.system.closed(*self._jacobians(theta, state))
        if not np.isfinite(M).all():
            return SlowLoop(math.inf, 0j, theta, state)
        poles, modes = np.linalg.eig(M)
        decays, p = self.system.decay(poles), self.plants.structure.measured
        if p < len(state) and not hidden:
            shown = np.vstack([modes[:p], modes[len(state) :]])
            decays[np.abs(shown).max(axis=0) < _UNSEEN] = math.inf
        return SlowLoop(float(decays.min()), complex(poles[decays.argmin()]), theta, state)

    def _states(self, centre: np.ndarray) -> list[np.ndarray]:
        """The centre, and the states at which the central plant's loop is slowest."""
        if is_linear(self.plants):
            return [centre]
        box, rng = self.plants.data_box, np.random.default_rng(0)
        middle, half = centre, np.ones(len(centre))
        if self.region is not None:
            middle, half = self.region.center, self.region.half_widths
        elif box is not None:
            middle, half = np.mean(box, axis=0), np.ptp(box, axis=0) / 2
        steps = np.vstack([rng.uniform(-1, 1, (_STATES, len(half))), np.eye(len(half))])
        order = 2 if isinstance(self.region, sf.Ball) else np.inf
        edge = steps / np.linalg.norm(steps, order, axis=1, keepdims=True) * (1 - _INWARD[0])
        offsets = np.vstack([edge, -edge, edge * rng.random((len(edge), 1))])
        if self.region is None:  # the claim is for all states, also far beyond the data
            offsets = np.vstack([offsets * reach for reach in _REACHES])
        ranked = sorted(middle + half * offsets, key=lambda x: self.at(self.central, x).decay)
        return [centre, *ranked[:_KEPT_STATES]]

    def _slopes(self, loop: SlowLoop) -> np.ndarray:
        """For each pole of a loop, slowest first, the direction in [F | G] that slows it."""
        both = np.hstack(self._jacobians(loop.theta, loop.state))
        n, closed = len(both), self.system.closed
        M = closed(both[:, :n], both[:, n:])
        poles, left, right = scipy.linalg.eig(M, left=True)
        found = np.zeros((len(poles), *both.shape), complex)
        for k in np.flatnonzero(np.isnan(self.plants.known).any(axis=1)):
            for j in range(both.shape[1]):
                moved, nudge = both.copy(), _NUDGE * (abs(both[k, j]) or 1)
                moved[k, j] += nudge
                change = (closed(moved[:, :n], moved[:, n:]) - M) / nudge
                found[:, k, j] = (left.conj() * (change @ right)).sum(axis=0)
        # Only the phase of each pole's factor matters, so nothing is divided.
        phase = (left * right.conj()).sum(axis=0) * (
            poles.conj() if self.system.clock.period else 1
        )
        slopes = (found * phase[:, None, None]).real
        on_F = slopes[..., :n] @ self.plants.dictionary.jacobian(loop.state).T
        order = np.argsort(np.abs(poles - loop.pole))
        return np.concatenate([on_F, slopes[..., n:]], axis=2)[order[poles[order].imag >= 0]]

    def _climbed(self, loop: SlowLoop) -> SlowLoop:
        for _ in range(_CLIMBS if math.isfinite(loop.decay) else 0):
            sf.TimeLimit.check()
            (corner,) = self.plants.maximizers(self._slopes(loop)[:1])
            tried = (self.at(loop.theta + s * (corner - loop.theta), loop.state) for s in _SHARES)
            if (best := min(tried, key=_decay)).decay >= loop.decay - _NUDGE * abs(loop.decay):
                break
            loop = best
        return loop

    def slowest(self, centre: np.ndarray) -> list[SlowLoop]:
        """The slowest loop that is found at each of a few states, of which ``centre`` is first."""
        uncertain = np.isnan(self.plants.known).any()
        drawn = self.plants.sample(_RANDOM_STARTS, 0, True) if uncertain else []
        found = []
        for state in self._states(centre):
            loops = [self.at(self.central, state)]
            if uncertain and math.isfinite(loops[0].decay):
                thetas = [
                    *self.plants.maximizers(self._slopes(loops[0])),
                    *(p.theta for p in drawn),
                ]
                starts = sorted((self.at(theta, state) for theta in thetas), key=_decay)
                loops += [self._climbed(each) for each in starts[:_CLIMBERS]]
            found.append(min(loops, key=_decay))
        return found

    def first_failure(self, loops: list[SlowLoop], rate: float) -> float | None:
        """The least share by which a slow plant must move on from the centre to miss a rate."""
        for share in _OUTWARD:
            moved = (
                (each.theta + share * (each.theta - self.central), each.state) for each in loops
            )
            if any(self.at(*pair).decay <= rate for pair in moved):
                return share
        return None

    def witnesses(self, loop: SlowLoop) -> Iterator[Record]:
        """Saved forms to try in turn. Round-off may put a plant of the set's edge outside."""
        for share in _INWARD:
            inner = self.at(loop.theta + share * (self.central - loop.theta), loop.state)
            if not math.isfinite(inner.decay):
                continue
            period = self.system.clock.period
            size = 1 / period if period else abs(inner.pole)
            cut = {
                "kind": "contraction",
                "state": loop.state.tolist(),
                "plant": inner.theta.tolist(),
            }
            for allowance in _ALLOWANCES:
                yield {
                    "rate": inner.decay + allowance * size,
                    "pole": [inner.pole.real, abs(inner.pole.imag)],
                    "metric_degree": 0,
                    **dict.fromkeys(("rho_degree", "rho_limit", "overshoot_limit")),
                    "cuts": [cut | {"input": [0.0] * self.plants.n_inputs}],
                }


def is_linear(plants: ConsistencySet) -> bool:
    """Whether the Jacobian is the same at every state."""
    return plants.dictionary.polynomial and plants.dictionary.degree <= 1


def _decay(loop: SlowLoop) -> float:
    return loop.decay
