"""The dictionary φ as one object."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

import sosframe as sf
from contraction.plants.checks import Floats, Ints, points, real
from contraction.plants.terms.numeric import (
    deviation,
    in_balls,
    in_floats,
    in_sympy,
    same_functions,
)
from contraction.plants.terms.parsing import input_names, parse_list, read_tree, state_names
from contraction.proofs.terms.expressions import Tree, as_power, expand, operands, slope, variables


class Dictionary:
    """The l terms φ of a plant ẋ = F φ(x, u) + G u, as at `plant.dictionary`.

    Args:
        terms: As text such as "x1^2*x2" or "u1*cos(x1)", sympy expressions or rows of exponents.
        n_states: n.

    Attributes:
        names: Each term as text.
        polynomial: Whether all are monomials in the states.
        n_inputs: The number of the last input that a term contains.

    Examples:
        >>> from contraction.plants import Dictionary
        >>> Dictionary("x2, x1^3, sqrt(x2-1)", 2).values([2, 5]).tolist()
        [5.0, 8.0, 2.0]
    """

    def __init__(self, terms: Any, n_states: int) -> None:
        self._terms, self.n_states = parse_list(terms, n_states), n_states
        if not self._terms:
            raise sf.ModelError("terms is empty: name at least one, such as 'x1'")
        # A term that is no monomial has a tree, and stands as 1 among the monomials.
        self._trees = {
            j: read_tree(term, n_states) for j, term in enumerate(self._terms) if type(term) is str
        }
        self._powers = [(0,) * n_states if isinstance(t, str) else t for t in self._terms]
        self._exponents = np.array(self._powers, dtype=np.int64)
        self._exponents.flags.writeable = False
        self.names, self.polynomial = self.spelled(0), not self._trees
        held = {name for tree in self._trees.values() for name in variables(tree)}
        self.n_inputs = max((int(name[1:]) for name in held if name[0] == "u"), default=0)
        if self._trees and (pair := same_functions(self.trees)):
            one, two = (self.names[j] for j in pair)
            raise sf.ModelError(f"the terms {one} and {two} are the same function; keep one")

    def __len__(self) -> int:
        return len(self._terms)

    def __repr__(self) -> str:
        return f"Dictionary({list(self.names)}, {self.n_states})"

    def __reduce__(self) -> tuple[Any, ...]:
        return Dictionary, (self._terms, self.n_states)

    @property
    def exponents(self) -> Ints:
        """The power of each state in each term, l × n, if all terms are monomials."""
        if self._trees:
            raise sf.ModelError(
                f"this needs monomials in the states, and {self.names[min(self._trees)]} is none"
            )
        return self._exponents

    @cached_property
    def trees(self) -> list[Tree]:
        """Each term in the verifier's form."""
        return [read_tree(name, self.n_states) for name in self.names]

    @cached_property
    def degree(self) -> int:
        """The highest degree in the states, where a function such as sin counts as a constant."""
        products = (part for tree in self._trees.values() for part in expand(tree))
        factors = (map(as_power, operands(part, "*")) for part in products)
        degrees = (sum(p for b, p in f if str(b)[0] == "x" and p > 0) for f in factors)
        return max([*map(sum, self._powers), *degrees])

    def spelled(self, inputs: int) -> tuple[str, ...]:
        """The names, with the last `inputs` states called u1, u2, ….

        Args:
            inputs: How many of the states stand for inputs.
        """
        letters = [*state_names(self.n_states - inputs), *input_names(inputs)]
        return tuple(
            re.sub("x([0-9]+)", lambda match: letters[int(match[1]) - 1], term)
            if isinstance(term, str)
            else "*".join(
                v if p == 1 else f"{v}^{p}" for v, p in zip(letters, term, strict=True) if p
            )
            or "1"
            for term in self._terms
        )

    def to_list(self) -> list[Any]:
        """The terms as JSON values, which the constructor reads: exponents, or else text."""
        return [term if isinstance(term, str) else list(term) for term in self._terms]

    def expressions(self) -> list[Any]:
        """The terms as sympy expressions in the symbols x1, x2, … and u1, u2, …."""
        return [in_sympy(tree) for tree in self.trees]

    def _point(self, x: ArrayLike, u: ArrayLike | None) -> tuple[Floats, dict[str, Any]]:
        """The states, broadcast against any inputs that the terms hold, and each by its name."""
        at = points(x, "x", self.n_states)
        if not self._trees:
            return at, {}
        inputs = np.zeros(self.n_inputs)
        if u is not None and self.n_inputs:
            inputs = np.atleast_1d(real(u, "u"))
            inputs = points(inputs[..., : self.n_inputs], "u", self.n_inputs)
            at = at + np.zeros((*inputs.shape[:-1], 1))
        named = {f"x{k + 1}": at[..., k] for k in range(self.n_states)}
        return at, named | {f"u{j + 1}": inputs[..., j] for j in range(self.n_inputs)}

    def values(self, x: ArrayLike, u: ArrayLike | None = None) -> Floats:
        """φ, (..., l); not finite where undefined.

        Args:
            x: States, (..., n).
            u: Inputs, (..., m). None is a zero input.
        """
        at, named = self._point(x, u)
        values = _products(at, self._powers)
        for j, tree in self._trees.items():
            values[..., j] = in_floats(tree, named)
        return values

    @cached_property
    def _slopes(self) -> list[tuple[int, str, Tree]]:
        return [(j, v, slope(tree, v)) for j, tree in self._trees.items() for v in variables(tree)]

    def _fill(self, slopes: Floats, letter: str, named: dict[str, Any]) -> Floats:
        for j, name, tree in self._slopes:
            if name[0] == letter:
                slopes[..., j, int(name[1:]) - 1] = in_floats(tree, named)
        return slopes

    def jacobian(self, x: ArrayLike, u: ArrayLike | None = None) -> Floats:
        """∂φ/∂x, (..., l, n).

        Args:
            x: States, (..., n).
            u: Inputs, (..., m). None is a zero input.
        """
        at, named = self._point(x, u)
        exponents = self._exponents
        slopes = np.zeros((*at.shape[:-1], *exponents.shape))
        terms, states = np.nonzero(exponents)
        lowered = exponents[terms] - (states[:, None] == np.arange(self.n_states))
        slopes[..., terms, states] = _products(at, lowered.tolist()) * exponents[terms, states]
        return self._fill(slopes, "x", named)

    def input_jacobian(self, x: ArrayLike, u: ArrayLike | None = None) -> Floats:
        """∂φ/∂u (..., l, m), with a column for each entry of u, or else `n_inputs` of them.

        Args:
            x: States, (..., n).
            u: Inputs, (..., m). None is a zero input.
        """
        at, named = self._point(x, u)
        m = self.n_inputs if u is None else np.atleast_1d(u).shape[-1]
        return self._fill(np.zeros((*at.shape[:-1], len(self), m)), "u", named)

    def spread(self, x: Floats, radius: Floats, u: Floats | None = None) -> Floats:
        """A bound (..., l) on |φ(x + e) − φ(x)| over |e| ≤ radius, entry by entry.

        Args:
            x: States, (..., n).
            radius: The bound on each |eₖ|, (..., n).
            u: Inputs, (..., m). None is a zero input.
        """
        # Expanded in e, a monomial changes most when every product is positive.
        found = _products(np.abs(x) + radius, self._powers) - _products(np.abs(x), self._powers)
        radii = dict(zip(state_names(self.n_states), np.moveaxis(radius, -1, 0), strict=True))
        for j, tree in self._trees.items():
            found[..., j] = deviation(tree, self._point(x, u)[1], radii)
        return found

    def require_defined(
        self, x: Floats, u: Floats | None, rows: Ints, radius: Floats | None = None
    ) -> None:
        """Name the first of the data's `rows` where a term is undefined, or is within `radius`.

        Args:
            x: States, T × n.
            u: Inputs, T × m, or None.
            rows: The T row numbers, for the message of the `ModelError`.
            radius: The bound on the sensor noise of each state, or None.
        """
        if not self._trees:
            return
        with np.errstate(all="ignore"):
            values = self.values(x, u) if radius is None else self.spread(x, radius, u)
        for i, j in np.argwhere(~np.isfinite(values[:, list(self._trees)]))[:1]:
            j, named = list(self._trees)[j], self._point(x[i], None if u is None else u[i])[1]
            where = ", ".join(f"{v} = {named[v]:.6g}" for v in variables(self._trees[j]))
            near = "at" if radius is None else "within the sensor noise of"
            raise sf.ModelError(
                f"the term {self.names[j]} is undefined or overflows {near} the sample in row "
                f"{rows[i]}{where and ', where '}{where}"
            )

    def exact(self, x: Sequence[Any], which: Iterable[int], u: Sequence[Any] = ()) -> list[Any]:
        """The terms numbered in `which` at one point of rational numbers.

        Monomials have no round-off, and other terms are computed with 128 bits.

        Args:
            x: n rational numbers.
            which: Positions of terms, from 0.
            u: The rational inputs, if terms contain any.
        """
        return [
            self._rational(j, x, u)
            if j in self._trees
            else math.prod(v**p for v, p in zip(x, self._powers[j], strict=True) if p)
            for j in which
        ]

    def _rational(self, j: int, x: Sequence[Any], u: Sequence[Any]) -> Any:
        if len(u) < self.n_inputs:
            raise sf.ModelError(f"the terms contain u{self.n_inputs}, which the sample lacks")
        named = {v: (x if v[0] == "x" else u)[int(v[1:]) - 1] for v in variables(self._trees[j])}
        if not abs(ball := in_balls(self._trees[j], named)) < 1e150:
            raise sf.ModelError(f"the term {self.names[j]} is undefined or overflows at a sample")
        return 0 if abs(ball) < 1e-300 else ball.mid().fmpq()

    def polynomials(self, states: Sequence[sf.Polynomial]) -> sf.PolyMatrix:
        """φ as a vector of l polynomials in the n indeterminates `states`, if all are monomials.

        Args:
            states: n indeterminates.
        """
        return sf.PolyMatrix.from_arrays(self.exponents, np.eye(len(self)), states)

    def depends(self, degree: int) -> NDArray[np.bool]:
        """l × n: whether the term contains the state, and has at least this degree or a function.

        Args:
            degree: The least total degree of a monomial that counts.
        """
        found = (self._exponents.sum(axis=1, keepdims=True) >= degree) & (self._exponents > 0)
        for j, name, _ in self._slopes:
            if name[0] == "x":
                found[j, int(name[1:]) - 1] = True
        return found


def _products(x: Floats, terms: Sequence[Sequence[int]]) -> Floats:
    # Repeated products round alike on every platform, which powers do not.
    values = np.ones((len(terms), *x.shape[:-1]))
    for j, term in enumerate(terms):
        for i, power in enumerate(term):
            for _ in range(power):
                values[j] *= x[..., i]
    return np.moveaxis(values, 0, -1)
