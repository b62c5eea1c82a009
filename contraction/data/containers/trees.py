"""Nested structs, groups and records as a flat list of variables.

A variable is named by the shortest end of its path that no other has, as "y" or "run2.data.y". Any
longer end chooses it too. A record of a label and values takes its label for a name.
"""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from contraction.data.containers.arrays import Described, Unreadable, Variable
from contraction.data.units import key, seconds_per

MAX_DEPTH = 12
LABELS, UNITS = ("label", "name"), ("unit", "units")
_VALUES = ("values", "data")
_CLOCK = re.compile(r"t|time|tout|timestamp")

Path = tuple[str, ...]


@dataclass(frozen=True)
class _Leaf:
    path: Path  # with labels in place of the fields that they describe
    stored: Path  # as in the file
    value: Described
    clock: Path | None = None  # the path of the times that are stored with it


def flatten(tree: Mapping[str, object]) -> list[Variable]:
    """Every array of a tree. One that is stored with times of its own says which those are."""
    leaves = [leaf for name, value in tree.items() for leaf in _leaves(value, (name,), (name,))]
    ends = Counter(end for leaf in leaves for end in {*_ends(leaf.path), *_ends(leaf.stored)})
    unique = {
        leaf.path: [".".join(end) for end in _ends(leaf.path) if ends[end] == 1]
        + [".".join(leaf.path)]
        for leaf in leaves
    }
    variables: list[Variable] = []
    for leaf in leaves:
        name, *longer = unique[leaf.path]
        longer += [".".join(end) for end in _ends(leaf.stored) if ends[end] == 1]
        aliases = {*longer, "/".join(leaf.stored), "/" + "/".join(leaf.stored)} - {name}
        clock = unique[leaf.clock][0] if leaf.clock else ""
        variables.append((name, replace(leaf.value, aliases=tuple(aliases), clock=clock)))
    return variables


def _ends(path: Path) -> list[Path]:
    return [path[-count:] for count in range(1, len(path) + 1)]


def _leaves(node: object, path: Path, stored: Path) -> Iterator[_Leaf]:
    if len(stored) > MAX_DEPTH:
        node = Unreadable(f"is nested past the limit of {MAX_DEPTH} levels")
    if isinstance(node, list) and node and all(isinstance(item, Mapping) for item in node):
        for number, item in enumerate(node, 1):  # an array of structs
            own, kept = ((*p[:-1], f"{p[-1]}{number}") for p in (path, stored))
            yield from _leaves(item, own, kept)
    elif not isinstance(node, Mapping):
        yield _Leaf(path, stored, node if isinstance(node, Described) else Described(node))
    else:
        signal = _signal(node, path, stored)
        rest = (
            _leaves(value, (*path, name), (*stored, name))
            for name, value in node.items()
            if signal is None or name != signal.stored[-1]
        )
        leaves = [*([signal] if signal else ()), *(leaf for inner in rest for leaf in inner)]
        clocks = [leaf.path for leaf in leaves if len(leaf.path) == len(path) + 1 and _ticks(leaf)]
        for leaf in leaves:
            yield replace(leaf, clock=clocks[0]) if len(clocks) == 1 and not leaf.clock else leaf


def _signal(record: Mapping[str, object], path: Path, stored: Path) -> _Leaf | None:
    """The values of a record such as {label, values} or {Name, Data, Unit}."""
    fields = {name.casefold(): name for name in record}
    label, values, unit = (
        next((fields[name] for name in names if name in fields), "")
        for names in (LABELS, _VALUES, UNITS)
    )
    if not (label and values) or isinstance(record[values], Mapping | list):
        return None
    if (name := _text(record[label])) is None:
        return None
    value = record[values]
    value = value if isinstance(value, Described) else Described(value)
    if path[-1] == "signals" and len(path) > 1:  # a wrapper about the only signal
        path = path[:-1]
    named = (*path, name) if name and name != path[-1] else path
    return _Leaf(named, (*stored, values), replace(value, unit=_text(record.get(unit)) or ""))


def _text(value: object) -> str | None:
    """Text, which MATLAB may store as an empty array; None for anything else."""
    if isinstance(value, np.ndarray) and not value.size:
        return ""
    return value.strip() if isinstance(value, str) else None


def _ticks(leaf: _Leaf) -> bool:
    values = leaf.value.values
    if not isinstance(values, np.ndarray) or values.ndim != 1 or values.dtype.kind not in "iuf":
        return False
    timed = _CLOCK.fullmatch(key(leaf.path[-1])) or seconds_per(leaf.value.unit) is not None
    return bool(timed and len(values) > 1 and (values[1:] >= values[:-1]).all())
