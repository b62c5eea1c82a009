"""The command from a log to a controller."""

from __future__ import annotations

import itertools
import shlex
import sys
from argparse import Namespace
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import contraction as ct
import sosframe as sf
from contraction.plants import PoorExperimentError
from contraction.plants.display import printable

from .deployment import print_result
from .flags import AIMS, CHOICES, LOGGED, READ_KEYWORDS, in_flag_terms, keywords
from .inputs import given, region_keywords
from .output import C_HEADER, C_SOURCE, REPORT, RESULT, check_writable

if TYPE_CHECKING:
    from contraction.workflows import DesignResult, Experiment

_NO_RESPONSE = ("no effect", "constant output")
_FILES = {".json": RESULT, ".c": C_SOURCE, ".h": C_HEADER, ".html": REPORT}


def design(arguments: Namespace) -> int:
    """Design, and write the result, the C and the report; or else an experiment."""
    source = arguments.data[0] if len(arguments.data) == 1 else arguments.data
    names = {*keywords(LOGGED + AIMS + CHOICES), *READ_KEYWORDS} & vars(arguments).keys()
    options = given(arguments, sorted(names - {"box", "no_integral"}))
    if arguments.outputs is None or arguments.inputs is None:
        print(*map(printable, _columns(arguments, source)), sep="\n", file=sys.stderr)
        return 2
    out = Path(arguments.data[0]).with_suffix(".json") if arguments.out is None else arguments.out
    check_writable(out, RESULT, arguments.data)
    if Path(out).suffix != ".json":
        raise ValueError(f"--out {out} must end in .json; the C and the report go beside it")
    for suffix, kind in _FILES.items():
        check_writable(Path(out).with_suffix(suffix), kind, arguments.data)
    options |= region_keywords(Namespace(box=arguments.box, radius=None, center=None))
    options |= {"integral": False} if arguments.no_integral else {}
    try:
        result = ct.design(
            source, **options, progress=not arguments.quiet, time_limit=arguments.time_limit
        )
    except PoorExperimentError as error:
        return _refuse(error, Path(out))
    _finish(result, Path(out), arguments)
    return 0 if result.status == "certified" else 1


def _columns(arguments: Namespace, source: str | list[str]) -> Iterator[str]:
    from contraction.workflows.from_log.columns import listed, roles

    columns = listed(source, given(arguments, READ_KEYWORDS & vars(arguments).keys()))
    outputs, inputs = roles(columns, arguments.outputs, arguments.inputs)
    yield "contraction: error: say which columns are measured (--outputs), and which are set"
    yield "(--inputs). The log has:"
    yield from (f"  {column}" for column in columns)
    yield "Perhaps you mean:"
    words = ["contraction", "design", *arguments.data, "--outputs", outputs, "--inputs", inputs]
    yield f"  {shlex.join(words)}"


def _refuse(error: PoorExperimentError, out: Path) -> int:
    """A log with no response is bad input. Any other poor log just gives no design."""
    from contraction.reporting.brief import wrapped

    fault = in_flag_terms(str(error)).partition(". To show the plant, ")
    advice = fault[2].partition(": log about")[0]
    unresponsive = error.cause in _NO_RESPONSE
    rows = [
        ("status", "no design" + ": the log has no response to its input" * unresponsive),
        ("reason", fault[0]),
        ("next", f"To show the plant, {advice}. {_offer(error.experiment, out)}"),
    ]
    print(*wrapped(rows), sep="\n", file=sys.stderr if unresponsive else sys.stdout)
    return 2 if unresponsive else 1


def _offer(experiment: Experiment, out: Path) -> str:
    """Write the experiment under a name that is free, since an earlier one may now be a log."""
    text = experiment.as_csv().encode()
    for count in itertools.count(1):
        path = out.with_name(f"{out.stem}-experiment{f'-{count}' * (count > 1)}.csv")
        if not path.exists() or (path.is_file() and path.read_bytes() == text):
            break
    experiment.save(path)
    return f"{path} contains an input for a better log: {experiment}"


def _finish(result: DesignResult, out: Path, arguments: Namespace) -> None:
    from contraction.reporting.brief import MOST_LINES, brief

    written, steps = list[Path](), list[str]()
    try:
        result.save(out)
        written.append(out)
        if result.status == "certified":
            written += result.controller().export(out.with_suffix(".c"))
            steps.append(f"Look at the report. Then compile {written[1].name} into your program.")
        elif result.experiment is not None:
            steps.append(_offer(result.experiment, out))
        written.append(ct.report(result, out.with_suffix(".html"), title=out.name))
    finally:  # a full disk must not cost the answer too
        last = [f"wrote      {', '.join(map(str, written))}"] * bool(written)
        last += [f"same as    {_command(result, arguments.data, out)}"] * bool(result.problem)
        if arguments.verbose:
            print_result(result, str(out), verbose=True)
        else:
            first = [("model", _model(result)), ("estimate", _estimate(result))]
            print(brief(result, first=first, next_steps=steps, lines=MOST_LINES - len(last)))
        print(*map(printable, last), sep="\n")


def _model(result: DesignResult) -> str:
    plants = result.plants
    model = plants.outputs
    assert model is not None and plants.step is not None
    parts = [f"order {', '.join(map(str, model.orders))}", *(f"with {t}" for t in model.terms)]
    if late := max(map(max, model.delays)):
        parts.append(
            f"a dead time of {'up to ' * (plants.n_inputs > 1)}{_time(result, late * plants.step)}"
        )
    errors = zip(plants.names.outputs, model.held_out.mean(axis=1) ** 0.5, strict=True)
    sizes = ", ".join(f"{each.symbol} to {each.quantity(f'{rms:.2g}')}" for each, rms in errors)
    return f"{', '.join(parts)}; on held-out rows it predicts {sizes} (rms)"


def _time(result: DesignResult, time: float) -> str:
    counted = result.plants.step == 1 and not result.plants.source.get("time_step")
    return f"{time:.3g} {'steps' if counted else 's'}"


def _estimate(result: DesignResult) -> str:
    if (step := result.estimate) is None:
        return ""
    return (
        f"on the fitted model, a small step settles to 5% in {_time(result, step.settling_time)}, "
        f"and overshoots by {step.overshoot:.0%}"
    )


def _command(result: DesignResult, data: list[str], out: Path) -> str:
    """The call of `synthesize` that gives the same design."""
    words = ["contraction", "synthesize", *data]
    for name, value in (result.model | result.problem).items():
        if isinstance(value, sf.Box):
            name, value = "box", [*zip(value.lower.tolist(), value.upper.tolist(), strict=True)]
        elif name in ("terms", "integral"):
            value = result.plants.names.spelled(value)
        words += [f"--{name.replace('_', '-')}", _typed(value)]
    return shlex.join([*words, "--out", str(out)])


def _typed(value: object) -> str:
    """As a flag takes it: a colon in a pair, commas in a list, and semicolons between rows."""
    if isinstance(value, tuple | list):
        rows = isinstance(value[0], list)
        return (":" if isinstance(value, tuple) else ";" if rows else ",").join(map(_typed, value))
    return repr(value).removesuffix(".0") if isinstance(value, float) else str(value)
