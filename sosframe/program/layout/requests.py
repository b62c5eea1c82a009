"""One call of ``add_sos``, from which its constraint is made again when its set moves."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from itertools import groupby
from typing import Any

from sosframe.certificates.base import Certificate, Claim, has_real_coefficients
from sosframe.errors import ModelError
from sosframe.polynomials.conjugation import conjugation_signs
from sosframe.polynomials.expression import PolyMatrix
from sosframe.program.constraints import SOSConstraint
from sosframe.program.layout.structure import laid_out
from sosframe.program.variables import hermitian_span, triangle_places
from sosframe.sets import Ball, Box, SemialgebraicSet


@dataclass(eq=False)
class SOSRequest:
    """A claim whose set may contain parameters. ``unknowns`` is the program's ``matrix`` method.

    Frames, quotient rings and symmetries all depend on the set's numbers. So the certificate is
    laid out afresh for each value of the set's parameters.
    """

    name: str
    claim: Claim
    statement: PolyMatrix
    certificate: Certificate
    norm_power: int
    scaling: bool | Ball | Box
    basis: str
    reduce: bool
    unknowns: Callable[..., PolyMatrix]
    _first: SOSConstraint | None = None
    _last: tuple[dict[str, Any], SOSConstraint] | None = None
    _multipliers: list[tuple[list[int], PolyMatrix, PolyMatrix]] = field(default_factory=list)

    def at(self, parameters: Mapping[str, float | Fraction]) -> SOSConstraint:
        """The constraint at these values. The first one made is the ``origin`` of the others."""
        values = {name: Fraction(parameters[name]) for name in self.claim.domain.parameters}
        if self._last and self._last[0] == values:
            return self._last[1]
        claim = self.claim
        if values:
            kinds = (claim.domain.inequalities, claim.domain.equalities)
            exact = (
                [p.rationalized().subs(values) for p in kind]
                for kind in (*kinds, claim.domain.matrix_inequalities)
            )
            claim = Claim(claim.matrix, SemialgebraicSet(*exact), claim.degree)
        layout = laid_out(self.certificate, claim, self.scaling, self.basis, self.reduce)
        target, multipliers = self._less_ideal(claim, layout.ideal)
        constraint = SOSConstraint(
            self.name,
            target,
            claim,
            layout.terms,
            multipliers,
            self.statement,
            layout.local_terms,
            self.norm_power,
            layout.frame,
            layout.generators,
            origin=self._first,
        )
        self._first = self._first or constraint
        self._last = values, constraint
        return constraint

    def _less_ideal(
        self, claim: Claim, ideal: dict[int, PolyMatrix]
    ) -> tuple[PolyMatrix, dict[int, PolyMatrix]]:
        """The claim's matrix less Σⱼ hⱼLⱼ, and the unknowns Lⱼ."""
        equalities = claim.domain.equalities
        if strangers := [index for index in ideal if not 0 <= index < len(equalities)]:
            raise ModelError(f"the certificate uses equality {strangers[0]}, which the set lacks")
        if claim.is_complex:
            return self._less_hermitian_ideal(claim, ideal)
        target = claim.matrix
        multipliers: dict[int, PolyMatrix] = {}
        place = triangle_places(claim.size)
        # Multipliers with one span are made together, as hundreds may be.
        for _, run in groupby(ideal, key=lambda index: id(ideal[index])):
            indices = list(run)
            rows = self._rows(indices, int(place.max()) + 1, PolyMatrix(ideal[indices[0]]))
            multipliers |= {index: rows[k, place] for k, index in enumerate(indices)}
            target = target - (PolyMatrix([equalities[index] for index in indices]) @ rows)[place]
        return target, multipliers

    def _less_hermitian_ideal(
        self, claim: Claim, ideal: dict[int, PolyMatrix]
    ) -> tuple[PolyMatrix, dict[int, PolyMatrix]]:
        target = claim.matrix
        multipliers: dict[int, PolyMatrix] = {}
        real = has_real_coefficients(claim)
        spans: dict[tuple[int, float | None], PolyMatrix] = {}
        for index, listed in ideal.items():
            h = claim.domain.equalities[index]
            # Where all coefficients are real, so are those of h · L.
            parity = float(conjugation_signs(h.table.monomials).min(initial=1)) if real else None
            if (key := (id(listed), parity)) not in spans:
                spans[key] = hermitian_span(PolyMatrix(listed), claim.size, parity)
            if len(span := spans[key]):
                weights = self._rows([index], len(span), PolyMatrix([1]))[0]
                multipliers[index] = (weights @ span).reshape(target.shape)
                target = target - h * multipliers[index]
        return target, multipliers

    def _rows(self, indices: list[int], width: int, span: PolyMatrix) -> PolyMatrix:
        """Unknowns in the span for these equalities. A sweep uses the same ones throughout."""
        for known, old, rows in self._multipliers:
            if known == indices and rows.shape[1] == width and old == span:
                return rows
        rows = self.unknowns(len(indices), width, basis=span)
        self._multipliers.append((indices, span, rows))
        return rows
