"""The progress bar of a solve."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from sosframe.panics import undiverted


@contextmanager
def progress_bar(wanted: bool) -> Iterator[Callable[[str], None]]:
    """A function that counts one iteration. It draws only on a terminal or in a notebook."""
    terminal = hasattr(sys.stderr, "isatty") and sys.stderr.isatty()
    if not wanted or not (terminal or "ipykernel" in sys.modules):
        yield lambda text: None
        return
    from tqdm.auto import tqdm

    class Bar(tqdm):
        def __del__(self) -> None:
            """The block below closes it. One that Ctrl-C left half made cannot be closed."""

    with Bar(desc="solving", unit=" iterations", leave=False) as bar:

        def report(text: str) -> None:
            with undiverted():
                bar.set_postfix_str(text, refresh=False)
                bar.update()

        yield report
