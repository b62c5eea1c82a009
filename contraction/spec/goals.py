"""A cost that is convex in W, as a matrix inequality."""

from __future__ import annotations

import numpy as np

import sosframe as sf


def inverse_trace(program: sf.Program, W: sf.PolyMatrix, weights: np.ndarray) -> sf.Polynomial:
    """An upper bound on Σ weightsᵢ (W⁻¹)ᵢᵢ, over the first states, tight when it is minimised."""
    Z, pick = program.symmetric(len(weights)), np.eye(len(weights), len(W))
    matrix = sf.block([[Z, pick], [pick.T, W]])
    program.add_sos(matrix, symmetry=False, name="the bound on the cost")
    return Z.diagonal() @ weights
