"""A primal-dual interior-point method that exploits families of Gram blocks."""

from sosframe.solvers.structured.method import Structured

__all__ = ["Structured"]
