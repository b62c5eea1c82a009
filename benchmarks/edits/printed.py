"""All that the product prints of a file, and the numbers in it."""

from __future__ import annotations

import html
import math
import re
from pathlib import Path
from unittest import mock

import contraction as ct
from contraction.reporting import checks, pictures

NUMBER = r"(-?\d[\d.]*(?:e[-+]?\d+)?)"
EACH_STATE = r"((?:\S+ within [^\s,]+,? )+)of the target"
# For each claim, the wordings that give its number.
CLAIMS = {
    "rate": [rf"condition holds at rate {NUMBER}", rf"^rate:? +(?:at least )?{NUMBER}"],
    "radius": [
        rf"(?:at rate \S+ on|step of \S+ on|certified; on|^region:?) the ball of radius {NUMBER}"
    ],
    "overshoot": [rf"(?:^amplifies:?|proved: .*amplification) +at most {NUMBER}"],
    "gain": [rf"(?:^|proved: )gain:? +at most {NUMBER}"],
    "period": [rf"proved: the input is computed every {NUMBER}"],
    "delay": [rf"proved: .* acts {NUMBER} late"],
    "basin": [
        rf"proved: the basin has the radius {NUMBER}",
        rf"^basin:? +Riemannian radius {NUMBER}",
    ],
    "input limit": [rf"proved: the input stays within \S*:{NUMBER}"],
    "peak input": [rf"on the basin, \|u1\|: at most {NUMBER}"],
    "cost": [rf"proved: the cost is at most {NUMBER}"],
    "final error": [rf"^end:? +{EACH_STATE}"],
    "noise error": [rf"^noise:? .*if it also acts on the plant.*?ends with {EACH_STATE}"],
    "no tube": [r"^tube:? +none()"],
    "refuted rate": [
        rf"(?:no metric of degree 0 exists|no constant W and Y exist) at rate {NUMBER}"
    ],
    "upper bound": [rf"best rate \S+ upper bound {NUMBER}"],
    "noise": [rf"is within \((?:\S+, )*{NUMBER}\) of the plant's"],
    "formula": [r"^(?:requires )?proved: .*this formula()"],
    "zeros": [r"proved: the gain has the zeros of()"],
    "nominal gain": [rf"nominal G of \[.*?{NUMBER}\]+"],
}


def _size(text: str) -> float:
    """A number, or the norm of those that are given state by state."""
    each = [float(number) for number in re.findall(rf"within {NUMBER}", text)]
    return math.hypot(*each) if each else float(text.rstrip(".") or 0)


def claims(lines: list[str]) -> list[tuple[str, float]]:
    """The numbers of the lines, but for those that follow the word "unchecked"."""
    checked = [line.partition("unchecked")[0] for line in lines]
    return [
        (name, _size(number))
        for name, wordings in CLAIMS.items()
        for wording in wordings
        for line in checked
        for number in re.findall(wording, line)
    ]


def target(lines: list[str]) -> list[float] | None:
    """The set point about which the promises are made."""
    found = re.search(r"^target:? \(([^)]*)\)", "\n".join(lines), re.MULTILINE)
    return [float(number) for number in found[1].split(",")] if found else None


def lines_of(text: object) -> list[str]:
    """The lines of a table in the terminal, each with its row's label."""
    found, label = [], ""
    for line in str(text).splitlines():
        label = label if line.startswith(" ") else line.split(" ")[0]
        found.append(" ".join(f"{label * line.startswith(' ')} {line}".split()))
    return found


def header(result: ct.ContractionResult, folder: Path) -> list[str]:
    """The paragraphs of the comment at the head of the exported C."""
    _, path = result.controller().export(folder / "law.c")
    comment = re.sub(r"\n \* {5,}", " ", path.read_text().partition("*/")[0])
    return [line.strip(" *-") for line in comment.splitlines()]


def page(result: ct.ContractionResult, folder: Path) -> list[str]:
    """The rows, items and paragraphs of the report. Its pictures claim nothing."""
    with (
        mock.patch.multiple(pictures, closed_loop=lambda *_: [], consistency=lambda *_: []),
        mock.patch.object(checks, "step_responses", lambda *_: []),
    ):
        body = ct.report(result, folder / "report.html").read_text().partition("<body")[2]
    body = re.sub("<a href.*?</a>", "", body)
    body = re.sub(r"</(?:tr|li|p|div|h\d)>", "\0", body.replace("\n", " "))
    return [
        " ".join(html.unescape(re.sub("<[^>]*>", " ", part)).split()) for part in body.split("\0")
    ]
