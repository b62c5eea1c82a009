"""Every pair of built-in features is certified together, or refused with a reason.

docs/reference/combinations.md holds what this finds. To write it anew, run this file as a script.
"""

import itertools
import re
from functools import cache
from pathlib import Path

import numpy as np
import pytest

import contraction as ct
import sosframe as sf
from contraction import spec

PAGE = Path(__file__).parents[3] / "docs/reference/combinations.md"
STEP = 0.1
# Each feature as (what it is one of, its keywords). Two of one kind are no pair.
FEATURES = {
    "Sampled": ("timing", {"timing": spec.Sampled(0.01)}),
    "Sampled, with a delay": ("timing", {"timing": spec.Sampled(0.01, 0.005)}),
    "Discrete": ("timing", {"discrete": True}),
    "Rho": ("form", {"form": spec.Rho()}),
    "Gain, with a pattern": ("form", {"form": spec.Gain([[0, 1]])}),
    "Integral": ("integral", {"integral": "x2"}),
    "Targets": ("integral", {"integral": "x2", "targets": (-0.1, 0.2)}),
    "GainLimit": (1, {"require": [spec.GainLimit(20)]}),
    "AmplificationLimit": (2, {"require": [spec.AmplificationLimit(10)]}),
    "Target": (3, {"require": [spec.Target([0.05, 0.1])]}),
    "InputLimit": (4, {"require": [spec.InputLimit(5)]}),
    "Cost, LeastCost": (5, {"require": [spec.Cost(1, 1)]}),
    "L2Gain": (6, {"require": [ct.L2Gain(100)]}),
    "PoleRegion": (7, {"require": [ct.PoleRegion(radius=30)]}),
    "LargestBasin": ("goal", {"goal": spec.LargestBasin()}),
    "EnergyNoise": ("noise", {"noise": ct.EnergyNoise(1e-3)}),
    "GaussianNoise": ("noise", {"noise": ct.GaussianNoise(1e-3)}),
    "Noisy outputs": ("noise", {"outputs": True}),
    "A varying W": (8, {"metric_degree": 2}),
    "A sine": (9, {"sine": True}),
    "sparse": (10, {"sparse": True}),
    "The primal": ("method", {"method": "primal"}),
    "Ellipsoids": ("method", {"method": "ellipsoid"}),
}
PAIRS = [(a, b) for a, b in itertools.combinations(FEATURES, 2) if FEATURES[a][0] != FEATURES[b][0]]
# A given controller is checked, not designed, so only these features can be asked of it.
GIVEN = "A given controller"
OF_A_CHECK = ("Sampled", "Discrete", "EnergyNoise", "GaussianNoise", "Noisy outputs", "A sine")
PAIRS += [(GIVEN, other) for other in (*OF_A_CHECK, "The primal", "Ellipsoids")]
FEATURES[GIVEN] = ("form", {"controller": ct.PID(0.5, 0.5), "measured": "x2"})
OF_ONE_OUTPUT = {
    "Gain, with a pattern": {"form": spec.Gain([[0, 1, 1]])},
    "Integral": {"integral": "y1"},
    "Targets": {"integral": "y1"},
    "Target": {"require": [spec.Target([0.05])]},
    GIVEN: {"measured": None},
}


def of_outputs(sine):
    """The set from a noisy log of y⁺ = 0.8 y + 0.2 u."""
    rng = np.random.default_rng(0)
    u, y = np.repeat(rng.uniform(-1, 1, 100), 4), np.zeros(400)
    for k in range(399):
        y[k + 1] = 0.8 * y[k] + 0.2 * u[k]
    y += 1e-3 * rng.standard_normal(y.shape)
    terms = "sin(y1)" if sine else None
    return ct.ConsistencySet.from_outputs(y, u, time_step=STEP, order=1, dead_time=0, terms=terms)


@cache
def plants(noise=None, discrete=False, sine=False, outputs=False):
    """ẋ₁ = −x₁ + x₂/2 and ẋ₂ = a x₂ + u, or a sin x₂ + u, where only a = 0.2 is uncertain."""
    if outputs:
        return of_outputs(sine)
    rng = np.random.default_rng(0)
    x, u = rng.uniform(-1, 1, (20, 2)), rng.uniform(-1, 1, (20, 1))
    terms = "x1,x2,sin(x2)" if sine else "x1,x2"
    F = np.array([[-1, 0.5, 0], [0, 0, 0.2]] if sine else [[-1, 0.5], [0, 0.2]])
    F, G = (np.eye(*F.shape) + STEP * F, [[0], [STEP]]) if discrete else (F, [[0], [1]])
    left = ct.Plant(F, terms, G)(x, u) + [0, 5e-4] * rng.uniform(-1, 1, x.shape)
    F[-1, -1] = np.nan
    model = {"terms": terms, "G": G, "known": F, "noise": noise or ct.BoundedNoise(1e-3)}
    if discrete:
        return ct.ConsistencySet.from_steps(x, left, u=u, time_step=STEP, **model)
    return ct.ConsistencySet(x, left, u, **model)


def check(plants, rate, controller, require, timing=None, **options):
    """`certify_controller`, called as `synthesize` is."""
    assert not require
    period = timing and timing.period
    return ct.certify_controller(plants, controller, rate, sample_time=period, **options)


def refusal(one, two):
    """None if the pair is certified and verified, and otherwise the sentence that refuses it."""
    own = OF_ONE_OUTPUT if "Noisy outputs" in (one, two) else {}
    first, second = (FEATURES[name][1] | own.get(name, {}) for name in (one, two))
    asked = first | second | {"require": first.get("require", []) + second.get("require", [])}
    data = {key: asked.pop(key) for key in ("noise", "discrete", "sine", "outputs") if key in asked}
    try:
        result = (check if one == GIVEN else ct.synthesize)(plants(**data), 0.1, radius=1, **asked)
    except sf.ModelError as error:
        return str(error)
    assert result.status == "certified" and ct.verify(result), (one, two, result.reason)
    return None


def documented():
    rows = (line.strip("|").split("|") for line in PAGE.read_text("utf-8").splitlines())
    cells = [[cell.strip() for cell in row] for row in rows if len(row) == 3]
    return {(one, two): why for one, twos, why in cells[2:] for two in twos.split("; ")}


@pytest.mark.parametrize("pair", PAIRS, ids=" with ".join)
def test_a_pair_works_or_is_refused_as_the_manual_says(pair):
    assert refusal(*pair) == documented().get(pair)


def test_every_built_in_part_is_among_the_features_and_the_page_has_no_other_pair():
    named = set(re.findall(r"\w+", " ".join(FEATURES)))
    defaults = {"Continuous", "Balanced"}  # each is in every pair that has no other of its kind
    defaults.add("LeastSteadyCost")  # its pairs are in outputs/test_output_feedback.py
    assert set(spec.__all__) - named - defaults == {
        "Requirement",
        "Timing",
        "FeedbackForm",
        "Goal",
        "Loop",
    }
    assert documented().keys() <= set(PAIRS)
    assert all(name in PAGE.read_text("utf-8").replace("\n", " ") for name in FEATURES)


if __name__ == "__main__":
    refused = {}
    for one, two in PAIRS:
        if why := refusal(one, two):
            refused.setdefault((one, why), []).append(two)
    lines = [f"| {one} | {'; '.join(twos)} | {why} |" for (one, why), twos in refused.items()]
    head = PAGE.read_text("utf-8").split("## The pairs that are refused")[0]
    PAGE.write_text(
        f"{head}## The pairs that are refused\n\n"
        "| This | With | The message |\n|---|---|---|\n" + "\n".join(lines) + "\n",
        "utf-8",
    )
