"""The docstrings from which the reference is built: complete, and with examples that run."""

import doctest
import importlib
import inspect
import re
from functools import cached_property

import matplotlib.pyplot as plt
import numpy as np
import pytest

import contraction as ct
import sosframe as sf
from manual.reference import MODULES, ours


def members(cls):
    """The public methods and properties of a class, inherited ones too, as plain functions."""
    for name in dir(cls):
        member = inspect.getattr_static(cls, name)
        if isinstance(member, property):
            member = member.fget
        elif isinstance(member, cached_property):
            member = member.func
        member = getattr(member, "__func__", member)
        if (name == "__call__" or name[0] != "_") and inspect.isfunction(member) and ours(member):
            yield member


def exported():
    for module in map(importlib.import_module, MODULES):
        things = (getattr(module, name) for name in module.__all__)
        yield from (thing for thing in things if callable(thing) and ours(thing))


TOP = list(dict.fromkeys(exported()))
MEMBERS = list(dict.fromkeys(m for cls in TOP if inspect.isclass(cls) for m in members(cls)))
DOCUMENTED = [thing for thing in TOP + MEMBERS if thing.__name__ != "<lambda>"]
WITH_EXAMPLES = [thing for thing in DOCUMENTED if ">>>" in (thing.__doc__ or "")]


def label(thing):
    return f"{thing.__module__}.{thing.__qualname__}"


def section(thing, title):
    """The indented lines under a heading of the docstring."""
    found = re.search(rf"^{title}:\n((?: {{4}}.*\n?)+)", inspect.getdoc(thing) or "", re.MULTILINE)
    return found[1] if found else ""


def listed(thing, title):
    return set(re.findall(r"^ {4}\**(\w+): \S", section(thing, title), re.MULTILINE))


def parameters(thing):
    """Their names. A class may leave a constructor that it inherits to a base that it names."""
    function, inherited = thing, set()
    if inspect.isclass(thing):
        function = thing.__init__
        named = [b for b in thing.__mro__[1:] if b in TOP and b.__name__ in (thing.__doc__ or "")]
        inherited = {name for b in named for name in getattr(b, "__dataclass_fields__", ())}
        if any(base.__init__ is function for base in named):
            return set()
    names = inspect.signature(function).parameters if inspect.isfunction(function) else ()
    return {name for name in names if name[0] != "_"} - {"self", "cls"} - inherited


def faults(thing):
    """What the docstring of a function, class or method lacks, or has too much of."""
    if not inspect.getdoc(thing):
        yield "has no docstring"
    arguments, taken = listed(thing, "Args"), parameters(thing)
    for name in sorted(taken - arguments - listed(thing, "Attributes")):
        yield f"does not list {name}"
    for name in sorted(arguments - taken - set(getattr(thing, "__dataclass_fields__", ()))):
        yield f"lists {name}, which it does not take"
    if "." in thing.__qualname__:
        return
    if ">>>" not in section(thing, "Examples"):
        yield "has no example"
    gives = inspect.isfunction(thing) and thing.__annotations__.get("return") not in (None, "None")
    if gives and not section(thing, "Returns"):
        yield "does not say what it returns"


def test_every_public_name_is_documented():
    assert {sf.Program.add_sos, sf.Polynomial.evaluate, ct.synthesize} <= set(DOCUMENTED)
    found = [f"{label(thing)} {fault}" for thing in DOCUMENTED for fault in faults(thing)]
    assert not found, "\n".join(found)


def test_an_incomplete_docstring_is_noticed():
    def scale(x, factor, **options) -> float:
        """Scale x by a factor.

        Args:
            x: A number.
            size: No longer taken.
            **options: Ignored.
        """

    scale.__qualname__ = "scale"
    assert list(faults(scale)) == [
        "does not list factor",
        "lists size, which it does not take",
        "has no example",
        "does not say what it returns",
    ]


@pytest.mark.parametrize("thing", WITH_EXAMPLES, ids=label)
def test_an_example_prints_what_it_shows(thing, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {"np": np, "sf": sf, "ct": ct}
    test = doctest.DocTestParser().get_doctest(thing.__doc__, names, label(thing), None, 0)
    report = []
    outcome = doctest.DocTestRunner(verbose=False).run(test, out=report.append)
    plt.close("all")
    assert not outcome.failed, "".join(report)
    assert outcome.attempted == len(test.examples), "an example is skipped"
