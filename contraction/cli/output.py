"""Checks on where a result goes, made before the work that produces it."""

from __future__ import annotations

import os
import tempfile
from collections.abc import Iterable
from pathlib import Path


def check_writable(path: str, sources: Iterable[str] = ()) -> None:
    """Raise ValueError unless `path` can be written without harm to the files in `sources`."""
    if not path:
        raise ValueError("--out is empty")
    target = Path(path)
    if target.is_dir() or path.endswith(("/", os.sep)):
        raise ValueError(f"--out {path} is a folder; name a file")
    if target.exists():
        if target.is_file() and any(os.path.exists(s) and target.samefile(s) for s in sources):
            raise ValueError(f"--out {path} would overwrite the data")
        if not os.access(target, os.W_OK):
            raise ValueError(f"--out {path} is read-only")
        if not target.is_file():
            return
    folder = Path(os.path.realpath(path)).parent
    if not folder.is_dir():
        raise ValueError(f"--out {path}: the folder {folder} does not exist")
    try:
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise ValueError(f"--out {path}: cannot write in {folder}: {error.strerror}") from None
