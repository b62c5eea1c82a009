"""The polynomials of a certified record, exactly as they were proved."""

from __future__ import annotations

import itertools
from collections.abc import Mapping
from fractions import Fraction
from typing import Any

import sosframe as sf
from contraction.plants.terms import state_names
from contraction.results.encoding import read_polynomial


def proved_polynomials(
    record: Mapping[str, Any], n: int
) -> dict[str, sf.Polynomial | sf.PolyMatrix]:
    """W, ρ and any feedback or Y. Where the proof has fractions, they replace the saved floats.

    A float that is only the rounding of the proved coefficient is not good enough: far from zero,
    one unit in the last place of a coefficient can outweigh the polynomial's whole value.
    """
    exact = iter(record["proof"].get("exact") or itertools.repeat(None))

    def read(pairs: list[Any]) -> sf.Polynomial:
        rounded = read_polynomial(pairs, n)
        if (fractions := next(exact)) is None:
            return rounded
        values = [Fraction(str(text)) for text in fractions]
        return sf.Polynomial.from_arrays([powers for powers, _ in pairs], values, state_names(n))

    # In the order of the proof's list.
    found: dict[str, sf.Polynomial | sf.PolyMatrix] = {}
    found["W"] = sf.PolyMatrix([[read(p) for p in row] for row in record["W"]])
    found["rho"] = read(record["rho"])
    if "feedback" in record:
        found["feedback"] = sf.PolyMatrix([read(p) for p in record["feedback"]])
    if "Y" in record:
        found["Y"] = sf.PolyMatrix([[read(p) for p in row] for row in record["Y"]])
    return found
