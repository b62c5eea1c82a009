"""Random requests for a controller, over all features."""

from __future__ import annotations

import tempfile
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import contraction as ct
import sosframe as sf
from contraction.control.controllers.base import Feedback

from . import plants
from .logs import SHARES, SOURCES, Noise
from .plants import Random, Truth

_ROUND = [name for name in SOURCES for _ in range(SHARES.get(name, 1))]
_DRAWS_A_SOURCE, _MOST_DRAWS = 5, 40
_MOST_SECONDS = 6  # for one request. Most take 0.2, and one that runs out is drawn again

DELICATE = [
    ("samples", "unstable", "rate 0", "ball", "other target", "input limit"),
    ("windows, vibration", "stable", "ball"),
    ("lags, sensor noise", "two lags"),
    ("model", "unstable", "far from zero", "ball", "quartic gain"),
    ("model", "unstable", "ball", "input limit"),
    ("model", "curved", "ball", "varying W", "varying gain"),
]
"""Requests at which a promise is easily overstated, and which chance would seldom draw."""

_AGAIN = 50  # they are the first seeds of each run of so many


@dataclass
class Request:
    """What is asked of ``synthesize``. ``features`` names all that was drawn."""

    truth: Truth
    source: str
    features: list[str]
    options: dict[str, Any] = field(default_factory=dict)

    def has(self, *names: str) -> bool:
        return any(name in self.features for name in names)

    @property
    def continuous(self) -> bool:
        return self.truth.step is None


class Feature(NamedTuple):
    """With this chance, if it fits what was drawn before, a feature adds its options."""

    chance: float
    options: Callable[[Request, Random], dict[str, Any]]
    fits: Callable[[Request], bool] = lambda request: True


class Design(NamedTuple):
    """A certified result, with the truth behind it and the number of draws that it took."""

    result: ct.ContractionResult
    controller: Feedback
    request: Request
    noise: Noise
    draws: int


def draw(seed: int) -> Design:
    """The first certified design of this seed. A source that is always refused gives way."""
    for attempt in range(_MOST_DRAWS):
        source = _ROUND[(seed + attempt // _DRAWS_A_SOURCE) % len(_ROUND)]
        rng = np.random.default_rng([seed, attempt])
        source, *only = DELICATE[seed % _AGAIN] if seed % _AGAIN < len(DELICATE) else (source,)
        request = _request(source, rng, tuple(only))
        try:
            data = SOURCES[source].make(request.truth, rng)
            result = _synthesized(request, data.plants)
        except sf.ModelError:  # a refusal, such as a target that no input holds
            continue
        if result.targets is not None:  # its basin is about another point: see `set_points`
            continue
        if result.status == "certified" and (controller := _controller(request, result)):
            return Design(result, controller, request, data.noise, attempt + 1)
    raise RuntimeError(f"none of {_MOST_DRAWS} requests was certified")


def _request(source: str, rng: Random, only: tuple[str, ...] = ()) -> Request:
    """Random features, or ``only`` these, of which the first is the plant."""
    time, known = SOURCES[source].time, "model" in source
    far = "far from zero" in only if only else time != "lags" and rng.random() < 0.15 + 0.25 * known
    names = [*(plants.MOVABLE if far else plants.PLANTS)]
    name = str(rng.choice(only[:1] or [name for name in names if known or name != "curved"]))
    name, truth = (
        ("two lags", plants.lagged(rng)) if time == "lags" else (name, plants.PLANTS[name](rng))
    )
    if time == "discrete":
        truth = plants.in_steps(truth, rng.uniform(0.1, 0.4))
    if far:
        truth = plants.moved(truth, 10 ** (rng.uniform(4.7, 6) if known else rng.uniform(1.5, 3)))
    request = Request(truth, source, [name, *["far from zero"] * far])
    request.options["rate"] = rng.uniform(0.1, 0.8)
    for name, feature in FEATURES.items():
        wanted = name in only or feature.chance == 1 if only else rng.random() < feature.chance
        if wanted and feature.fits(request):
            request.options |= feature.options(request, rng)
            request.features.append(name)
    return request


def _synthesized(request: Request, data: ct.ConsistencySet) -> ct.ContractionResult:
    options = {key: value for key, value in request.options.items() if key not in _LATER}
    if not request.has(*_NEED_Y):  # a target would choose the (W, Y) form
        options.pop("target", None)
    result = ct.synthesize(data, refute=False, time_limit=_MOST_SECONDS, **options)
    if request.has("explicit feedback") and result.status == "certified":
        result = ct.explicit_feedback(result)
    if request.has("saved and loaded") and result.status == "certified":
        with tempfile.TemporaryDirectory() as folder:
            result.save(path := Path(folder) / "result.json")
            result = ct.load(path)
    return result


def _controller(request: Request, result: ct.ContractionResult) -> Feedback | None:
    """None if the target needs more input than there is, or has no basin."""
    try:
        controller = result.controller(
            request.options.get("new target", request.options.get("target"))
        )
    except ValueError as error:
        if "outside its limits" not in str(error):
            raise
        return None
    return controller if controller.guarantees().basin.radius else None


def _ball(request: Request, rng: Random) -> dict[str, Any]:
    return {"radius": rng.uniform(0.6, 2.5), "center": request.truth.center}


def _box(request: Request, rng: Random) -> dict[str, Any]:
    center = request.truth.center
    below, above = rng.uniform(0.6, 2, (2, len(center)))
    middle = {"target": center} if request.truth.lags == 1 else {"target": center[:1]}
    return middle | {
        "region": sf.Box(sf.indeterminates("x", len(center)), center - below, center + above)
    }


def _target(request: Request, rng: Random) -> dict[str, Any]:
    truth = request.truth
    return {"target": truth.center[: len(truth.aside)] + rng.uniform(-1, 1) * truth.aside}


def _limits(request: Request, rng: Random) -> dict[str, Any]:
    ends = 2 ** rng.uniform(-1, 2, (request.truth.equations.sizes[1], 2)) * [-1, 1]
    return {"input_limit": ends.tolist()}


def _fixed(**options: Any) -> Callable[[Request, Random], dict[str, Any]]:
    return lambda request, rng: options


def _bounded(request: Request) -> bool:
    return request.has("ball", "box")


def _plain(request: Request) -> bool:
    """Whether W and the gain may still vary with the state."""
    return request.continuous and _bounded(request) and not request.has("sampling")


_NEED_Y = ("(W, Y) form", "input limit", "cost", "sampling", "integral action", "discrete time")
_LATER = ("new target",)  # options that are not for the synthesis

FEATURES = {
    "discrete time": Feature(1, _fixed(), lambda r: not r.continuous),
    "rate 0": Feature(0.12, _fixed(rate=0.0)),
    "box": Feature(0.25, _box),
    "ball": Feature(0.8, _ball, lambda r: not _bounded(r)),
    "other target": Feature(0.45, _target),
    "far target": Feature(
        1,
        lambda r, rng: {"target": r.truth.center},
        lambda r: r.has("far from zero") and "target" not in r.options,
    ),
    "sampling": Feature(
        0.25, lambda r, rng: {"sample_time": rng.uniform(0.01, 0.08)}, lambda r: r.continuous
    ),
    "delay": Feature(
        0.45,
        lambda r, rng: {"delay": r.options["sample_time"] * rng.integers(1, 6) / 4},
        lambda r: r.has("sampling"),
    ),
    "integral action": Feature(
        0.35,
        _fixed(integral="x1"),
        lambda r: r.has("sampling", "discrete time") and not r.has("delay"),
    ),
    "varying W": Feature(
        0.5, _fixed(metric_degree=2), lambda r: _plain(r) and r.has("curved", "compressor")
    ),
    "quartic gain": Feature(
        0.25, _fixed(rho_degree=4), lambda r: _plain(r) and r.source == "model"
    ),
    "varying gain": Feature(
        0.35, _fixed(rho_degree=2), lambda r: _plain(r) and not r.has("quartic gain")
    ),
    "input limit": Feature(0.35, _limits),
    "cost": Feature(0.2, lambda r, rng: {"cost": (1.0, 10 ** rng.uniform(-1, 1))}),
    "(W, Y) form": Feature(0.1, _fixed(form="Y"), lambda r: r.continuous),
    "gain limit": Feature(0.2, lambda r, rng: {"gain_limit": rng.uniform(3, 20)}),
    "overshoot limit": Feature(0.15, lambda r, rng: {"overshoot_limit": rng.uniform(2, 8)}),
    "ellipsoids, as the dual is slow": Feature(
        1,
        _fixed(method="ellipsoid"),
        lambda r: r.has("two lags") and _bounded(r) and r.has("integral action", "cost"),
    ),
    "ellipsoids": Feature(
        0.15,
        _fixed(method="ellipsoid"),
        lambda r: "model" not in r.source and "method" not in r.options,
    ),
    "explicit feedback": Feature(
        0.3, _fixed(), lambda r: not r.has(*_NEED_Y, "varying W", "bilinear")
    ),
    "largest basin": Feature(
        0.3,
        _fixed(maximize="basin"),
        lambda r: _bounded(r) and r.has("input limit") and not r.has("cost"),
    ),
    "new target": Feature(
        0.2, lambda r, rng: {"new target": _target(r, rng)["target"]}, lambda r: r.has(*_NEED_Y)
    ),
    "smaller region": Feature(0.12, _fixed(), _bounded),
    "saved and loaded": Feature(0.2, _fixed()),
}
