"""Gathers the site's pages. Notebooks become Markdown, and TeX becomes MathML.

A browser draws MathML by itself, so the site's formulas need no script and no network.
"""

from __future__ import annotations

import base64
import json
import re
import shutil
from collections.abc import Iterator
from itertools import groupby
from pathlib import Path

from latex2mathml.converter import convert

from manual.pages import DOCS, ROOT, notebooks, pages

_CODE_OR_TEX = re.compile(
    r"^```.*?^```$|`[^`\n]*`|\$\$(?P<block>.+?)\$\$|\$(?P<inline>[^$\n]+)\$",
    re.DOTALL | re.MULTILINE,
)
_FUNCTION = re.compile(r"<mi>(sin|cos|tanh?|exp|log)</mi>")
_HIDDEN = re.compile(r"<!--.*?-->", re.DOTALL)


def gather(folder: Path) -> None:
    shutil.rmtree(folder, ignore_errors=True)
    shutil.copytree(DOCS, folder / "docs")
    (folder / "notebooks").mkdir()
    texts = {page: page.read_text("utf-8") for page in pages()}
    for path in notebooks():
        texts[path.with_suffix(".md")] = "\n\n".join(_cells(path, folder / "notebooks"))
    for path, text in texts.items():
        linked = re.sub(r"\.ipynb([)#])", r".md\1", _HIDDEN.sub("", text))
        (folder / path.relative_to(ROOT)).write_text(with_mathml(linked), "utf-8")
    settings = (DOCS / "site" / "mkdocs.yml").read_text("utf-8")
    (folder.parent / "mkdocs.yml").write_text(f"{settings}nav: {json.dumps(_navigation())}\n")


def _navigation() -> list[object]:
    """The contents page's links, under its headings."""
    levels: list[list[object]] = [[{"Home": "README.md"}, {"Contents": "docs/README.md"}]]
    for line in (DOCS / "README.md").read_text("utf-8").splitlines():
        if heading := re.fullmatch(r"#(#+) (.*)", line):
            levels[len(heading[1]) :] = [[]]
            levels[-2].append({heading[2]: levels[-1]})
        elif link := re.match(r"- \[(.*?)\]\((.*?)\)", line):
            page = (DOCS / link[2]).resolve().relative_to(ROOT).with_suffix(".md")
            levels[-1].append({link[1].replace("`", ""): page.as_posix()})
    return levels[0]


def with_mathml(text: str) -> str:
    def drawn(found: re.Match[str]) -> str:
        if not (tex := found["block"] or found["inline"]):
            return found[0]
        mathml = convert(" ".join(tex.split()), display="block" if found["block"] else "inline")
        mathml = _FUNCTION.sub(r'<mo lspace="0.17em" rspace="0.17em">\1</mo>', mathml)
        if found["inline"]:  # Markdown would end the paragraph at a line that starts with <math>
            mathml = f"<span>{mathml}</span>"
        return mathml.replace("*", "&#42;").replace("_", "&#95;").replace("|", "&#124;")

    return _CODE_OR_TEX.sub(drawn, text)


def _joined(outputs: list[dict]) -> Iterator[dict]:
    """A kernel may deliver what one cell prints in several pieces."""
    for printed, group in groupby(outputs, lambda output: "text" in output):
        if printed:
            yield {"text": [line for output in group for line in output["text"]]}
        else:
            yield from group


def _cells(notebook: Path, folder: Path) -> Iterator[str]:
    for i, cell in enumerate(json.loads(notebook.read_text("utf-8"))["cells"]):
        source = "".join(cell["source"])
        yield source if cell["cell_type"] == "markdown" else f"```python\n{source}\n```"
        for j, output in enumerate(_joined(cell.get("outputs", []))):
            forms = output.get("data") or {"text/plain": output["text"]}
            shown = {kind: "".join(lines).rstrip() for kind, lines in forms.items()}
            if "image/png" in shown:
                picture = folder / f"{notebook.stem}_{i}_{j}.png"
                picture.write_bytes(base64.b64decode(shown["image/png"]))
                yield f"![What the code above draws]({picture.name})"
            elif "text/latex" in shown:
                yield f"${shown['text/latex']}$"
            elif "text/html" in shown:
                yield f"<div>{shown['text/html']}</div>"
            else:
                yield f'```text title="Output"\n{shown["text/plain"]}\n```'
