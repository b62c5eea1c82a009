"""The report that `inspect` returns."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np

from contraction.data import Names
from contraction.plants.checks import Floats
from contraction.plants.display import (
    Cells,
    html_list,
    html_table,
    html_text,
    interval,
    printable,
    rounded_up,
    text_table,
)
from contraction.plants.inspection.models import Comparison
from contraction.plants.sets.parts import SetParts


@dataclass(frozen=True)
class ForcingSample:
    """A sample, or a window from `row` to `last_row`, that holds the noise bound of `state` up.

    Rows count from 1, as in the file. `residual` is against a robust fit, `ratio` is its size
    over the 90th percentile of all residuals, and `outlier` says that the ratio is above 3.
    """

    state: str
    row: int
    last_row: int
    residual: float
    ratio: float
    outlier: bool


@dataclass(frozen=True, eq=False, repr=False)
class Inspection:
    """What the samples say about the plant.

    Attributes:
        status: "bounded", "empty", "flat" or "unbounded".
        n_samples: The number of samples, or of windows of a log.
        noise: The bound (n) at which the ranges hold.
        smallest_noise: The least bounds (n) at which a plant fits.
        noise_estimated: Whether `noise` was chosen from the data.
        columns: The names of the l + m columns of [F | G].
        lower: The least value of each entry of [F | G], n × (l + m): infinite where the samples set
            no limit, NaN where it cannot be had.
        upper: The greatest, likewise.
        unbounded_terms: The terms whose coefficients the samples leave free.
        forcing_samples: The samples that force the smallest bound, which may be outliers.
        beyond_data: Whether the region leaves the box of the sampled states; None without a region.
        findings: All remarks, in words.
        warnings: Those of them that a result on these data would carry.
        models: In discrete time, the comparison of lags and terms, if the data are enough for that.

    Examples:
        >>> found = ct.inspect(ct.examples.linear().consistency_set(), radius=100)
        >>> found.status, found.beyond_data
        ('bounded', True)
    """

    status: str
    n_samples: int
    noise: Floats
    smallest_noise: Floats
    noise_estimated: bool
    columns: tuple[str, ...]
    lower: Floats
    upper: Floats
    unbounded_terms: tuple[str, ...]
    forcing_samples: tuple[ForcingSample, ...]
    beyond_data: bool | None
    findings: tuple[str, ...]
    _known: Floats
    _source: dict[str, Any]
    warnings: tuple[str, ...] = ()
    models: Comparison | None = None
    _names: Names = field(default_factory=Names)

    @classmethod
    def _of_parts(cls, plants: SetParts, findings: tuple[str, ...], **more: Any) -> Self:
        """The report on a bounded set whose samples are not judged one by one."""
        lower, upper = (end.copy() for end in plants.ranges)
        return cls(
            status="bounded",
            n_samples=plants.n_samples,
            noise=plants.noise,
            smallest_noise=plants.smallest_noise,
            noise_estimated=plants.noise_estimated,
            columns=tuple(plants.structure.labels),
            lower=lower,
            upper=upper,
            unbounded_terms=(),
            forcing_samples=(),
            beyond_data=None,
            findings=findings,
            _known=plants.known,
            **more,
        )

    @property
    def _prefix(self) -> str:
        """What stands before a state's name in that of its row."""
        return "next_" if self._source.get("discrete") else "d"

    def _headline(self) -> str:
        source = self._source
        what = f"windows of {source['window']} s" if source.get("window") else "samples"
        what = "steps" if source.get("discrete") else what
        if source.get("stretches", 1) != 1:
            what += f" in {source['stretches']} unbroken stretches"
        if step := source.get("time_step") or source.get("row_step"):
            what += f", from rows {step:g} s apart"
        elif "row_step" in source:
            what += ", each one unit of time long"
        legend = self._names.legend and f" Columns: {self._names.legend}."
        return printable(f"{self.n_samples} {what}; the consistency set is {self.status}.{legend}")

    def _tables(self) -> list[tuple[str, Cells]]:
        how = f" ({self._source.get('noise_factor')} times the smallest: an estimate)"
        d = self._prefix
        noise = [["row", "smallest consistent", "used"]] + [
            [f"{d}x{k + 1}", rounded_up(self.smallest_noise[k : k + 1]), f"{used:.6g}"]
            for k, used in enumerate(self.noise)
            if used or d == "d" or np.isnan(self._known[k]).any()
        ]
        ranges = [["row", "term", "from", "to"]]
        for k, j in np.argwhere(np.isnan(self._known)):
            ends = interval(self.lower[k, j], self.upper[k, j])
            shown = ["-" if end == "nan" else end for end in ends]
            ranges.append([f"{d}x{k + 1}", self.columns[j], *shown])
        forcing = [["row", "data rows", "residual", "over usual", ""]] + [
            [
                f"{d}{sample.state}",
                f"{sample.row}" + f" to {sample.last_row}" * (sample.last_row != sample.row),
                f"{sample.residual:.3g}",
                f"{sample.ratio:.1f}",
                "likely outlier" if sample.outlier else "",
            ]
            for sample in self.forcing_samples
        ]
        models = [["lags", "further terms", "smallest bound", "on held-out data", ""]] + [
            [
                str(model.lags),
                ", ".join(model.terms) or "-",
                *(", ".join(f"{v:.3g}" for v in bound) for bound in (model.fitted, model.held_out)),
                "advised"
                if self.models and self.models.usable and model is self.models.advised
                else "",
            ]
            for model in (self.models.candidates if self.models else ())
        ]
        tables = [
            ("Noise bounds" + how * self.noise_estimated, noise),
            ("Coefficient ranges", ranges),
            ("Samples that force the bound up (none is dropped)", forcing),
            ("Other models, each linear in all its states and inputs", models),
        ]
        # The other models have other lags, so their terms stay in symbols.
        for _, table in tables[:-1]:
            table[1:] = [list(map(self._names.spelled, row)) for row in table[1:]]
        return [(title, table) for title, table in tables if len(table) > 1]

    def _notes(self) -> list[str]:
        within = ["the region lies within the box of the sampled states"]
        notes = ["warning: " * (text in self.warnings) + text for text in self.findings]
        notes += [*self._signs(), *within * (self.beyond_data is False)]
        return list(map(self._names.spelled, notes))

    def _signs(self) -> list[str]:
        """Which coefficients the data tell from zero, if there are few and that is not all."""
        names: dict[bool, list[str]] = {True: [], False: []}
        for k, j in np.argwhere(np.isnan(self._known) & ~np.isnan(self.lower)):
            signed = bool(self.lower[k, j] > 0 or self.upper[k, j] < 0)
            names[signed].append(f"{self.columns[j]} in {self._prefix}x{k + 1}")
        fixed, loose = (", ".join(names[signed]) for signed in (True, False))
        if not (fixed and loose) or len(names[True] + names[False]) > 12:
            return []
        return [f"the data fix the signs of {fixed}; they cannot tell from zero {loose}"]

    def __str__(self) -> str:
        parts = [self._headline(), *(f"{t}\n{text_table(rows)}" for t, rows in self._tables())]
        if notes := self._notes():
            parts.append("Findings\n" + "\n".join(f"- {note}" for note in notes))
        return "\n\n".join(parts)

    __repr__ = __str__

    def _repr_html_(self) -> str:
        tables = "".join(
            f"<p><b>{html_text(title)}</b></p>{html_table(rows)}" for title, rows in self._tables()
        )
        return f"<p>{html_text(self._headline())}</p>{html_list(self._notes())}{tables}"
