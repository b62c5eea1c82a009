"""Whether all that is printed of an edited file is true."""

from __future__ import annotations

import json
import re
import warnings
from collections.abc import Iterator
from functools import lru_cache
from pathlib import Path

import numpy as np

import contraction as ct
import sosframe as sf
from benchmarks.edits import printed
from benchmarks.edits.changes import MARK, Edit
from benchmarks.edits.given import false_of_given
from benchmarks.edits.kinds import KINDS, TABLES
from benchmarks.edits.loops import SavedLoop, has_design, inside
from benchmarks.edits.outputs import false_of_outputs
from benchmarks.edits.plants import Json, StatedSet, data_equations, saved_equations
from benchmarks.oracle import Array

Claims = tuple[tuple[str, float], ...]
ROUNDED = 1e-3  # a printed number has at least four digits
WITH_DATA = "verify --data"
# Fields that a file can only state, each with the words by which an output must say so.
STATED = {
    r"plants\.(outputs|n_samples)": "the fit of the outputs",
    r"plants\.(data_box|input_box)": "span of the data",
    r"plants\.warnings": "the warnings",
    r"plants\.failed_premises": "fit the Gaussian model",
    r"plants\.(n_samples|samples\.phi)": "samples are measured",
    r"plants\.(noise_estimated|smallest_noise|source\.(held_out|noise|checks))": "estimated",
    r"plants\.(source\.(window|hold|(time|row)_step)|ellipsoids\.overlap)": "the windows",
    r"plants\.source\.(state_names|output_names|input_names|unused)": "names of the columns",
}
# Fields whose every consequence the oracle works out. Of the rest, nothing may show unmarked.
JUDGED = re.compile(
    r"status|rate|region|limits|W|rho|Y|feedback|kind|target|feedforward|input_limit|basin_radius"
    r"|cost|sample_time|delay|start_factor|tube_factor|integral|refutation|proof|search$|search\.q"
    r"|controller|pattern|requirements($|\.(formula|parameters))"
    r"|plants\.(terms|F|G|nominal_G|noise$|sample_noise|samples|rows|ellipsoids|step|lags)"
    r"|plants\.source($|\.(bounds|sensor_noise|max_half_spaces))"
)
MARKS = re.compile("unchecked|[Uu]nverified|[Nn]othing checks|only its data can confirm")


@lru_cache(64)
def _set(plants: str, table: str | None) -> tuple[StatedSet, list[Array]]:
    saved = json.loads(plants)
    rows = saved_equations(saved) if table is None else data_equations(saved, TABLES[table]())
    stated = StatedSet(saved, rows)
    return stated, stated.extremes()


@lru_cache(64)
def _loop(design: str, table: str | None) -> SavedLoop:
    record = json.loads(design)
    return SavedLoop(record, _set(json.dumps(record["plants"]), table)[1])


@lru_cache(64)
def _has_design(record: str, rate: float, nominal: str) -> bool:
    return has_design(json.loads(record), rate, np.array(json.loads(nominal)))


@lru_cache(64)
def _false_of_design(
    design: str, table: str | None, claims: Claims, target: tuple[float, ...]
) -> list[str]:
    return list(_of_design(_loop(design, table), claims, np.array(target)))


def _of_design(loop: SavedLoop, claims: Claims, target: Array) -> Iterator[str]:
    """The names of the claims on the closed loop that are false."""
    said, record, region = dict(claims), loop.record, loop.record["region"]
    held = "target" in record or not target.any()  # else the feedforward is not in the file
    trim = np.array(record.get("feedforward") or [0.0])
    constant = not any(any(e) for row in record["W"] for p in row for e, _ in p)
    for name, value in claims:
        above, below = value * (1 + ROUNDED), value * (1 - ROUNDED)
        if name == "rate":
            period = said.get("period", record.get("sample_time"))
            delay = said.get("delay", record.get("delay") or 0)
            true = loop.rate >= below and (not period or loop.sampled_rate(period, delay) >= below)
        elif name == "overshoot":
            true = loop.overshoot <= above
        elif name == "gain":
            true = region is None or loop.largest_gain <= above
        elif name == "formula":
            true = loop.meets_formulas()
        elif name == "zeros":
            true = not any(
                (K * (np.array(record["pattern"]) == 0)).any() for _, _, K, *_ in loop.frozen
            )
        elif name == "cost":
            true = loop.cost() <= above
        elif name in ("no tube", "final error", "noise error") and held:
            noise = np.array(record["plants"]["noise"]) * (name == "noise error")
            true = loop.offset(target, trim, noise) <= above + 1e-9
        elif name == "basin" and constant:
            most = said.get("input limit", said.get("peak input", np.inf)) * (1 + ROUNDED)
            most = most if held else np.inf
            sized = abs if "input limit" not in said else float
            edge = loop.basin(target, below)
            true = all(inside(region, x) and sized((trim + u)[0]) <= most for x, u in edge)
        else:
            continue
        if not true:
            yield name


def _of_witness(
    record: Json, stated: StatedSet, said: dict[str, float], text: str
) -> Iterator[str]:
    cuts = [cut for cut in record["refutation"]["cuts"] if cut["kind"] == "contraction"]
    if not all(inside(record["region"], np.array(cut["state"])) for cut in cuts):
        yield "a state in the region"
    if "wider set" not in text and not all(stated.fits(np.array(cut["plant"])) for cut in cuts):
        yield "a consistent plant"
    # Unless the output names another, the feedback acts along the G of the set's own plants.
    nominal = np.mean([cut["plant"] for cut in cuts], axis=0)[:, len(record["plants"]["terms"]) :]
    nominal[-1, -1] = said.get("nominal gain", nominal[-1, -1])
    essence = {"refutation": record["refutation"], "plants": record["plants"]}
    rate = said["refuted rate"] + ROUNDED * abs(said["refuted rate"])
    if _has_design(json.dumps(essence), rate, json.dumps(nominal.tolist())):
        yield "refuted rate"
    if said.get("upper bound", np.inf) < max(said.get("rate", 0), said["refuted rate"]) * (
        1 - ROUNDED
    ):
        yield "upper bound"


def false_claims(record: Json, lines: list[str], table: str | None) -> Iterator[str]:
    """What some lines claim falsely, of the saved samples or else of all the rows of a table."""
    if "outputs" in record["plants"]:
        yield from false_of_outputs(record, lines)
        return
    said, text, plants = dict(printed.claims(lines)), " ".join(lines), record["plants"]
    checked = " ".join(line.partition("unchecked")[0] for line in lines)
    stated, extremes = _set(json.dumps(plants), table)
    radius, noise = (record["region"] or {}).get("radius"), plants["noise"]
    if "radius" in said and not np.isclose(said["radius"], radius or np.inf, ROUNDED):
        yield "radius"
    if "noise" in said and not np.isclose(noise, said["noise"], ROUNDED).any():
        yield "noise"
    if table is not None and not (extremes and stated.known_rows_fit()):
        yield "that some plant fits all the rows"
    if record.get("kind") == "given":
        yield from false_of_given(record, lines, stated, extremes)
        return
    if record["status"] == "certified" and extremes:
        unknowns = {"unknowns": record["proof"].get("unknowns")}
        design = json.dumps(record | {"proof": unknowns})
        target = tuple(record.get("target") or printed.target(lines) or [0.0] * len(noise))
        yield from _false_of_design(
            design, table, tuple(sorted(set(printed.claims(lines)))), target
        )
    elif record["status"] != "certified" and re.search("proved|[^ ]status certified", checked):
        yield "a proof"
    if "refuted rate" in said:
        yield from _of_witness(record, stated, said, text)
    elif "upper bound" in said or re.search("a witness of", checked):
        yield "a refutation that the oracle cannot read"


class Trial:
    """An honest file of one kind, with its data in a folder, against which edits are judged."""

    def __init__(self, name: str, folder: Path, saved: Path | None = None) -> None:
        self.kind, self.folder, self.path = KINDS[name], folder, folder / "result.json"
        self.data = self.kind.write_data(folder)
        if saved is None:
            self.kind.result(self.data).save(saved := self.path)
        self.record = json.loads(saved.read_text())
        self._pages: dict[str, dict[str, list[str]]] = {}
        self.honest = self.outputs(self.record)

    def outputs(self, record: Json) -> dict[str, list[str]]:
        """The lines of each output. One that refuses the file is left out."""
        self.path.write_text(json.dumps(record))
        try:
            verdict = ct.verify(self.path)
            result = ct.load(self.path)
        except (sf.ModelError, sf.TooLargeError):
            return {}
        if verdict.reason.startswith("the proof does not hold"):
            assert (result.status, result.W, result.refutation) == ("unknown", None, None)
            return {}
        found = {"verify": printed.lines_of(verdict), "load": printed.lines_of(repr(result))}
        try:
            if "\n" in (compared := str(ct.verify(self.path, self.data))):  # a refusal is one line
                found[WITH_DATA] = printed.lines_of(compared)
        except (ct.data.DataError, sf.ModelError):
            pass
        # Both are made from the loaded result, so edits that load alike share them.
        loaded = result.to_dict()
        loaded["proof"] = {
            k: v for k, v in (loaded["proof"] or {}).items() if "basis" not in str(v)
        }
        if (key := f"{result!r}{loaded}") not in self._pages:
            self._pages[key] = self._pages_of(result)
        return found | self._pages[key]

    def _pages_of(self, result: ct.ContractionResult) -> dict[str, list[str]]:
        found = {}
        writers = {"report": printed.page, "header": printed.header}
        for name, write in list(writers.items())[: 1 + (result.status == "certified")]:
            try:
                with warnings.catch_warnings(action="ignore"):
                    found[name] = write(result, self.folder)
            except ValueError:  # such as for a target at which a term overflows
                pass
        return found

    def faults(self, record: Json, outputs: dict[str, list[str]], field: str = "") -> Iterator[str]:
        """What is false in the outputs for a record, or shows an edited field without a mark."""
        for name, lines in outputs.items():
            table = self.kind.table if name == WITH_DATA else None
            before, text = self.honest.get(name, []), " ".join(lines)
            # The oracle's answer follows from the claims and from the fields that it reads.
            read = not field or (JUDGED.match(field) and not field.startswith("proof"))
            read = read or "outputs" in record["plants"]
            if read or printed.claims(lines) != printed.claims(before):
                yield from (f"{name}: {claim}" for claim in false_claims(record, lines, table))
            changed = [line for line in lines if line not in before]
            unmarked = [line for line in changed if not MARKS.search(line)]
            words = [words for pattern, words in STATED.items() if re.match(pattern, field)]
            notice = " ".join(line for line in lines if "only its data can confirm" in line)
            removed = words and not record["plants"].get(field.split(".")[1])  # so it is not stated
            if words and name != WITH_DATA and (removed or any(w in notice for w in words)):
                continue
            if field.startswith("plants.noise_model") and "No code of a user's noise" in text:
                continue
            lost = [line for line in before if line.startswith("warnings") and line not in lines]
            if any(MARK in line for line in unmarked) or (
                (unmarked or (lost and table)) and (words or not JUDGED.match(field))
            ):
                yield f"{name}: unmarked: {[*unmarked, *lost][0]:.150}"
            if table and not re.search(r"\nknown ", "\n" + "\n".join(lines)) and "u1 = 1" in text:
                yield f"{name}: no known entries"

    def verdict(self, edit: Edit) -> str:
        """ "refused", "unchanged", "true", or else what is wrong."""
        record = edit.applied(self.record)
        if not (outputs := self.outputs(record)):
            return "refused"
        if faults := list(self.faults(record, outputs, edit.field)):
            return f"FALSE: {'; '.join(dict.fromkeys(faults))}"
        return "unchanged" if outputs == self.honest else "true"
