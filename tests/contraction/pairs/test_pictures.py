"""The pictures that open a report, and that all its pictures can be read."""

from itertools import pairwise

import numpy as np
import pytest
from matplotlib.figure import Figure

import contraction as ct
import sosframe as sf
from contraction.cli import main
from contraction.control.design import Law
from contraction.plots.axes import space_ticks
from contraction.plots.basins import draw_basin
from contraction.plots.steps import step_responses

U = np.repeat(np.random.default_rng(0).uniform(-1, 1, 20), 5)


def log(late_gain=1.0):
    """ẋ = −x + u every 0.1 s, with another gain from row 71 on."""
    x, pole = [0.0], np.exp(-0.1)
    for k, u in enumerate(U[:-1]):
        x.append(pole * x[-1] + (1 - pole) * u * (late_gain if k >= 70 else 1))
    return {"t": np.arange(100) / 10, "level (cm)": np.array(x), "pump": U}


def plants_of(data, noise=0.3, **timing):
    read = {"states": "level", "inputs": "pump", "terms": "level", "G": "?"}
    return ct.ConsistencySet.from_file(data, noise=noise, **read, **timing)


@pytest.mark.parametrize("timing", [{"discrete": True}, {"window": 0.2}])
def test_the_model_is_simulated_and_has_not_seen_the_end(timing):
    held = plants_of(log(), **timing).held_out()
    rows = np.rint(held.time * 10).astype(int)
    assert rows[0] in (69, 70) and held.error[0] < 1e-3
    changed = plants_of(log(1.3), **timing).held_out()
    assert changed.measured[:, 0].tolist() == log(1.3)["level (cm)"][rows].tolist()
    assert changed.predicted == pytest.approx(held.predicted) and changed.error[0] > 0.02


def test_a_step_starts_at_rest_in_the_basin_and_ends_at_the_target():
    model = ct.ConsistencySet.from_model(["x2", "x1 + u1"])
    result = ct.synthesize(model, 0.5, radius=2, target=[0.5, 0], input_limit=2)
    bounds = result.guarantees()
    (run,), resting = step_responses(Law.of(result), result.controller(), bounds)
    assert resting and run.x[0, 0] < 0.4 and run.x[0, 1] == pytest.approx(0, abs=1e-9)
    assert bounds.basin.contains(run.x[0]) and run.x[-1] == pytest.approx([0.5, 0], abs=0.01)


def test_a_thin_basin_fills_its_picture_and_no_tick_labels_touch():
    class Design:
        plants = ct.ConsistencySet.from_model(["u1", "u2"])
        W, rho, rate = np.array([[1, 9.99e-4], [9.99e-4, 1e-6]]), 1.0, 0.1
        region = sf.Box(["x1", "x2"], [101324.99, -1], [101325.01, 1])

    ax = Figure(figsize=(4, 3), layout="constrained").subplots()
    basin = ct.control.guarantees(Design).basin
    assert "thin strip" in draw_basin(ax, Law.of(Design), basin, [0, 1])
    x, y = ax.transLimits.transform(ax.patches[0].get_xy()).T
    assert abs(x @ np.roll(y, 1) - y @ np.roll(x, 1)) / 2 > 0.35
    space_ticks(ax.figure)
    ax.figure.draw_without_rendering()
    boxes = [label.get_window_extent() for label in ax.get_xticklabels()]
    assert len(boxes) > 1 and not any(a.overlaps(b) for a, b in pairwise(boxes))


def test_the_command_finds_the_log_and_refuses_another(tmp_path, capsys):
    for name, data in (("tank", log()), ("other", log(2))):
        table, header = np.array(list(data.values())).T, ",".join(data)
        np.savetxt(tmp_path / f"{name}.csv", table, delimiter=",", header=header)
    plants = plants_of(tmp_path / "tank.csv", 0.01, discrete=True)
    ct.synthesize(plants, 0.5).save(saved := str(tmp_path / "tank.json"))
    assert main(["report", saved]) == 0
    page = (tmp_path / "tank.html").read_text("utf-8")
    assert page.index("held-out data") < page.index("Step response") < page.index("<h2>Guarantees")
    assert "cm in level" in page and "could not be drawn" not in page
    assert main(["report", saved, "--data", str(tmp_path / "other.csv")]) == 2
    assert "data" in capsys.readouterr().err
