import json
import re

import nbformat
import pytest
from nbclient import NotebookClient

from manual import examples, reference
from manual.pages import DOCS, ROOT, anchors, blocks, notebooks, pages, prose


def name(page):
    return str(page.relative_to(ROOT))


def has_code(page):
    return any(block.language in ("python", "sh") for block in blocks(page.read_text("utf-8")))


@pytest.mark.parametrize("page", list(filter(has_code, pages())), ids=name)
def test_the_code_on_a_page_prints_what_it_shows(page, tmp_path):
    for block, fresh in examples.printed(page, tmp_path):
        assert examples.agree(block.text, fresh), f"`make pages` would show:\n{fresh}"


@pytest.mark.parametrize(
    ("fresh", "same"),
    [
        ("x1 is 0.501 ± 3e-12, 7.5 s", True),
        ("x1 is 0.55 ± 1e-9, 0.1 s", False),
        ("x2 is 0.5 ± 1e-9, 0.1 s", False),
        ("x1 is -0.5 ± 1e-9, 0.1 s", False),
        ("x1 is 0.5 ± 1e-3, 0.1 s", False),
    ],
)
def test_shown_output_may_differ_only_in_last_digits_and_run_times(fresh, same):
    assert examples.agree("x1 is 0.5 ± 1e-9, 0.1 s", fresh) == same


def test_a_page_gets_the_output_of_its_blocks(tmp_path):
    page = tmp_path / "page.md"
    text = (
        '```text title="a.txt"\nhello\n```\n```sh\ncat a.txt\n```\n```text title="Output"\n{}```\n'
        '```python\nprint(6 * 7)\n```\n```text title="Output"\n{}```\n'
    )
    page.write_text(text.format("", "41\n"))
    examples.refresh(page)
    assert page.read_text() == text.format("hello\n", "42\n")
    page.write_text("```sh\ncontraction verify missing.json\n```\n")
    with pytest.raises(RuntimeError, match="exited with"):
        examples.refresh(page)


def test_the_reference_is_that_of_the_docstrings():
    stale = [name(p) for p, text in reference.written().items() if p.read_text("utf-8") != text]
    assert not stale, "run `python -m manual reference`"


def test_the_contents_list_every_page():
    links = re.findall(
        r"^- \[.*?\]\((.*?)\)", (DOCS / "README.md").read_text("utf-8"), re.MULTILINE
    )
    expected = {*pages(), *notebooks()} - {ROOT / "README.md", DOCS / "README.md"}
    assert sorted((DOCS / link).resolve() for link in links) == sorted(expected)


@pytest.mark.parametrize("page", pages(), ids=name)
def test_links_lead_somewhere(page):
    text = re.sub(r"`[^`\n]*`", "", prose(page.read_text("utf-8")))
    for path, anchor in re.findall(r"\]\((?!http)([^)#\s]*)#?([^)\s]*)\)", text):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target.read_text("utf-8")), f"{path}#{anchor}"


@pytest.mark.parametrize("path", notebooks(), ids=lambda path: path.stem)
def test_a_notebook_runs_and_is_stored_with_its_outputs(path, tmp_path):
    last = [
        cell for cell in json.loads(path.read_text("utf-8"))["cells"] if cell["cell_type"] == "code"
    ][-1]
    assert "assert" in "".join(last["source"]) and last["outputs"]
    notebook = nbformat.read(path, 4)
    NotebookClient(notebook, timeout=600, resources={"metadata": {"path": tmp_path}}).execute()
    assert not [
        out
        for cell in notebook.cells
        for out in cell.get("outputs", [])
        if out.get("name") == "stderr"
    ]
