"""The process that `isolated` starts. It needs only the standard library."""

from __future__ import annotations

import importlib
import json
import os
import sys
from pathlib import Path
from typing import Any


def resolve(name: str) -> Any:
    """The object that "module:name" stands for."""
    module, _, attribute = name.partition(":")
    return getattr(importlib.import_module(module), attribute)


def peak_bytes() -> int:
    """This process's peak resident memory. Linux's ru_maxrss would include the parent's."""
    status = Path("/proc/self/status")
    if status.exists():
        return 1024 * int(status.read_text().split("VmHWM:")[1].split()[0])
    if sys.platform == "win32":  # it has no `resource`, and the peak is not reported
        return 0
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def main() -> None:
    """Run a generator function, and write each dictionary that it yields as a line of JSON."""
    with open(sys.argv[3], "a", buffering=1) as out:
        try:
            for fields in resolve(sys.argv[1])(**json.loads(sys.argv[2])):
                print(json.dumps(fields | {"peak_mb": peak_bytes() / 1e6}), file=out)
        except Exception as error:
            large = isinstance(error, MemoryError) or type(error).__name__ == "TooLargeError"
            note = f"{type(error).__name__}: {error}"
            print(json.dumps({"status": "too large" if large else "error", "note": note}), file=out)
    os._exit(0)


if __name__ == "__main__":
    main()
