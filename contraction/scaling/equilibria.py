"""The search for a box in which every plant rests, for each set point of a range.

The theorem, and the exact test of what is found here, are in ``proofs.claims.equilibria``.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

import sosframe as sf
from contraction.plants import ConsistencySet
from contraction.plants.sets.lags import is_filtered, name_of
from contraction.proofs.balls import precisely
from contraction.proofs.claims.equilibria import Cell, RestChart, cells
from contraction.proofs.fields import Record
from contraction.proofs.ranges import PlantRanges
from contraction.results.deployment import SetPointRange, point
from contraction.scaling.frame import Region

Array = np.ndarray
Numbers = tuple[float, ...]
_MOST_CELLS = 64
_LOSS = 0.1  # of the room that the equilibria leave, which the cells' own width may take
_WIDER = 1 + 2.0**-6  # on the radii in each round, so that they end above what they must hold
_LEAST_RADIUS = 1e-13  # of the largest: above the round-off in solving for them
_ROUND_OFF = 1e-9  # of a ball's radius: more than the error of a computed distance
_ROUNDS, _NEWTON_STEPS, _HALVINGS = 20, 60, 10
_SCANNED = 17  # set points, in the search for one that every plant can hold


@dataclass(frozen=True, eq=False)
class Equilibria:
    """The corners of a ``box`` in (x, u) where each plant rests, and its ``proof``.

    ``tight`` is an estimate of that box without what the cells' width adds. A unit step of a set
    point changes (x, u) by about a sum of the rows of ``moves``, and ``doubt`` is the greatest
    relative error of the central plant's steady response.
    """

    box: Array
    tight: Array
    proof: Record
    moves: Array
    doubt: float


@dataclass(frozen=True)
class RestSearch:
    """Looks for the equilibria of some plants within a ``region`` and the input's limits.

    ``lower`` and ``upper`` bound (x, u), and ``start`` is a guess at it.
    """

    plants: ConsistencySet
    integral: tuple[int, ...]
    load: Numbers
    lower: Numbers
    upper: Numbers
    start: Numbers
    ball: tuple[Numbers, float] | None

    @classmethod
    def of(
        cls,
        plants: ConsistencySet,
        integral: tuple[int, ...],
        load: Array | None,
        region: Region | None,
        limits: tuple[Array, Array] | None,
    ) -> RestSearch:
        n, m, whole = plants.n_states, plants.n_inputs, np.array([[-np.inf], [np.inf]])
        states = whole.repeat(n, 1)
        if region is not None:
            states = region.center + np.sign(whole) * region.half_widths
        if isinstance(region, sf.Box):
            states = np.array([region.lower, region.upper])
        ends = np.hstack([states, whole.repeat(m, 1) if limits is None else limits])
        boxes = (plants.data_box, n), (plants.input_box, m)
        seen = np.hstack([np.zeros((2, k)) if box is None else box for box, k in boxes])
        start = np.where(np.isfinite(ends).all(axis=0), ends, seen).mean(axis=0).clip(*ends)
        ball = (tuple(region.center), region.radius) if isinstance(region, sf.Ball) else None
        vectors = np.zeros(n) if load is None else load, *ends, start
        bounds, lower, upper, guess = (tuple(vector.tolist()) for vector in vectors)
        return cls(plants, integral, bounds, lower, upper, guess, ball)

    @cached_property
    def _ranges(self) -> PlantRanges:
        return PlantRanges(self.plants.to_dict(), {})

    def _equations(self, z: Array, r: Array) -> tuple[Array, Array]:
        """The central plant's drifts and the errors of the set points, with their Jacobian."""
        plant, n, picked = self.plants.center(), self.plants.n_states, list(self.integral)
        x, u, shift = z[:n], z[n:], float(self.plants.step is not None)
        top = np.hstack([plant.jacobian(x, u) - shift * np.eye(n), plant.input_jacobian(x, u)])
        values = np.append(plant(x, u) - shift * x, x[picked] - r)
        return values, np.vstack([top, np.eye(len(z))[picked]])

    def central(self, r: Array) -> tuple[Array, Array] | None:
        """Where the central plant rests, by Newton's method, and the inverse Jacobian there."""
        z = np.array(self.start)
        z[list(self.integral)] = r
        with np.errstate(all="ignore"):
            for _ in range(_NEWTON_STEPS):
                values, J = self._equations(z, r)
                if not (np.isfinite(J).all() and np.isfinite(values).all()):
                    return None
                step = np.linalg.lstsq(J, values)[0]
                # A step is shortened until it ends where the terms are defined.
                tried = (z - step / 2**k for k in range(_HALVINGS))
                z = next((v for v in tried if np.isfinite(self._equations(v, r)[1]).all()), z)
                if np.abs(step).max() <= 1e-12 * np.abs(z).max():
                    break
        z[list(self.integral)] = r
        try:
            axes = np.linalg.inv(J)
        except np.linalg.LinAlgError:
            return None
        return (z, axes) if np.isfinite(axes).all() else None

    @precisely
    def _cell(self, cell: Cell) -> Equilibria | None:
        sf.TimeLimit.check()
        if (found := self.central(np.array([float(a + b) / 2 for a, b in cell]))) is None:
            return None
        (z, axes), n = found, self.plants.n_states
        x, shift = z[:n], float(self.plants.step is not None)
        drifts = self._ranges.velocities(x.tolist(), z[n:].tolist(), (shift * x).tolist())
        if not np.isfinite(drifts).all():
            return None
        z = z - axes[:, :n] @ np.mean(drifts, axis=1)  # to the middle of the plants' rest points
        saved = {"point": z.tolist(), "axes": axes.tolist()}
        chart = RestChart(self._ranges, self.integral, self.load, cell, *saved.values())
        radii = first = np.array(chart.residuals)
        for _ in range(_ROUNDS):
            if not np.isfinite(radii).all():
                return None
            E = np.array(chart.slopes(chart.bends([radii.tolist()] * 2)))
            if not np.isfinite(E).all() or np.abs(np.linalg.eigvals(E)).max() * _WIDER >= 1:
                return None
            least = first + _LEAST_RADIUS * radii.max()
            radii = np.linalg.solve(np.eye(len(z)) / _WIDER - E, least)
            if chart.holds_a_zero([radii.tolist()] * 2):
                listed = _shrunk(chart, radii.tolist(), np.diag(E))
                tight = z + np.outer([-1, 1], np.abs(axes) @ first)
                shares = np.linalg.inv(np.eye(len(z)) - E)[:, n:].max(axis=1)
                box, doubt = np.transpose(chart.box(listed)), float(np.diag(E).max())
                return Equilibria(box, tight, saved | {"radii": listed}, (axes * shares).T, doubt)
        return None

    def _on_grid(self, low: Array, high: Array, count: int) -> Equilibria | None:
        pieces, found = [count if a < b else 1 for a, b in zip(low, high, strict=True)], []
        for cell in cells(low.tolist(), high.tolist(), pieces):
            if (each := self._cell(cell)) is None:
                return None
            found.append(each)
        both = np.array([[each.box, each.tight] for each in found])
        box, tight = np.stack([both[:, :, 0].min(axis=0), both[:, :, 1].max(axis=0)], axis=1)
        box[:, list(self.integral)] = tight[:, list(self.integral)] = low, high
        proof = {"pieces": pieces, "cells": [each.proof for each in found]}
        moves = np.vstack([found[0].moves, found[-1].moves])
        return Equilibria(box, tight, proof, moves, max(each.doubt for each in found))

    def room(self, box: Array) -> Array:
        """How far each entry of (x, u) can move from the box, within the region and the limits."""
        room = np.minimum(box[0] - self.lower, np.array(self.upper) - box[1])
        if self.ball is not None:
            (center, radius), n = self.ball, self.plants.n_states
            farthest = np.linalg.norm(np.abs(box[:, :n] - center).max(axis=0))
            room[:n] = radius * (1 - _ROUND_OFF) - farthest
        return room

    def enclose(self, low: Array, high: Array) -> Equilibria | None:
        """On ever finer grids, until a finer one would gain little room."""
        best, sides = None, int((low < high).sum())
        for count in (2**k for k in range(_MOST_CELLS.bit_length() if sides else 1)):
            if count**sides > _MOST_CELLS:
                break
            if (found := self._on_grid(low, high, count)) is None:
                continue
            room, possible = self.room(found.box), self.room(found.tight)
            before, best = best, found
            if (room >= (1 - _LOSS) * possible).all() or (count > 2 and possible.min() <= 0):
                break
            if before and room.min() > 0 and (room <= (1 + _LOSS) * self.room(before.box)).all():
                break
        return best

    def holds(self, low: Array, high: Array) -> bool:
        """Whether every plant is shown to hold each corner of a range, with room to spare."""
        corners = map(np.array, {*itertools.product(*zip(low, high, strict=True))})
        found = (self._on_grid(r, r, 1) for r in corners)
        return all(each is not None and self.room(each.box).min() > 0 for each in found)


def _shrunk(chart: RestChart, radii: list[float], doubts: Array) -> list[list[float]]:
    """A box within one that holds a zero. Only faces along axes of much doubt are worth moving."""
    box, bends = [[*radii], [*radii]], chart.bends([radii] * 2)

    def spare(k: int, s: float) -> float:
        return _last(lambda t: chart.on_face(k, (1 - t) * s, box, bends))

    for k in np.flatnonzero(doubts[: chart.n] > _LOSS).tolist():
        for side, sign in zip(box, (-1, 1), strict=True):
            side[k] *= 1 - spare(k, sign * radii[k])
    return box if chart.holds_a_zero(box) else [radii] * 2


@lru_cache(maxsize=4)  # a search over the rate or the tunings asks for the same many times
def equilibria(search: RestSearch, low: Numbers, high: Numbers) -> Equilibria:
    """The enclosure for a range of set points. ModelError names a range that can be held."""
    ends = np.array(low), np.array(high)
    found = search.enclose(*ends) if search.holds(*ends) else None
    if found is None or search.room(found.box).min() <= 0:
        raise NotHeldError(search, *ends)
    return found


class NotHeldError(sf.ModelError):
    """Some set point is not shown to be held by every plant."""

    def __init__(self, search: RestSearch, low: Array, high: Array) -> None:
        super().__init__(f"{_fault(search, low, high)}. {_advice(search, low, high)}")

    def __reduce__(self) -> tuple[type, tuple[str]]:
        return sf.ModelError, (str(self),)


def _fault(search: RestSearch, low: Array, high: Array) -> str:
    names, n = ", ".join(name_of(search.plants, k) for k in search.integral), search.plants.n_states
    for r in map(np.array, itertools.product(*zip(low, high, strict=True))):
        head = f"not every consistent plant is shown to hold {names} at {point(r)}"
        if (found := search.enclose(r, r)) is None:
            return f"{head}: the data do not show that the inputs can move it there and keep it"
        if (room := search.room(found.box)).min() <= 0:
            k = int(np.flatnonzero(room <= 0)[-1])
            if k < n and search.ball is not None:
                return f"{head}: it may then rest outside the region"
            name, bound = (
                (name_of(search.plants, k), "region is")
                if k < n
                else (f"u{k - n + 1}", "limits are")
            )
            return (
                f"{head}: that needs {name} somewhere from {found.box[0, k]:.4g} to "
                f"{found.box[1, k]:.4g}, and its {bound} {search.lower[k]:g} to {search.upper[k]:g}"
            )
    asked = SetPointRange(low, high)
    return f"not every consistent plant is shown to hold {names} at each set point within {asked}"


def _advice(search: RestSearch, low: Array, high: Array) -> str:
    """A range that every plant can hold: for one output the widest, and else a part of this one."""
    picked, middle = list(search.integral), (low + high) / 2
    seen = search.plants.data_box
    far = np.vstack([low, high, *([] if seen is None else np.array(seen)[:, picked])])
    span = np.ptp(far, axis=0) + np.abs(middle) + 1
    ends = np.array([search.lower, search.upper])[:, picked]
    ends = np.where(np.isfinite(ends), ends, [far.min(axis=0) - span, far.max(axis=0) + span])
    lines = np.vstack([np.linspace(a, b, _SCANNED) for a, b in ((low, high), ends)])
    tried = sorted({*map(tuple, lines)}, key=lambda r: float(np.abs(r - middle).sum()))
    seed = next((r for r in map(np.array, tried) if search.holds(r, r)), None)
    if seed is None:
        remedy = "widen the limits or the region, or log more data with the plant near rest"
        if search.enclose(middle, middle) is None:
            remedy = "log steps of the inputs that are long enough for the plant to settle"
            remedy += ", or fit a lower order" * is_filtered(search.plants)
        return f"No set point was found that all can hold: {remedy}"
    if len(seed) == 1:
        low, high = (_farthest(search, seed, end) for end in ends)
    else:
        low, high = np.minimum(low, seed) - seed, np.maximum(high, seed) - seed
        share = _last(lambda t: search.holds(seed + t * low, seed + t * high))
        low, high = seed + share * low, seed + share * high
    for inset in (1 / 256, 1 / 32, 1 / 4, 1 / 2):  # the ends themselves leave the loop no room
        a, b = (np.array([float(f"{v:.4g}") for v in end]) for end in _inset(low, high, inset))
        if (found := search.enclose(a, b)) is not None and search.room(found.box).min() > 0:
            return (
                f"All can hold the targets {SetPointRange(a, b)}; keep clear of its ends, to leave "
                "room for a step"
            )
    return f"All can hold {point(seed)}"


def _inset(low: Array, high: Array, share: float) -> tuple[Array, Array]:
    return low + share * (high - low), high - share * (high - low)


def _farthest(search: RestSearch, seed: Array, end: Array) -> Array:
    return seed + (end - seed) * _last(lambda t: search.holds(*[seed + t * (end - seed)] * 2))


def _last(works: Callable[[float], bool]) -> float:
    """Nearly the greatest share at which something works that works at 0."""
    good, bad = 0.0, 1.0
    for _ in range(_HALVINGS):
        middle = (good + bad) / 2
        good, bad = (middle, bad) if works(middle) else (good, middle)
    return good
