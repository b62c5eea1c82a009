"""Fields that the verifier does not know or does not use."""

import copy
import inspect
import re
from pathlib import Path

import pytest

import contraction as ct
import sosframe as sf
from contraction.proofs import fields

SAVED = sorted(path.stem for path in Path(__file__).parent.glob("format*/*.json"))


def objects(node, path=""):
    """One object at each level of a record, but for those whose keys are names."""
    if isinstance(node, list) and node:
        yield from objects(node[0], path)
    elif isinstance(node, dict):
        if not path.endswith(("timings.", "scales.", "petersen.")):
            yield path, node
        for key, value in list(node.items()):
            yield from objects(value, f"{path}{key}.")


@pytest.mark.parametrize("name", SAVED)
def test_a_released_file_has_only_known_fields_and_the_first_format_that_holds_it(
    released, write, name
):
    record = released(name)
    assert fields.lowest_format(record) == record["format"]
    assert ct.load(write(record | {"format": 3})).status == record["status"]


@pytest.mark.parametrize("name", ["best_rate", "explicit_from_log"])
def test_an_unknown_field_is_an_error_at_every_level_of_format_3(released, write, name):
    record = released(name) | {"format": 3}
    levels = list(objects(record))
    assert len(levels) > 8
    for path, node in levels:
        node["extra"] = 1
        for read in (ct.verify, ct.load):
            with pytest.raises(sf.ModelError, match=f"knows no field '{path}extra'"):
                read(write(record))
        del node["extra"]


def test_an_older_file_opens_whole_and_its_unknown_fields_are_named(released, write):
    record = released("slanted")
    record["proof"]["l2_gain"] = "any text"
    path = write(record)
    assert ct.load(path).to_dict() == record and ct.verify(path)
    for text in (str(ct.verify(path)), repr(ct.load(path))):
        assert "so they prove nothing: 'proof.l2_gain'" in text and "any text" not in text


@pytest.mark.parametrize(
    ("path", "value"),
    [
        ("plants.noise_estimated", "no"),
        ("plants.source.max_half_spaces", "many"),
        ("plants.source.window", {"long": True}),
        ("plants.source.noise_factor", True),
        ("method", 3),
    ],
)
def test_a_field_of_the_wrong_type_is_an_error(released, write, path, value):
    record = node = released("best_rate")
    *above, key = path.split(".")
    for name in above:
        node = node[name]
    node[key] = value
    with pytest.raises(sf.ModelError, match=f"{path} must contain"):
        ct.verify(write(record))


def test_blocks_that_no_claim_uses_are_not_saved(paper, write):
    class Bounded(ct.DualContractionProblem):
        def robust_condition(self, program, W, rho):
            program.add_claim("ceiling", "W is bounded", 1e3 - W[:1, :1], None)
            return super().robust_condition(program, W, rho)

    record = Bounded(paper["linear"], 0.5, gain_limit=50).solve().to_dict()
    assert record["status"] == "certified" and "ceiling" not in record["proof"]
    assert "prove nothing" not in ct.verify(write(record | {"format": 3})).reason
    # These blocks are for older readers only.
    broken = copy.deepcopy(record)
    broken["proof"]["metric"] = "any text"
    with pytest.raises(sf.ModelError, match=r"proof\.metric must contain objects"):
        ct.verify(write(broken))


def test_every_keyword_of_the_reader_is_a_known_field():
    keywords = set(inspect.signature(ct.read_samples).parameters) - {"source"}
    assert keywords <= set(fields.SOURCE["read"]), "add it to contraction/proofs/fields.py"


def names(shape):
    if isinstance(shape, dict):
        for key, inner in shape.items():
            yield key
            yield from () if key == "read" else names(inner)
    elif isinstance(shape, fields.Since | fields.Named):
        yield from names(shape.shape)


def test_the_page_on_the_format_names_every_field():
    page = (Path(__file__).parents[3] / "docs/reference/file-format.md").read_text("utf-8")
    words = set(re.findall(r"\w+", " ".join(re.findall("`([^`\n]+)`", page))))
    assert set(names(fields.RESULT)) - words == set(), (
        "describe it in docs/reference/file-format.md"
    )
