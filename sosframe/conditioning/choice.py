"""Choosing a constraint's frame, and restating its Gram bases in it with the same spans."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse

from sosframe.certificates.base import Claim, Term
from sosframe.certificates.gram import GramBasis
from sosframe.conditioning.extent import Extent, balancing_scales, extent
from sosframe.conditioning.frame import Axis, LocalFrame
from sosframe.conditioning.tolerances import FRAME
from sosframe.errors import ModelError
from sosframe.polynomials.monomials import Monomials
from sosframe.polynomials.table import TermTable
from sosframe.sets import Ball, Box


def choose_frame(
    claim: Claim, terms: Sequence[Term], scaling: bool | Ball | Box, basis: str
) -> LocalFrame:
    """Map what bounds the set has to about [−1, 1], and level the coefficients otherwise."""
    if basis not in ("auto", "monomial", "chebyshev"):
        raise ModelError(f'basis must be "auto", "monomial" or "chebyshev", not {basis!r}')
    if not isinstance(scaling, bool | Ball | Box):
        raise TypeError(f"scaling= takes True, False, a Box or a Ball, not {scaling!r}")
    names = claim.variables
    if not names or (scaling is False and basis != "chebyshev"):
        return LocalFrame()
    bounds: Extent = extent(claim.domain) if scaling else {}
    given = {} if isinstance(scaling, bool) else extent(scaling)
    ranges = {
        name: (low, high)
        for name in names
        for low, high in [given.get(name) or bounds.get(name, (0.0, 0.0))]
        if math.isfinite(high - low) and high - low > FRAME.thinnest * max(-low, high, 0.0)
    }
    sizes = {name: _power_of_two(max(-low, high)) for name, (low, high) in ranges.items()}
    if scaling:
        sizes |= balancing_scales(claim, sizes)
    degree = max(claim.degree, 1)
    automatic = degree >= FRAME.chebyshev_degree and len(names) <= FRAME.chebyshev_variables
    automatic = automatic and basis == "auto" and not any(term.family for term in terms)

    wishes = {}
    for name in names:
        size = sizes.get(name, 1.0)
        size = size if abs(math.log2(size)) * degree > FRAME.harmless_bits else 1.0
        chebyshev = basis == "chebyshev" or (automatic and name in ranges)
        listed = [Axis(0.0, size, basis == "chebyshev")]
        if name in ranges:
            listed = [*_fitted(*ranges[name], degree, chebyshev, name in given), *listed]
        wishes[name] = listed
    closed = _Closure(terms)
    axes = {name: next((a for a in wishes[name] if closed.keeps(name, a)), None) for name in names}
    if missing := [name for name, axis in axes.items() if axis is None]:
        raise ModelError(
            f"a Chebyshev basis would change the span of the certificate's bases in {missing[0]}, "
            'as they are not monomials with all their lower powers; use basis="auto"'
        )
    return LocalFrame({name: axis for name, axis in axes.items() if axis and axis != Axis()})


def _fitted(low: float, high: float, degree: int, chebyshev: bool, forced: bool) -> list[Axis]:
    """Axes for a bounded indeterminate, best first. Their numbers have few binary digits."""
    middle, half = (low + high) / 2, (high - low) / 2
    scale = _power_of_two(half)
    axes = []
    if chebyshev:
        step = scale / FRAME.chebyshev_grid
        center, width, reach = (_rounded(v, step) for v in (middle, half, max(-low, high)))
        axes += [Axis(center, width, True), Axis(0.0, reach, True)]
    # Powers about 0 are up to (1 + |middle| / half)ᵈ times the polynomial that they sum to.
    if forced or degree * math.log2(1 + abs(middle) / half) > FRAME.harmless_bits:
        axes.insert(1, Axis(_rounded(middle, scale / FRAME.center_grid), scale))
    return [axis for axis in axes if axis.chebyshev == chebyshev or axis.center]


def _power_of_two(value: float) -> float:
    return 2.0 ** round(math.log2(value))


def _rounded(value: float, step: float) -> float:
    return round(value / step) * step + 0.0


class _Closure:
    """Which axes keep every basis' span: those whose lower powers the bases hold too."""

    def __init__(self, terms: Sequence[Term]) -> None:
        self._terms = terms
        self._open: dict[int, set[str]] = {}

    def keeps(self, name: str, axis: Axis) -> bool:
        if not (axis.center or axis.chebyshev):
            return True
        if any(term.basis.transform is not None for term in self._terms):
            return False
        step = 1 if axis.center else 2
        if step not in self._open:
            self._open[step] = self._lacking(step)
        return name not in self._open[step]

    def _lacking(self, step: int) -> set[str]:
        """The indeterminates x such that some basis has xˢᵗᵉᵖ·m but not m."""
        lacking = set()
        for term in self._terms:
            names = term.basis.monomials.variables
            rows = term.basis.rows.tolist()
            words = [tuple(i for i in w if i >= 0) for w in term.basis.monomials.words.tolist()]
            present = set(zip(rows, words, strict=True))
            for row, word in present:
                for letter in set(word):
                    at = word.index(letter)
                    lowered = row, word[:at] + word[at + step :]
                    if word.count(letter) >= step and lowered not in present:
                        lacking.add(names[letter])
        return lacking


def restate(terms: Sequence[Term], frame: LocalFrame) -> tuple[tuple[Term, ...], tuple[Term, ...]]:
    """The terms in the user's monomials, and the same terms in the frame's basis functions.

    A basis of monomials xᵃ becomes that of the φₐ. Any other basis keeps its polynomials.
    """
    if not frame.axes:
        return tuple(terms), tuple(terms)
    plain = [term.basis.monomials for term in terms if term.basis.transform is None]
    distinct, place = Monomials.concatenate(plain).unique()
    functions = frame.user(TermTable.listing(distinct))
    places = iter(np.split(place, np.cumsum([len(part) for part in plain])))
    user, local = [], []
    for term in terms:
        basis = term.basis
        if basis.transform is None:
            user.append(replace(term, basis=_expanded(basis, functions.gather(next(places)))))
            local.append(term)
        else:
            mix = basis.transform.copy()
            mix.data = mix.data * frame.scales(basis.monomials)[mix.indices]
            user.append(term)
            local.append(replace(term, basis=replace(basis, transform=mix)))
    return tuple(user), tuple(local)


def _expanded(basis: GramBasis, functions: TermTable) -> GramBasis:
    """The basis whose element a is entry a of ``functions``, in the same row as before."""
    codes = basis.rows[functions.entry] * len(functions.monomials) + functions.term
    distinct, column = np.unique(codes, return_inverse=True)
    rows, term = np.divmod(distinct, len(functions.monomials))
    shape = len(basis), len(distinct)
    mix = sparse.csr_array((functions.value, (functions.entry, column)), shape=shape)
    return GramBasis(functions.monomials.take(term), rows, basis.size, mix)
