"""The manual's pages, and the blocks of code in them.

A block is run if it is ``python`` or ``sh``. One with a title is a file, which the blocks after it
may read. The block titled "Output" shows what the last block before it printed. A block inside an
HTML comment is run too, but not seen: it holds assertions, and draws pictures.
"""

from __future__ import annotations

import re
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).parents[1]
DOCS = ROOT / "docs"
IMAGES = DOCS / "images"
FENCE = re.compile(r'^```(\w*)(?: title="([^"]+)")?\n(.*?)^```$', re.DOTALL | re.MULTILINE)


@dataclass(frozen=True)
class Block:
    """A fenced block, whose text lies at ``span`` in its page."""

    language: str
    title: str | None
    text: str
    span: tuple[int, int]

    @property
    def is_output(self) -> bool:
        return self.title == "Output"


def pages() -> list[Path]:
    return [ROOT / "README.md", *sorted(DOCS.rglob("*.md"))]


def notebooks() -> list[Path]:
    return sorted(ROOT.glob("notebooks/*.ipynb"))


def blocks(text: str) -> list[Block]:
    return [Block(m[1], m[2], m[3], m.span(3)) for m in FENCE.finditer(text)]


def prose(text: str) -> str:
    """A page without its blocks."""
    return FENCE.sub("", text)


def anchors(text: str) -> set[str]:
    """What a link may name in a page: its headings, as GitHub and the site spell them."""
    headings = re.findall(r"^#+ (.*)", prose(text), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}
