"""Objectives that are convex in W, as matrix inequalities: a basin's volume, and a cost."""

from __future__ import annotations

from typing import Any

import numpy as np

import sosframe as sf


def _require(program: sf.Program, matrix: Any, name: str) -> None:
    program.add_sos(matrix, symmetry=False, name=name)


def determinant_root(program: sf.Program, W: sf.PolyMatrix) -> sf.Polynomial:
    """A lower bound on (det W)^(1/n) for a constant W, tight when it is maximised.

    If [[W, L], [Lᵀ, diag L]] ⪰ 0 for a triangular L, then det W ≥ Π Lᵢᵢ (Ben-Tal and Nemirovski,
    Lectures on Modern Convex Optimization, 4.2). A tower of 2 × 2 blocks takes the geometric mean.
    """
    n, name = len(W), "the basin's volume"
    L = program.symmetric(n) * np.tri(n)
    _require(program, sf.block([[W, L], [L.T, L * np.eye(n)]]), name)
    root = program.vector(1)[0]
    level = [*L.diagonal(), *[root] * ((1 << (n - 1).bit_length()) - n)]
    while len(level) > 1:
        means = program.vector(len(level) // 2)
        for a, b, mean in zip(level[::2], level[1::2], means, strict=True):
            _require(program, sf.PolyMatrix([[a, mean], [mean, b]]), name)
        level = list(means)
    program.add_nonnegative(level[0] - root, name=name)
    return root


def inverse_trace(program: sf.Program, W: sf.PolyMatrix, weights: np.ndarray) -> sf.Polynomial:
    """An upper bound on Σ weightsᵢ (W⁻¹)ᵢᵢ, over the first states, tight when it is minimised."""
    Z, pick = program.symmetric(len(weights)), np.eye(len(weights), len(W))
    _require(program, sf.block([[Z, pick], [pick.T, W]]), "the bound on the cost")
    return Z.diagonal() @ weights
