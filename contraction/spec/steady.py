"""What LQG on the central plant suggests for a set of noisy outputs. No proof rests on it."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
import scipy.linalg

import sosframe as sf
from contraction.plants import ConsistencySet
from contraction.plants.sets.lags import MemoryRows, default_outputs, whole_target
from contraction.proofs.statement import ROOM
from contraction.scaling.set_point import drift_range
from contraction.spec import tolerances
from contraction.spec.game import Game, Value, covariance, riccati
from contraction.spec.setting import Setting
from contraction.spec.tangent import Tangent

_PASSES = 2  # of weighing the plant's uncertainty by the last loop's covariance
_DOUBLINGS = 8  # of a rate at which the tube does not fit
_SLOWEST = 1 / 8  # of the loop's own slowest decay: a rate that hardly shows in the cost
_INTEGRAL_TIME = 3  # times the loop's own time, so that a step overshoots little
_SMALL = 1e-3  # of an output's range: an error over which the terms are linear
_INSIDE = 1e-6  # of the factor of a step: the margin that leaves room for a proof
_CLEARLY = 0.9  # a share of the ellipsoids below which no solver need be asked
# With more states than this, the solver finds the multipliers quickly only if they have room. The
# loop then gives up this share of its decay beyond the rate, which hardly shows in the cost.
_LARGE, _ROOMY = 14, 0.03
_TUBE_SHARE = 1 / 2  # of the basin, which leaves room for the errors of that estimate


def usual_cost(plants: ConsistencySet) -> tuple[np.ndarray, np.ndarray]:
    """Weights under which each output and each input counts relative to its range in the log."""
    assert plants.data_box is not None and plants.input_box is not None
    outputs = np.subtract(*plants.data_box)[: plants.structure.measured]
    return np.diag(outputs**-2.0), np.diag(np.subtract(*plants.input_box) ** -2.0)


@dataclass(frozen=True, eq=False)
class CentralLoop:
    """The loop of least cost on the central plant, at a ``rate``, with or without integrators."""

    setting: Setting
    rate: float
    integrating: bool = True

    @cached_property
    def point(self) -> tuple[np.ndarray, np.ndarray]:
        plants = self.setting.plants
        if (at := self.setting.set_point) is not None:
            return at.target, at.feedforward
        assert plants.outputs is not None
        return whole_target(plants, default_outputs(plants, self.setting.region)), np.array(
            plants.outputs.input_offset
        )

    def _game(self, factor: float) -> Game:
        """The loop at the target, sped up by the ``factor`` that a step may leave of a distance."""
        setting, plants = self.setting, self.setting.plants
        assert plants.outputs is not None
        tangent = Tangent(plants, *self.point, setting.integral * self.integrating)
        (A, B), p = tangent.matrices, plants.n_outputs
        (Q, R), side = setting.cost or usual_cost(plants), len(A)
        H = scipy.linalg.block_diag(np.pad(Q, (0, max(side - len(Q), 0)))[:side, :side], R)
        doubts = [L * (float(ROOM) / factor) for L in tangent.doubts]
        noise = np.pad(plants.outputs.covariance, (0, side - p))
        return Game(A / factor, B / factor, np.eye(side, p), H / factor**2, doubts, noise)

    @property
    def _factor(self) -> float:
        assert self.setting.plants.step is not None
        return max(np.exp(-self.rate * self.setting.plants.step), tolerances.LEAST_FACTOR)

    @cached_property
    def _solved(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """The cost's matrix P, the gain, the closed loop, and the weights of the doubts.

        The uncertain row k adds about 2Pₖₖσₖ·rms(Lₖ(x, u)) to the cost. By Young's inequality that
        is a weight on ‖Lₖ(x, u)‖², which also keeps P positive in what no output shows.
        """
        game, p = self._game(self._factor), self.setting.plants.n_outputs
        own, variances = np.diag(game.H)[:p], np.diag(game.noise)[:p]
        weights = own + tolerances.COST_FLOOR * (own @ variances) / variances
        for _ in range(_PASSES + 1):
            pairs = zip(weights, game.doubts, strict=True)
            P, K = riccati(game.A, game.B, game.H + sum(weight * L.T @ L for weight, L in pairs))
            closed, both = game.A + game.B @ K, np.vstack([np.eye(len(P)), K])
            X = both @ covariance(closed, game.noise) @ both.T
            spreads = np.array([np.trace(L @ X @ L.T) for L in game.doubts])
            ratios = np.sqrt(variances / np.maximum(spreads, np.finfo(float).tiny))
            weights = np.diag(P)[:p] * np.clip(ratios, 1, 1 / tolerances.COST_FLOOR)
        return P, K, closed * self._factor, weights

    @cached_property
    def _widest(self) -> tuple[float, Value | None]:
        return self._game(self._factor * (1 - _INSIDE)).widest(2 * self._solved[3])

    @property
    def share(self) -> float:
        """The share of the ellipsoids, up to 1, for which a linear plant has a design."""
        try:
            return self._widest[0]
        except np.linalg.LinAlgError:  # not even the central plant has one
            return 0.0

    def robust(self) -> tuple[np.ndarray, np.ndarray]:
        """W and Y of least steady cost for all the plants, if they are linear; or LinAlgError."""
        if (value := self._widest[1]) is None or self.share < 1:
            raise np.linalg.LinAlgError("no loop was found for all the plants")
        if len(value.P) > _LARGE:
            spare = _ROOMY * (self.slowest - self.rate) * (self.setting.plants.step or 1.0)
            share, roomy = self._game(self._factor * (1 - max(spare, _INSIDE))).widest(value.tau)
            value = roomy if roomy is not None and share == 1 else value
        W = np.linalg.inv(value.P)
        return (W + W.T) / 2, value.gain @ (W + W.T) / 2

    @property
    def riccati(self) -> np.ndarray:
        """The matrix of the cost from a start. It raises LinAlgError if there is no such loop."""
        return self._solved[0]

    @property
    def slowest(self) -> float:
        """The rate at which the loop's slowest mode decays."""
        assert self.setting.plants.step is not None
        largest = np.abs(np.linalg.eigvals(self._solved[2])).max()
        return -np.log(np.clip(largest, np.exp(-1), 1)) / self.setting.plants.step

    @property
    def tube_share(self) -> float:
        """About the radius of the tube that the drift leaves, over that of the basin."""
        plants, at = self.setting.plants, self.setting.drift_point
        if at is None:
            return 0.0
        assert plants.step is not None
        (P, K, *_), n = self._solved, plants.n_states
        if is_game(plants) and (value := self._widest[1]) is not None:
            P, K = value.P, value.gain
        drift = np.abs(drift_range(plants, at.target, at.feedforward)).max(axis=0)
        W = np.linalg.inv(P)
        used = np.sqrt([*np.diag(W)[:n], *np.diag(K @ W @ K.T)]) / [*at.state_room, *at.input_room]
        tube = np.sqrt(drift @ np.abs(P[:n, :n]) @ drift) / -np.expm1(-self.rate * plants.step)
        return float(tube * used.max())


@lru_cache(maxsize=4)
def central_loop(setting: Setting, rate: float) -> CentralLoop:
    """The loop with its integrators, which is solved once for each setting."""
    return CentralLoop(setting, rate)


def is_game(plants: ConsistencySet) -> bool:
    """Whether the plants are linear and on ellipsoids, so that `Game` finds their best loop."""
    return plants.outputs is not None and plants.ellipsoidal and not plants.outputs.terms


def obstacle(setting: Setting, rate: float) -> str:
    """Why a set of noisy outputs clearly has no design, and what would help; or else nothing.

    The program is posed at this ``rate``, which is at least that of the ``setting``.
    """
    plants, asked = setting.plants, setting.rate or 0.0
    if plants.outputs is None or plants.step is None:
        return ""
    if plants.outputs.terms:  # no input steers the difference of two filters of one output
        p, n = plants.n_outputs, plants.n_states
        radius = np.abs(np.linalg.eigvals(MemoryRows.of(plants).linear[:, p:n])).max()
        if np.exp(-asked * plants.step) < radius:
            return (
                f"the rate {asked:g} is above {-np.log(radius) / plants.step:.3g}, at which the "
                "filter of the terms forgets. Lower the rate, and ask for speed through the cost"
            )
    if not plants.ellipsoidal or central_loop(setting, rate).share > _CLEARLY:
        return ""
    if (share := central_loop(setting, asked).share) > _CLEARLY:
        return ""
    if asked and central_loop(setting, 0.0).share == 1:
        return (
            f"no design was found for all the plants at the rate {asked:g}. Give the rate 0 "
            'and ask for speed through the cost, or give "max"'
        )
    if not share:  # the equations may have failed for round-off alone
        return ""
    what = "integral action" if setting.integral else "any one controller"
    return (
        f"the log leaves the plant too uncertain for {what}: a design was found only for "
        f"{share:.0%} of the set's width. Log more rows, with larger steps of each input that "
        "are held until the outputs settle. A lower order, or a given dead time, also narrows "
        "the set"
    )


def integrator_weights(setting: Setting) -> tuple[np.ndarray, np.ndarray] | None:
    """The cost with a weight for the integrators, if it has none. They would get no gain.

    Without them, the loop takes about T = cost / weight to remove an error in an output. With the
    output's weight over (3T)², its integrator is a little slower than that.
    """
    plants, n = setting.plants, setting.plants.n_states
    if setting.cost is None or not setting.integral or np.diag(setting.cost[0])[n:].any():
        return None
    assert plants.step is not None and plants.data_box is not None
    (Q, R), loop = setting.cost, CentralLoop(setting, 0.0, integrating=False)
    p, weights = plants.structure.measured, []
    with suppress(np.linalg.LinAlgError, sf.ModelError):
        for k in setting.integral:
            error = np.eye(p)[k] * _SMALL * np.ptp(plants.data_box, axis=0)[k]
            start = whole_target(plants, loop.point[0][:p] + error) - loop.point[0]
            time = plants.step * (start @ loop.riccati @ start) / error[k] ** 2
            weights.append(Q[k, k] * (Q[k, k] / (_INTEGRAL_TIME * time)) ** 2)
        return scipy.linalg.block_diag(Q[:p, :p], np.diag(weights)), R
    return None


@lru_cache(maxsize=4)
def least_rate(setting: Setting) -> float:
    """A rate below which a design would be of no use, however low a rate was asked for.

    An integrator that the cost does not weigh would get no gain. And only decay holds the plant's
    drift within a basin.
    """
    if setting.plants.outputs is None or setting.cost is None:
        return 0.0
    unweighted = not np.diag(setting.cost[0])[setting.plants.n_states :].all()
    if not (unweighted or (setting.has_basin and setting.targets is None)):
        return 0.0
    with suppress(np.linalg.LinAlgError):
        slowest = CentralLoop(setting, 0.0, integrating=False).slowest
        if (at := setting.set_point) is not None and at.rest is not None:
            slowest *= 1 - at.rest.doubt  # an integrator is as slow as the plant of least gain
        first = max(_SLOWEST * slowest, setting.rate or 0.0)
        shares = {}
        for rate in first * 2.0 ** np.arange(_DOUBLINGS * (first > 0)):
            with suppress(np.linalg.LinAlgError):
                loop = CentralLoop(setting, rate)
                if is_game(setting.plants) and loop.share < 1:
                    break
                shares[float(rate)] = share = loop.tube_share
                if share <= _TUBE_SHARE:
                    break
        return min(shares, key=shares.__getitem__, default=0.0)
    return 0.0


def filter_coordinates(setting: Setting, rate: float) -> np.ndarray | None:
    """T such that the design's W is about a multiple of the identity in the filter's states Tz.

    The filter's own states are nearly dependent if the log is sampled fast, and no solver finds a
    W in those. None if the central plant has no loop at this rate.
    """
    p, n = setting.plants.structure.measured, setting.plants.n_states
    with suppress(np.linalg.LinAlgError):
        P = CentralLoop(setting, rate).riccati
        sizes = np.sqrt(np.diag(P))
        W = np.linalg.inv(P / np.outer(sizes, sizes)) / np.outer(sizes, sizes)
        return np.sqrt(W[0, 0]) * np.linalg.inv(np.linalg.cholesky(W[p:n, p:n]))
    return None
