"""A result for an engineer: the lines that the command prints, and one HTML page."""

from .page import report

__all__ = ["report"]
