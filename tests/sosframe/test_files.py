import errno
import os
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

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


def test_a_full_disk_names_the_file(tmp_path, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(OSError) as caught:
        sf.write_atomically(tmp_path / "a.json", "new")
    assert (caught.value.errno, caught.value.filename) == (errno.ENOSPC, str(tmp_path / "a.json"))


@pytest.mark.skipif(os.name != "posix", reason="sends a POSIX signal")
def test_sigterm_during_a_write_ends_the_process_and_leaves_one_whole_file(tmp_path):
    script = (
        "import os, signal, sosframe as sf\n"
        "os.fsync = lambda _: os.kill(os.getpid(), signal.SIGTERM)\n"
        f"sf.write_atomically({str(tmp_path / 'a.json')!r}, 'new')"
    )
    assert subprocess.run([sys.executable, "-c", script]).returncode == -signal.SIGTERM
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("a.json", "new")]


def test_a_write_leaves_the_handlers_as_they_were_and_works_in_a_thread(tmp_path):
    before = signal.getsignal(signal.SIGTERM)
    sf.write_atomically(tmp_path / "a", "1")
    with ThreadPoolExecutor() as pool:
        pool.submit(sf.write_atomically, tmp_path / "a", "2").result()
    assert signal.getsignal(signal.SIGTERM) == before and (tmp_path / "a").read_text() == "2"
