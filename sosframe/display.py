"""Text for people: tables for Jupyter, and lists in messages."""

from __future__ import annotations

from collections.abc import Sequence
from html import escape

MAX_ROWS = 20


def printable(text: object) -> str:
    """The text with each control character written as its escape, such as ``\\x1b``."""
    if (plain := str(text)).isprintable():
        return plain
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in plain)


def short_list(names: Sequence[str]) -> str:
    """The first few names, and how many more there are."""
    return ", ".join(names[:6]) + (f" and {len(names) - 6:,} more" if len(names) > 6 else "")


def html_table(caption: str, rows: Sequence[Sequence[object]], header: Sequence[str] = ()) -> str:
    """An HTML table of plain text, cut short after MAX_ROWS rows."""

    def line(tag: str, cells: Sequence[object]) -> str:
        style = 'style="text-align:left"'
        return f"<tr>{''.join(f'<{tag} {style}>{_html(c)}</{tag}>' for c in cells)}</tr>"

    lines = [line("th", header)] if header else []
    lines += [line("td", row) for row in rows[:MAX_ROWS]]
    if len(rows) > MAX_ROWS:
        lines.append(line("td", [f"and {len(rows) - MAX_ROWS:,} more"]))
    table = f"<p><b>{_html(caption)}</b></p><table>{''.join(lines)}</table>"
    # These classes turn off MathJax 2 and 3.
    return f'<div class="tex2jax_ignore mathjax_ignore">{table}</div>'


def _html(text: object) -> str:
    # Renderers that ignore those classes still pair no delimiters across tags.
    safe = escape(printable(text))
    return safe.replace("$", "<span>&#36;</span>").replace("\\", "<span>&#92;</span>")
