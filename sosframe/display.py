"""Text for people: tables for Jupyter, and lists in messages."""

from __future__ import annotations

from collections.abc import Sequence
from html import escape

MAX_ROWS = 20


def short_list(names: Sequence[str]) -> str:
    """The first few names, and how many more there are."""
    return ", ".join(names[:6]) + (f" and {len(names) - 6:,} more" if len(names) > 6 else "")


def html_table(caption: str, rows: Sequence[Sequence[object]], header: Sequence[str] = ()) -> str:
    """An HTML table of plain text, cut short after MAX_ROWS rows."""

    def line(tag: str, cells: Sequence[object]) -> str:
        style = 'style="text-align:left"'
        return f"<tr>{''.join(f'<{tag} {style}>{escape(str(c))}</{tag}>' for c in cells)}</tr>"

    lines = [line("th", header)] if header else []
    lines += [line("td", row) for row in rows[:MAX_ROWS]]
    if len(rows) > MAX_ROWS:
        lines.append(line("td", [f"and {len(rows) - MAX_ROWS:,} more"]))
    return f"<p><b>{escape(caption)}</b></p><table>{''.join(lines)}</table>"
