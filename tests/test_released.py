"""Every released name, argument and flag still works.

``released.json`` describes the releases. To add one, run this file as a script with that release
first on ``PYTHONPATH``.
"""

import argparse
import ast
import importlib
import inspect
import json
import re
from pathlib import Path

import pytest

SNAPSHOT = Path(__file__).with_name("released.json")
PACKAGES = "control data examples plants plots problems refutation results spec testing"
MODULES = ["sosframe", "sosframe.solvers", "contraction"]
MODULES += [f"contraction.{name}" for name in PACKAGES.split()]
POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")
MACHINERY = "init|attr|new|replace|state"
VARIADIC = ("VAR_POSITIONAL", "VAR_KEYWORD")


def parameters(function):
    """Each parameter as "name KIND" or "name KIND default"."""
    try:
        found = inspect.signature(function).parameters.values()
    except ValueError:
        return None
    return [
        f"{p.name} {p.kind.name}"
        + ("" if p.default is p.empty else " " + re.sub(r" at 0x\w+", "", repr(p.default)))
        for p in found
        if p.name[0] != "_" and p.name != "self"
    ]


def ours(cls):
    return [base for base in cls.__mro__ if base.__module__.split(".")[0] in MODULES]


def attributes(cls):
    """What an instance has: from its class, as a field, or by assignment in a method."""
    names = {name for base in ours(cls) for name in vars(base)}
    for base in ours(cls):
        names |= set(inspect.get_annotations(base))
        try:
            tree = ast.parse(inspect.getsource(base))
        except (OSError, IndentationError):
            continue
        names |= {
            node.attr
            for node in ast.walk(tree)
            if isinstance(node, ast.Attribute)
            and isinstance(node.ctx, ast.Store)
            and ast.unparse(node.value) == "self"
        }
    return names


def describe(path, item):
    """(dotted name, parameters or None) for an exported item and its public members."""
    yield path, parameters(item) if inspect.isfunction(item) or inspect.isclass(item) else None
    if not inspect.isclass(item):
        return
    for name in sorted(attributes(item)):
        member = getattr(item, name, None)
        routine = inspect.isfunction(member) or inspect.ismethod(member)
        if name[0] != "_" or name == "__call__":
            yield f"{path}.{name}", parameters(member) if routine else None
        elif routine and re.fullmatch(r"__\w+__", name) and not re.search(MACHINERY, name):
            yield f"{path}.{name}", None


def names():
    found = {}
    for module in map(importlib.import_module, MODULES):
        for name in module.__all__:
            found.update(describe(f"{module.__name__}.{name}", getattr(module, name)))
    return found


def flags():
    """For each flag and positional argument of each command, how it is given."""
    top, commands = importlib.import_module("contraction.cli.parser").build()
    return {
        f"{command} {flag}": {
            "values": action.nargs,
            "required": action.required,
            "choices": list(action.choices or []),
        }
        for command, parser in {"contraction": top, **commands}.items()
        for action in parser._actions
        if not isinstance(action, argparse._SubParsersAction)
        for flag in action.option_strings or [action.metavar]
    }


def breaks(old, new):
    """Why a call that was right for the parameters ``old`` may not mean the same to ``new``."""
    old, new = ([(*text.split(" ", 2), None)[:3] for text in side] for side in (old, new))
    now = {name: (place, kind, default) for place, (name, kind, default) in enumerate(new)}
    kinds = [kind for _, kind, _ in new]
    for place, (name, kind, default) in enumerate(old):
        if kind in VARIADIC:
            if kind not in kinds:
                yield f"no longer takes any {name}"
        elif name not in now:
            yield f"lost {name}"
        elif kind in POSITIONAL and (now[name][0] != place or now[name][1] not in POSITIONAL):
            yield f"moved {name}"
        elif now[name][1] not in (kind, "POSITIONAL_OR_KEYWORD"):
            yield f"changed the kind of {name}"
        elif default is not None and now[name][2] != default:
            yield f"changed the default of {name} from {default} to {now[name][2]}"
    before = {name for name, _, _ in old}
    for name, kind, default in new:
        if name not in before and default is None and kind not in VARIADIC:
            yield f"now requires {name}"


@pytest.fixture(scope="module")
def released():
    return json.loads(SNAPSHOT.read_text("utf-8"))


def test_released_names_exist_and_old_calls_bind(released, paper):
    import contraction as ct

    now, plants = names(), paper["linear"]
    # An attribute may also reach an instance in a way that its class does not show.
    kinds = ct.ContractionProblem, ct.DualContractionProblem, ct.PrimalSchererProblem
    instances = {"ConsistencySet": plants, "Plant": plants.center()}
    for name in released["names"].keys() - now.keys():
        owner, member = name.split(".")[-2:]
        instances |= {kind.__name__: kind(plants, 0.5) for kind in kinds if kind.__name__ == owner}
        if owner in instances and hasattr(instances[owner], member):
            now[name] = None
    assert [name for name in released["names"] if name not in now] == []
    faults = [
        f"{name} {fault}"
        for name, old in released["names"].items()
        if old is not None
        for fault in (["is not callable"] if now[name] is None else breaks(old, now[name]))
    ]
    assert faults == []


def test_released_flags_are_given_as_before(released):
    now, before = flags(), released["flags"]
    assert [flag for flag in before if flag not in now] == []
    for flag, new in now.items():
        old = before.get(flag)
        if old is not None:
            assert new["values"] == old["values"], flag
            assert new["required"] <= old["required"], flag
            assert not new["choices"] or set() < set(old["choices"]) <= set(new["choices"]), flag
        elif f"{flag.split()[0]} --help" in before:
            assert not new["required"], flag


@pytest.mark.parametrize(
    ("new", "faults"),
    [
        (lambda a, b=1, *, c=2: 0, []),
        (lambda a=0, b=1, c=2, d=3, **more: 0, []),
        (lambda a, b=1: 0, ["lost c"]),
        (lambda a, d=0, b=1, *, c=2: 0, ["moved b"]),
        (lambda a, *, b=1, c=2: 0, ["moved b"]),
        (lambda a, /, b=1, *, c=2: 0, ["changed the kind of a"]),
        (lambda a, b=1, *, c=3: 0, ["changed the default of c from 2 to 3"]),
        (lambda a, b=1, *, c=2, d: 0, ["now requires d"]),
    ],
)
def test_a_changed_signature_is_noticed(new, faults):
    assert list(breaks(parameters(lambda a, b=1, *, c=2: 0), parameters(new))) == faults


if __name__ == "__main__":
    before = json.loads(SNAPSHOT.read_text("utf-8"))
    tables = {"names": before["names"] | names(), "flags": before["flags"] | flags()}
    parts = [
        f'"{title}": {{\n'
        + ",\n".join(f"{json.dumps(key)}: {json.dumps(value)}" for key, value in table.items())
        + "\n}"
        for title, table in tables.items()
    ]
    SNAPSHOT.write_text("{\n" + ",\n".join(parts) + "\n}\n", "utf-8")
