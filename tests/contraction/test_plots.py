import io
from types import SimpleNamespace

import numpy as np
import pytest
from matplotlib.figure import Figure
from matplotlib.image import imread
from matplotlib.path import Path

import sosframe as sf
from benchmarks.control import published_metric
from contraction import examples, plots
from contraction.control import Controller, guarantees, simulate
from contraction.plants import ConsistencySet, Plant

PLANT = Plant([[0, 1], [0, 0]], ["x1", "x2"], np.eye(2))
DESIGN = SimpleNamespace(
    W=np.diag([4.0, 1.0]),
    rho=8.0,
    rate=0.5,
    region=sf.Ball(["x1", "x2"], 2),
    plants=ConsistencySet.from_model(PLANT),
)


@pytest.fixture
def ax():
    return Figure().subplots()


@pytest.fixture(scope="module")
def runs():
    return simulate(PLANT, Controller(DESIGN), [[1, 0.5], [0, -0.9]], 2)


def labelled(artists, label):
    (found,) = [artist for artist in artists if artist.get_label().startswith(label)]
    return found


def test_trajectories_show_every_state_and_keep_names_as_text(ax, runs):
    assert plots.plot_trajectories(runs, ax, names=[r"$\nonsense$", "_b"]) is ax
    np.testing.assert_array_equal(
        [line.get_ydata() for line in ax.lines], np.vstack([r.x.T for r in runs])
    )
    assert [text.get_text() for text in ax.get_legend().texts] == [r"\$\nonsense\$", "_b"]
    ax.figure.savefig(io.BytesIO())


def test_phase_plane(ax, runs):
    plots.plot_trajectories(runs[0], ax, states=["x2", "x1"], phase=True)
    np.testing.assert_array_equal(ax.lines[0].get_xydata(), runs[0].x[:, ::-1])


def test_distance_lies_under_its_envelope_on_a_log_scale(ax, runs):
    assert plots.plot_distance(runs[0], guarantees(DESIGN), ax) is ax
    distance, envelope = (line.get_ydata() for line in ax.lines)
    assert ax.get_yscale() == "log"
    np.testing.assert_allclose(distance, np.linalg.norm(runs[0].x / [2, 1], axis=1))
    np.testing.assert_allclose(envelope, np.sqrt(0.5) * np.exp(-0.5 * runs[0].t))


def test_no_envelope_is_drawn_from_outside_the_basin(ax, runs):
    plots.plot_distance(runs[0], guarantees(DESIGN, region=sf.Ball(["x1", "x2"], 1)), ax)
    assert len(ax.lines) == 1


def test_metric_shows_ellipses_region_and_basin(ax):
    assert plots.plot_metric(DESIGN, ax) is ax
    np.testing.assert_allclose(np.linalg.norm(labelled(ax.lines, "region").get_xydata(), axis=1), 2)
    ring = labelled(ax.lines, "length").get_xydata()[:121]
    assert np.ptp(ring[:, 0]) == pytest.approx(2 * np.ptp(ring[:, 1]))
    edge = np.linalg.norm(ax.collections[0].get_paths()[0].vertices / [2, 1], axis=1)
    assert 0.9 < edge.min() <= edge.max() < 1 + 1e-6


def test_consistency_slice_and_projection(ax):
    example = examples.three()
    plants = example.consistency_set()
    plots.plot_consistency(plants, ("x2", "x1^2"), ("x2", "x1*x3"), ax, plant=example.plant)
    assert labelled(ax.lines, "plant").get_xydata().tolist() == [[1, -2]]
    center = plants.center().F
    for corner in labelled(ax.patches, "slice").get_xy():
        for stretch, inside in ((0.999, True), (1.001, False)):
            F = center.copy()
            F[1, 3:] += stretch * (corner - center[1, 3:])
            assert plants.contains(F) is inside
    shadow = labelled(ax.patches, "projection").get_xy()
    assert Path(shadow).contains_points([p.F[1, 3:] for p in plants.sample(200)]).all()
    vertices = np.array([p.F[1, 3:] for p in plants.sample(3000, vertices=True)])
    for direction in ([1, 1], [-1, -1], [1, -2]):
        assert (shadow @ direction).max() == pytest.approx((vertices @ direction).max(), abs=2e-3)


def test_coefficients_of_two_rows_vary_independently(ax):
    plants = examples.linear().consistency_set()
    plots.plot_consistency(plants, ("x1", "x1"), ("x2", "x2"), ax)
    corners = labelled(ax.patches, "projection").get_xy()
    np.testing.assert_allclose(
        [corners.min(0), corners.max(0)], [np.diag(r) for r in plants.ranges()]
    )


@pytest.mark.parametrize("bounded", [True, False])
def test_paper_figures(tmp_path, bounded):
    (W, rho), plant = published_metric(), examples.three().plant
    curved = SimpleNamespace(
        W=W, rho=rho, rate=0.5, region=sf.Ball(["x1", "x2", "x3"], 6),
        plants=ConsistencySet.from_model(plant),
    )  # fmt: skip
    flat = SimpleNamespace(**vars(DESIGN) | {"region": None})
    paths = plots.paper_figures(*((curved, plant) if bounded else (flat, PLANT)), tmp_path / "new")
    assert [path.name for path in paths] == ["trajectories.png", "distance.png"]
    assert sorted((tmp_path / "new").iterdir()) == sorted(paths)
    for path in paths:
        coloured = np.ptp(imread(path)[..., :3], axis=2) > 0.3
        assert coloured.mean() > 0.003


def test_bad_input(ax, runs):
    plants = examples.linear().consistency_set()
    with pytest.raises(ValueError, match="no distances"):
        plots.plot_distance(simulate(PLANT, None, [1, 0], 1), ax=ax)
    with pytest.raises(ValueError, match="not a state"):
        plots.plot_trajectories(runs, ax, states=["x3"])
    with pytest.raises(ValueError, match="two different states"):
        plots.plot_metric(DESIGN, ax, states=["x1", "x1"])
    with pytest.raises(ValueError, match="is known"):
        plots.plot_consistency(plants, ("x1", "u1"), ax=ax)
    with pytest.raises(ValueError, match="fewer than two"):
        plots.plot_consistency(DESIGN.plants, ax=ax)
