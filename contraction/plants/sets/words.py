"""A set in a line of text, and as a table in a notebook."""

from __future__ import annotations

import numpy as np

from contraction.plants.display import html_list, html_table, html_text, interval
from contraction.plants.outputs.words import orders
from contraction.plants.sets.forms import PolytopeRows


def summary(form: PolytopeRows) -> str:
    """The set's size and origin. It reduces no polytope."""
    head, origin = form.head, "a known model"
    if fitted := head.outputs:
        terms = f", terms {', '.join(fitted.terms)}" * bool(fitted.terms)
        sizes = ", ".join(f"{value:.4g}" for value in fitted.deviation)
        return (
            f"outputs {fitted.n_outputs}, inputs {head.n_inputs}{terms}; {orders(fitted)}; "
            f"{head.n_samples} steps, {form.described()}, errors of prediction ({sizes})"
            f"{head.chance and ','}{head.chance}"
        )
    if head.n_samples:
        sizes = ", ".join(f"{value:.4g}" for value in head.noise)
        model = f"{head.noise_model} ".removeprefix("bound ")
        origin = (
            f"{head.n_samples} {head.applied.design.name}, {form.described()}, {model}noise "
            f"{head.applied.qualifier}({sizes})"
            f"{' estimated' * head.noise_estimated}{head.chance and ','}{head.chance}"
        )
    terms = head.structure.names(head.source).spelled(", ".join(head.dictionary.names))
    return f"states {len(head.known)}, inputs {head.n_inputs}, terms {terms}; {origin}"


def html(name: str, form: PolytopeRows) -> str:
    """The summary, the range of each coefficient, the warnings and the assumptions."""
    parts = form.parts
    table = [["", *parts.structure.labels]]
    for k, row in enumerate(zip(parts.known, *parts.ranges, strict=True)):
        cells = [
            " to ".join(interval(low, high)) if np.isnan(value) else f"{value:g}"
            for value, low, high in zip(*row, strict=True)
        ]
        table.append([parts.structure.left(k), *cells])
    spelled = parts.structure.names(parts.source).spelled
    table = [list(map(spelled, row)) for row in table]
    return (
        f"<p><b>{html_text(name)}</b>: {html_text(summary(form))}</p>"
        f"{html_table(table)}{html_list(map(spelled, [*parts.warnings, *parts.assumptions]))}"
    )
