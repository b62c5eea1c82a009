"""The matrix inequalities that the parts of a problem ask for, before any is made a sum of squares.

A ``key`` is the name under which the verifier looks for an inequality's proof. A ``name`` is for
messages. ``sizes`` are roughly the roots of the matrix's diagonal, by which it is scaled.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

import sosframe as sf
from contraction.scaling.frame import Region

Scalar: TypeAlias = float | sf.Polynomial  # a number, or an expression in the decisions
Matrix: TypeAlias = np.ndarray | sf.PolyMatrix
Sizes: TypeAlias = np.ndarray | Sequence[float]
CONTRACTION = "contraction", "the contraction condition"


@dataclass(frozen=True, eq=False)
class Definite:
    """A ``matrix`` that no plant enters is ≻ 0 on a ``region``.

    With no ``sizes`` it is in the frame's test vectors already, and of about the size ``unit``.
    With no ``key`` it only shapes the program, and is left out of the proof.
    """

    key: str | None
    name: str
    matrix: sf.PolyMatrix | sf.Polynomial
    region: Region | None
    sizes: Sizes | None = None
    unit: float = 1.0


@dataclass(frozen=True, eq=False)
class ForEveryPlant:
    """``matrix``([F | G]), in the scaled states, is ≻ 0 for every plant on the problem's region.

    If no state enters it, it never ``varies`` and needs no region.
    """

    key: str
    name: str
    matrix: Callable[[Matrix], sf.PolyMatrix]
    sizes: Sizes
    varies: bool = True


@dataclass(frozen=True, eq=False)
class Decrease(ForEveryPlant):
    """An inequality that says how the distance falls, so that a cost can be charged to it.

    Its test vector has blocks as long as W. The state is W times their sum with the signs
    ``on_state``, and the input is Y times their sum with the signs ``on_input``. The matrix is
    ``factor`` times the fall of the squared distance.
    """

    on_state: tuple[int, ...] = (1,)
    on_input: tuple[int, ...] = (1,)
    factor: float = 1.0


@dataclass(frozen=True, eq=False)
class PaperCondition:
    """The paper's n × n matrix S(W, ``gain``) at a ``rate`` is ⪰ ``margin``, and about ``unit``."""

    W: sf.PolyMatrix
    gain: sf.PolyMatrix | sf.Polynomial
    rate: Scalar
    margin: float
    unit: float
