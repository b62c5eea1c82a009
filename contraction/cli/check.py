"""The command that checks a given controller."""

from __future__ import annotations

from argparse import Namespace

import contraction as ct
from contraction.search.time_limit import time_limit_of

from .deployment import save_and_print
from .flags import CHECKED, keywords
from .inputs import data_files, data_source, given, plant_keywords, region_keywords
from .output import RESULT, check_writable


def check(arguments: Namespace) -> int:
    """Build the consistency set, check the controller on it, save and print."""
    source, model = data_source(arguments), plant_keywords(arguments)
    controller = _controller(arguments)
    options = given(arguments, [*keywords(CHECKED), "solver"]) | region_keywords(arguments)
    if arguments.out is not None:
        check_writable(arguments.out, RESULT, data_files(arguments))
    with time_limit_of(arguments.time_limit):
        plants = ct.ConsistencySet.from_file(source, **model)
        result = ct.certify_controller(plants, controller, progress=not arguments.quiet, **options)
    return save_and_print(result, arguments)


def _controller(arguments: Namespace) -> object:
    kinds = given(arguments, ["pid", "gain", "state_space"])
    if len(kinds) != 1:
        raise ValueError("give the controller by one of --pid, --gain and --state-space")
    if arguments.pid is not None:
        gains = [*zip(*arguments.pid, strict=True)]
        if len(gains) > 3:
            raise ValueError("--pid takes KP, KP,KI or KP,KI,KD; --filter-time sets its filter")
        return ct.PID(*gains, filter_time=arguments.filter_time)
    if arguments.filter_time is not None:
        raise ValueError("--filter-time applies only to --pid")
    return next(iter(kinds.values()))
