"""The closed loop of `loop.c`, called from Python."""

from __future__ import annotations

import ctypes
import re
import subprocess
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cache, cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.compiled import COMPILER, STRICT

Array = np.ndarray
STEP = ctypes.CFUNCTYPE(ctypes.c_int, ctypes.c_void_p, *[ctypes.POINTER(ctypes.c_double)] * 2)
_FACTORS, _KINDS = 4, {"x": 1, "u": 2, "sin(x": 3}
_MEMORY = 2**15  # doubles; more than the memory of any controller that is drawn here


def built(source: Path, *flags: str) -> ctypes.CDLL:
    """A C file as a library, with every warning an error."""
    with tempfile.TemporaryDirectory() as folder:
        library = Path(folder) / "built.so"
        command = [COMPILER, *STRICT, "-shared", "-fPIC", str(source), "-o", str(library), *flags]
        subprocess.run(command, check=True)
        return ctypes.CDLL(str(library))


@cache
def _library() -> ctypes.CDLL:
    return built(Path(__file__).with_suffix(".c"), "-O2", "-lm")


def _struct(*values: object) -> ctypes.Structure:
    """A C struct of ints, doubles, arrays and functions, which keeps them alive."""
    kinds = {int: ctypes.c_int, float: ctypes.c_double}
    types = [(f"f{k}", kinds.get(type(value), ctypes.c_void_p)) for k, value in enumerate(values)]
    packed = type("Packed", (ctypes.Structure,), {"_fields_": types})(*map(_plain, values))
    packed.kept = values
    return packed


def _plain(value: object) -> object:
    if isinstance(value, np.ndarray):
        return ctypes.c_void_p(value.ctypes.data)
    return value if isinstance(value, int | float) else ctypes.cast(value, ctypes.c_void_p)  # type: ignore[arg-type]


def _doubles(values: object, *shape: int) -> Array:
    return np.array(np.broadcast_to(np.asarray(values, float), shape), order="C")


@dataclass(frozen=True, eq=False)
class Equations:
    """ẋ, or x⁺, as ``theta`` times the terms and then the inputs."""

    terms: Sequence[str]
    theta: Array

    @property
    def sizes(self) -> tuple[int, int]:
        return len(self.theta), self.theta.shape[1] - len(self.terms)

    @cached_property
    def packed(self) -> ctypes.Structure:
        factors = np.zeros((len(self.terms), _FACTORS, 2), np.intc)
        for j, term in enumerate(self.terms):
            found = re.findall(r"(sin\(x|x|u)(\d+)\)?(?:\^(\d+))?", term)
            each = [(_KINDS[kind], int(k) - 1) for kind, k, e in found for _ in range(int(e or 1))]
            factors[j, : len(each)] = np.reshape(each, (-1, 2))
        theta = _doubles(self.theta, *self.theta.shape)
        return _struct(*self.sizes, len(self.terms), factors, theta)

    def __call__(self, x: Array, u: Array) -> Array:
        """The right side at N states and inputs."""
        (n, m), count = self.sizes, len(np.atleast_2d(x))
        arrays = _doubles(x, count, n), _doubles(u, count, m), np.empty((count, n))
        _library().evaluate(ctypes.byref(self.packed), count, *map(_plain, arrays))
        return arrays[2]

    def regressor(self, x: Array, u: Array) -> Array:
        """The terms and then the inputs, at one point."""
        rows = np.eye(self.theta.shape[1])[:, None].repeat(len(self.theta), axis=1)
        return np.array([Equations(self.terms, theta)(x, u)[0, 0] for theta in rows])


class Run(NamedTuple):
    """A row for each time ``t``. ``z`` is the error and then the integrators."""

    t: Array
    z: Array
    cost: Array
    u: Array
    status: Array
    energy: Array


@dataclass(frozen=True, eq=False)
class Loop:
    """A step function and how it is run; `loop.c` describes the fields."""

    step: object
    target: Array
    feedforward: Array
    measured: int
    dt: float
    every: int = 0
    late: int = 0
    stepped: bool = False
    in_floats: bool = False
    integrated: tuple[int, ...] = ()
    weights: Array | float = 0.0
    metric: Array | float = 0.0
    memory: Array = field(default_factory=lambda: np.zeros(_MEMORY))

    def run(
        self,
        plant: Equations,
        start: Array,
        steps: int,
        disturbance: Array | float = 0.0,
        sensor: Array | float = 0.0,
        push: Array | float = 0.0,
    ) -> Run:
        """From the error ``start``, with a controller that was just reset."""
        n, m = plant.sizes
        side = n + len(self.integrated)
        self.memory[:] = 0
        loop = _struct(
            *(self.step, self.memory, self.measured, len(self.integrated), int(self.stepped)),
            int(self.in_floats),
            *(self.every, self.late, float(self.dt), np.array(self.integrated, np.intc)),
            *(_doubles(self.target, n), _doubles(self.feedforward, m)),
            *(_doubles(self.weights, side + m, side + m), _doubles(self.metric, side, side)),
            *(_doubles(push, n), _doubles(disturbance, steps, n)),
            _doubles(sensor, steps, self.measured),
        )
        first, record = _doubles(start, n), np.empty((steps, side + m + 3))
        pointers = ctypes.byref(plant.packed), ctypes.byref(loop), _plain(first)
        rows = record[: _library().run(*pointers, steps, _plain(record))]
        t, status = self.dt * np.arange(len(rows)), rows[:, -2].astype(int)
        return Run(t, rows[:, :side], rows[:, side], rows[:, side + 1 : -2], status, rows[:, -1])
