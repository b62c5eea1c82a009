"""The source and the header of a controller."""

from __future__ import annotations

import contextlib
import math
import os
import re
import zlib
from collections.abc import Iterator
from dataclasses import replace
from numbers import Integral
from pathlib import Path
from typing import Any

import numpy as np

import sosframe as sf
from contraction.control.arrays import Array, point_text
from contraction.control.bounds.guarantees import Guarantees
from contraction.control.bounds.set_points import at_own_equilibrium
from contraction.control.design import Law
from contraction.control.geodesics.search import Accuracy, shortest_path
from contraction.control.shapes import BallOrBox
from contraction.plants.sets.lags import has_memory, shown_region
from contraction.plants.unconfirmed import only_stated
from contraction.proofs.promises.requirements import formula_lines

from . import aims, integrators, laws, memories
from .names import check_function_name, indices
from .precision import PRECISIONS
from .text import comment, filled, statements, table, total

_PROBES = 12
"""The number of far states whose geodesics decide the order."""

_ENERGY_ERROR = 1e-8  # relative; a computed energy is within about 10⁻⁹ of the path's

_CAUGHT = "    int caught; /* whether the run has been in the basin, and not far from it since */\n"


def export(
    bounds: Guarantees, path: str | os.PathLike[str], name: str | None, max_order: int | None
) -> tuple[Path, Path]:
    """Write the controller that ``bounds`` describes; see `Controller.export`."""
    law, (n, m) = bounds._law, bounds._law.G.shape
    source, header = paths(path)
    if not m:
        raise ValueError("the plant has no input, so there is no controller to export")
    name = default_name(source) if name is None else name
    check_function_name(name)
    aim, precision = aims.aim(bounds, name.upper()), PRECISIONS[bounds.precision]
    code = _code(bounds, aim.offset, max_order)
    lowest, highest = precision.within(*law.input_limits)
    count, lagged = len(law.integral), has_memory(law.plants)
    tables = {"LOWEST": lowest, "HIGHEST": highest}
    summary = " ".join(filter(None, [code.summary, aim.summary, precision.summary]))
    values: dict[str, Any] = {
        "name": name,
        "NAME": name.upper(),
        "header": header.name,
        "n": n + count,
        "m": m,
        "measured": law.plants.structure.measured if lagged else n,
        "comment": comment(_by_name(law, _description(bounds, name, summary))),
        "constants": _timing(law, name.upper()) + indices(law.signals, name.upper()),
        "members": code.members + _CAUGHT * (law.clock.start_factor > 1),
        "tables": "".join(table(*pair) for pair in tables.items()),
        "inside": statements(_inside(law.domain)),
        "law": code.source,
        "basin": _basin(bounds, name.upper()),
        "given": "",
        "verdict": "",
        "recall": "",
        "remember": "",
        "declarations": "",
        "functions": "",
    }
    kept = [aim.blanks, memories.lags(law)] if lagged else [aim.blanks]
    kept += [integrators.blanks(bounds, name)] if law.integral else []
    for memory in kept:
        values |= {key: values[key] + text for key, text in memory.items()}
    # Each file is written atomically, and a source refuses to compile with another's header.
    values["fingerprint"] = f"0x{zlib.crc32(repr(values).encode()):08x}UL"
    texts = [precision.code(filled(part, **values)) for part in ("source.c", "header.h")]
    sf.write_atomically(source, texts[0])
    sf.write_atomically(header, texts[1])
    return source, header


def paths(path: str | os.PathLike[str]) -> tuple[Path, Path]:
    """NAME.c and NAME.h, from either or from NAME."""
    given = Path(path)
    if os.fspath(path).endswith(("/", os.sep)) or given.name in ("", ".."):
        raise ValueError(f"{os.fspath(path)!r} is a folder; name a file, such as controller.c")
    stem = given.stem if given.suffix in (".c", ".h") else given.name
    if not re.fullmatch(r"\w[\w .+-]*", stem, re.ASCII):
        raise ValueError(
            f"C cannot portably include a header named {stem!r}; "
            "use letters, digits, spaces and _ . + - in the file's name"
        )
    pair = given.with_name(f"{stem}.c"), given.with_name(f"{stem}.h")
    if folders := [each for each in pair if each.is_dir()]:
        raise IsADirectoryError(f"cannot write {folders[0]}: it is a folder")
    return pair


def default_name(source: Path) -> str:
    """The file's name as an identifier, or "controller" if C would not take that."""
    with contextlib.suppress(ValueError):
        check_function_name(name := re.sub(r"\W", "_", source.stem))
        return name
    return "controller"


def _code(bounds: Guarantees, offset: str, max_order: int | None) -> laws.Code:
    law = bounds._law
    if max_order is not None and not (isinstance(max_order, Integral) and 4 <= max_order <= 60):
        raise ValueError(f"max_order must be a whole number from 4 to 60, not {max_order!r}")
    if law.polynomial is not None:
        return laws.explicit(law, bounds.target)
    if law.linear is not None:
        return laws.linear(*law.linear)
    if not law.W.degree:
        return laws.straight(law, offset)
    return laws.curved(law, bounds.target, offset, int(max_order or _order_needed(bounds)))


def _order_needed(bounds: Guarantees) -> int:
    """One rung above what the geodesics to far states need: the basin's, or else the data's."""
    return max(_order_at(bounds, target) for target in bounds._stations)


def _order_at(bounds: Guarantees, target: Array) -> int:
    law = bounds._law
    if 0 < bounds.basin.radius < math.inf:
        states = replace(bounds.basin, center=target).sample(_PROBES, boundary=True)
    elif (box := getattr(law.plants, "data_box", None)) is not None:
        states = np.where(np.random.default_rng(0).random((_PROBES, len(target))) < 0.5, *box)
    else:
        return laws.next_order(16)
    found = (shortest_path(law.W, target, state, None, Accuracy())[0] for state in states)
    return laws.next_order(max(path.order for path in found))


def _timing(law: Law, prefix: str) -> str:
    clock = law.clock
    period = f"#define {prefix}_SAMPLE_TIME {clock.period!r} /* between steps */\n"
    delay = f"#define {prefix}_DELAY {clock.delay!r} /* at most, to the input */\n"
    return period * bool(clock.period) + delay * clock.held


def _inside(domain: BallOrBox) -> list[str]:
    if not domain.is_bounded:
        return ["(void)x;", "return 1;"]
    if domain.is_ball:
        return [
            table("center", domain.center).replace("\n", " "),
            "double sum = 0;",
            f"for (int a = 0; a < {len(domain.center)}; a++)",
            "    sum += (x[a] - center[a]) * (x[a] - center[a]);",
            f"return sum <= {float(domain.radius) ** 2!r};",
        ]
    ends = (domain.center[:, None] + np.outer(domain.half, [-1, 1])).tolist()
    tests = (f"x[{a}] >= {low!r} && x[{a}] <= {high!r}" for a, (low, high) in enumerate(ends))
    return [f"return {' && '.join(tests)};"]


def _basin(bounds: Guarantees, prefix: str) -> str:
    if math.isinf(radius := bounds.basin.radius) or at_own_equilibrium(bounds._promises):
        return ""
    if _blind(bounds._law):  # with no geodesic, only the ball inside the basin can be tested
        squares = total(f"e[{a}] * e[{a}]" for a in range(len(bounds.target)))
        test = f"{squares} < {float(bounds.basin.euclidean_radius) ** 2!r}"
    else:
        error = rounding.energy if (rounding := bounds._promises.pushes.rounding) else 0.0
        test = f"memory->energy < {max(0.0, float(radius) ** 2 * (1 - _ENERGY_ERROR) - error)!r}"
    lines = [f"if (status || !({test})) status |= {prefix}_OUTSIDE_BASIN;"]
    if (factor := float(bounds._law.clock.start_factor)) > 1:
        # Under a delay, a run from the basin may leave it for a while, by the proved factor.
        keep = f"memory->caught = !status && {test} * (memory->caught ? {factor**2!r} : 1);"
        lines = [keep, f"if (!memory->caught) status |= {prefix}_OUTSIDE_BASIN;"]
    return statements(lines) + "\n"


def _blind(law: Law) -> bool:
    return law.polynomial is not None and law.W.degree > 0


def _by_name(law: Law, paragraphs: Iterator[str]) -> Iterator[str]:
    """The first paragraph, which explains the symbols; the columns; and the rest in their names."""
    yield next(paragraphs)
    if law.signals.legend:
        yield f"The columns of the data were: {law.signals.legend}."
    yield from map(law.signals.spelled, paragraphs)


def _description(bounds: Guarantees, name: str, summary: str) -> Iterator[str]:
    law = bounds._law
    library = "only <math.h>" if memories.needs_mathematics(law) else "no library"
    yield (
        f"{name}: a feedback written by contraction export. It allocates nothing and needs "
        f"{library}. Below, the state x1 is x[0], the input u1 is u[0], and so on."
    )
    yield summary
    if has_memory(law.plants):
        yield "A step takes only the measured outputs, in order. The memory keeps all else."
    yield ""
    if law.plants is None or law.rate is None:
        yield "NOTHING IS CERTIFIED: the metric was given by hand, and is taken on trust."
        yield f"The target is {point_text(bounds.target, 6)}."
        return
    yield f"GUARANTEES, from a start in the basin, for as long as {name}_step returns OK"
    yield from (f"  {label}: {text}" for label, text in bounds.rows())
    yield f"  region: {shown_region(law.plants, law.region) or 'all states'}"
    if formulas := formula_lines(bounds._promises.loop.record):
        yield from ("", "REQUIREMENTS", *(f"  {line}" for line in formulas))
    assumed = [*law.plants.assumptions, *bounds.assumptions]
    doubts = [*law.plants.doubts(law.region), *bounds.notes]
    loaded = getattr(law.design, "file_reason", None) is not None
    stated = [text for text in [loaded and only_stated(law.plants)] if text]
    for title, sentences in (("ASSUMPTIONS", assumed), ("WARNINGS", doubts), ("UNCHECKED", stated)):
        if sentences:
            yield from ("", title, *(f"  - {sentence}" for sentence in sentences))
