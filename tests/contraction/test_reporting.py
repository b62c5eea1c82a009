import base64
import re
from html.parser import HTMLParser
from xml.etree import ElementTree

import numpy as np
import pytest

import contraction as ct
from contraction.cli import main
from contraction.reporting import pictures

MARKUP = "<script>alert(1)</script>$\\frac{$&lt"


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.links, self.text = set(), [], ""
        self.feed(path.read_text("utf-8"))
        images = [link.split(",")[1] for link in self.links if link.startswith("data:image/svg")]
        self.images = [ElementTree.fromstring(base64.b64decode(image)) for image in images]

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


@pytest.fixture(scope="module")
def heater(tmp_path_factory):
    """Ṫ = 2 − 0.1 T + 0.05 u, logged between 30 and 50 degrees, in a column named by markup."""
    random = np.random.default_rng(0)
    T, u = random.uniform(30, 50, 60), random.uniform(0, 100, 60)
    rows = np.column_stack([T, 2 - 0.1 * T + 0.05 * u + random.uniform(-0.01, 0.01, 60), u])
    path = tmp_path_factory.mktemp("heater") / "heater.csv"
    np.savetxt(path, rows, delimiter=",", header=f"{MARKUP},rate,power", comments="")
    flags = "--derivatives rate --inputs power --terms 1,x1 --input-matrix ? --noise 0.01 --rate 1"
    return ["synthesize", str(path), "--states", MARKUP, *flags.split(), "--quiet"]


def test_the_printed_law_is_the_controller_at_a_sensible_target(heater, tmp_path, capsys):
    assert main([*heater, "--verbose", "--out", str(tmp_path / "r.json")]) == 0
    printed = capsys.readouterr().out
    trim, gain, target = map(
        float, re.search(r"power = (\S+) - (\S+) \(\w+ - (\S+)\)", printed).groups()
    )
    assert 39 < target < 41 and f"For the target ({target:.4g})" in printed
    assert printed.count("For the target") == 1
    assert trim == pytest.approx((0.1 * target - 2) / 0.05, rel=1e-2)
    controller = ct.load(tmp_path / "r.json").controller([target])
    assert controller.evaluate([target + 1]).u == pytest.approx(trim - gain, rel=1e-4)
    assert main(["export", str(tmp_path / "r.json")]) == 2
    assert "pass --target" in capsys.readouterr().err
    labels = {line.split(" ")[0] for line in printed.splitlines()}
    assert labels >= {"law", "gain", "basin", "tube", "amplifies", "end", "inputs"}


def test_the_page_is_whole_and_users_text_stays_text(heater, tmp_path):
    saved = tmp_path / "<b>.json"
    assert (
        main([*heater, "--out", str(saved)]) == main(["report", str(saved), "--target", "45"]) == 0
    )
    page, result = Page(saved.with_suffix(".html")), ct.load(saved)
    assert not page.tags & {"script", "link", "iframe"} and "<b>.json" in page.text
    assert all(link.startswith(("#", "data:")) for link in page.links)
    assert MARKUP in page.text and "could not be drawn" not in page.text
    assert len(page.images) == 4 and "(--data)" in page.text  # the log lies in another folder
    bounds = result.guarantees([45])
    sentences = [
        *result.assumptions,
        *bounds.notes,
        *bounds.assumptions,
        *dict(bounds.rows()).values(),
    ]
    assert all(result.plants.names.spelled(sentence) in page.text for sentence in sentences)
    assert page.text.count("For the target") == 1


def test_a_false_file_gets_no_guarantees(heater, tmp_path):
    saved = tmp_path / "r.json"
    main([*heater, "--out", str(saved)])
    saved.write_text(saved.read_text().replace('"rate": 1.0', '"rate": 9.0'))
    assert main(["report", str(saved), "--out", str(tmp_path)]) == 1
    page = Page(tmp_path / "r.html")
    assert "does not hold" in page.text
    assert "Guarantees" not in page.text and "May start" not in page.text
    assert main(["report", str(saved), "--out", str(saved)]) == 2


def test_an_explicit_feedback_and_a_plant_with_no_input(tmp_path):
    model = ct.ConsistencySet.from_model(ct.Plant([[0, 1], [1, 0]], "x1,x2", [0, 1]))
    explicit = ct.explicit_feedback(
        ct.DualContractionProblem(model, 0.5, radius=1).solve(), degree=1
    )
    page = Page(ct.report(explicit, tmp_path / "a.html"))
    assert len(page.images) == 3 and "u1 = " in page.text
    slope = explicit.controller()([1e-3, 0]), explicit.controller()([0, 1e-3])
    assert explicit.guarantees().gain == pytest.approx(1e3 * np.linalg.norm(slope))
    stable = ct.ConsistencySet.from_model(ct.Plant([[-1, 0], [0, -2]], "x1,x2"))
    page = Page(ct.report(ct.DualContractionProblem(stable, 0.5).solve(), tmp_path / "b.html"))
    assert len(page.images) == 4 and "Peak input" not in page.text


def test_a_plot_that_fails_says_why():
    picture = pictures.drawn("A", "fine", lambda ax: ct.plots.plot_inputs([], ax=ax))
    assert not picture.svg and "could not be drawn: runs must be" in picture.caption
