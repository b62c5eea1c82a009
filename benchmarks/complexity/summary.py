"""A sweep as a CSV file, a Markdown table, plots and a fitted order of growth."""

from __future__ import annotations

import os
from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np

import sosframe as sf
from benchmarks.report import markdown, save_figure, write_csv

Row = dict[str, Any]
PARAMETERS = ("n", "p", "q", "l", "T", "n_F")
SIZES = ("paper_side", "built_side", "side", "blocks", "variables", "equations")
OUTCOMES = ("build_s", "solve_s", "peak_mb", "status", "objective", "best_rate", "rate_lost")
COLUMNS = (*PARAMETERS, "problem", *SIZES, *OUTCOMES)


def with_losses(rows: list[Row]) -> list[Row]:
    """The rows, with the share of the dual's best rate that each ellipsoid case loses."""
    cases = [tuple(row[name] for name in PARAMETERS) for row in rows]
    pairs = list(zip(cases, rows, strict=True))
    exact = {case: row.get("best_rate") for case, row in pairs[::-1] if row.get("method") == "dual"}
    return [
        row | {"rate_lost": 1 - (row["best_rate"] or 0.0) / best}
        if row.get("method") == "ellipsoid" and "best_rate" in row and (best := exact.get(case))
        else row
        for case, row in pairs
    ]


def _series(rows: list[Row], method: str) -> dict[str, dict[int, Row]]:
    """A method's first class, by n, in each family along which only n (and l with it) moves."""
    found: dict[str, dict[int, Row]] = defaultdict(dict)
    for row in rows:
        if row.get("method") == method:
            rest = f"p = {row['p']}, q = {row['q']}, n_F = {row['n_F']}"
            for terms in (f"l = {row['l']}", f"l = {row['l'] / row['n']:g}n"):
                found[f"{terms}, {rest}"].setdefault(row["n"], row)
    most = max(map(len, found.values()), default=0)
    return {k: dict(sorted(v.items())) for k, v in found.items() if len(v) >= max(2, most - 1)}


def _ratios(rows: list[Row], column: str) -> dict[str, dict[int, float]]:
    dual, primal = _series(rows, "dual"), _series(rows, "primal")
    return {
        name: {n: row[column] / dual[name][n][column] for n, row in own.items() if n in dual[name]}
        for name, own in primal.items()
        if name in dual
    }


def growth(rows: list[Row], column: str = "built_side") -> dict[str, float]:
    """For each family, k in n_S / n_G ≈ c nᵏ, fitted on its three largest n."""
    tails = {name: list(ratios.items())[-3:] for name, ratios in _ratios(rows, column).items()}
    return {
        k: float(np.polyfit(np.log(tail)[:, 0], np.log(tail)[:, 1], 1)[0])
        for k, tail in tails.items()
        if len(tail) > 1
    }


def _plot(rows: list[Row]) -> Any:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(12, 4.3), layout="constrained")
    sides, ratios, times = figure.subplots(1, 3)
    slopes = growth(rows)
    for color, (name, values) in enumerate(_ratios(rows, "built_side").items()):
        short = name.split(",")[0]
        label = f"{short}: slope {slopes.get(name, np.nan):.2f}"
        ratios.loglog(list(values), list(values.values()), f"C{color}o-", label=label)
        for method, style in (("dual", "o-"), ("primal", "s--")):
            own = _series(rows, method)[name]
            for axes, column in ((sides, "built_side"), (times, "solve_s")):
                heights = [row.get(column, np.nan) for row in own.values()]
                axes.loglog(list(own), heights, f"C{color}{style}", label=f"{method}, {short}")
    for name, own in _series(rows, "ellipsoid").items():
        for axes, column in ((sides, "built_side"), (times, "solve_s")):
            heights = [row.get(column, np.nan) for row in own.values()]
            axes.loglog(list(own), heights, "^:", label=f"ellipsoid-full, {name.split(',')[0]}")
    titles = (
        "Largest Gram matrix, as built",
        "The primal's size over the dual's",
        "Seconds to solve and prove",
    )
    ticks = sorted({row["n"] for row in rows})
    for axes, title in zip((sides, ratios, times), titles, strict=True):
        axes.set(title=title, xlabel="states n")
        axes.set_xticks(ticks, map(str, ticks))
        axes.set_xticks([], minor=True)
    if ratios.lines:
        ratios.legend()
    if sides.lines:  # the times have the same series
        figure.legend(handles=sides.lines, loc="outside lower center", ncols=3)
    return figure


def write_report(rows: list[Row], folder: str | os.PathLike[str]) -> str:
    """Write complexity.csv, complexity.md and complexity.png, and return the Markdown."""
    folder, header, rows = Path(folder), (*COLUMNS, "note"), with_losses(rows)
    write_csv(folder / "complexity.csv", header, [[row.get(c) for c in header] for row in rows])
    shown = [
        row
        | {
            "problem": row["problem"].partition(":")[2],
            "objective": row.get("objective") and f"{row['objective']:.6g}",
        }
        for row in rows
    ]
    fits = [growth(rows, column) for column in SIZES[:3]]
    text = markdown(COLUMNS, [[row.get(c) for c in COLUMNS] for row in shown]) + "\n"
    text += markdown(
        ("Order of n_S / n_G in n", "by the paper's formulas", "as built", "reduced"),
        [[name, *(fit[name] for fit in fits)] for name in fits[0]],
    )
    sf.write_atomically(folder / "complexity.md", text)
    save_figure(_plot(rows), folder / "complexity.png")
    return text
