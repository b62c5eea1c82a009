"""Facial reduction by linear programming, with diagonal certificates (Permenter and Parrilo)."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from sosframe.conic.elimination import clean
from sosframe.conic.polish import onto_null_space
from sosframe.conic.reductions.deduction import Deduction
from sosframe.conic.scaling import equilibrate
from sosframe.conic.standard import rescaled
from sosframe.conic.tolerances import PRESOLVE


def reduce_face(state: Deduction, time_limit: float) -> bool:
    """Look for y with ``rhs @ y ≥ 0`` and −Aᵀy diagonal and non-negative. True on progress.

    The right-hand side counts as one more diagonal entry: if it can be made positive the problem
    is infeasible, and otherwise the positive entries mark lines that are zero.
    """
    from scipy.optimize import linprog

    form = state.form
    on_diagonal = form.identity > 0
    columns = sparse.csr_array(state.cone.T)
    equal = sparse.vstack([sparse.csr_array(state.free.T), columns[~on_diagonal]], format="csr")
    signed = sparse.vstack([-columns[on_diagonal], sparse.csr_array(state.rhs[None])], format="csr")
    usable = _usable_equations(equal, signed)
    if not usable.any():
        return False
    scale = equilibrate(form).row_scale[usable]
    equal, _ = _normalised(equal[:, usable], scale)
    signed, which = _normalised(signed[:, usable], scale)
    width = len(scale)
    slacks = len(which)
    if not slacks:
        return False
    result = linprog(
        np.concatenate([np.zeros(width), -np.ones(slacks)]),
        A_ub=sparse.hstack([-signed, sparse.eye_array(slacks)]),
        b_ub=np.zeros(slacks),
        A_eq=sparse.hstack([equal, sparse.csr_array((equal.shape[0], slacks))]),
        b_eq=np.zeros(equal.shape[0]),
        bounds=[(None, None)] * width + [(0, 1)] * slacks,
        options={"time_limit": time_limit},
    )
    # Certificates form a cone, so each slack ends at 0 or at 1.
    if result.status != 0 or result.fun > -0.5:
        return False
    positive = result.x[width:] > 0.5
    zero = sparse.vstack([equal, signed[~positive]], format="csr")
    found = np.where(np.abs(result.x[:width]) > PRESOLVE.program_zero, result.x[:width], 0.0)
    found = onto_null_space(zero, found, np.abs(found))
    value, terms = signed @ found, abs(signed) @ np.abs(found)
    if (
        clean(zero @ found, abs(zero) @ np.abs(found)).any()
        or (value <= PRESOLVE.doubtful * terms)[positive].any()
    ):
        return False
    y = np.zeros(len(usable))
    y[usable] = found * scale
    lines = np.append(form.lines[0][on_diagonal], -1)[which[positive]]
    if lines[-1] < 0:
        state.refute(y, int(np.argmax(y * state.rhs)))
        return True
    lines = lines[state.forced_by[lines] < 0]
    if len(lines):
        leading = abs(rescaled(columns[form.diagonal[lines]], np.ones(len(lines)), y)).argmax(
            axis=1
        )
        state.force(y, lines, np.ravel(leading))
    return bool(len(lines))


def _usable_equations(equal: sparse.csr_array, signed: sparse.csr_array) -> np.ndarray:
    """Rule out the equations that are alone in holding some entry which has to cancel."""
    pattern = equal.astype(bool).astype(float)
    usable = np.ones(equal.shape[1], bool)
    while (alone := usable & (pattern.T @ (pattern @ usable == 1) > 0)).any():
        usable &= ~alone
    return usable & (abs(signed).sum(axis=0) + pattern.sum(axis=0) > 0)


def _normalised(matrix: sparse.csr_array, scale: np.ndarray) -> tuple[sparse.csr_array, np.ndarray]:
    """The non-zero rows, with columns scaled and then unit sums, and which rows they are."""
    sums = abs(matrix) @ scale
    which = np.flatnonzero(sums)
    return rescaled(matrix[which], 1 / sums[which], scale), which
