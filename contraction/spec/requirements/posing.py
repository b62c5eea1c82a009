"""A requirement's formulas as inequalities in the decisions of one program."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from itertools import count

import numpy as np

import sosframe as sf
from contraction.proofs.claims.formulas import key_of
from contraction.scaling.frame import power_of_two
from contraction.spec.design import DraftDesign
from contraction.spec.formulas import evaluate
from contraction.spec.inequalities import Definite, ForEveryPlant, Matrix
from contraction.spec.requirements.writing import Written


def pose(
    design: DraftDesign, written: Sequence[Written], W: sf.PolyMatrix, Y: sf.PolyMatrix
) -> None:
    """Ask for one requirement's inequalities, and keep their saved form."""
    shapes = {name: size for each in written for name, size in each.unknowns.items()}
    units, renamed = _units(design, written, shapes), {}
    for name, size in shapes.items():
        names = (f"{name}_{k}" if k > 1 else name for k in count(1))
        renamed[name] = free = next(other for other in names if other not in design.unknowns)
        design.unknowns[free] = design.program.symmetric(size) * units[name]
    letters = _letters(design, W, Y)

    def matrix(each: Written, theta: Matrix) -> sf.PolyMatrix:
        def leaf(kind: str, name: str = "") -> Matrix:
            if kind == "parameter":
                return np.full((1, 1), each.parameters[name])
            return design.unknowns[renamed[name]] if name else letters(kind, theta)

        value = sf.PolyMatrix(evaluate(each.steps, leaf))
        return (value + value.T) / 2

    for each in written:
        key, name = key_of(len(design.formulas)), f'the requirement "{each.name}"'
        design.formulas.append(each.saved(renamed))
        sizes = np.sqrt(_diagonal(design, each, units))
        if each.in_plant:
            design.require(ForEveryPlant(key, name, partial(matrix, each), sizes))
        else:
            design.require(
                Definite(key, name, matrix(each, np.zeros(0)), design.setting.region, sizes)
            )


def _letters(
    design: DraftDesign, W: sf.PolyMatrix, Y: sf.PolyMatrix
) -> Callable[[str, Matrix], Matrix]:
    """The value of each of the loop's letters at a plant [F | G], in the scaled states."""
    setting, frame = design.setting, design.frame
    at = frame.operands(frame.in_xi(W), frame.in_xi(Y))
    n, side, width, step = setting.plants.n_states, len(W), len(at.J), setting.plants.step
    own, integrators = np.eye(n, side), np.zeros((side, side))
    integrators[range(n, side), list(setting.integral)] = step or 1
    integrators[range(n, side), range(n, side)] = step is not None

    def letter(kind: str, theta: Matrix) -> Matrix:
        if kind in ("W", "Y"):
            return at.W if kind == "W" else at.gain
        F, G = theta[:, :width], theta[:, width:]
        if kind == "A":
            return own.T @ (F @ at.J) @ own + integrators
        if kind == "B":
            return own.T @ (G if at.J_u is None else G + F @ at.J_u)
        if at.W_slopes is None:
            return np.zeros((side, side))
        return (at.W_slopes @ (F @ at.phi)).reshape(n, n)

    return letter


def _diagonal(design: DraftDesign, each: Written, units: dict[str, float]) -> np.ndarray:
    """About how large the diagonal of the matrix is, if its unknowns have these sizes."""
    sizes, step, tempo = design.sizes, design.setting.plants.step, design.frame.tempo
    (A, B), eye = design.guess.jacobians, np.eye(len(sizes))
    A, B = (np.abs(A) + tempo * eye, B) if step is None else (eye + step * np.abs(A), step * B)
    W = np.diag(sizes**2)
    letters = {"A": A, "B": B, "W": W, "W_dot": 0 * W}

    def leaf(kind: str, name: str = "") -> np.ndarray:
        if kind == "parameter":
            return np.full((1, 1), each.parameters[name])
        if kind == "unknown":
            return units[name] * np.eye(each.unknowns[name])
        return design.gain_units if kind == "Y" else letters[kind]

    return np.diag(np.asarray(evaluate(each.steps, leaf, sizes=True)))


def _units(
    design: DraftDesign, written: Sequence[Written], shapes: dict[str, int]
) -> dict[str, float]:
    """For each unknown, the size at which it matches the other terms on the diagonal."""
    none, units = dict.fromkeys(shapes, 0.0), {}
    rest = np.concatenate([[], *(_diagonal(design, each, none) for each in written)])
    for name in shapes:
        own = np.concatenate([_diagonal(design, e, none | {name: 1.0}) for e in written]) - rest
        shared = (own > 0) & (rest > 0)
        units[name] = float(power_of_two((rest[shared] / own[shared]).min())) if shared.any() else 1
    return units
