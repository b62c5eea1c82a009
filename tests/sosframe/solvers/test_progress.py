"""The progress bar."""

import gc
import io
import sys

import pytest

import sosframe as sf


@pytest.mark.filterwarnings("error::pytest.PytestUnraisableExceptionWarning")
def test_an_interrupt_as_the_bar_is_first_drawn_leaves_no_traceback(monkeypatch):
    class Interrupted(io.StringIO):
        def isatty(self):
            return True

        def write(self, text):
            if "solving" in text:
                raise KeyboardInterrupt
            return super().write(text)

    (x,) = sf.indeterminates("x")
    program = sf.Program()
    program.add_sos(x**2 + 1)
    monkeypatch.setattr(sys, "stderr", Interrupted())
    with pytest.raises(KeyboardInterrupt):
        program.solve(progress=True)
    gc.collect()
