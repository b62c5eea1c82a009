"""The target of a design: the input that holds it, and its room in the region and the limits."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

import sosframe as sf
from contraction.plants import ConsistencySet
from contraction.plants.sets.lags import name_of, shown, shown_region
from contraction.results.deployment import InputRange, SetPointRange, point
from contraction.scaling.equilibria import Equilibria, RestSearch, equilibria
from contraction.scaling.frame import Frame, Region

Array = np.ndarray
_ROUND_OFF = 1e-9  # of a velocity, relative to its summands
_SPILL = 1e-18  # times _TYPED and the largest input: what solving for the trim leaves in the others
_STEPS = 40
_TYPED = 1e4  # times round-off: the drift at a target that was typed to six digits
_ZERO = 1e-12  # of a target's largest entry, below which one is zero
_ROOMIER = 1e-6  # of an input's range, by which another trim must be further from its limits


@dataclass(frozen=True, eq=False)
class TrimPoint:
    """A ``target``, and the ``feedforward`` that holds the central plant there.

    ``regressors`` is (φ, u) at it, so that the drift is [F | G] times that. ``state_room`` (n) and
    ``input_room`` (m) say how far each can move; they are infinite where nothing bounds them.
    With a range of set points, they are from wherever a plant may ``rest``.
    """

    target: Array
    feedforward: Array
    regressors: Array
    state_room: Array
    input_room: Array
    rest: Equilibria | None = None

    @classmethod
    def in_range(cls, search: RestSearch, ends: SetPointRange, target: Array | None) -> TrimPoint:
        """By default the target is where the central plant holds the middle of the range."""
        plants, n = search.plants, search.plants.n_states
        r = np.mean(ends, axis=0) if target is None else target[list(search.integral)]
        if (r < ends.lower).any() or (r > ends.upper).any():
            raise sf.ModelError(f"the target's set point {point(r)} is not within targets, {ends}")
        rest = equilibria(search, *(tuple(end.tolist()) for end in ends))
        central, room = search.central(r), search.room(rest.box)
        x, u = np.split(rest.box.mean(axis=0) if central is None else central[0], [n])
        x = x if target is None else target.copy()
        x[list(search.integral)] = r
        return cls(x, u, _regressors(plants, x, u), room[:n], room[n:], rest)

    @classmethod
    def of(
        cls, frame: Frame, region: Region | None, target: Array | None, limit: InputRange | None
    ) -> TrimPoint:
        """By default the target is the region's centre. ModelError says why one cannot be held."""
        plants = frame.plants
        x = frame.center.astype(float) if target is None else target
        room = _state_room(region, x)
        if room.min() <= 0:
            raise sf.ModelError(
                f"{_target(plants, x)} is not inside the region, {shown_region(plants, region)}"
            )
        free = np.full(plants.n_inputs, np.inf)
        lower, upper = limit or (-free, free)
        u = _trim(plants, x, np.zeros(len(free)), np.ones(len(free)))
        if np.isfinite(upper - lower).all():  # of several trims, the one with most room
            other = _trim(plants, x, (lower + upper) / 2, upper - lower)
            rooms = [(np.minimum(v - lower, upper - v) / (upper - lower)).min() for v in (u, other)]
            u = other if rooms[1] > rooms[0] + _ROOMIER and _holds(plants, x, other) else u
        if not _holds(plants, x, u):
            raise sf.ModelError(_unreachable(frame, x, u, target is None))
        if (outside := (u <= lower) | (u >= upper)).any():
            more = np.where(u, np.abs(u), np.minimum(upper - lower, 10)) / 4
            wider = InputRange(
                np.where(u <= lower, u - more, lower), np.where(u >= upper, u + more, upper)
            )
            raise sf.ModelError(
                f"{_target(plants, x, target is None)} needs the input "
                f"{point(u)}, and the limits {limit} leave u{outside.argmax() + 1} no room on both "
                f"sides of that. Limits such as {wider} would. Or choose another target"
                + _held_within(plants, x, u, lower, upper)
            )
        return cls(x, u, _regressors(plants, x, u), room, np.minimum(u - lower, upper - u))


def _target(plants: ConsistencySet, x: Array, default: bool = False) -> str:
    return f"the target {point(shown(plants, x))}{', the default,' * default}"


def _state_room(region: Region | None, x: Array) -> Array:
    if region is None:
        return np.full(len(x), np.inf)
    if isinstance(region, sf.Box):
        return np.minimum(x - region.lower, region.upper - x)
    offset = float(np.linalg.norm(x - region.center))
    return np.full(len(x), region.radius - offset - _ROUND_OFF * region.radius * (offset > 0))


def _regressors(plants: ConsistencySet, x: Array, u: Array) -> Array:
    return np.concatenate([plants.dictionary.values(x, u), u])


def _drift(plants: ConsistencySet, x: Array, u: Array) -> Array:
    """The central plant's velocity; in discrete time, its step."""
    return plants.center()(x, u) - x * (plants.step is not None)


def drift_range(plants: ConsistencySet, x: Array, u: Array) -> tuple[Array, Array]:
    """The least and the greatest drift of each state, over the set."""
    line = _regressors(plants, x, u)
    directions = np.broadcast_to(line, plants.known.shape)
    theta = plants.maximizers(np.array([-directions, directions])) - plants.center().theta
    least, most = _drift(plants, x, u) + theta @ line
    return least, most


def _round_off(plants: ConsistencySet, x: Array, u: Array) -> Array:
    """That of each row's drift: from its summands, the target, and the other rows' trim."""
    center, line = plants.center(), np.abs(_regressors(plants, x, u))
    summands = np.abs(center.theta) @ line + np.abs(center.jacobian(x, u)) @ np.abs(x)
    spilled = np.abs(center.input_jacobian(x, u)).sum(axis=1) * np.abs(u).max(initial=0)
    return _ROUND_OFF * summands + _SPILL * spilled


def _holds(plants: ConsistencySet, x: Array, u: Array) -> bool:
    """Whether the input holds some consistent plant still."""
    least, most = drift_range(plants, x, u)
    # A target that was typed to six digits counts. Its drift is proved to be held like any other.
    return bool((np.maximum(least, -most) <= _TYPED * _round_off(plants, x, u)).all())


def _solved(
    residual: Callable[[Array], Array], slopes: Callable[[Array], Array], v: Array
) -> Array:
    """Gauss-Newton steps of least norm."""
    for _ in range(_STEPS):
        with np.errstate(all="ignore"):
            J, r = slopes(v), residual(v)
        if not (np.isfinite(J).all() and np.isfinite(r).all()):
            break
        step = np.linalg.lstsq(J, r)[0]
        v = v - step
        if np.abs(step).max() <= 1e-15 * np.abs(v).max():
            break
    return v


def _trim(plants: ConsistencySet, x: Array, start: Array, scale: Array) -> Array:
    """The input nearest to ``start`` of those that leave the central plant the least drift."""
    if not np.isfinite(_drift(plants, x, start)).all():
        raise sf.ModelError(f"a term is not defined at {_target(plants, x)}")
    center = plants.center()

    def trim(weights: Array) -> Array:
        return start + scale * _solved(
            lambda v: weights * _drift(plants, x, start + scale * v),
            lambda v: weights[:, None] * center.input_jacobian(x, start + scale * v) * scale,
            0 * start,
        )

    if _holds(plants, x, u := trim(np.ones(len(x)))):
        return u
    # The better the data know a row, the more its drift counts.
    least, most = drift_range(plants, x, u)
    spread = most - least
    return trim(1 / np.maximum(spread, 1e-6 * spread.max())) if spread.any() else u


def _held_within(plants: ConsistencySet, x: Array, u: Array, lower: Array, upper: Array) -> str:
    """Words on the target that the nearest input well within the limits holds, if it holds one."""
    inset = np.where(np.isfinite(upper - lower), upper - lower, np.abs(u) + (u == 0)) / 10
    u, shift = np.clip(u, lower + inset, upper - inset), np.eye(len(x)) * (plants.step is not None)
    x = _solved(lambda v: _drift(plants, v, u), lambda v: plants.center().jacobian(v, u) - shift, x)
    with np.errstate(all="ignore"):
        x = np.where(np.abs(x) < _ZERO * np.abs(x).max(), 0.0, x)
        held = np.isfinite(_drift(plants, x, u)).all() and _holds(plants, x, u)
    return f", such as {point(shown(plants, x))}, which the input {point(u)} holds" * bool(held)


def _unreachable(frame: Frame, x: Array, u: Array, default: bool) -> str:
    plants, n = frame.plants, len(x)
    center = plants.center()
    shift = np.eye(n) * (plants.step is not None)
    # The input is cheap to move, so that the state moves as little as it can.
    reach = np.abs(center.input_jacobian(x, u) / frame.scale[:, None]).max(axis=0)
    scale = np.concatenate([frame.scale, 1e3 * frame.speed / np.where(reach, reach, 1)])

    def slopes(v: Array) -> Array:
        at = np.split(v * scale, [n])
        return np.hstack([center.jacobian(*at) - shift, center.input_jacobian(*at)]) * scale

    start = np.concatenate([x, u]) / scale
    v = _solved(lambda v: _drift(plants, *np.split(v * scale, [n])), slopes, start)
    near, held = np.split(np.where(np.abs(v) > _ZERO * np.abs(start).max(), v, 0) * scale, [n])
    least, most = drift_range(plants, x, u)
    k = int((np.maximum(least, -most) / frame.scale)[: len(shown(plants, x))].argmax())
    text = (
        f"{_target(plants, x, default)} is not reachable: with the best input, "
        f"{name_of(plants, k)} still moves by at least {max(least[k], -most[k]):.3g} there, for "
        "every consistent plant"
    )
    if not shift.any() and (rows := list(frame.unactuated / frame.scale @ center.F)):
        text += f". The central plant's reachable targets have {_equations(rows, plants.terms)}"
    if np.isfinite(near).all() and _holds(plants, near, held):
        nearest = point(shown(plants, near))
        text += f". The nearest reachable target is {nearest}, with the input {point(held)}"
    return text


def _equations(rows: list[Array], terms: tuple[str, ...]) -> str:
    sides = (
        " + ".join(
            f"{c / np.abs(row).max():.4g}*{term}".removeprefix("1*").removesuffix("*1")
            for c, term in zip(row, terms, strict=True)
            if c
        )
        for row in rows
    )
    return " and ".join(f"{side.replace('+ -', '- ')} = 0" for side in sides if side)
