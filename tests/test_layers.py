import ast
import importlib
import inspect
import re
from pathlib import Path

import networkx as nx
import pytest

import sosframe

ROOT = Path(__file__).parent.parent
PUBLIC = ["sosframe", "sosframe.solvers", "contraction"] + [
    f"contraction.{name}"
    for name in (
        "control",
        "data",
        "examples",
        "plants",
        "plots",
        "problems",
        "refutation",
        "results",
    )
]


def layers(package):
    """The order that the architecture page gives."""
    page = (ROOT / "docs" / "architecture.md").read_text("utf-8")
    table = page.split(f"| `{package}` | Job |")[1].split("\n\n")[0]
    return [
        name
        for line in table.splitlines()[2:]
        for name in re.findall(r"`(\w+)`", line.split("|")[1])
    ]


def imports(node, parts):
    """The project's modules that run-time code imports, inside functions too."""
    if isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING":
        return
    if isinstance(node, ast.Import):
        yield from (alias.name for alias in node.names)
    elif isinstance(node, ast.ImportFrom):
        base = ".".join([*parts[: -node.level or 0], *filter(None, [node.module])])
        for alias in node.names:
            yield f"{base}.{alias.name}" if f"{base}.{alias.name}" in FILES else base
    for child in ast.iter_child_nodes(node):
        yield from imports(child, parts)


FILES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
    for package in ("sosframe", "contraction")
    for path in (ROOT / package).rglob("*.py")
}
EDGES = [
    (name, target)
    for name, path in FILES.items()
    for target in imports(ast.parse(path.read_text("utf-8")), path.relative_to(ROOT).parts)
    if target in FILES
]


@pytest.mark.parametrize("package", ["sosframe", "contraction"])
def test_imports_follow_the_layers(package):
    order = [*layers(package), "__main__"]
    pairs = [(a.split("."), b.split(".")) for a, b in EDGES]
    inside = [(a[1], b[1]) for a, b in pairs if a[0] == b[0] == package and a[1:] and b[1:]]
    assert len(inside) > 100
    assert [(a, b) for a, b in inside if order.index(a) < order.index(b)] == []


def test_no_import_goes_round():
    assert list(nx.simple_cycles(nx.DiGraph(EDGES), length_bound=12)) == []


def test_contraction_uses_only_public_names_and_sosframe_knows_nothing_of_it():
    crossing = {(a.split(".")[0], b) for a, b in EDGES if a.split(".")[0] != b.split(".")[0]}
    assert crossing == {("contraction", "sosframe")}
    text = "".join(path.read_text("utf-8") for name, path in FILES.items() if name.startswith("c"))
    assert set(re.findall(r"\bsf\.(\w+)", text)) <= set(sosframe.__all__)


def test_the_verifiers_stand_alone():
    used = {b for a, b in EDGES if a.startswith("contraction.proofs")}
    assert used == {"contraction.proofs.statement", "contraction.proofs.budget"}


@pytest.mark.parametrize("name", PUBLIC)
def test_public_names_have_docstrings(name):
    module, missing = importlib.import_module(name), []
    for item in (getattr(module, key) for key in module.__all__):
        members = (
            [key for key in dir(item) if key[0] != "_" and key != "report"]
            if inspect.isclass(item)
            else []
        )
        routines = [(key, inspect.getattr_static(item, key)) for key in members]
        described = [
            getattr(item, key)
            for key, value in routines
            if inspect.isfunction(value) or isinstance(value, property | classmethod)
        ]
        missing += [f"{item}: {each}" for each in (item, *described) if not inspect.getdoc(each)]
    assert missing == []
