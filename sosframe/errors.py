"""Errors that name a fault in the caller's input."""

from __future__ import annotations

import importlib
from types import ModuleType


class ModelError(ValueError):
    """A polynomial, set or program is not well formed."""


class TooLargeError(MemoryError):
    """A problem is past a size limit. The message gives its size and what to lower."""


class MissingExtraError(ImportError):
    """An optional package, or its licence, is missing."""


def import_extra(module: str, extra: str) -> ModuleType:
    """Import an optional module, or name the extra that installs it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise MissingExtraError(
            f"{module} is not installed; it comes with the '{extra}' extra: "
            f'run pip install ".[{extra}]" in a clone of sosframe'
        ) from error
