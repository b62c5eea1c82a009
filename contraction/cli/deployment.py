"""The commands that take a saved result further."""

from __future__ import annotations

import contextlib
import os
import shlex
from argparse import Namespace
from pathlib import Path
from typing import TYPE_CHECKING

import contraction as ct
from contraction.plants.display import printable
from contraction.results.summary import as_text

from .output import C_HEADER, C_SOURCE, REPORT, check_writable

if TYPE_CHECKING:
    from contraction.control import Controller, ExplicitFeedback, Guarantees, Trajectory
    from contraction.results import ContractionResult


_MORE = "--verbose shows all figures."


def export(arguments: Namespace) -> int:
    """Verify a saved result, and write its controller as C."""
    from contraction.control.codegen.files import paths
    from contraction.reporting.brief import MOST_LINES, brief

    out = _destination(arguments, ".c")
    for path, kind in zip(paths(out), (C_SOURCE, C_HEADER), strict=True):
        check_writable(path, kind, [arguments.file])
    result = ct.load(arguments.file)
    if result.status != "certified":
        print(printable(f"nothing was written: the result is {result.status}: {result.reason}"))
        return 1
    controller = _controller(result, arguments)
    precision = "single" if arguments.single else "double"
    written = controller.export(
        out, arguments.name, max_order=arguments.max_order, precision=precision
    )
    bounds = controller.guarantees(precision=precision) if arguments.single else None
    if arguments.verbose:
        print_controller(result, controller, bounds)
    else:
        step = f"Compile {written[0].name} into your program, and call its step function."
        print(brief(result, controller, bounds, next_steps=[step, _MORE], lines=MOST_LINES - 1))
    print(printable(f"Wrote {written[0]}, and {written[1]}, which lists the assumptions."))
    return 0


def _controller(result: ContractionResult, arguments: Namespace) -> Controller | ExplicitFeedback:
    from contraction.control.design import Law

    if result.given is not None:  # its C takes the target as it runs
        if arguments.path is not None:
            raise ValueError("--path is for a design; a given controller takes a target as it runs")
        return result.controller(arguments.target, arguments.feedforward)
    if arguments.path is not None:
        if result.feedback is not None:
            raise ValueError("an explicit feedback holds a set point, and cannot track a --path")
        path = _path(result, arguments.path)
        return result.controller(arguments.target, arguments.feedforward, reference=path)
    if arguments.target is None and Law.of(result, explicit=True).origin_is_arbitrary:
        raise ValueError(
            "the result names no target, and the origin is outside its data; pass --target"
        )
    return result.controller(arguments.target, arguments.feedforward)


def _path(result: ContractionResult, file: str) -> Trajectory:
    """The path in a file, whose columns are named as those of the result's data, or x1 and u1."""
    from contraction.control import Trajectory
    from contraction.plants.sets.lags import has_memory

    if has_memory(result.plants):
        raise ValueError("--path needs every state, and this design measures only outputs")
    groups = result.plants.names.states, result.plants.names.inputs
    x, u = ([each.column or each.symbol for each in group] for group in groups)
    table = ct.read_samples(file, states=x, derivatives=[], inputs=u)
    if table.t is None:
        raise ValueError(f"{file} needs a column named time")
    inputs = table.x[:, :0] if table.u is None else table.u
    return Trajectory.through(table.t, table.x, inputs, step=result.plants.step)


def report(arguments: Namespace) -> int:
    """Verify a saved result, and write its page, whatever its status."""
    check_writable(
        out := _destination(arguments, ".html"), REPORT, [arguments.file, *(arguments.data or ())]
    )
    result, title = ct.load(arguments.file), Path(arguments.file).name
    data = arguments.data or _log_beside(result, arguments.file)
    ct.report(result, out, arguments.target, arguments.feedforward, title=title, data=data)
    chance = result.plants.chance * (result.status == "certified")
    print(printable(f"Wrote {out}. The result is {result.status}{chance}."))
    return 0 if result.status == "certified" else 1


def save_and_print(result: ContractionResult, arguments: Namespace) -> int:
    """Write the result to any --out, print it, and return the exit status."""
    saved = None
    try:
        if arguments.out is not None:
            result.save(arguments.out)
            saved = arguments.out
    finally:  # a full disk must not cost the answer too
        print_result(result, saved, arguments.verbose)
    return 0 if result.status == "certified" else 1


def print_result(result: ContractionResult, saved: str | None, verbose: bool) -> None:
    """A new result, which is in the file ``saved`` if there is one."""
    from contraction.reporting.brief import brief

    certified = result.status == "certified"
    if verbose:
        print(result)
        if certified:
            print()
            print_controller(result)
        return
    steps = ["Run `contraction inspect` on the data, to see what they leave open."]
    if certified and saved is None:
        steps = ["Save the result with --out NAME.json, to export it as C or as a report."]
    elif certified and saved is not None:
        steps = [f"Run `contraction export {shlex.quote(saved)}` for C, or `report` for plots."]
    print(brief(result, next_steps=[*steps, _MORE]))


def _log_beside(result: ContractionResult, saved: str) -> Path | None:
    """The file that a result names, if it lies beside the result and still gives its samples."""
    log = Path(saved).parent / Path(result.plants.source.get("file") or "").name
    with contextlib.suppress(ValueError, OSError, ImportError):
        if log.is_file() and result.plants.held_out(log):
            return log
    return None


def print_controller(
    result: ContractionResult,
    controller: Controller | ExplicitFeedback | None = None,
    bounds: Guarantees | None = None,
) -> None:
    """The law and its guarantees. After the result itself, they repeat none of its warnings."""
    from contraction.reporting import sheet

    told = () if controller else result.warnings
    try:
        controller = controller or sheet.controller_of(result)
        bounds = bounds or controller.guarantees()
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
