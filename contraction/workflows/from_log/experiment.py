"""An input signal for a better log."""

from __future__ import annotations

import csv
import io
import os
from dataclasses import dataclass

import numpy as np

import sosframe as sf
from contraction.data import Samples
from contraction.plants import ConsistencySet, PoorExperimentError
from contraction.results.deployment import InputRange

_HOLD = 0.4  # of the period of a frequency: how long a step should last, to excite it
_MOST_ROWS = 100_000
_PROBE = 1 / 4  # of an input's range, for a signal that is added to a controller's
_STEPS = 30  # of the longest kind that fit into an experiment
_SLOWEST = 3  # time constants, for which the longest step lasts
_LONGER = 3  # times the rows of a log that was too short to fix the plant


@dataclass(frozen=True, eq=False)
class Experiment:
    """Random steps of the inputs, within their limits, that would show the plant.

    Attributes:
        t: The times, from 0.
        u: The inputs, with a row for each time. Each is held until the next.
        names: The inputs' columns.
        added: Whether the plant seems to need feedback. Keep its controller running then, and add
            this signal to that controller's output.

    Examples:
        >>> wave = np.sin(0.3 * np.arange(1000))
        >>> try:
        ...     ct.design({"y": np.roll(wave, 2), "u": wave}, "y", "u", input_limit=2)
        ... except ct.plants.PoorExperimentError as error:
        ...     print(error.cause, bool(np.abs(error.experiment.u).max() <= 2))
        few frequencies True
    """

    t: np.ndarray
    u: np.ndarray
    names: tuple[str, ...]
    added: bool

    def __str__(self) -> str:
        ends = zip(self.names, self.u.min(axis=0), self.u.max(axis=0), strict=True)
        signal = ", ".join(f"{name} from {low:.3g} to {high:.3g}" for name, low, high in ends)
        how = "Apply it to the plant"
        if self.added:
            how = "Keep your controller running, add this to its output"
        return (
            f"{len(self.t):,} rows, {self.t[1]:g} apart, of random steps: {signal}. {how}, and log "
            "the outputs and the inputs that acted. Use smaller steps if these are not safe."
        )

    def as_csv(self) -> str:
        """The text of a file with the time and a column for each input."""
        text = io.StringIO()
        # A spreadsheet would run a name that starts like a formula.
        names = ["'" * name.startswith(tuple("=+-@")) + name for name in self.names]
        csv.writer(text, lineterminator="\n").writerow(["time", *names])
        np.savetxt(text, np.column_stack([self.t, self.u]), "%.12g", ",")
        return text.getvalue()

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write `as_csv` to a file, atomically.

        Args:
            path: The file.
        """
        sf.write_atomically(path, self.as_csv())


def after_error(
    error: PoorExperimentError, samples: Samples, limits: InputRange | None
) -> Experiment:
    """For a log that gave no model."""
    shortest, longest = _HOLD / (np.array(error.band[::-1]) * error.time_step)
    steps = _Steps(samples, limits, error.time_step, error.cause == "feedback")
    weak = error.cause in ("no effect", "constant output", "constant input")
    return steps.drawn(error.rows, shortest, longest, boost=_LONGER if weak else 1)


def after_fit(plants: ConsistencySet, samples: Samples, limits: InputRange | None) -> Experiment:
    """For a log whose model is too uncertain. Its slowest pole sets the length of the steps."""
    assert plants.outputs is not None and plants.step is not None
    x, u = np.mean(plants.data_box or (), axis=0), plants.outputs.input_offset
    growth = float(np.log(np.abs(np.linalg.eigvals(plants.center().jacobian(x, u))).max()))
    # A stable plant's slow pole may be fitted just past 1, but then hardly grows within the log.
    unstable = growth * plants.n_samples > _SLOWEST * _SLOWEST
    longest = _SLOWEST / max(abs(growth), 2 * _SLOWEST / plants.n_samples)
    rows = max(_LONGER * plants.n_samples, _STEPS * longest / _SLOWEST)
    steps = _Steps(samples, limits, plants.step, unstable)
    return steps.drawn(round(rows), longest / _STEPS, longest, boost=_LONGER)


@dataclass(frozen=True)
class _Steps:
    samples: Samples
    limits: InputRange | None
    step: float
    added: bool

    def _ends(self, boost: float) -> np.ndarray:
        """``boost`` times the log's range of each input, but within its limits."""
        u = self.samples.u
        assert u is not None
        lower, upper = self.limits or np.array([[-np.inf], [np.inf]])
        middle = np.clip((u.min(axis=0) + u.max(axis=0)) / 2, lower, upper)
        bounded = np.isfinite(upper - lower)  # with no limits, only the log shows what is safe
        half = np.ptp(u, axis=0) / 2 * np.where(bounded, boost, 1)
        half = np.where(half > 0, half, np.where(bounded, upper - lower, np.abs(middle) + 1) / 2)
        ends = np.clip([middle - half, middle + half], lower, upper)
        return _PROBE * (ends - ends.mean(axis=0)) if self.added else ends

    def drawn(self, rows: int, shortest: float, longest: float, boost: float) -> Experiment:
        rng, rows, (low, high) = np.random.default_rng(0), min(rows, _MOST_ROWS), self._ends(boost)
        shares = []
        for _ in low:
            holds = np.exp(rng.uniform(np.log(shortest), np.log(longest), rows)).round().clip(1)
            which = np.searchsorted(np.cumsum(holds), np.arange(rows), side="right")
            # Levels near the ends move the plant most, and those between show if it is linear.
            shares.append(rng.beta(0.5, 0.5, rows).round(2)[which])
        u = np.clip(low + np.transpose(shares) * (high - low), low, high)
        names = tuple(name or f"u{j}" for j, name in enumerate(self.samples.input_names, 1))
        return Experiment(self.step * np.arange(rows), u, names, self.added)
