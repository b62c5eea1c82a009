"""The time between the rows of a log: in a set's words, and against the data."""

import json

import numpy as np

import contraction as ct

T = np.arange(60) / 50
X = np.exp(-T) + 1e-5 * np.random.default_rng(0).uniform(-1, 1, 60)


def test_windows_of_arrays_show_their_step():
    plants = ct.ConsistencySet.from_log(T, X[:, None], terms="x1", noise=0.01, window=0.1)
    assert any("0.02 s apart" in sentence for sentence in plants.assumptions)


def test_a_recorded_step_must_be_that_of_the_data(tmp_path):
    data = {"t": T, "x1": X}
    plants = ct.ConsistencySet.from_file(data, terms="x1", noise=0.01, window=0.1)
    ct.synthesize(plants, 0.1).save(path := tmp_path / "r.json")
    assert ct.verify(path, data=data)
    record = json.loads(path.read_text())
    record["plants"]["source"]["row_step"] = 0.2
    path.write_text(json.dumps(record))
    assert "between rows, 0.2, is not the data's, 0.02" in str(ct.verify(path, data=data))


def test_a_released_file_whose_time_column_was_ignored_still_verifies(tmp_path):
    data = {"millis": 1000 * T, "x1": X}
    plants = ct.ConsistencySet.from_file(data, noise=0.001, discrete=True, time="", G="0")
    ct.synthesize(plants, 0.01).save(path := tmp_path / "r.json")
    record = json.loads(path.read_text())
    source = record["plants"]["source"]
    del source["read"]["time"], source["row_step"]
    path.write_text(json.dumps(record))
    assert not ct.verify(path, data=data)  # today's files have no such excuse
    del source["checks"]
    path.write_text(json.dumps(record))
    assert (found := ct.verify(path, data=data)) and "did not read" in str(found)
