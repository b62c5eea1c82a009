"""Decision polynomials for W, with ∂_G W = 0 by construction."""

from __future__ import annotations

import math

import numpy as np

import sosframe as sf
from contraction.plants import ConsistencySet
from contraction.scaling.frame import Frame
from contraction.spec.setting import Setting

TOO_LARGE = "lower the degree of the metric, of rho or of the multipliers, or use sparse=True"


def usual_metric(program: sf.Program, setting: Setting) -> sf.PolyMatrix:
    """W of the setting's degree, in the coordinates that no input moves."""
    frame, degree = setting.frame, setting.metric_degree
    if setting.sparse:
        return sparse_metric(program, frame, degree, setting.sparse)
    return dense_metric(program, frame, degree)


def require_room(setting: Setting) -> None:
    """Refuse before W is made, if even the certificate of W ≻ 0 is too large."""
    n, count, degree = setting.plants.n_states, len(setting.frame.unactuated), setting.metric_degree
    if not setting.sparse:
        equations = n * (n + 1) // 2 * math.comb(count + degree, count)
        side = n * math.comb(count + degree // 2, count)
        sf.ProgramSize.estimate([(1, 1, equations, [side])], equations).require_fit(TOO_LARGE)


def dense_metric(program: sf.Program, frame: Frame, degree: int) -> sf.PolyMatrix:
    """Every entry is a full polynomial in the coordinates that no input moves.

    A program with terms that are no monomials is costly, so its W leaves out those on which no
    term depends, such as a vehicle's position. Its refutations still cover every W of the degree.
    """
    n, forms = len(frame.states), frame.unactuated
    if not frame.plants.dictionary.polynomial:
        forms = forms[(forms[:, _depends(frame.plants, 1).any(axis=0)] != 0).any(axis=1)]
    basis = frame.monomials(forms, frame.xi_of_x, degree)
    return program.symmetric(n, basis=basis, name="W") * np.outer(frame.balance, frame.balance)


def sparse_metric(program: sf.Program, frame: Frame, degree: int, reach: int) -> sf.PolyMatrix:
    """Wᵢⱼ is zero unless states i and j are at most ``reach`` apart in the plant's graph.

    It depends only on the unactuated states that enter row i or row j non-linearly.
    """
    n, plants = len(frame.states), frame.plants
    linked = _depends(plants, 1)
    near = np.linalg.matrix_power(linked | linked.T | np.eye(n, dtype=bool), reach)
    curved, forms = _depends(plants, 2), frame.unactuated
    entries = np.zeros((n, n), object)
    for i, j in np.argwhere(np.triu(near)):
        local = forms[(forms[:, curved[i] | curved[j]] != 0).any(axis=1)]
        basis = frame.monomials(local, frame.xi_of_x, degree)
        entry = program.polynomial(basis=basis, name=f"W{i + 1}_{j + 1}")
        entries[i, j] = entries[j, i] = entry * (frame.balance[i] * frame.balance[j])
    return sf.PolyMatrix(entries)


def _depends(plants: ConsistencySet, degree: int) -> np.ndarray:
    """Whether row i has a term, of at least this degree, in state j."""
    present = plants.known[:, : len(plants.terms)] != 0
    return present @ plants.dictionary.depends(degree)
