"""A given controller as C."""

from __future__ import annotations

import os
import zlib
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import sosframe as sf
from contraction.control.codegen.files import default_name, paths
from contraction.control.codegen.names import check_function_name
from contraction.control.codegen.text import comment, filled, table
from contraction.plants.sets.lags import shown_region
from contraction.plants.unconfirmed import only_stated

from .bounds import CheckedLoop, LinearGuarantees


def export(
    loop: CheckedLoop, bounds: LinearGuarantees, path: str | os.PathLike[str], name: str | None
) -> tuple[Path, Path]:
    """Write the controller that ``bounds`` describes; see `LinearController.export`."""
    system, (source, header) = loop.system, paths(path)
    if len(system.A) and system.clock.period is None:
        raise ValueError(
            "this controller has states and was proved in continuous time, which C cannot run; "
            "check it again with the sample time at which it will run"
        )
    check_function_name(name := default_name(source) if name is None else name)
    # C has no empty arrays, so a static gain gets one state that nothing reads.
    spare, period = int(not len(system.A)), system.clock.period
    own = np.pad(np.hstack([system.A, system.B]), ((spare, 0), (spare, 0)))
    tables = {
        "TARGET": bounds.target,
        "FEEDFORWARD": bounds.feedforward,
        "NEXT": own,
        "INPUT": np.pad(np.hstack([system.C, system.D]), ((0, 0), (spare, 0))),
        "HOLDING": np.pad(system.holding, ((spare, 0), (0, 0))),
    }
    values = {
        "name": name,
        "NAME": name.upper(),
        "header": header.name,
        "p": len(system.outputs),
        "m": len(system.D),
        "own": len(own),
        "comment": comment(map(loop.plants.names.spelled, _description(loop, bounds, name))),
        "constants": f"#define {name.upper()}_SAMPLE_TIME {period!r}\n" * bool(period),
        "tables": "".join(table(*pair) for pair in tables.items()),
    }
    # Each file is written atomically, and a source refuses to compile with another's header.
    values["fingerprint"] = f"0x{zlib.crc32(repr(values).encode()):08x}UL"
    texts = filled("given.c", **values), filled("given.h", **values)
    sf.write_atomically(source, texts[0])
    sf.write_atomically(header, texts[1])
    return source, header


def _description(loop: CheckedLoop, bounds: LinearGuarantees, name: str) -> Iterator[str]:
    plants = loop.plants
    read = ", ".join(f"{loop.names[k]} is y[{j}]" for j, k in enumerate(loop.system.outputs))
    yield (
        f"{name}: a given controller, written by contraction export. It allocates nothing and "
        f"needs no library. Below, {read}, and the input u1 is u[0]. It does not limit its input, "
        "and does not test whether the plant is in the region."
    )
    yield from ("", *(f"  {line}" for line in bounds.law().splitlines()), "")
    yield from ("GUARANTEES", f"  {bounds.headline}")
    yield from (f"  {label}: {text}" for label, text in bounds.rows())
    yield f"  region: {shown_region(plants, loop.region) or 'all states'}"
    sections = {
        "ASSUMPTIONS": [*plants.assumptions, *bounds.assumptions],
        "WARNINGS": [*plants.doubts(loop.region), *bounds.notes],
        "UNCHECKED": [only_stated(plants) * loop.loaded],
    }
    for title, sentences in sections.items():
        if any(sentences):
            yield from ("", title, *(f"  - {sentence}" for sentence in sentences))
