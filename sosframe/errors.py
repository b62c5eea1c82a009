"""Errors that name a fault in the caller's input."""

from __future__ import annotations

import importlib
from types import ModuleType


class ModelError(ValueError):
    """A polynomial, set or program is not well formed.

    Examples:
        >>> sf.Ball("x y", radius=-1)
        Traceback (most recent call last):
        sosframe.errors.ModelError: the radius must be positive and finite, not -1
    """


class TooLargeError(MemoryError):
    """A problem is past a size limit. The message gives its size and what to lower.

    Examples:
        >>> try:
        ...     sf.monomials(sf.indeterminates("x", 100), 20)
        ... except sf.TooLargeError:
        ...     print("refused")
        refused
    """


class MissingExtraError(ImportError):
    """An optional package, or its licence, is missing.

    Examples:
        >>> try:
        ...     sf.import_extra("no_such_module", "mosek")
        ... except sf.MissingExtraError as error:
        ...     print(str(error).split(";")[0])
        no_such_module is not installed
    """


def import_extra(module: str, extra: str) -> ModuleType:
    """Import an optional module, or name the extra that installs it.

    Args:
        module: The name to import.
        extra: The extra of sosframe that installs it, for the message.

    Returns:
        The module.

    Raises:
        MissingExtraError: It cannot be imported.

    Examples:
        >>> sf.import_extra("control", extra="control").__name__
        'control'
    """
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise MissingExtraError(
            f"{module} is not installed; it comes with the '{extra}' extra: "
            f'run pip install ".[{extra}]" in a clone of sosframe'
        ) from error
