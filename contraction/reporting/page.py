"""One self-contained HTML page. All text enters it through `_text`."""

from __future__ import annotations

import base64
import math
import os
from collections.abc import Iterable, Mapping, Sequence
from html import escape
from importlib import resources
from pathlib import Path
from string import Template

import numpy as np
from numpy.typing import ArrayLike

import sosframe as sf
from contraction.control import Promise
from contraction.control.bounds.signals import signals
from contraction.control.design import Law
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
) -> Path:
    """Write one HTML page with a result's warnings, guarantees, assumptions and plots.

    The page has no script and loads nothing. The write is atomic.

    Args:
        result: Of any status. One that is not certified gets no guarantees and no simulation.
        path: The page.
        target: The set point to describe (n); by default the design's, or else a central one.
        feedforward: Its input (m), with the default of `Controller`.
        title: The page's heading.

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
    states, inputs = (
        _columns(plants, "state_names", plants.n_states),
        _columns(plants, "input_names", plants.n_inputs),
    )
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
        scope = "from every start in" if bounds.tube_fits else "only while the state stays in"
        guarantees = _pairs(sheet.rows(result, controller, bounds))
    if isinstance(result, ControllerCheck):
        runs = _gallery(checks.step_responses(result, target))
    elif certified:
        figures = _figures(Law.of(result, explicit=True), bounds.promises)
        runs = _gallery(pictures.closed_loop(result, controller, bounds, states, inputs))
    legend = ", ".join(label for label in [*(states or ()), *(inputs or ())] if ":" in label)
    details = [row for row in facts.items() if row[0] not in ("assumes", "warnings")]
    sections = [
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
        reason=_text(result.reason),
        legend=f"<p>{_text(legend)}</p>" * bool(legend),
        figures=figures,
        links="".join(f'<a href="#{key}">{name}</a>' for name, key, _, _ in shown),
        sections="\n".join(
            f'<section id="{key}"><h2>{name}</h2><p class="lead">{lead}</p>\n{body}</section>'
            for name, key, lead, body in shown
        ),
    )
    sf.write_atomically(path, page)
    return Path(path)


def _text(text: object) -> str:
    return "\n".join(escape(printable(line)) for line in str(text).split("\n"))


def _columns(plants: ConsistencySet, key: str, count: int) -> list[str] | None:
    """Labels such as "x1: Temperature", where the data's columns have names of their own."""
    names = plants.source.get(key)
    plain = [f"{'x' if key == 'state_names' else 'u'}{k}" for k in range(1, count + 1)]
    if not isinstance(names, list) or names == plain[: len(names)]:
        return None
    named = [f"{x}: {printable(str(name))[:40]}" for x, name in zip(plain, names, strict=False)]
    return named + plain[len(named) :]


def _figures(law: Law, promises: Mapping[str, Promise]) -> str:
    """The few numbers that a reader looks for first."""

    def most(name: str) -> str:
        promise = promises[name]
        return f"≤ {promise.number()}" if math.isfinite(promise.value) else "no bound"

    radius = promises["basin"].value
    cards = [
        ("Rate", promises["rate"].number(), "sampled loop" if law.clock.held else "of contraction"),
    ]
    if law.acts and radius:
        scope = "over the data's states" if math.isinf(radius) else "on the basin"
        cards.append(("Peak input", most("peak input"), scope))
    if law.acts:
        cards.append(("Gain", most("gain"), "on the region"))
    cells = "".join(
        f"<div><span>{name}</span><b>{_text(value)}</b><small>{_text(note)}</small></div>"
        for name, value, note in cards
    )
    return f'<div class="figures">{cells}</div>{_states(law, promises) * bool(radius)}'


def _states(law: Law, promises: Mapping[str, Promise]) -> str:
    """How far each state may start, stray and end from the target, in its own units."""
    start = promises["start"]

    def cell(promise: Promise, k: int) -> str:
        if math.isfinite(promise.values[k]):
            return f"± {promise.number(index=k)}"
        return "anywhere" if promise.at_least else "no bound"

    lines = [_line("th", ["About the target", "May start", "Stays", "Ends, with no disturbance"])]
    for name, held, measured in signals(law):
        first = cell(start, min(held, key=start.values.__getitem__))
        later = (cell(promises[key], held[0]) for key in ("stray", "end"))
        lines.append(_line("td", [name if measured else f"earlier {name}", first, *later]))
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
