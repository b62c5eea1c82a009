import os

import pytest

import sosframe as sf


def test_a_failed_write_keeps_the_old_file(tmp_path, monkeypatch):
    path = tmp_path / "result.json"
    sf.write_atomically(path, "old ρ")

    def full(_):
        raise OSError("no space left")

    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(OSError, match="no space"):
        sf.write_atomically(path, "new")
    assert path.read_text(encoding="utf-8") == "old ρ"
    assert list(tmp_path.iterdir()) == [path]


def test_a_missing_folder_is_named(tmp_path):
    with pytest.raises(FileNotFoundError, match="absent"):
        sf.write_atomically(tmp_path / "absent" / "a.txt", b"")
