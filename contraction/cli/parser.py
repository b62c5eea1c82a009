"""The commands, and which flags each takes."""

from __future__ import annotations

import argparse
import re
from collections.abc import Sequence
from typing import Any, NoReturn

from .flags import (
    AIMS,
    CERTIFICATE,
    CHECKED,
    CHOICES,
    CODE,
    COLUMNS,
    CONTROLLER,
    DESIGN,
    FILES,
    FORMAT,
    LOG,
    LOGGED,
    OUTPUTS,
    PLANT,
    REGION,
    SET_POINT,
    SOLVING,
    TEXT,
    Flags,
)

_STATUS = "Exit status: 0 certified or verified, 1 not, 2 bad input."
_DESIGN_EXAMPLE = """example:
  contraction design tank.csv --outputs level --inputs pump --target 3.5 --input-limit 0:2.4
"""
_EXAMPLES = """examples:
  contraction synthesize jet.csv --terms "x1,x2,x1^2,x1^3" --input-matrix "1,0;0,1" \\
      --noise 0.28 --rate 0.5 --out jet.json
  contraction synthesize log.csv --time t --states T1,T2 --inputs Q1,Q2 --window 60 \\
      --terms "1,x1,x2" --input-matrix "?,0;0,?" --noise auto --rate 0.01 --out log.json
"""


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        formatter = argparse.RawDescriptionHelpFormatter
        super().__init__(allow_abbrev=False, formatter_class=formatter, **options)

    def error(self, message: str) -> NoReturn:
        easier = ""
        if self.prog.endswith("synthesize") and "required" in message:
            easier = "; or let `contraction design` make those choices"
        raise ValueError(f"{message} (see {self.prog} --help){easier}")

    def add_flags(self, title: str, flags: Flags, required: Sequence[str] = ()) -> None:
        group = self.add_argument_group(title)
        for name, parse_value, metavar, text in flags:
            options: dict[str, Any] = {"type": parse_value, "metavar": metavar}
            if parse_value is None:
                options = {"action": "store_true", "default": None}
            elif metavar == "ENTRIES":
                options["action"] = "extend"
            group.add_argument(f"--{name}", required=name in required, help=text, **options)

    def add_data(self, required: Sequence[str]) -> None:
        self.add_argument(
            "data", nargs="*", metavar="DATA", help="text, .xlsx, .npz or .mat; each is one run"
        )
        self.add_flags("plant", PLANT, required)
        self.add_flags("columns", COLUMNS)
        self.add_flags("logs without derivatives", LOG)
        self.add_flags("logs of noisy outputs", OUTPUTS)
        self.add_flags("one file per quantity", FILES)
        self.add_flags("file format (only where a file can be read in two ways)", FORMAT)
        self.add_flags("region (default: the whole state space)", REGION)


class _Version(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: Any, **__: Any) -> None:
        from importlib.metadata import PackageNotFoundError, version

        try:
            print(f"contraction (sosframe) {version('sosframe')}")
        except PackageNotFoundError:
            print("contraction (sosframe), not installed")
        parser.exit()


def build(outputs: bool = False) -> tuple[_Parser, dict[str, _Parser]]:
    """The top-level parser, and that of each command. A log of `outputs` needs no --noise."""
    top = _Parser(
        prog="contraction",
        description="Contraction metrics that hold for every plant consistent with noisy data.",
        epilog=f"Run contraction COMMAND --help for a command's flags.\n{_STATUS}",
    )
    top.add_argument("--version", action=_Version, nargs=0, help="show the version and exit")
    group = top.add_subparsers(dest="command", required=True, metavar="COMMAND", prog=top.prog)

    def add(name: str, usage: str, summary: str, epilog: str | None = None) -> _Parser:
        text = f"{summary[0].upper()}{summary[1:]}."
        return group.add_parser(
            name, help=summary, description=text, usage=f"%(prog)s {usage}", epilog=epilog
        )

    design = add(
        "design",
        "LOG... --outputs A --inputs U [--target VALUE] [--input-limit LOW:HIGH] [options]",
        "go from a log to a proved controller, its C and a report",
        f"{_DESIGN_EXAMPLE}\n{_STATUS}",
    )
    design.add_argument("data", nargs="+", metavar="LOG", help="a table; each file is one run")
    design.add_argument(
        "--out", metavar="NAME.json", help="the C and the report go beside it (default: as LOG)"
    )
    design.add_flags("columns", LOGGED)
    design.add_flags("what the loop is for", AIMS)
    design.add_flags("choices (default: made from the data)", CHOICES)
    design.add_flags("file format (only where a file can be read in two ways)", FORMAT)
    design.add_flags("solving", SOLVING[1:])
    design.add_flags("text", TEXT)

    synthesize = add(
        "synthesize",
        "DATA... --terms TERMS --noise BOUND --rate RATE [options]",
        "find and check a contraction metric and its feedback",
        f"{_EXAMPLES}\n{_STATUS}",
    )
    synthesize.add_argument("--out", metavar="FILE", help="save the result, whatever its status")
    synthesize.add_argument(
        "--method",
        choices=["auto", "dual", "primal", "ellipsoid"],
        default="auto",
        help="the relaxation; auto (the default) is the dual if quick, or else cheaper ones first",
    )
    synthesize.add_data(required=[] if outputs else ["noise"])
    synthesize.add_flags("certificate", CERTIFICATE, required=[] if outputs else ["rate"])
    synthesize.add_flags("controller", DESIGN)
    synthesize.add_flags("solving", SOLVING)
    synthesize.add_flags("text", TEXT)

    check = add(
        "check",
        "DATA... --pid KP,KI,KD --rate RATE [options]",
        "prove that a given controller is safe, or find a plant on which it fails",
        _STATUS,
    )
    check.add_argument("--out", metavar="FILE", help="save the result, whatever its status")
    check.add_flags("controller, from the error (target - measured) to the input", CONTROLLER)
    check.add_flags("loop", CHECKED, required=["rate"])
    check.add_data(required=[])
    check.add_flags("solving", SOLVING)
    check.add_flags("text", TEXT)

    verify = add("verify", "FILE [DATA...]", "prove a saved result in exact arithmetic", _STATUS)
    verify.add_argument("file", metavar="FILE", help="a result saved by synthesize")
    verify.add_argument(
        "data", nargs="*", metavar="DATA", help="also check that its samples come from these data"
    )
    verify.add_argument(
        "--data",
        dest="more",
        nargs="+",
        action="extend",
        metavar="DATA",
        help="the same, as a flag",
    )
    verify.add_flags("one file per quantity", FILES)

    inspect = add("inspect", "DATA... --terms TERMS [options]", "report what the data can show")
    inspect.add_data(required=[])
    inspect.add_argument("--candidates", metavar="TERMS", help="with --discrete: terms to compare")

    export = add("export", "FILE [--out NAME.c] [options]", "write the controller as C99", _STATUS)
    export.add_argument("file", metavar="FILE", help="a result saved by synthesize")
    export.add_argument(
        "--out", metavar="NAME.c", help="the source, or a folder; the header goes beside it"
    )
    export.add_flags("set point", SET_POINT)
    export.add_flags("code", CODE)
    export.add_flags("text", TEXT)

    report = add("report", "FILE [--out PAGE.html] [options]", "write one HTML page", _STATUS)
    report.add_argument("file", metavar="FILE", help="a result saved by synthesize")
    report.add_argument("--out", metavar="PAGE.html", help="(default: named after FILE, beside it)")
    report.add_argument(
        "--data",
        nargs="+",
        metavar="DATA",
        help="the log, to draw the model against (default: the one of its name beside FILE)",
    )
    report.add_flags("set point", SET_POINT)

    demo = add("demo", "[--out FOLDER] [options]", "solve the three examples of the paper")
    demo.add_argument("--out", metavar="FOLDER", default="demo", help="(default: demo)")
    demo.add_flags("solving", SOLVING)
    return top, dict(group.choices)


def parse(argv: Sequence[str]) -> argparse.Namespace:
    """Read a command line. Files and flags may come in any order. A fault is a ValueError."""
    top, commands = build(any(word.partition("=")[0] == "--outputs" for word in argv))
    words: list[str] = []
    for word in argv:  # argparse takes the value in "--center -1,2" for a flag
        if words and re.fullmatch(r"--[a-z-]+", words[-1]) and re.match(r"-([\d.]|inf)", word):
            words[-1] += f"={word}"
        else:
            words.append(word)
    if not words or words[0] not in commands:
        return top.parse_args(words)
    return commands[words[0]].parse_intermixed_args(words[1:], argparse.Namespace(command=words[0]))
