"""A requirement's formulas in their saved form, with its fields kept as named parameters.

A field that stands in the formula by name is printed by name, and the proof is for that value. So
each numeric field is tried as a symbol. If the requirement does something with it that a formula
cannot, such as taking a root, it enters as plain numbers and is not printed.
"""

from __future__ import annotations

import copy
import math
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass
from numbers import Real
from typing import Generic, TypeVar

import numpy as np

import sosframe as sf
from contraction.proofs.claims.formulas import MAX_NAME, is_free_name
from contraction.proofs.fields import Record
from contraction.spec import tolerances
from contraction.spec.formulas import Formula, Operand, Step, evaluate
from contraction.spec.requirements.loop import Loop
from contraction.spec.setting import Setting

Owner = TypeVar("Owner")
Inequalities = Iterable[tuple[str, Operand]]


@dataclass(frozen=True, eq=False)
class Written:
    """One named inequality: its ``steps``, and the ``parameters`` and ``unknowns`` in them."""

    name: str
    steps: list[Step]
    parameters: dict[str, float]
    unknowns: dict[str, int]  # the number of rows of each
    in_plant: bool

    def saved(self, renamed: dict[str, str]) -> Record:
        """As in a result's file, where no two requirements share the name of an unknown."""
        steps = [["unknown", renamed[s[1]]] if s[0] == "unknown" else s for s in self.steps]
        return {"name": self.name, "parameters": self.parameters, "formula": steps}

    def probed(self, setting: Setting) -> np.ndarray:
        """The matrix at fixed random values of all its letters."""
        n, m = setting.n_loop_states, setting.plants.n_inputs
        shapes = {"B": (n, m), "Y": (m, n)} | {key: (k, k) for key, k in self.unknowns.items()}

        def leaf(kind: str, name: str = "") -> np.ndarray:
            if kind == "parameter":
                return np.full((1, 1), self.parameters[name])
            rng = np.random.default_rng([*(name or kind).encode()])
            values = rng.uniform(1, 2, shapes.get(name or kind, (n, n)))
            return values if kind in ("A", "B", "Y") else values + values.T

        with np.errstate(all="ignore"):
            return np.asarray(evaluate(self.steps, leaf))


@dataclass(frozen=True, eq=False)
class Writer(Generic[Owner]):
    """Calls ``inequalities`` on its ``owner``, and on copies that have symbols for fields."""

    owner: Owner
    inequalities: Callable[[Owner, Loop], Inequalities]
    setting: Setting

    def written(self) -> list[Written]:
        """The inequalities, checked, with as many fields as can be kept by name."""
        kept: dict[str, float] = {}
        best = self._with(kept)
        values = [self._checked(each) for each in best]
        taken = {name for each in best for name in each.unknowns}
        for name, value in getattr(self.owner, "__dict__", {}).items():
            number = (
                isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)
            )
            if number and is_free_name(name) and name not in taken:
                with suppress(Exception):  # whatever the user's code raises on a symbol
                    trial = self._with(kept | {name: float(value)})
                    pairs = zip(trial, values, strict=True)
                    if all(_alike(each.probed(self.setting), value) for each, value in pairs):
                        best, kept = trial, kept | {name: float(value)}
        return best

    def _with(self, parameters: dict[str, float]) -> list[Written]:
        owner, loop = copy.copy(self.owner), Loop(self.setting)
        for name in parameters:
            vars(owner)[name] = Formula("parameter", (1, 1), data=name)
        found = []
        for item in self.inequalities(owner, loop) or ():
            if not (isinstance(item, tuple) and len(item) == 2 and isinstance(item[0], str)):
                raise sf.ModelError(
                    f"{type(owner).__name__}.inequalities must yield pairs of a name and a matrix"
                )
            matrix = Formula.of(item[1])
            steps = matrix.steps()
            held = [step[1] for step in steps if step[0] in ("parameter", "unknown")]
            used = {name: value for name, value in parameters.items() if name in held}
            sizes = {name: f.shape[0] for name, f in loop.unknowns.items() if name in held}
            found.append(Written(item[0], steps, used, sizes, matrix.in_plant))
        return found

    def _checked(self, each: Written) -> np.ndarray:
        if not 0 < len(each.name) <= MAX_NAME or not each.name.isprintable():
            raise sf.ModelError(f"an inequality needs a name of 1 to {MAX_NAME} plain characters")
        value = each.probed(self.setting)
        if not np.isfinite(value).all():
            raise sf.ModelError(f'the matrix of "{each.name}" contains a number that is not finite')
        if not value.size or not _alike(value, value.T):
            raise sf.ModelError(
                f'the matrix of "{each.name}" must be symmetric, but this one of '
                f"{value.shape[0]} × {value.shape[1]} is not: a transpose may be missing"
            )
        return value


def _alike(one: np.ndarray, two: np.ndarray) -> bool:
    if one.shape != two.shape:
        return False
    return bool(np.abs(one - two).max() <= tolerances.ASYMMETRY * np.abs(one).max())
