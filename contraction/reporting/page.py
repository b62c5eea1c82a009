"""One self-contained HTML page. All text enters it through `_text`."""

from __future__ import annotations

import base64
import math
import os
import re
from collections.abc import Iterable, Mapping, Sequence
from html import escape, unescape
from importlib import resources
from pathlib import Path
from string import Template

import numpy as np
from numpy.typing import ArrayLike

import sosframe as sf
from contraction.control import Promise
from contraction.control.bounds.asking import keeps_runs
from contraction.control.bounds.signals import signals
from contraction.control.design import Law
from contraction.data import Names, Samples
from contraction.data.read import Source
from contraction.plants import ConsistencySet
from contraction.plants.display import interval, printable
from contraction.results import ContractionResult, ControllerCheck
from contraction.results.summary import summary

from . import checks, pictures, sheet

_MOST_COEFFICIENTS = 200
"""Past this many uncertain coefficients their ranges, two linear programs each, are left out."""


def report(
    result: ContractionResult,
    path: str | os.PathLike[str],
    target: ArrayLike | None = None,
    feedforward: ArrayLike | None = None,
    *,
    title: str = "Contraction report",
    data: Source | Samples | None = None,
) -> Path:
    """Write one HTML page with a result's warnings, guarantees, assumptions and plots.

    The page has no script and loads nothing. The write is atomic.

    Args:
        result: Of any status. One that is not certified gets no guarantees and no simulation.
        path: The page.
        target: The set point to describe (n); by default the design's, or else a central one.
        feedforward: Its input (m), with the default of `Controller`.
        title: The page's heading.
        data: What a loaded result was made from, for the picture of the model against them.

    Returns:
        The path.

    Examples:
        >>> result = ct.synthesize(ct.examples.linear().consistency_set(), rate=0.5)
        >>> ct.report(result, "linear.html").name
        'linear.html'
    """
    if not isinstance(result, ContractionResult):
        raise TypeError("report needs a result; read a saved one with contraction.load")
    facts, plants = dict(summary(result)), result.plants
    doubts, assumed = list(result.warnings), list(result.assumptions)
    names, loop = plants.names, None
    figures = guarantees = runs = scope = ""
    if certified := result.status == "certified":
        controller = sheet.controller_of(result, target, feedforward)
        bounds = controller.guarantees()
        # The result's own warning on the inputs is for its usual target, and the notes' for this.
        doubts = [
            *(doubt for doubt in doubts if not doubt.startswith("For the target")),
            *bounds.notes,
        ]
        assumed += bounds.assumptions
        kept = bounds.tube_fits if result.given else keeps_runs(bounds)
        scope = "from every start in" if kept else "only while the state stays in"
        guarantees = _pairs(sheet.rows(result, controller, bounds))
    if isinstance(result, ControllerCheck):
        runs = _gallery(checks.step_responses(result, target))
    elif certified:
        figures = _figures(Law.of(result, explicit=True), bounds.promises)
        runs = _gallery(pictures.closed_loop(result, controller, bounds))
        loop = controller, bounds
    legend = names.legend and f"Columns: {names.legend}"
    held = plants.held_out(data)
    lacking = " Give the log to see the model against it (--data)." * bool(
        held is None and data is None and plants.n_samples and result.file_reason is not None
    )
    details = [row for row in facts.items() if row[0] not in ("assumes", "warnings")]
    sections = [
        (
            "Overview",
            f"These pictures illustrate, and are no part of the proof.{lacking}",
            _gallery(pictures.first_look(result, loop, held)),
        ),
        ("Warnings", "", _list(doubts, "warnings")),
        (
            "Guarantees",
            f"For every plant that fits the assumptions, {scope} the basin.",
            guarantees,
        ),
        ("Assumptions", "The proof cannot check these.", _list(assumed, "assumptions")),
        (
            "Closed loop",
            "Simulations illustrate the guarantees, and are no part of the proof.",
            runs,
        ),
        ("Plants", "What the data leave open.", _coefficients(plants)),
        ("Certificate", "", _pairs(details)),
    ]
    shown = [(name, name.split()[0].lower(), *rest) for name, *rest in sections if rest[1]]
    template = resources.files(__package__).joinpath("page.html.in").read_text("utf-8")
    page = Template(template).substitute(
        title=_text(title),
        verdict="good" if certified else "bad",
        status=_text(facts["status"]),
        reason=_text(names.spelled(result.reason)),
        legend=f"<p>{_text(legend)}</p>" * bool(legend),
        figures=_by_name(figures, names),
        links="".join(f'<a href="#{key}">{name}</a>' for name, key, _, _ in shown),
        sections="\n".join(
            f'<section id="{key}"><h2>{name}</h2><p class="lead">{lead}</p>\n'
            f"{_by_name(body, names)}</section>"
            for name, key, lead, body in shown
        ),
    )
    sf.write_atomically(path, page)
    return Path(path)


def _text(text: object) -> str:
    return "\n".join(escape(printable(line)) for line in str(text).split("\n"))


def _by_name(markup: str, names: Names) -> str:
    """The same markup, with the text between its tags in the user's names."""

    def respelled(found: re.Match[str]) -> str:
        return _text(names.spelled(unescape(found[0])))

    return re.sub(r"(?<=>)[^<]+", respelled, markup)


def _figures(law: Law, promises: Mapping[str, Promise]) -> str:
    """The few numbers that a reader looks for first."""

    def most(name: str) -> str:
        promise = promises[name]
        return f"≤ {promise.number()}" if math.isfinite(promise.value) else "no bound"

    if "output rms" in promises:  # the other figures count the filter's states
        # The last clause of a quantity says under which noise its bound holds.
        return _cards(
            (f"Rms of {letter}{k + 1}", f"≤ {rms.number(3, k)}", rms.quantity.rpartition(", ")[2])
            for letter, rms in (("y", promises["output rms"]), ("u", promises["input rms"]))
            for k in range(0 if rms.withdrawn else len(rms.values))
        )
    radius = promises["basin"].value
    cards = [
        ("Rate", promises["rate"].number(), "sampled loop" if law.clock.held else "of contraction"),
    ]
    if law.acts and radius:
        scope = "over the data's states" if math.isinf(radius) else "on the basin"
        cards.append(("Peak input", most("peak input"), scope))
    if law.acts:
        cards.append(("Gain", most("gain"), "on the region"))
    return _cards(cards) + _states(law, promises) * bool(radius)


def _cards(cards: Iterable[tuple[str, str, str]]) -> str:
    cells = "".join(
        f"<div><span>{name}</span><b>{_text(value)}</b><small>{_text(note)}</small></div>"
        for name, value, note in cards
    )
    return f'<div class="figures">{cells}</div>'


def _states(law: Law, promises: Mapping[str, Promise]) -> str:
    """How far each state may start, stray and end from the target, in its own units."""
    start = promises["start"]

    def cell(promise: Promise, k: int) -> str:
        if math.isfinite(promise.values[k]):
            return f"± {promise.number(index=k)}"
        return "anywhere" if promise.at_least else "no bound"

    units = {s.symbol: f" ({s.unit})" * bool(s.unit) for s in law.signals}
    lines = [_line("th", ["About the target", "May start", "Stays", "Ends, with no disturbance"])]
    for name, held, measured in signals(law):
        first = cell(start, min(held, key=start.values.__getitem__))
        later = (cell(promises[key], held[0]) for key in ("stray", "end"))
        lines.append(
            _line("td", [f"{'earlier ' * (not measured)}{name}{units[name]}", first, *later])
        )
    return f'<table class="ranges">\n{"".join(lines)}</table>'


def _line(tag: str, cells: Sequence[str]) -> str:
    return f"<tr>{''.join(f'<{tag}>{_text(cell)}</{tag}>' for cell in cells)}</tr>\n"


def _list(sentences: Iterable[str], kind: str) -> str:
    items = "".join(f"<li>{_text(sentence)}</li>\n" for sentence in sentences)
    return items and f'<ul class="{kind}">\n{items}</ul>'


def _pairs(rows: Iterable[tuple[str, str]]) -> str:
    code = {"law", "W", "Y", "rho", "u"}
    cells = (
        f"<tr><th>{_text(label)}</th><td{' class=code' * (label in code)}>{_text(text)}</td></tr>\n"
        for label, text in rows
        if text
    )
    return f'<table class="pairs">\n{"".join(cells)}</table>'


def _gallery(drawn: Iterable[pictures.Picture]) -> str:
    figures = ""
    for title, caption, svg in drawn:
        data = f"data:image/svg+xml;base64,{base64.b64encode(svg).decode()}"
        image = f'<img alt="{_text(title)}" src="{data}">' * bool(svg)
        figures += (
            f"<figure>{image}<figcaption><b>{_text(title)}.</b> {_text(caption)}</figcaption>"
            "</figure>\n"
        )
    return figures and f'<div class="gallery">\n{figures}</div>'


def _coefficients(plants: ConsistencySet) -> str:
    if plants.filtered:  # they are those of a filter's states, and say nothing to a reader
        return ""
    uncertain = np.argwhere(np.isnan(plants.known))
    if not 0 < len(uncertain) <= _MOST_COEFFICIENTS:
        return f"<p>{len(uncertain)} coefficients are uncertain.</p>" * bool(len(uncertain))
    (lower, upper), names = plants.ranges(), plants.structure
    lines = [_line("th", ["Row", "Term", "Least", "Greatest"])] + [
        _line("td", [names.left(k), names.labels[j], *interval(lower[k, j], upper[k, j])])
        for k, j in uncertain
    ]
    table = f'<table class="ranges">\n{"".join(lines)}</table>'
    return f'<div class="beside">{table}{_gallery(pictures.consistency(plants))}</div>'
