"""The indeterminates η that stand for sines, roots and the like in a program.

Each function g in the terms or their derivatives becomes p(ξ) + rη with |η| ≤ 1. S is affine in
these η. The verifier checks each enclosure again: see ``proofs/lifted.py``.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

import sosframe as sf
from contraction.plants import Dictionary
from contraction.plants.terms.numeric import in_floats
from contraction.proofs.budget import BASE
from contraction.proofs.lifted import is_smooth, pieces
from contraction.proofs.terms.bisection import MAX_MODEL_VARIABLES, Bounder
from contraction.proofs.terms.expressions import ONE, Tree, slope, text, variables
from contraction.proofs.terms.grammar import parse
from contraction.results.encoding import write_region

# Rung 0 has ranges, and sin² + cos² ≤ 1. The others have models, of these degrees.
MODEL_DEGREES = (0, 2, 4, 6, 8)
_SPLITS = 400  # of the region, for one bound
_RANGE_SLACK, _MODEL_SLACK = 5e-4, 0.05  # by which a bound may pass the values, over their spread
_NEGLIGIBLE = 1e-9  # of a function's range: a smaller term is left to its model's remainder
_ALLOWANCE = 1e-11  # relative, on a model's remainder


class NotSmoothError(sf.ModelError):
    """A term is undefined or not smooth somewhere on the region."""


def require_smooth(dictionary: Dictionary, region: Any, inputs: Any = None) -> None:
    for tree in () if dictionary.polynomial else dictionary.trees:
        if not is_smooth(tree, write_region(region), inputs):
            where = "at some states" if region is None else f"somewhere on, or next to, {region}"
            raise NotSmoothError(
                f"the term {text(tree)} is undefined or not smooth {where}: give a region "
                "on which its roots, logarithms and divisors stay away from zero"
            )


def _modelled(g: Tree) -> bool:
    names = variables(g)
    return 0 < len(names) <= MAX_MODEL_VARIABLES and all(name[0] == "x" for name in names)


class Lifting:
    """The enclosures for one frame. A function gets its η when it is first asked for."""

    def __init__(self, frame: Any) -> None:
        self.frame, self.trees = frame, frame.plants.dictionary.trees
        self.region = write_region(frame.region)
        self.entries: dict[Tree, dict[str, Any]] = {}
        self._enclosures: dict[tuple[Tree, int], dict[str, Any] | None] = {}
        n, m = frame.plants.n_states, frame.plants.n_inputs * bool(frame.plants.dictionary.n_inputs)
        names = [*(f"x{k + 1}" for k in range(n)), *(f"u{j + 1}" for j in range(m))]
        derivatives = [slope(tree, name) for tree in self.trees for name in names]
        try:
            functions = {g for tree in (*derivatives, *self.trees) for *_, g in pieces(tree)}
            for g in functions:  # the verifier reads each from its text
                parse(text(g), n, m)
        except ValueError as error:
            raise sf.TooLargeError(f"a term or its derivative is too large: {error}") from None
        self._share = 0.7 * BASE / len(functions or [1])
        slopes = self._polynomials(derivatives).reshape(len(self.trees), n + m)
        self.J, self.J_u = slopes[:, :n], slopes[:, n:] if m else None

    @cached_property
    def phi(self) -> sf.PolyMatrix:
        """φ, l × 1. Only a metric that depends on the state needs it."""
        return self._polynomials(self.trees, spare=1).reshape(-1, 1)

    @property
    def eta(self) -> tuple[sf.Polynomial, ...]:
        return sf.indeterminates("eta", len(self.entries))

    @property
    def functions(self) -> list[int]:
        """The η that stand for no bare input, in which every claim is affine."""
        return [i for i, g in enumerate(self.entries) if not isinstance(g, str)]

    def _polynomials(self, trees: Sequence[Tree], spare: int = 0) -> sf.PolyMatrix:
        frame = self.frame
        bounded = frame.region is not None and not frame.plants.dictionary.n_inputs
        split = [pieces(tree, lambda g: bounded or bool(self._enclosure(g, 0))) for tree in trees]
        beside: dict[Tree, int] = {}  # the highest degree of what multiplies each function
        for _, letters, g in itertools.chain(*split):
            for h in (g, *(name for name in letters if name[0] == "u")):
                beside[h] = max(beside.get(h, 0), len(letters) - spare)
        for g, degree in beside.items():
            if g != 1 and g not in self.entries:
                room = MODEL_DEGREES[frame.rung]
                entry = self._enclosure(g, room and max(room - degree, 1))
                self.entries[g] = entry or self._unbounded(g)
        table: dict[Any, Any] = {f"x{k + 1}": frame.in_xi(x) for k, x in enumerate(frame.states)}
        table |= dict(zip(self.entries, self._values(), strict=True)) | {ONE: 1.0}
        return sf.PolyMatrix(
            [
                sum(math.prod((table[h] for h in (*v, g)), start=float(c)) for c, v, g in parts)
                for parts in split
            ]
        )

    def _unbounded(self, g: Tree) -> Any:
        if any(name[0] == "u" for name in variables(g)):
            raise sf.ModelError(f"the condition contains {text(g)}, so give an input_limit")
        raise sf.ModelError(
            f"the condition contains {text(g)}, which is not shown to be bounded "
            + ("on all states: give a region" if self.region is None else "on the region")
        )

    def _values(self) -> list[sf.Polynomial]:
        return [
            sf.Polynomial.from_arrays(
                [e for e, _ in entry["model"]], [c for _, c in entry["model"]], self.frame.xi
            )
            + entry["radius"] * eta
            for entry, eta in zip(self.entries.values(), self.eta, strict=True)
        ]

    def facts(self, held: Sequence[int]) -> list[tuple[int, ...]]:
        """The inequalities among some of the η, each as the indices that it holds."""
        own = {g: i for i, g in enumerate(self.entries) if i in held}
        circles = [(i, own.get(("cos", g[1]))) for g, i in own.items() if g[0] == "sin"]
        pairs = [(i, j) for i, j in circles if j is not None and not self.frame.rung]
        return [*((i,) for i in held), *pairs]

    def fact(self, indices: Sequence[int]) -> sf.Polynomial:
        """1 − η², or 1 − sin² − cos². S is affine in both, so the disc is as good as the circle."""
        if len(indices) == 1:
            return 1 - self.eta[indices[0]] ** 2
        sine, cosine = (self._values()[i] for i in indices)
        return 1 - sine**2 - cosine**2

    def fact_size(self, indices: Sequence[int]) -> float:
        return 1.0 if len(indices) == 1 else float(np.abs(self.fact(indices).to_arrays()[1]).max())

    @property
    def can_tighten(self) -> bool:
        """Whether the next rung knows more than this one."""
        fits = self.region is not None and any(map(_modelled, self.entries))
        return fits and self.frame.rung + 1 < len(MODEL_DEGREES)

    def _enclosure(self, g: Tree, degree: int) -> dict[str, Any] | None:
        """A model of up to this degree with its radius, or None if g is not shown to be bounded."""
        if (g, degree) not in self._enclosures:
            self._enclosures[g, degree] = self._enclose(g, degree)
        return self._enclosures[g, degree]

    def _enclose(self, g: Tree, degree: int) -> dict[str, Any] | None:
        frame, error = self.frame, Bounder(g, self.region, self.frame.inputs)
        points = self._points(error)
        with np.errstate(all="ignore"):
            values = in_floats(g, dict(zip(error.names, points.T, strict=True))) + 0 * points.sum(1)
        points, values = points[np.isfinite(values)], values[np.isfinite(values)]
        if not len(values):
            return None
        model, slack = [], _RANGE_SLACK * np.ptp(values)
        held = [int(name[1:]) - 1 for name in error.names if name[0] == "x"]
        if degree and _modelled(g) and self.region is not None:
            # Least squares at Chebyshev points is close to the best uniform fit.
            exponents = sf.monomials([frame.xi[k] for k in held], degree).exponents(frame.xi)
            exponents = exponents[np.argsort(exponents.sum(axis=1), kind="stable")]
            xi = (points - frame.center[held]) / frame.scale[held]
            table = np.prod(xi[:, None] ** exponents[:, held], axis=2)
            fit = np.linalg.lstsq(table, values)[0]
            kept = (np.abs(fit) > _NEGLIGIBLE * np.ptp(values)) & exponents.any(axis=1)
            model = [
                [e, c] for e, c in zip(exponents[kept].tolist(), fit[kept].tolist(), strict=True)
            ]
            slack = max(slack / 4, _MODEL_SLACK * np.ptp(values - table @ fit))
            chart = {"center": frame.center.tolist(), "scale": frame.scale.tolist()}
            error = Bounder(g, self.region, None, model, chart)
        # The verifier takes no more cells than this, and all of them must fit in its budget.
        splits = min(_SPLITS, int(self._share / (4 * error.cost)))
        above, below = (
            error.highest(sign, lambda bound, seen: bound <= seen + slack, splits)
            for sign in (1, -1)
        )
        if not above + below < 1e100:
            return None
        # The allowance covers the rounding of the middle, here and in the verifier.
        radius = (above + below) / 2 + _ALLOWANCE * (abs(above) + abs(below) + np.abs(values).max())
        model = [[[0] * len(frame.xi), (above - below) / 2], *model]
        return {"function": text(g), "model": model, "radius": float(radius)}

    def _points(self, bounder: Bounder) -> np.ndarray:
        """Chebyshev points of the region, in a function's own variables."""
        count = len(bounder.names)
        if count > MAX_MODEL_VARIABLES:
            unit = np.cos(np.random.default_rng(0).uniform(0, np.pi, (2000, count)))
        else:
            line = np.cos(np.linspace(0, np.pi, (1, 65, 25, 13)[count]))
            unit = np.array(list(itertools.product(line, repeat=count)))
        if bounder.ball is not None:
            states = [name[0] == "x" for name in bounder.names]
            unit[:, states] /= np.maximum(np.linalg.norm(unit[:, states], axis=1), 1)[:, None]
        for column, (low, high) in zip(unit.T, bounder.whole, strict=True):
            middle, half = low / 2 + high / 2, high / 2 - low / 2
            far = np.clip(np.sinh(8 * column), low, high)
            column[:] = middle + half * column if math.isfinite(half) else far
        return unit
