"""A result in a screenful: what its controller does, what that rests on, and what to do next."""

from __future__ import annotations

import re
import textwrap
from collections.abc import Iterator, Sequence

from contraction.control import Controller, ExplicitFeedback, Guarantees
from contraction.data import Names
from contraction.plants.display import printable
from contraction.plants.sets.lags import is_filtered
from contraction.proofs.promises.requirements import formula_caveats
from contraction.results import ContractionResult
from contraction.results.summary import summary

from . import sheet
from .abridged import abridged

MOST_LINES = 25
_WIDTH, _WIDER = 100, 20  # columns, and how many are added while the text does not fit
_LABEL = 11  # columns
_LONGEST_LAW = 300  # characters, past which a law is left to the report

Rows = list[tuple[str, str]]

# Figures of the metric, which are in none of the user's units.
_FOR_EXPERTS = ("amplifies", "gain", "tube", "basin", "rounding", "chance")
_OF_A_FILTER = ("law", "rate")  # these are about its states, which the user never meets
_WITH_OWN_PREMISES = ("cost",)  # beside those of the loop as a whole

# The same statements, for a reader who sees the rows "start" and "end" but no basin or tube.
_PLAINER = {
    "from the basin": "from the start below",
    "approaches the tube about the path": "nears the path",
    "approaches the tube about": "ends near",
    "on the basin, ": "",
    " (the basin is every state)": "",
    "no tube is promised": "nothing is promised",
    "its bound is on the data; if it also acts": "if the data's noise also acts",
    "its bound is on the means over windows, and is no bound at each instant": (
        "only its means in the log are bounded"
    ),
    "stays in the basin": "is covered",
}


def brief(
    result: ContractionResult,
    controller: Controller | ExplicitFeedback | None = None,
    bounds: Guarantees | None = None,
    *,
    first: Sequence[tuple[str, str]] = (),
    next_steps: Sequence[str] = (),
    lines: int = MOST_LINES,
) -> str:
    """The text that a command prints of a result, in the user's own names and units.

    Every assumption and every warning is there, if only in short. Where they are too many for the
    ``lines``, the warnings lose their advice, and then the lines grow longer.

    Args:
        result: Of any status.
        controller: The one to describe; by default that for the result's usual target.
        bounds: Its guarantees; by default those with no disturbance.
        first: (label, text) rows to put under the status, such as how a model was chosen.
        next_steps: Sentences on what to do next.
        lines: The most lines.
    """
    facts, warnings, premises = dict(summary(result)), list(result.warnings), list[str]()
    if result.status == "certified":
        rows, warnings, premises = _of_loop(result, controller, bounds, facts)
    else:
        labels = "reason", "rate", "region", "given", "slowest", "witness"
        rows = [(label, facts.get(label, "")) for label in labels]
    loaded = ["What the file says of its data is unchecked."] * bool(facts["unchecked"])
    assumed = " ".join(abridged([*result.assumptions, *premises, *loaded]))
    head = [("status", facts["status"]), *first, *rows, ("search", facts["search"].split(":\n")[0])]

    def versions() -> Iterator[list[str]]:
        width, told = _WIDTH, warnings
        while True:
            tail = [("assumes", assumed), ("warnings", " ".join(told))]
            named = [(label, _plain(text, result.plants.names)) for label, text in head + tail]
            yield wrapped([*named, ("next", " ".join(next_steps))], width)
            short = [re.split(r"(?<=\.) (?=[A-Z])", warning)[0] for warning in warnings]
            width, told = width + _WIDER * (told == short), short

    # Each row takes a line, however wide the lines are.
    room = max(lines, sum(bool(text) for _, text in head) + 3)
    return "\n".join(next(text for text in versions() if len(text) <= room))


def _of_loop(
    result: ContractionResult,
    controller: Controller | ExplicitFeedback | None,
    bounds: Guarantees | None,
    facts: dict[str, str],
) -> tuple[Rows, list[str], list[str]]:
    """The rows, the warnings and the further premises of a certified result."""
    try:
        controller = controller or sheet.controller_of(result)
        bounds = bounds or controller.guarantees()
        table = dict(sheet.rows(result, controller, bounds))
        notes, premises = bounds.notes, list(bounds.assumptions)
        for name in filter(bounds.promises.__contains__, _WITH_OWN_PREMISES):
            premises += bounds.promises[name].premises
    except (ValueError, ArithmeticError) as error:  # the verdict stands without them
        failure = f"The closed loop's bounds were not computed: {error}"
        return [(key, facts[key]) for key in ("rate", "region")], [*result.warnings, failure], []
    if len(table.get("law", "")) > _LONGEST_LAW:
        table["law"] = "too long to show here: see --verbose, or the report"
    hidden = [*_FOR_EXPERTS, *_OF_A_FILTER * is_filtered(result.plants)]
    hidden = [label for label in hidden if f"the {label} below" not in bounds.headline]
    hidden += ["integral"] * ("at rest" in table)  # which says the same
    shown = {label: text for label, text in table.items() if label not in hidden}
    if "start" not in table and "basin" in table:  # no box of starts stands for the basin
        starts = re.sub(
            r"^Riemannian radius \S+; (?=by)|(?<=estimate, )it holds ", "", table["basin"]
        )
        starts = re.sub("^every sta(te|rt)", "anywhere", starts)
        shown = _after("target", shown, "start", starts)
    if "target" in shown:
        shown["target"] = _point_by_name(shown["target"], result.plants.names)
    if getattr(bounds, "precision", "double") != "double" and "rounding" in table:
        shown["rounding"] = table["rounding"]
    shown["limits"] = facts["limits"]
    shown["requires"] = "; ".join(re.findall(r'unchecked name is (".*"):', facts["requires"]))
    shown["requires"] += ": proved, as formulas that --verbose shows" * bool(shown["requires"])
    premises += formula_caveats(result.to_dict()) if result.requirements else []
    # The result's own warning on the inputs is for its usual target, and the notes' for this one.
    own = [warning for warning in result.warnings if not warning.startswith("For the target")]
    return (
        [("promise", bounds.headline), *shown.items()],
        [*dict.fromkeys([*notes, *own])],
        premises,
    )


def _plain(text: str, names: Names) -> str:
    for words, plainer in _PLAINER.items():
        text = text.replace(words, plainer)
    return names.spelled(text)


def _point_by_name(text: str, names: Names) -> str:
    """A target and its input, with "x1 = 2 m" for "(2)". Lags repeat those, and are left out."""
    groups = iter([names.measured, names.inputs])

    def by_name(point: re.Match[str]) -> str:
        pairs = zip(next(groups, ()), point[1].split(", "), strict=False)
        return ", ".join(f"{each.symbol} = {each.quantity(value)}" for each, value in pairs)

    return re.sub(r"(?:^|(?<=its input is ))\(([^()]*)\)", by_name, text)


def _after(key: str, table: dict[str, str], label: str, text: str) -> dict[str, str]:
    rows = list(table.items())
    rows.insert([*table].index(key) + 1 if key in table else len(rows), (label, text))
    return dict(rows)


def wrapped(rows: Rows, width: int = _WIDTH) -> list[str]:
    """The lines of (label, text) rows. A row with no text has none."""
    return [
        line
        for label, text in rows
        for line in textwrap.wrap(
            "; ".join(map(printable, text.splitlines())),
            width,
            initial_indent=f"{label:<{_LABEL - 1}} ",
            subsequent_indent=" " * _LABEL,
            break_long_words=False,
            break_on_hyphens=False,
        )
    ]
