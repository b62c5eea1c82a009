"""From parsed flags to the keywords of the library."""

from __future__ import annotations

from argparse import Namespace
from collections.abc import Iterable
from typing import Any

import sosframe as sf

from .flags import PLANT_KEYWORDS, READ_KEYWORDS


def given(arguments: Namespace, names: Iterable[str]) -> dict[str, Any]:
    """The flags that were set. The others keep the library's defaults."""
    return {name: value for name in names if (value := getattr(arguments, name)) is not None}


def data_files(arguments: Namespace) -> list[str]:
    """Every file that the data come from."""
    return [*_tables(arguments), *_quantities(arguments).values()]


def data_source(arguments: Namespace) -> str | list[str] | dict[str, str]:
    """What `read_samples` is to read: a file, several runs, or one file per quantity."""
    tables, quantities = _tables(arguments), _quantities(arguments)
    if tables and quantities:
        raise ValueError(f"give either DATA or --{next(iter(quantities))}-file, not both")
    if not tables and "x" not in quantities:
        raise ValueError("give a DATA file, or the states with --x-file")
    return quantities or (tables[0] if len(tables) == 1 else tables)


def plant_keywords(arguments: Namespace) -> dict[str, Any]:
    """The keywords of `ConsistencySet.from_file`."""
    options = given(arguments, READ_KEYWORDS + PLANT_KEYWORDS)
    if "input_matrix" in options:
        options["G"] = options.pop("input_matrix")
    for name in {"known", "bounds"} & options.keys():
        entries = [entry for entry, _ in options[name]]
        for state, term in entries:
            if entries.count((state, term)) > 1:
                raise ValueError(f"--{name} names {state}:{term} twice")
        options[name] = dict(options[name])
    if "noise_factor" in options and options.get("noise", "auto") != "auto":
        raise ValueError("--noise-factor applies only to --noise auto")
    if "discrete" in options and arguments.dx_file is not None:
        raise ValueError("--discrete reads no derivatives; leave out --dx-file")
    if "window" in options:
        if "derivatives" in options or arguments.dx_file is not None:
            raise ValueError("--window is for logs without derivatives; give one or the other")
        options["derivatives"] = []
    return options


def region_keywords(arguments: Namespace) -> dict[str, Any]:
    """`radius` and `center`, or `region`."""
    ball = given(arguments, ["radius", "center"])
    if arguments.box is None:
        if "center" in ball and "radius" not in ball:
            raise ValueError("--center needs --radius")
        return ball
    if ball:
        raise ValueError("give either --box, or --radius and --center")
    if isinstance(arguments.box, str):
        return {"region": arguments.box}
    lower, upper = zip(*arguments.box, strict=True)
    return {"region": sf.Box(sf.indeterminates("x", len(lower)), lower, upper)}


def _tables(arguments: Namespace) -> list[str]:
    return [*arguments.data, *(getattr(arguments, "more", None) or [])]


def _quantities(arguments: Namespace) -> dict[str, str]:
    files = given(arguments, ["x_file", "dx_file", "u_file", "t_file"])
    return {name.removesuffix("_file"): path for name, path in files.items()}
