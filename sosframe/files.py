"""Writing files so that a failure leaves the old contents in place."""

from __future__ import annotations

import os
import secrets
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

# By default these end the process at once, with no chance to tidy up. Windows has no SIGHUP.
_ENDINGS = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]


def write_atomically(path: str | os.PathLike[str], contents: str | bytes) -> None:
    """Write a file, all at once or not at all.

    In the main thread, a request to end the process (SIGTERM) waits until the file is written.

    Args:
        path: The file, in a folder that exists.
        contents: Bytes, or text, which is written as UTF-8.

    Raises:
        OSError: The file cannot be written, as on a full disk. The error names `path`.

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
    try:
        if Path(path).exists() and not Path(path).is_file():  # never replace a device or a pipe
            Path(path).write_bytes(data)
        else:
            with _endings_deferred():
                _write_beside(target, data)
    except OSError as error:  # it names no file, or the scratch file
        raise OSError(error.errno, error.strerror or str(error), os.fspath(path)) from error


def _write_beside(target: Path, data: bytes) -> None:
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


@contextmanager
def _endings_deferred() -> Iterator[None]:
    """Hold back the signals that would kill the process. A program's own handlers stay as set."""
    main = threading.current_thread() is threading.main_thread()  # no other may set a handler
    held = [number for number in _ENDINGS if main and signal.getsignal(number) == signal.SIG_DFL]
    received: list[int] = []
    try:
        for number in held:
            signal.signal(number, lambda caught, _: received.append(caught))
        yield
    finally:
        for number in held:
            signal.signal(number, signal.SIG_DFL)
        if received:
            signal.raise_signal(received[0])
