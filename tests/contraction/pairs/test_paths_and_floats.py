"""A tracked path and single precision, each with every kind of saved design."""

import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest

import contraction as ct
from benchmarks.compiled import COMPILER, STRICT
from contraction.control import Trajectory

SAVED = Path(__file__).parents[1] / "results" / "format2"
KINDS = ["basin_and_cost", "discrete", "ellipsoid_full", "gaussian", "lags", "sampled", "terms"]

pytestmark = pytest.mark.skipif(not shutil.which(COMPILER), reason="needs a C compiler")


def compiles_in_floats(controller, folder):
    source, _ = controller.export(folder / "law.c", precision="single")
    flags = [*STRICT, "-Wdouble-promotion", "-fsyntax-only"]
    return not subprocess.run([COMPILER, *flags, source]).returncode


@pytest.mark.parametrize("kind", KINDS)
def test_a_path_that_stands_still_has_the_tube_of_its_set_point(kind, tmp_path):
    result = ct.load(SAVED / f"{kind}.json")
    still, step = result.guarantees(disturbance=1e-3), result.plants.step
    rows = (np.tile(row, (3, 1)) for row in (still.target, still.feedforward))
    path = Trajectory.through(np.arange(3) * (step or 1), *rows, step=step)
    moving = (controller := result.controller(reference=path)).guarantees(1e-3)
    assert moving.end == pytest.approx(still.end, rel=1e-3) and "cost" not in moving.promises
    assert compiles_in_floats(controller, tmp_path)


def test_a_range_of_set_points_in_floats_stays_within_that_range(tmp_path):
    plants = ct.ConsistencySet.from_model(["-x1 + u1"])
    options = {"integral": "x1", "targets": (0.7, 1.1), "input_limit": 3, "sample_time": 0.05}
    assert compiles_in_floats(ct.synthesize(plants, 0.5, **options).controller(), tmp_path)
    text = (tmp_path / "law.c").read_text()  # the nearest floats are outside it
    assert "{0.70000005f}" in text and "{1.0999999f}" in text


def test_a_given_controller_is_exported_in_doubles_only(tmp_path):
    checked = ct.certify_controller(ct.ConsistencySet.from_model(["x1 + u1"]), [[3.0]], 0.5)
    with pytest.raises(ValueError, match="only in double precision"):
        checked.controller().export(tmp_path / "law.c", precision="single")
