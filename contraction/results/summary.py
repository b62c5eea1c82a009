"""A result in words."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from contraction.data import Names
from contraction.plants.display import html_text, printable
from contraction.plants.sets.lags import is_filtered, name_of, shown, shown_region
from contraction.plants.unconfirmed import only_stated
from contraction.proofs.budget import BudgetError, metered
from contraction.proofs.fields import QUANTITIES
from contraction.proofs.promises.clocks import LoopClock
from contraction.proofs.promises.promise import ceiling_text, floor_text
from contraction.proofs.promises.requirements import formula_lines, pattern_line
from contraction.results.deployment import point, write_deployment
from contraction.results.encoding import count_values

NOTHING = "the file has no proof and no witness, so it proves nothing"
_NOT_REFUTED = " (of this program only: it is not refuted, and a design may exist)"
_PROVED_BEST = {*QUANTITIES} - {"noise"}  # searches whose best value is the proof's own
_UNDER_A_VERDICT = (
    "limits",
    "design",
    "given",
    "slowest",
    "requires",
    "reach",
    "search",
    "witness",
    "assumes",
    "warnings",
)


def summary(result: Any) -> list[tuple[str, str]]:
    """(label, text) rows. Some may be empty."""
    loaded = result.file_reason is not None
    doubt = ""
    if result.status == "infeasible" and result.refutation is None:
        doubt = " (unchecked: the file's word)" if loaded else _NOT_REFUTED
    chance = result.plants.chance * (result.status == "certified")
    rows = [
        ("status", result.status + chance + doubt),
        ("reason", result.reason),
        ("rate", _rate(result)),
        ("region", str(shown_region(result.plants, result.region) or "all states")),
        ("limits", _limits(result)),
        ("design", _design(result)),
        *result._own_rows(),
        ("requires", _requires(result)),
        ("reach", _reach(result)),
        ("search", _search(result)),
        ("witness", _witness(result)),
    ]
    if result.W is not None and not is_filtered(result.plants):
        rows.append(("W", _short(result.W)))
        gains = {"u": result.feedback, "Y": result.Y, "rho": result.rho}
        sought = [(name, _short(p)) for name, p in gains.items() if p is not None]
        rows += sought[: result.given is None]
    if sizes := result.gram_sizes:
        seconds = sum(result.timings.values())
        text = f"{result.relaxation}, {len(sizes)} Gram blocks of size up to {max(sizes)}"
        words = " ".join(f"{text}, {result.solver}, {seconds:.2g} s".split())
        rows.append(("program", "unchecked: " * loaded + words[:200]))
    return [
        *rows,
        ("assumes", "\n".join(result.assumptions)),
        ("warnings", "\n".join(result.warnings)),
        ("unchecked", only_stated(result.plants) * loaded),
    ]


def verdict(result: Any, from_data: bool = False) -> str:
    """What ``verify`` says of a result whose record it has checked."""
    rows = [row for row in summary(result) if row[0] in _UNDER_A_VERDICT]
    region = shown_region(result.plants, result.region)
    where = "for all states" if region is None else f"on {region}"
    if result.status != "certified":
        proved = f"{where}, {result.refutation}" if result.refutation else NOTHING
        return f"the result is {result.status}, not certified; {proved}\n{as_text(rows)}"
    source = ", which come from the data" * from_data
    among = f"consistent with the saved samples{source}"
    if result.plants.noise_model == "estimate":
        among = f"of the saved set{', which the data give' * from_data}. That set is an estimate"
    sentence = (
        f"proved in exact arithmetic: the contraction condition holds at rate {_rate(result)} "
        f"{where}, for every plant {among}"
    )
    if result.confidence:
        sentence += f"; the true plant is one of them{result.plants.chance}"
    return f"{sentence}\n{as_text([*_promised(result), *rows])}"


def _promised(result: Any) -> list[tuple[str, str]]:
    """What the condition means for the runs of the loop, about the result's usual target."""
    record = result.to_dict()
    try:
        with metered(count_values(record), record["plants"]):
            bounds = result._usual_guarantees()
            rows = [("runs", bounds.headline), *bounds.rows()]
            notes = (note for note in bounds.notes if note not in result.warnings)
            return [*rows, ("notes", "\n".join(notes)), ("provided", "\n".join(bounds.assumptions))]
    except BudgetError as error:
        why = f"its {error} are past the limit on work; result.guarantees() has no such limit"
    except (ValueError, ArithmeticError) as error:
        why = str(error)
    return [("notes", f"The condition holds, but no bound on the runs was found: {why}.")]


def _design(result: Any) -> str:
    """What was asked for, or proved, beside contraction. One line each."""
    word = "proved" if result.status == "certified" else "asked for"
    parts = write_deployment(result)
    lines = (*_clock(result).design, *(_LINES[key](result) for key in _LINES if key in parts))
    return "\n".join(f"{word}: {line}" for line in lines if line)


def _target(result: Any) -> str:
    target = point(shown(result.plants, result.target))
    return f"target {target}, with the feedforward {point(result.feedforward)}"


def _basin(result: Any) -> str:
    about = ", about the plant's own equilibrium" * (result.targets is not None)
    radius = floor_text(result.basin_radius, 6)
    return f"the basin has the radius {radius} in the metric W^-1{about}"


def _integral(result: Any) -> str:
    names = ", ".join(name_of(result.plants, k) for k in result.integral)
    return f"integral action {'leaves no steady error in' if result.rate else 'on'} {names}"


def _cost(result: Any) -> str:
    if result.status != "certified" or is_filtered(result.plants):
        return ""
    return (
        f"the cost is {result.guarantees().promises['cost factor'].text(6)} times the squared "
        "distance in that metric, for a plant that the target's input holds still"
    )


# The line for each optional part of a result, under the part's name in the file.
_LINES: dict[str, Callable[[Any], str]] = {
    "target": _target,
    "targets": lambda result: f"every plant can hold each set point within {result.targets}",
    "basin_radius": _basin,
    "input_limit": lambda result: f"the input stays within {result.input_limit} from the basin",
    "integral": _integral,
    "pattern": lambda result: pattern_line(result.pattern),
    "cost": _cost,
}


def _requires(result: Any) -> str:
    return "\n".join(formula_lines(result.to_dict())) if result.requirements else ""


def _clock(result: Any) -> LoopClock:
    return LoopClock.of(lambda name: getattr(result, name), result.plants.step)


def _rate(result: Any) -> str:
    return _clock(result).rate_text(result.rate)


def by_name(rows: list[tuple[str, str]], names: Names) -> list[tuple[str, str]]:
    """The rows in the user's names, and one more that says which column is which."""
    return [*((label, names.spelled(text)) for label, text in rows), ("columns", names.legend)]


def as_text(rows: list[tuple[str, str]]) -> str:
    """The rows that are not empty, with no control characters."""
    return "\n".join(
        f"{'' if i else label:<11}{printable(line)}"
        for label, text in rows
        for i, line in enumerate(text.splitlines())
    )


def as_html(rows: list[tuple[str, str]]) -> str:
    body = "".join(
        f'<tr><th style="text-align:left">{label}</th>'
        '<td style="text-align:left;white-space:pre-wrap">'
        + "\n".join(html_text(printable(line)) for line in text.splitlines())
        + "</td></tr>"
        for label, text in rows
        if text
    )
    return f'<table class="tex2jax_ignore mathjax_ignore">{body}</table>'


def _limits(result: Any) -> str:
    parts = []
    if result.gain_limit is not None:
        where = result.gain_region or "all states"
        parts.append(f"gain at most {ceiling_text(result.gain_limit, 6)} on {where}")
    if result.overshoot_limit is not None:
        parts.append(f"amplification at most {ceiling_text(result.overshoot_limit, 6)}")
    certified = result.status == "certified"
    if parts:
        return f"{'proved' if certified else 'asked for'}: {', and '.join(parts)}"
    if certified and result.region is None and "y_shear" in (result.proof or ()):
        return (
            "W is proved positive at each state, with no uniform lower bound, so no uniform "
            "amplification or gain is promised on all states"
        )
    return ""


def _reach(result: Any) -> str:
    region, box = shown_region(result.plants, result.region), result.plants.data_box
    if box is None:
        return ""
    if region is None:
        return "the region reaches past the data without bound"
    low, high = shown(result.plants, box)
    past = np.maximum(low - region.center, region.center - high) + region.half_widths
    k = int((past / np.maximum(high - low, 1e-300)).argmax())
    if past[k] <= 0:
        return "the region lies within the range of the data"
    return (
        f"the region reaches {past[k]:.3g} past the data in {name_of(result.plants, k)}, "
        f"which span {low[k]:.4g} to {high[k]:.4g}"
    )


def _search(result: Any) -> str:
    if (search := result.search) is None:
        return ""
    best, bound = ("none" if v is None else f"{v:.4g}" for v in (search.best, search.upper_bound))
    # A file keeps a witness for the rate only, and not the bound that a noise factor multiplies.
    if result.file_reason is not None and search.quantity != "rate":
        best += " (unchecked)" * bool(search.best and search.quantity not in _PROVED_BEST)
        bound += " (unchecked)" * bool(search.upper_bound)
    ratio = f", ratio {search.ratio:.3f}" if search.ratio else ""
    why = f":\n{result.refutation}" if result.refutation and result.status == "certified" else ""
    return f"best {search.quantity} {best}, upper bound {bound}{ratio}{why}"


def _witness(result: Any) -> str:
    """How well a refutation's plants fit, where sensor noise or an enclosure lets them miss."""
    plants, samples = result.plants, result.plants.samples
    if result.refutation is None or plants.noise_model != "bound":
        return ""
    if not result.refutation.plants or not len(samples.x):
        return ""
    phi = plants.dictionary.values(samples.x, samples.u) if samples.phi is None else samples.phi
    fits = (np.hstack([phi, samples.u]) @ plant.theta.T for plant in result.refutation.plants)
    misfit = np.max([np.abs(fit - samples.dx).max(axis=0) for fit in fits], axis=0)
    misfit *= np.isnan(plants.known).any(axis=1)
    if (misfit <= plants.noise * (1 + 1e-6)).all():  # to the digits that are printed
        return ""
    return (
        f"its plants fit the saved samples only within ({', '.join(f'{v:.6g}' for v in misfit)}), "
        "which is more than the noise bound, so it refutes a wider set than the data's"
    )


def _short(polynomial: Any) -> str:
    if len(text := str(polynomial)) <= 400:
        return text
    return f"degree {polynomial.degree} in {', '.join(polynomial.variables) or 'no states'}"
