"""Run a command, and turn whatever ends it into a message and an exit status."""

from __future__ import annotations

import contextlib
import gc
import io
import os
import sys
import traceback
import warnings
from collections.abc import Sequence

from .flags import in_flag_terms
from .parser import parse

NO_ANSWER, BAD_INPUT, FAULT, INTERRUPTED, BROKEN_PIPE = 1, 2, 3, 130, 141
_YOUNG_OBJECTS = 100_000  # between collections; the imports alone make several times as many


def main(argv: Sequence[str] | None = None) -> int:
    """Run the `contraction` command on `argv` (by default the process's) and return its status.

    0 is certified or verified, 1 is not, 2 is bad input, 3 is a fault in this program, and 130 is
    an interruption.
    """
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    try:
        arguments = parse(sys.argv[1:] if argv is None else argv)
        from .commands import COMMANDS

        with warnings.catch_warnings():
            warnings.showwarning = _show_warning
            status = COMMANDS[arguments.command](arguments)
        sys.stdout.flush()
        return status
    except SystemExit as stop:  # --help and --version
        return int(stop.code or 0)
    except KeyboardInterrupt:
        _say("interrupted")
        return INTERRUPTED
    except BrokenPipeError:
        with contextlib.suppress(OSError):  # Python flushes again as it exits
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return BROKEN_PIPE
    except Exception as error:
        if isinstance(error.__cause__ or error.__context__, KeyboardInterrupt):
            _say("interrupted")  # an extension module turns one into an ImportError
            return INTERRUPTED
        if _is_late(error):
            _say("the time limit was reached before there was a result; raise --time-limit")
            return NO_ANSWER
        if not _is_bad_input(error):
            traceback.print_exc()
            _say("internal error; this says nothing about the data or the plant")
            return FAULT
        _say(f"error: {_cause(error)}")
        return BAD_INPUT


def run() -> int:
    """``main`` for a process that does nothing else, and so may set up the garbage collector."""
    gc.set_threshold(_YOUNG_OBJECTS)
    status = main()
    gc.freeze()  # spares the exit a walk through every module
    return status


def _is_late(error: Exception) -> bool:
    """Whether it is the toolbox's error, which a mistake in a flag should not have to import."""
    return type(error).__name__ == "OutOfTimeError"


def _is_bad_input(error: Exception) -> bool:
    if type(error).__name__ == "LinAlgError":  # a ValueError, but no fault of the user's
        return False
    if isinstance(error, ValueError | OSError | MemoryError):
        return True
    import sosframe as sf

    return isinstance(error, sf.MissingExtraError)


def _cause(error: Exception) -> str:
    if isinstance(error, OSError) and error.filename is not None and error.strerror:
        return f"{error.filename}: {error.strerror}"
    if not str(error):
        return "out of memory" if isinstance(error, MemoryError) else repr(error)
    return in_flag_terms(str(error))


def _show_warning(message: Warning | str, *_: object, **__: object) -> None:
    _say(f"warning: {message}")


def _say(message: str) -> None:
    text = " ".join(line.strip() for line in message.splitlines())
    print("contraction:", "".join(c if c.isprintable() else "?" for c in text), file=sys.stderr)
