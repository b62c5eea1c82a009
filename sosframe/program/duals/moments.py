"""The dual of a lower bound: a linear functional L that is non-negative on the certificate."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np

from sosframe.certificates.base import Term
from sosframe.certificates.gram import GramMatrix
from sosframe.certificates.symmetry import signs_of
from sosframe.conditioning.extent import extent
from sosframe.errors import ModelError
from sosframe.polynomials.calculus import require_numeric
from sosframe.polynomials.expression import Expression, coerce
from sosframe.polynomials.fingerprints import fingerprints, positions
from sosframe.polynomials.monomials import Monomials, ordered_names
from sosframe.program.constraints import SOSConstraint
from sosframe.program.duals.share import DualShare
from sosframe.program.matching.assembly import group


class Moments:
    """L, scaled to L(1) = 1, for an SOS constraint of a solved program.

    Monomials stand for the basis functions of the constraint's frame. For a matrix claim L is the
    trace of the matrix-valued functional.
    """

    rotates = False  # whether each minimiser lies on a circle of others

    def __init__(self, constraint: SOSConstraint, share: DualShare, symmetry: bool) -> None:
        self._constraint = constraint
        self.frame = constraint.frame
        self.size = constraint.claim.size
        self.signs = signs_of(constraint.claim) if symmetry else None
        keys = constraint.equations.keys
        self._share = share
        self._diagonal = np.flatnonzero(keys.slots % (constraint.claim.size + 1) == 0)
        codes = fingerprints(keys.monomials.take(self._diagonal))
        self._codes, self._place = np.unique(codes, return_inverse=True)
        self._values: np.ndarray = np.bincount(self._place, share.values[self._diagonal])
        # Duality gives L(1) = 1 only to the tolerance.
        if (mass := self.of(Monomials.ones())[0]) > 0:
            self._values = self._values / mass

    @cached_property
    def bounded(self) -> bool:
        """Whether the set is known to bound every indeterminate."""
        claim = self._constraint.claim
        ends = extent(claim.domain)
        return all(np.isfinite(ends.get(name, np.inf)).all() for name in claim.variables)

    @cached_property
    def unit(self) -> float:
        """The largest coefficient of the claim in the frame, which the solver's error scales by."""
        table = self._constraint.equations.table
        return float(np.abs(table.value[table.column == 0]).max(initial=0.0))

    def of(self, functions: Monomials) -> np.ndarray:
        """L of each basis function, with 0 where the program says nothing."""
        return np.append(self._values, 0.0)[positions(self._codes, fingerprints(functions))]

    def matrix(self, basis: Monomials) -> np.ndarray:
        """The moment matrix L(φₐφ_b)."""
        count = len(basis)
        left, right = np.divmod(np.arange(count**2), count)
        products, pair, value = self.frame.multiply(basis.take(left), basis.take(right))
        return np.bincount(pair, value * self.of(products), count**2).reshape(count, count)

    def blocks(self) -> list[tuple[GramMatrix, Monomials]]:
        """What presolve kept of each unweighted Gram block, on the frame's basis functions.

        Each comes with the monomials that a quotient ring took out of its basis.
        """
        share = self._share
        families = zip(group(self._constraint.local_terms), share.kept, share.grams, strict=False)
        return [
            (
                GramMatrix(term.basis.take(kept), stack[0][kept][:, kept]),
                term.omitted or Monomials.ones(0),
            )
            for family in families
            for term, kept, stack in zip(*family, strict=True)
            if len(kept) and _unweighted(term)
        ]

    @cached_property
    def _determined(self) -> np.ndarray:
        """For each code, whether it is reached; then False."""
        return np.bincount(self._place, self._reached[self._diagonal], len(self._codes) + 1) > 0

    @cached_property
    def _reached(self) -> np.ndarray:
        """For each key, whether a kept Gram entry or an equality reaches it."""
        equations = self._constraint.equations
        reached = self._share.on_squares.copy()
        reached[equations.rows[np.isin(equations.table.column - 1, equations.multipliers)]] = True
        return reached

    def apply(self, polynomials: Any) -> Any:
        """L of each entry, in the user's indeterminates, with NaN where it is not determined."""
        expression = known_indeterminates(polynomials, self._constraint.claim.variables)
        if expression.is_complex:
            return self.apply(expression.real) + 1j * self.apply(expression.imag)
        table = self.frame.local(expression.table)
        known = self._determined[positions(self._codes, fingerprints(table.monomials))]
        if self.signs is not None:
            known |= self.signs.of(table.monomials) != 0
        values = np.where(known, self.of(table.monomials), np.nan)[table.term] * table.value
        total = np.bincount(table.entry, values, expression.size)
        return total.astype(float).reshape(expression.shape)[()]


def known_indeterminates(
    polynomials: Any, names: tuple[str, ...], owner: str = "the problem"
) -> Expression:
    """The argument of a functional, if it holds only numbers and these indeterminates."""
    expression = coerce(polynomials)
    require_numeric(expression.table)
    own = (*expression.table.monomials.parameters, *expression.variables)
    if strangers := set(ordered_names(own + names)) - set(names):
        raise ModelError(f"{min(strangers)} is not an indeterminate of {owner}")
    return expression


def _unweighted(term: Term) -> bool:
    return not (term.factors or term.family) and term.matrix_factor is None
