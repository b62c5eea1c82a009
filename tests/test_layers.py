import ast
import importlib
import inspect
import re
from collections import defaultdict
from pathlib import Path

import networkx as nx
import pytest

import sosframe
from manual import reference

ROOT = Path(__file__).parent.parent


def layers(package):
    """The order that the architecture page gives."""
    page = (ROOT / "docs/internals/architecture.md").read_text("utf-8")
    table = page.split(f"| `{package}` | Job |")[1].split("\n\n")[0]
    return [
        name
        for line in table.splitlines()[2:]
        for name in re.findall(r"`(\w+)`", line.split("|")[1])
    ]


def parse(sources):
    """From {path: text} to {dotted name: (the folder's dotted name, syntax tree)}."""
    return {
        path.removesuffix(".py").replace("/", ".").removesuffix(".__init__"): (
            path.rpartition("/")[0].replace("/", "."),
            ast.parse(text),
        )
        for path, text in sources.items()
    }


def nodes(modules):
    return [(name, node) for name, (_, tree) in modules.items() for node in ast.walk(tree)]


def imports(modules):
    """(importer, module, name taken from it), with TYPE_CHECKING and functions counted."""
    for name, node in nodes(modules):
        if isinstance(node, ast.Import):
            yield from ((name, alias.name, "") for alias in node.names if alias.name in modules)
        elif isinstance(node, ast.ImportFrom):
            above = modules[name][0].rsplit(".", node.level - 1)[0] if node.level else None
            base = ".".join(filter(None, [above, node.module]))
            for alias in node.names:
                target = f"{base}.{alias.name}" if f"{base}.{alias.name}" in modules else base
                if target in modules:
                    yield name, target, alias.name


def package_of(name):
    """A top-level folder or module of sosframe or contraction."""
    return ".".join(name.split(".")[:2])


def circles(modules):
    """Groups of modules, or of the folders and modules in one folder, that import each other."""
    files, siblings = nx.DiGraph(), nx.DiGraph()
    for a, b, _ in imports(modules):
        files.add_edge(a, b)
        for depth in range(1, min(a.count("."), b.count(".")) + 2):
            left, right = (".".join(name.split(".")[:depth]) for name in (a, b))
            if left != right:
                siblings.add_edge(left, right)
                break
    groups = [group for g in (files, siblings) for group in nx.strongly_connected_components(g)]
    return {f"circle: {', '.join(sorted(group))}" for group in groups if len(group) > 1}


def private_uses(modules):
    """Private names that a package uses, and that only other packages define."""
    homes, uses = defaultdict(set), set()
    for name, node in nodes(modules):
        match node:
            case (
                ast.FunctionDef(name=key)
                | ast.ClassDef(name=key)
                | ast.Name(id=key, ctx=ast.Store())
                | ast.Attribute(value=ast.Name(id="self" | "cls"), attr=key, ctx=ast.Store())
            ):
                homes[key].add(package_of(name))
            case (
                ast.Attribute(attr=key)
                | ast.keyword(arg=str(key))
                | ast.Call(
                    func=ast.Name(id="getattr" | "setattr" | "hasattr"),
                    args=[_, ast.Constant(value=key), *_],
                )
            ):
                uses.add((name, key))
    found = {(name, key) for name, key in uses if homes[key] and package_of(name) not in homes[key]}
    found |= {(a, key) for a, b, key in imports(modules) if package_of(a) != package_of(b)}
    return {f"private: {name} uses {key}" for name, key in found if re.match("_[^_]", key)}


def twin_classes(modules):
    places = defaultdict(list)
    for name, node in nodes(modules):
        if isinstance(node, ast.ClassDef):
            places[node.name].append(name)
    return {f"twins: {key} in {', '.join(sorted(at))}" for key, at in places.items() if at[1:]}


FILES = {
    path.relative_to(ROOT).as_posix(): path.read_text("utf-8")
    for package in ("sosframe", "contraction")
    for path in (ROOT / package).rglob("*.py")
}
MODULES = parse(FILES)
EDGES = [(a, b) for a, b, _ in imports(MODULES)]


@pytest.mark.parametrize("package", ["sosframe", "contraction"])
def test_imports_follow_the_layers(package):
    order = [*layers(package), "__main__"]
    pairs = [(a.split("."), b.split(".")) for a, b in EDGES]
    inside = [(a[1], b[1]) for a, b in pairs if a[0] == b[0] == package and a[1:] and b[1:]]
    assert len(inside) > 100
    assert [(a, b) for a, b in inside if order.index(a) < order.index(b)] == []


def findings(modules):
    return circles(modules) | private_uses(modules) | twin_classes(modules)


def test_no_circles_no_private_names_across_packages_and_no_class_name_twice():
    assert sorted(findings(MODULES)) == []


@pytest.mark.parametrize(
    ("path", "text", "finding"),
    [
        ("p/a/low.py", "from .high import Tall", "circle: p.a.high, p.a.low"),
        ("p/a/low.py", "if TYPE_CHECKING:\n from p.a import high", "circle: p.a.high, p.a.low"),
        ("p/a/low.py", "def f():\n import p.a.high", "circle: p.a.high, p.a.low"),
        ("p/a/low.py", "from . import Tall", "circle: p.a, p.a.high, p.a.low"),
        ("p/a/sub/two.py", "from ..high import Tall", "circle: p.a.high, p.a.sub"),
        ("p/b.py", "tall._size", "private: p.b uses _size"),
        ("p/b.py", "tall._size = 1", "private: p.b uses _size"),
        ("p/b.py", "class C(Tall):\n def f(self): self._grow()", "private: p.b uses _grow"),
        ("p/b.py", "getattr(tall, '_size')", "private: p.b uses _size"),
        ("p/b.py", "replace(tall, _size=1)", "private: p.b uses _size"),
        ("p/b.py", "from p.a.high import _LIMIT", "private: p.b uses _LIMIT"),
        ("p/b.py", "class Tall: ...", "twins: Tall in p.a.high, p.b"),
        ("p/b.py", "from p.a import Tall\nrow._replace(), Tall.__name__", None),
        ("p/a/other.py", "from .high import _LIMIT\ntall._size", None),
    ],
)
def test_each_check_can_fail(path, text, finding):
    sources = {
        "p/a/__init__.py": "from .high import Tall",
        "p/a/high.py": "from . import low\nfrom .sub import one\n_LIMIT = 1\n"
        "class Tall:\n def _grow(self): self._size = 2",
        "p/a/low.py": "",
        "p/a/sub/one.py": "",
    }
    assert findings(parse(sources | {path: text})) == {finding} - {None}


def test_contraction_uses_only_public_names_and_sosframe_knows_nothing_of_it():
    crossing = {(a.split(".")[0], b) for a, b in EDGES if a.split(".")[0] != b.split(".")[0]}
    assert crossing == {("contraction", "sosframe")}
    text = "".join(text for path, text in FILES.items() if path.startswith("contraction"))
    assert set(re.findall(r"\bsf\.(\w+)", text)) <= set(sosframe.__all__)


def test_the_verifiers_stand_alone():
    used = {b for a, b in EDGES if a.startswith("contraction.proofs")}
    assert used and all(name.startswith("contraction.proofs") for name in used)


@pytest.mark.parametrize("name", reference.MODULES)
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
