"""Writing files so that a failure leaves the old contents in place."""

from __future__ import annotations

import os
import secrets
from pathlib import Path


def write_atomically(path: str | os.PathLike[str], contents: str | bytes) -> None:
    """Write a file, all at once or not at all.

    Args:
        path: The file, in a folder that exists.
        contents: Bytes, or text, which is written as UTF-8.

    Examples:
        >>> from pathlib import Path
        >>> sf.write_atomically("status.txt", "solved")
        >>> Path("status.txt").read_text()
        'solved'
    """
    target = Path(os.path.realpath(path))
    data = contents.encode() if isinstance(contents, str) else contents
    if not target.parent.is_dir():
        raise FileNotFoundError(f"cannot write {path}: the folder {target.parent} does not exist")
    if target.is_dir():
        raise IsADirectoryError(f"cannot write {path}: it is a folder")
    if Path(path).exists() and not Path(path).is_file():  # a device or a pipe must not be replaced
        Path(path).write_bytes(data)
        return
    scratch = target.with_name(f".{secrets.token_hex(8)}.part")
    try:
        with open(scratch, "xb") as stream:
            stream.write(data)
            stream.flush()
            os.fsync(stream.fileno())
        if target.exists():
            scratch.chmod(target.stat().st_mode)
        os.replace(scratch, target)
    finally:
        scratch.unlink(missing_ok=True)
