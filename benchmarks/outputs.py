"""Designs from logs of noisy outputs: each figure beside its target. A miss exits with 1."""

from __future__ import annotations

import argparse
import ctypes
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import scipy.signal

import contraction as ct
import sosframe as sf
from benchmarks.output_plants import PLANTS, NoisyPlant
from benchmarks.report import markdown

PARTS = ("cost", "speed", "rows", "measured")


class Figure(NamedTuple):
    """A measured ``value`` that should be from ``least`` to ``most``."""

    log: str
    what: str
    value: float
    most: float
    least: float = 0.0

    @property
    def met(self) -> bool:
        return self.least <= self.value <= self.most

    def row(self) -> list[str]:
        target = f"{self.least:g} to {self.most:g}" if self.least else f"at most {self.most:g}"
        return [self.log, self.what, f"{self.value:.3g}", target, "yes" if self.met else "NO"]


def saved(table: np.ndarray, path: Path, header: str = "time,y,u") -> Path:
    np.savetxt(path, table, "%.9g", ",", header=header, comments="")
    return path


def design(plant: NoisyPlant, log: Path) -> ct.ContractionResult:
    """From the file to the proof, with the order not given."""
    plants = ct.ConsistencySet.from_file(log, outputs=["y"], inputs=["u"], terms=plant.terms)
    return ct.synthesize(plants, cost=(1, plant.r), radius=plant.reach)


def costs(logs: dict[str, Path]) -> Iterator[Figure]:
    for name, plant in PLANTS.items():
        result = design(plant, logs[name])
        true, linear = plant.rms(result.controller()), plant.terms is None
        against = "LQG's" if linear else "the reference"
        ratio = plant.cost(true) / plant.least_cost
        yield Figure(name, f"true cost over {against}", ratio, 1.05 if linear else 1.15)
        ratios = np.concatenate(result.guarantees().rms) / true
        for signal, ratio in zip("yu", ratios, strict=True):
            yield Figure(
                name, f"promised over true rms of {signal}", ratio, 1.5 if linear else np.inf, 1
            )


def seconds(work: Callable[..., ct.ContractionResult], *arguments: Any) -> float:
    """The lesser processor time of two runs; infinite unless the result is certified."""
    times = []
    for _ in range(2):
        start = time.process_time()
        certified = work(*arguments).status == "certified"
        times.append(time.process_time() - start if certified else np.inf)
    return min(times)


def readme_pendulum(log: Path) -> ct.ContractionResult:
    plants = ct.ConsistencySet.from_file(
        log, window=0.2, noise="auto", terms="x2; sin(x1), x2", known={("x1", "x2"): 1}, G="0;?"
    )
    box = sf.Box(["x1", "x2"], [-1, -4], [1, 4])
    return ct.synthesize(plants, 0.5, region=box, input_limit=5, sample_time=0.01, maximize="basin")


def coupled_log(rows: int = 3000) -> np.ndarray:
    """Rows of (time, y1, y2, u1, u2). Each output has three poles, and follows both inputs."""
    rng = np.random.default_rng(0)
    u = np.repeat(rng.uniform(-1, 1, (rows // 5, 2)), 5, axis=0)
    pushed = u + 0.05 * rng.normal(size=u.shape)
    poles, gains = (
        ([0.9, 0.8 + 0.3j, 0.8 - 0.3j], [0.85, 0.7 + 0.5j, 0.7 - 0.5j]),
        [[1, 0.4], [-0.3, 1]],
    )
    y = [
        scipy.signal.lfilter([0, np.poly(own).real.sum()], np.poly(own).real, pushed @ gain)
        for own, gain in zip(poles, gains, strict=True)
    ]
    return np.column_stack([np.arange(rows), *(y + 0.01 * rng.normal(size=(2, rows))), u])


def coupled(log: Path) -> ct.ContractionResult:
    plants = ct.ConsistencySet.from_file(log, outputs=["y1", "y2"], inputs=["u1", "u2"], order=3)
    return ct.synthesize(plants, cost=(1, 0.1))


def speeds(logs: dict[str, Path], folder: Path) -> Iterator[Figure]:
    ct.examples.pendulum().log(runs=12, sensor_noise=0.001, amplitude=5).save(folder / "readme.csv")
    unit = seconds(readme_pendulum, folder / "readme.csv")
    what = f"time over the {unit:.2g} s of the pendulum's log of states"
    for name, plant in PLANTS.items():
        yield Figure(name, what, seconds(design, plant, logs[name]) / unit, 3)
    log = saved(coupled_log(), folder / "coupled.csv", "time,y1,y2,u1,u2")
    yield Figure("two outputs, two inputs, order 3", what, seconds(coupled, log) / unit, 10)


def growth(folder: Path) -> Iterator[Figure]:
    plant, times = PLANTS["resonant"], []
    table = plant.log(1_000_000)
    for rows in (100_000, 1_000_000):
        times.append(seconds(design, plant, saved(table[:rows], folder / "long.csv")))
    what = f"time for a million rows ({times[1]:.2g} s) over that for 100,000"
    yield Figure("resonant", what, times[1] / times[0], 12)


def compiled(controller: Any, folder: Path, name: str = "law") -> Callable[[Any], np.ndarray]:
    """The exported controller as a function of the measured outputs, with a memory of its own."""
    source, _ = controller.export(folder / f"{name}.c")
    flags = ["-std=c99", "-O2", "-Wall", "-Wextra", "-Werror", "-pedantic", "-shared", "-fPIC"]
    subprocess.run(["cc", *flags, source, "-o", built := folder / f"{name}.so", "-lm"], check=True)
    step, memory = ctypes.CDLL(str(built))[f"{name}_step"], (ctypes.c_double * 4096)()

    def law(outputs: Any) -> np.ndarray:
        y, u = np.array(outputs, float, ndmin=1), np.zeros(controller.n_inputs)
        step(memory, y.ctypes, u.ctypes)
        return u

    return law


def measured(data: Path, folder: Path) -> Iterator[Figure]:
    heaters = np.loadtxt(data / "tclab.txt", delimiter=",", skiprows=1)
    tanks = np.loadtxt(data / "cascaded_tanks.csv", delimiter=",", skiprows=1, usecols=(0, 2))
    logs = {
        "tclab": (heaters[:, 3:5], heaters[:, 1:3], 1.0, [48.7, 39], "0:100,0:100"),
        "tanks": (tanks[:, 1:], tanks[:, :1], 4.0, [5], "0:10"),
    }
    for name, (y, u, step, target, limits) in logs.items():
        plants = ct.ConsistencySet.from_outputs(y, u, time_step=step)
        result = ct.synthesize(plants, integral=True, target=target, input_limit=limits)
        certified = result.status == "certified"
        yield Figure(name, "certified with integral action", certified, 1, 1)
        if not certified:
            print(result.reason)
            continue
        controller = result.controller()
        law = compiled(controller, folder, name)
        with warnings.catch_warnings(action="ignore"):  # the logged outputs leave the basin
            gap = max(np.abs(law(row) - controller(row)).max() for row in y)
        yield Figure(name, "C less Python, over the inputs' range", gap / np.ptp(u), 1e-9)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", type=Path, help="a folder of noisy_NAME.csv, for simulated logs")
    parser.add_argument("--data", type=Path, help="a folder with tclab.txt and cascaded_tanks.csv")
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=PARTS)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        logs = {
            name: options.cases / f"noisy_{name}.csv"
            if options.cases
            else saved(plant.log(), folder / f"{name}.csv")
            for name, plant in PLANTS.items()
        }
        parts = {"cost": costs(logs), "speed": speeds(logs, folder), "rows": growth(folder)}
        parts["measured"] = measured(options.data, folder) if options.data else iter(())
        figures = [figure for part in options.parts for figure in parts[part]]
    print(markdown(("Log", "Figure", "Value", "Target", "Met"), [each.row() for each in figures]))
    return int(not all(figure.met for figure in figures))


if __name__ == "__main__":
    sys.exit(main())
