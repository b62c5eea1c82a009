"""Rough memory and time of a solve, from sizes that are known before assembly."""

from __future__ import annotations

import math
import os
from collections.abc import Sequence
from pathlib import Path

from sosframe.conic.form import ConicProblem
from sosframe.errors import ModelError

FamilySize = tuple[int, int, int, Sequence[int]]


# What `ulimit` can cap: its flag, the resource, and the field of /proc/self/statm that counts it.
_CAPS = (("-v", "RLIMIT_AS", 0), ("-d", "RLIMIT_DATA", 5))
_CAP_SHARE = 0.8  # of what a cap leaves, since libraries and threads reserve addresses too
FACTOR_BYTES = 14  # for an entry of Clarabel's factor, with the workspace; measured 13 to 15


def memory_limit() -> int:
    """The bytes a solve may use: SOSFRAME_MEMORY_LIMIT (in GB), or half of physical memory.

    It is never more than the process's own limits leave.
    """
    return min([_chosen_limit(), *process_room().values()])


def limit_setting() -> str:
    """What a user must raise for `memory_limit` to rise."""
    room = process_room()
    if room and min(room.values()) <= _chosen_limit():
        return f"the process's limit (ulimit {min(room, key=room.__getitem__)})"
    return "SOSFRAME_MEMORY_LIMIT (in GB)"


def process_room() -> dict[str, int]:
    """The bytes that a solve may take under each limit of this process, by its `ulimit` flag.

    Compiled solvers abort the process when an allocation fails, so these must be heeded beforehand.
    """
    try:
        import resource
    except ImportError:  # Windows has no such limits
        return {}
    room = {}
    for flag, name, field in _CAPS:
        cap = resource.getrlimit(getattr(resource, name))[0]
        if cap != resource.RLIM_INFINITY:
            try:
                pages = int(Path("/proc/self/statm").read_text().split()[field])
            except OSError:  # only Linux tells
                pages = 0
            room[flag] = max(int(_CAP_SHARE * (cap - pages * resource.getpagesize())), 0)
    return room


def _chosen_limit() -> int:
    text = os.environ.get("SOSFRAME_MEMORY_LIMIT", "").strip()
    if not text:
        try:
            return os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") // 2
        except (AttributeError, ValueError, OSError):
            return 8 * 10**9
    try:
        gigabytes = float(text)
    except ValueError:
        gigabytes = math.nan
    if not 0 < gigabytes < 1e200:
        raise ModelError(f"SOSFRAME_MEMORY_LIMIT must be a positive number of GB, not {text!r}")
    return int(gigabytes * 1e9)


def family_sizes(problem: ConicProblem) -> list[FamilySize]:
    """The (count, J, P, sides) of each family."""
    return [
        (f.count, f.rows.shape[0], f.rows.shape[1], [block.side for block in f.blocks])
        for f in problem.families
    ]


def estimate_cost(families: Sequence[FamilySize], equations: int, solver: str) -> tuple[int, float]:
    """Bytes, and seconds an iteration on one core. The constants are rough fits to measurements.

    The seconds rank solvers, and rule out one that cannot be stopped when time is short.
    Each family is taken to fill the square of the equations that it touches, and no more, but
    for the memory of a general sparse solver.
    """
    equations = int(equations)
    entries = terms = squares = cubes = fronts = front_work = products = largest = blocks = 0
    sparse_fill = sparse_work = matrices = spectral = stacked = 0
    for family in families:
        count, width, length = (int(size) for size in family[:3])
        sides = [int(side) for side in family[3]]
        front = min(width * length, equations)
        area = sum(side**2 for side in sides)
        entries += count * area
        terms += count * width * area
        products += count * sum(min(length, side**2) * side**2 for side in sides)
        spectral += count * sum(side**3 for side in sides)
        fronts += front**2
        front_work += front**3
        largest = max(largest, front)
        stacked = max(stacked, count * length**2)
        blocks += len(sides)
        matrices += count * len(sides)
        touched = 0
        for side in sides:
            size = side * (side + 1) // 2
            reach = min(front, width * size)
            squares += count * size * (size + reach // 2)
            cubes += count * size * (size**2 // 3 + size * reach + reach**2)
            touched = max(touched, reach)
        sparse_fill += touched**2
        sparse_work += touched**3
    shared = 120 * terms + 400 * entries + 400 * equations + 2000 * blocks
    if solver == "structured":
        memory = 8 * (min(fronts, equations**2) + 3 * largest**2 + stacked)
        work = min(front_work, equations**3) / 1e11 + 1e-8 * fronts + 3e-9 * products
        return shared + memory, 1e-3 + 2e-4 * blocks + 1e-5 * matrices + 2e-9 * spectral + work
    if solver == "qics":
        work = equations**3 / 1e11 + 3e-9 * (products + matrices * equations**2)
        return shared + 32 * equations**2, 0.05 + 5e-4 * matrices + work
    if solver in ("scs", "cvxpy:SCS"):
        return 3 * shared, 1e-6 * terms + 2e-7 * spectral
    if solver == "mosek":
        return 3 * shared + 16 * min(fronts, equations**2), min(front_work, equations**3) / 1e11
    memory = 60 * squares + 16 * min(sparse_fill, equations**2)
    memory = max(memory, FACTOR_BYTES * sum(map(_merged_entries, families)))
    work = 4e-8 * squares + (cubes + min(sparse_work, equations**3) / 3) / 1e10
    return shared + memory, 1e-4 + 4e-6 * matrices + work


def _merged_entries(family: FamilySize) -> int:
    """The entries of Clarabel's factor that join different members of a family.

    Its ordering eliminates the sparsest rows first. With few members those are the equations,
    which merges the members' blocks into one dense triangle. Measured on dense mixing matrices,
    that takes in up to about 0.9 P √J members, and does not happen from J P members on.
    """
    count, width, length = (int(size) for size in family[:3])
    entries = 0
    for side in family[3] if count > 1 else ():
        size = int(side) * (int(side) + 1) // 2
        if count < width * (own := min(length, size)):
            entries += (min(count, math.ceil(0.9 * own * math.sqrt(width))) * size) ** 2 // 2
    return entries


def estimate_memory(families: Sequence[FamilySize], equations: int, solver: object = None) -> int:
    """The bytes that a solve needs, roughly.

    ``families`` lists (count, J, P, sides): members, mixing columns, coefficients and Gram sides.
    ``solver`` is a name or a solver; None stands for the most frugal of the default ones.
    """
    names = ["structured", "clarabel"] if solver is None else [getattr(solver, "name", solver)]
    return min(estimate_cost(families, equations, str(name))[0] for name in names)
