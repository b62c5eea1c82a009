"""The commands that take a saved result further."""

from __future__ import annotations

import os
from argparse import Namespace
from pathlib import Path
from typing import TYPE_CHECKING

import contraction as ct
from contraction.plants.display import printable
from contraction.results.summary import as_text

from .output import C_HEADER, C_SOURCE, REPORT, check_writable

if TYPE_CHECKING:
    from contraction.control import Controller, ExplicitFeedback
    from contraction.results import ContractionResult


def export(arguments: Namespace) -> int:
    """Verify a saved result, and write its controller as C."""
    from contraction.control.codegen.files import paths
    from contraction.control.design import Law

    out = _destination(arguments, ".c")
    for path, kind in zip(paths(out), (C_SOURCE, C_HEADER), strict=True):
        check_writable(path, kind, [arguments.file])
    result = ct.load(arguments.file)
    if result.status != "certified":
        print(printable(f"nothing was written: the result is {result.status}: {result.reason}"))
        return 1
    if arguments.target is None and Law.of(result, explicit=True).origin_is_arbitrary:
        raise ValueError(
            "the result names no target, and the origin is outside its data; pass --target"
        )
    controller = result.controller(arguments.target, arguments.feedforward)
    written = controller.export(out, arguments.name, max_order=arguments.max_order)
    print_controller(result, controller)
    print(printable(f"Wrote {written[0]}, and {written[1]}, which lists the assumptions."))
    return 0


def report(arguments: Namespace) -> int:
    """Verify a saved result, and write its page, whatever its status."""
    check_writable(out := _destination(arguments, ".html"), REPORT, [arguments.file])
    result, title = ct.load(arguments.file), Path(arguments.file).name
    ct.report(result, out, arguments.target, arguments.feedforward, title=title)
    chance = result.plants.chance * (result.status == "certified")
    print(printable(f"Wrote {out}. The result is {result.status}{chance}."))
    return 0 if result.status == "certified" else 1


def print_controller(
    result: ContractionResult, controller: Controller | ExplicitFeedback | None = None
) -> None:
    """The law and its guarantees. After the result itself, they repeat none of its warnings."""
    from contraction.reporting import sheet

    told = () if controller else result.warnings
    try:
        controller = controller or sheet.controller_of(result)
        bounds = controller.guarantees()
        notes = "\n".join(note for note in bounds.notes if note not in told)
        rows = sheet.rows(result, controller, bounds)
        rows += [("assumes", "\n".join(bounds.assumptions)), ("notes", notes)]
    except (ValueError, ArithmeticError) as error:  # the verdict stands without them
        rows = [("notes", f"The closed loop's bounds were not computed: {error}")]
    print(result.plants.names.spelled(as_text(rows)))


def _destination(arguments: Namespace, suffix: str) -> str:
    """--out, where a folder or nothing stands for a file named after the result's."""
    beside, out = Path(arguments.file).with_suffix(suffix), arguments.out
    if out is None:
        return str(beside)
    if not out:
        raise ValueError("--out is empty")
    return os.path.join(out, beside.name) if os.path.isdir(out) or out.endswith(os.sep) else out
