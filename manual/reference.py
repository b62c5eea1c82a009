"""The reference pages, written from the docstrings of the public names.

They are kept in the repository, so that they can be read there as well as on the site.
"""

from __future__ import annotations

import importlib
import inspect
import re
import textwrap
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path

from manual.pages import DOCS

FOLDER = DOCS / "reference" / "python"
_PARTS = "spec", "problems", "results", "plants", "data", "control", "plots", "refutation"
MODULES = [
    "sosframe",
    "sosframe.solvers",
    "contraction",
    *(f"contraction.{part}" for part in (*_PARTS, "examples", "testing")),
]
_TABLES = {"Args": "Parameter", "Attributes": "Attribute", "Raises": "Raises"}
_SECTION = re.compile(r"^(Args|Attributes|Raises|Returns|Yields|Examples):\n", re.MULTILINE)


def written() -> dict[Path, str]:
    """The text of each module's page. A name that two modules export is described in the first."""
    homes: dict[int, tuple[str, str]] = {}
    exported = {module: _exports(module) for module in MODULES}
    for module, things in exported.items():
        for name, thing in things.items():
            homes.setdefault(id(thing), (module, name))
    return {
        FOLDER / f"{module}.md": "\n\n".join(_page(module, things, homes)) + "\n"
        for module, things in exported.items()
    }


def _exports(name: str) -> dict[str, object]:
    module = importlib.import_module(name)
    things = {name: getattr(module, name) for name in sorted(module.__all__, key=str.lower)}
    return {name: thing for name, thing in things.items() if callable(thing) and ours(thing)}


def ours(thing: object) -> bool:
    return (getattr(thing, "__module__", None) or "").split(".")[0] in ("sosframe", "contraction")


def _link(module: str, name: str) -> str:
    return f"[`{name}`]({module}.md#{name.lower()})"


def _page(
    module: str, things: dict[str, object], homes: dict[int, tuple[str, str]]
) -> Iterator[str]:
    yield f"# {module}"
    yield "<!-- `make pages` writes this page from the docstrings. Edit those. -->"
    yield from _described(importlib.import_module(module))
    rows = (
        f"| {_link(*homes[id(thing)])} | {_cell((inspect.getdoc(thing) or '').splitlines()[0])} |"
        for thing in things.values()
    )
    yield "\n".join(["| Name | Purpose |", "|---|---|", *rows])
    for name, thing in things.items():
        if homes[id(thing)] != (module, name):
            continue
        yield f"## {name}"
        yield from _entry(name, thing)
        if inspect.isclass(thing):
            yield from _members(name, thing, homes)


def _members(name: str, cls: type, homes: dict[int, tuple[str, str]]) -> Iterator[str]:
    """A class's properties and methods, but for those that a public base describes."""
    bases = [base for base in cls.__mro__[1:] if id(base) in homes]
    if bases:
        yield f"It also has the members of {_link(*homes[id(bases[0])])}."
    own = [n for n in dir(cls) if n[0] != "_" or n == "__call__"]
    found = {n: inspect.getattr_static(cls, n) for n in own if not any(n in dir(b) for b in bases)}
    rows = [
        f"| `{n}` | {_cell(inspect.getdoc(member) or '')} |"
        for n, member in found.items()
        if isinstance(member, property | cached_property) and member.__doc__
    ]
    if rows:
        yield "\n".join(["| Property | Meaning |", "|---|---|", *rows])
    for n, member in found.items():
        function = getattr(member, "__func__", member)
        if inspect.isfunction(function) and ours(function) and inspect.getdoc(getattr(cls, n)):
            yield f"### {name}.{n}".replace("__call__", r"\_\_call\_\_")
            yield from _entry(n, getattr(cls, n))


def _entry(name: str, thing: object) -> Iterator[str]:
    function = inspect.getattr_static(thing, "__init__") if inspect.isclass(thing) else thing
    if inspect.isroutine(function) and (ours(function) or ours(thing)):
        yield from _signature(name, function)
    yield from _described(thing)


def _signature(name: str, function: object) -> Iterator[str]:
    if not (inspect.isfunction(function) or inspect.ismethod(function)):
        return
    public = [
        parameter.replace(annotation=parameter.empty)
        for parameter in inspect.signature(function).parameters.values()
        if parameter.name[0] != "_" and parameter.name != "self"
    ]
    call = re.sub(r"=<[^,]*>", "=…", f"{name}{inspect.Signature(public)}")
    lines = textwrap.fill(call, 96, subsequent_indent="    ", break_on_hyphens=False)
    yield f"```py\n{lines}\n```"


def _described(thing: object) -> Iterator[str]:
    summary, *parts = _SECTION.split(inspect.getdoc(thing) or "")
    yield _inline(summary.strip())
    for title, indented in zip(parts[::2], parts[1::2], strict=True):
        body = textwrap.dedent(indented).strip()
        if title == "Examples":
            yield f"```pycon\n{body}\n```"
        elif title in _TABLES:
            items = (item.partition(": ") for item in re.split(r"\n(?=\S)", body))
            rows = (f"| `{name}` | {_cell(meaning)} |" for name, _, meaning in items)
            yield "\n".join([f"| {_TABLES[title]} | Meaning |", "|---|---|", *rows])
        else:
            yield f"**{title}.** {_inline(' '.join(body.split()))}"


def _inline(text: str) -> str:
    """A docstring's text as Markdown. Outside code, a star or a bracket is mathematics."""
    parts = text.replace("``", "`").split("`")
    parts[::2] = (re.sub(r"([*\[<])", r"\\\1", part) for part in parts[::2])
    return "`".join(parts).replace("\\<", "&lt;")


def _cell(text: str) -> str:
    return _inline(" ".join(text.split())).replace("|", "\\|")
