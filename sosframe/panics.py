"""Rust prints a panic to the process' standard error before Python can catch it."""

from __future__ import annotations

import os
import re
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import IO

_REPORT = re.compile(
    rb"\n?thread '[^\n]*panicked at[^\n]*\n[^\n]*\n"
    rb"(stack backtrace:\r?\n( [^\n]*\n)*)?(note: [^\n]*\n)?"
)


class _Diversion:
    """Standard error, led into a file for as long as any thread needs that."""

    def __init__(self) -> None:
        self.lock = threading.RLock()
        self.users = 0
        self.held: tuple[int, IO[bytes]] | None = None

    def enter(self) -> None:
        with self.lock:
            self.users += 1
            if self.users == 1:
                with suppress(OSError):  # no standard error, or nowhere to put a file
                    file = tempfile.TemporaryFile()  # noqa: SIM115
                    self.held = os.dup(2), file
                    os.dup2(file.fileno(), 2)

    def leave(self) -> None:
        with self.lock:
            self.users -= 1
            if self.users or self.held is None:
                return
            original, file = self.held
            self.held = None
            os.dup2(original, 2)
            with file, suppress(OSError), open(original, "wb") as stream:
                file.seek(0)
                stream.write(_REPORT.sub(b"", file.read()))


_diversion = _Diversion()


@contextmanager
def quiet_panics() -> Iterator[None]:
    """Turn a panic of a Rust solver, such as Clarabel, into a `RuntimeError` that prints nothing.

    Anything else that is written to standard error meanwhile appears when the block ends.

    Returns:
        A context manager.

    Examples:
        >>> import cvxpy as cp
        >>> t = cp.Variable()
        >>> with sf.quiet_panics():
        ...     least = cp.Problem(cp.Minimize(t), [t >= 1]).solve(cp.CLARABEL)
    """
    _diversion.enter()
    try:
        yield
    except BaseException as error:
        if type(error).__name__ != "PanicException":  # each Rust extension has its own class
            raise
        raise RuntimeError(f"the solver panicked: {error}") from None
    finally:
        _diversion.leave()


@contextmanager
def undiverted() -> Iterator[None]:
    """Write to the true standard error from inside `quiet_panics`, as a progress bar must."""
    with _diversion.lock:
        held = _diversion.held
        try:
            if held is not None:
                os.dup2(held[0], 2)
            yield
        finally:
            if held is not None:
                os.dup2(held[1].fileno(), 2)
