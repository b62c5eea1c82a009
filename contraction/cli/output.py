"""Checks on where a command writes, made before the work that produces the file.

A command may replace only a file of the kind that it writes. Each calls `check_writable` with that
`FileKind` for every file, so a slip in `--out` cannot cost a log or a hand-written source.
"""

from __future__ import annotations

import os
import re
import tempfile
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path

_HEAD_BYTES = 2**20  # read to recognise a file; a C header's comment comes before its mark


@dataclass(frozen=True)
class FileKind:
    """What a command writes: its name in a message, and a test of a file's first bytes."""

    name: str
    recognises: Callable[[bytes], bool]

    @classmethod
    def marked(cls, name: str, *marks: bytes) -> FileKind:
        """Files in which each of these regular expressions is found."""
        return cls(name, lambda head: all(re.search(mark, head) for mark in marks))


# The marks are those of every release, whose files must go on being recognised.
RESULT = FileKind.marked(
    "a saved result",
    rb"\A\s*\{",
    rb'"format"\s*:\s*\d',
    rb'"status"\s*:\s*"(certified|infeasible|unknown)"',
)
REPORT = FileKind.marked(
    "a report", rb"\A<!DOCTYPE html>", rb"default-src 'none'; img-src data:", rb"--ink: #"
)
C_SOURCE = FileKind.marked(
    "an exported C source",
    rb"\A/\* The controller that its header describes",
    rb"\n#if \w+_FINGERPRINT != 0x",
)
C_HEADER = FileKind.marked(
    "an exported C header", rb"\n#define \w+_H_INCLUDED\s", rb"\n#define \w+_FINGERPRINT 0x"
)


def check_writable(
    path: str | os.PathLike[str], kind: FileKind, sources: Iterable[str] = ()
) -> None:
    """Raise ValueError unless a file of this `kind` can be written to `path` with nothing lost.

    The path, or what a link there leads to, must be new, empty, a device, or of the same kind. It
    may never be one of the `sources` that the command reads.
    """
    path = os.fspath(path)
    if not path:
        raise ValueError("--out is empty")
    target, real = Path(path), Path(os.path.realpath(path))
    if target.is_dir() or path.endswith(("/", os.sep)):
        raise ValueError(f"--out {path} is a folder; name a file")
    if target.exists():
        if not os.access(target, os.W_OK):
            raise ValueError(f"--out {path} is read-only")
        if not target.is_file():
            return
        if any(os.path.exists(source) and target.samefile(source) for source in sources):
            raise ValueError(f"--out {path} would overwrite the data")
        with target.open("rb") as file:
            head = file.read(_HEAD_BYTES)
        if head and not kind.recognises(head):
            what = f"{path} leads to {real}, which" if target.is_symlink() else f"{path} exists and"
            raise ValueError(
                f"{what} is not {kind.name}, so it is not overwritten; "
                "move or delete it, or choose another --out"
            )
    if not real.parent.is_dir():
        raise ValueError(f"--out {path}: the folder {real.parent} does not exist")
    try:
        tempfile.TemporaryFile(dir=real.parent).close()
    except OSError as error:
        raise ValueError(f"--out {path}: cannot write in {real.parent}: {error.strerror}") from None
