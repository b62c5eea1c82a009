"""What each command does. Each takes the parsed flags and returns the exit status."""

from __future__ import annotations

from argparse import Namespace

import contraction as ct
from contraction.search.time_limit import time_limit_of

from .check import check
from .demo import demo
from .deployment import export, report, save_and_print
from .design import design
from .flags import PROBLEM_KEYWORDS
from .inputs import data_files, data_source, given, plant_keywords, region_keywords
from .output import RESULT, check_writable


def synthesize(arguments: Namespace) -> int:
    """Build the consistency set, solve, save and print."""
    source, model = data_source(arguments), plant_keywords(arguments)
    options = given(arguments, PROBLEM_KEYWORDS) | region_keywords(arguments)
    if "plant_degree" in options and arguments.method != "primal":
        raise ValueError("--plant-degree applies only to --method primal")
    if arguments.out is not None:
        check_writable(arguments.out, RESULT, data_files(arguments))
    solving = given(arguments, ["method", "solver"])
    with time_limit_of(arguments.time_limit):
        plants = ct.ConsistencySet.from_file(source, **model)
        result = ct.synthesize(plants, progress=not arguments.quiet, **solving, **options)
    return save_and_print(result, arguments)


def verify(arguments: Namespace) -> int:
    """Prove a saved result, and compare its samples with the data if they are given."""
    data = data_source(arguments) if data_files(arguments) else None
    verification = ct.verify(arguments.file, data=data)
    print(verification)
    return 0 if verification.valid else 1


def inspect(arguments: Namespace) -> int:
    """Print the report on the data. An empty or unbounded set is one of its findings."""
    options = plant_keywords(arguments) | region_keywords(arguments)
    print(ct.inspect(data_source(arguments), candidates=arguments.candidates, **options))
    return 0


COMMANDS = {
    command.__name__: command
    for command in (design, synthesize, check, verify, inspect, export, report, demo)
}
