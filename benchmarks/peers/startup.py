"""How long a fresh interpreter takes to start."""

from __future__ import annotations

import subprocess
import sys
from collections.abc import Iterator

from benchmarks.peers.problems import Clock, Fields, best_of


def python(arguments: list[str]) -> Iterator[Fields]:
    def run() -> Fields:
        clock = Clock()
        subprocess.run([sys.executable, *arguments], check=True)
        return {"build": clock(), "status": "started"}

    return best_of(run, run)
