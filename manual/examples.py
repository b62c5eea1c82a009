"""Runs the blocks of a page as a reader would, and compares what they print with what is shown."""

from __future__ import annotations

import contextlib
import importlib.util
import io
import math
import re
import shlex
import shutil
import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path

import matplotlib.pyplot as plt

from contraction.cli import main
from manual.pages import IMAGES, ROOT, Block, blocks

_NUMBER = re.compile(r"(?<![\w.])[-+]?\d+\.?\d*(?:e[-+]?\d+)?")
_RUN_TIME = re.compile(r"(?<=, )[\d.]+ s$|(?<=\btook )[\d.]+ s\b", re.MULTILINE)
_SPREAD = 0.03  # between machines, in a figure that comes from a solver's last steps
_ROUND_OFF = 1e-5  # a number below this is a solver's zero, and has no digit that repeats
_INSTALLS = ("pip ", "python -m venv ", "source ", "sudo ")  # these would change the machine


def printed(page: Path, folder: Path) -> Iterator[tuple[Block, str]]:
    """Run a page in a folder. Gives each block of output, and the text that belongs in it."""
    names: dict[str, object] = {"__name__": "__main__"}
    last = ""
    for block in blocks(page.read_text("utf-8")):
        if block.is_output:
            yield block, "".join(f"{line.rstrip()}\n" for line in last.strip("\n").splitlines())
        elif block.title:
            (folder / block.title).write_text(block.text, "utf-8")
        elif block.language in ("python", "sh"):
            out = io.StringIO()
            with contextlib.chdir(folder), contextlib.redirect_stdout(out):
                if block.language == "python":
                    exec(compile(block.text, str(page), "exec"), names)
                else:
                    for line in block.text.replace("\\\n", " ").splitlines():
                        _command(line, out)
            plt.close("all")
            last = out.getvalue()


def _command(line: str, out: io.StringIO) -> None:
    """Run one line. It must succeed, unless it ends with a comment such as "exits with 1"."""
    words = shlex.split(line, comments=True)
    if not words or line.startswith(_INSTALLS):
        return
    if words[:2] == ["python", "-m"] and words[2].startswith("benchmarks."):
        code = int(importlib.util.find_spec(words[2]) is None)  # tests/benchmarks runs its slices
    elif words[0] == "make":
        code = subprocess.run(["make", "-n", *words[1:]], cwd=ROOT, capture_output=True).returncode
    elif words[0] == "contraction":
        with contextlib.redirect_stderr(out):
            code = main(words[1:])
    else:
        done = subprocess.run(line, shell=True, capture_output=True, text=True)
        code = done.returncode
        out.write(done.stdout + done.stderr)
    expected = re.search(r"# exits with (\d)", line)
    if code != (int(expected[1]) if expected else 0):
        raise RuntimeError(f"`{line}` exited with {code}, after:\n{out.getvalue()}")


def agree(shown: str, fresh: str) -> bool:
    """Whether two outputs have the same words, and numbers that differ as between two machines."""
    texts = [_RUN_TIME.sub("", text) for text in (shown, fresh)]
    first, second = (_NUMBER.sub("#", text).split() for text in texts)
    numbers = (map(float, _NUMBER.findall(text)) for text in texts)
    return first == second and all(
        math.isclose(a, b, rel_tol=_SPREAD, abs_tol=_ROUND_OFF)
        for a, b in zip(*numbers, strict=True)
    )


def refresh(page: Path) -> None:
    """Write into a page what its blocks print now, and keep the pictures that it draws."""
    text = page.read_text("utf-8")
    with tempfile.TemporaryDirectory() as folder:
        for block, fresh in reversed(list(printed(page, Path(folder)))):
            text = text[: block.span[0]] + fresh + text[block.span[1] :]
        for name in re.findall(r"images/([\w-]+\.\w+)\)", text):
            if (drawn := Path(folder) / name).exists():
                shutil.copy(drawn, IMAGES)
    page.write_text(text, "utf-8")
