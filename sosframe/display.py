"""Tables for Jupyter."""

from __future__ import annotations

from collections.abc import Sequence
from html import escape

MAX_ROWS = 20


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
