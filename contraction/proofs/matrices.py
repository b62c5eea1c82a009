"""Matrices of exact polynomials, as lists of rows. Their arithmetic is metered."""

from __future__ import annotations

from typing import Any

from contraction.proofs.budget import afford_terms, matrix, times, total
from contraction.proofs.values import dot

Rows = list[list[Any]]


def turned(M: Rows) -> Rows:
    return [list(column) for column in zip(*M, strict=True)]


def identity(side: int, value: Any) -> Rows:
    afford_terms(side**2, "matrices")
    return [[value if i == j else 0 for j in range(side)] for i in range(side)]


def scaled(factor: Any, M: Rows) -> Rows:
    return [[times(factor, entry) for entry in row] for row in M]


def summed(*parts: Rows) -> Rows:
    return [list(map(total, zip(*rows, strict=True))) for rows in zip(*parts, strict=True)]


def multiplied(one: Rows, two: Rows) -> Rows:
    columns = turned(two)
    return [[dot(row, column) for column in columns] for row in one]


def blocks(grid: list[list[Rows]]) -> Rows:
    lines = (rows for parts in grid for rows in zip(*parts, strict=True))
    return [[entry for row in rows for entry in row] for rows in lines]


def negative_semidefinite(M: Rows) -> bool:
    """Whether a symmetric matrix of numbers is ⪯ 0.

    By Descartes' rule, it is if and only if its characteristic polynomial has no minus sign.
    """
    return all(c >= 0 for c in matrix(M, passes=len(M)).charpoly().coeffs())
