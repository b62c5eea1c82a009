"""A law as the record that promises are derived from."""

from __future__ import annotations

import math

import numpy as np

import sosframe as sf
from contraction.control.arrays import Array
from contraction.control.design import Law
from contraction.proofs.fields import Record
from contraction.proofs.promises.loop import ProvedLoop
from contraction.proofs.promises.set_points import loop_of

_NUMBERS = ("basin_radius", "cost_factor", "start_factor", "tube_factor")


def proved_loop(law: Law, target: Array, feedforward: Array) -> ProvedLoop:
    return loop_of(record_of(law), target.tolist(), feedforward.tolist(), region_of(law))


def record_of(law: Law) -> Record:
    """A result's saved form, or that of a metric that was given by hand."""
    saved = getattr(law.design, "to_dict", None)
    return saved() if saved else _by_hand(law)


def region_of(law: Law) -> Record | None:
    """The region that the bounds are taken over."""
    return _region(law.region, law.names)


def _by_hand(law: Law) -> Record:
    """The fields that a result would have. With no proof, all of them are taken on trust."""
    W, Y = law.whole or (law.W.source, law.Y.source)
    record: Record = {
        "rate": law.rate or 0.0,
        "region": _region(getattr(law.design, "region", law.region), law.names),
        "plants": {"nominal_G": law.G.tolist()} if law.plants is None else law.plants.to_dict(),
        "W": _rows(W, law.names),
        "rho": [],
        "integral": law.integral,
        "cost": getattr(law.design, "cost", None),
        "proof": {},
        **{name: getattr(law.design, name, None) for name in _NUMBERS},
        **law.clock.fields(),
    }
    if law.polynomial is None:
        record["Y"] = _rows(Y, law.names)
    else:
        record["feedback"] = [_pairs(entry, law.names) for entry in law.polynomial.source]
    if law.designed is not None:
        record["target"], record["feedforward"] = (np.ravel(v).tolist() for v in law.designed)
    if law.input_limit is not None:
        ends = law.input_limits.tolist()
        record["input_limit"] = [[None if math.isinf(v) else v for v in end] for end in ends]
    return record


def _pairs(polynomial: sf.Polynomial, names: tuple[str, ...]) -> list[tuple[list[int], float]]:
    exponents, values = polynomial.to_arrays(names)
    return list(zip(exponents.tolist(), values.tolist(), strict=True))


def _rows(matrix: sf.PolyMatrix, names: tuple[str, ...]) -> list[list[object]]:
    return [[_pairs(entry, names) for entry in row] for row in matrix]


def _region(region: sf.Ball | sf.Box | None, names: tuple[str, ...]) -> Record | None:
    if region is None:
        return None
    order = [region.variables.index(name) for name in names]
    if isinstance(region, sf.Ball):
        return {"kind": "ball", "center": region.center[order].tolist(), "radius": region.radius}
    lower, upper = region.lower[order].tolist(), region.upper[order].tolist()
    return {"kind": "box", "lower": lower, "upper": upper}
