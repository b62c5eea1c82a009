"""From a log to the fits of all its outputs, and to what a set says of them."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

import sosframe as sf
from contraction.plants.checks import MAX_WIDTH, Floats, check_size, whole
from contraction.plants.outputs import experiment, uncertainty
from contraction.plants.outputs.equation import OutputFit
from contraction.plants.outputs.log import OutputLog
from contraction.plants.outputs.model import FilteredStructure, OutputModel
from contraction.plants.outputs.outliers import Mended
from contraction.plants.outputs.prediction import held_out_prediction
from contraction.plants.outputs.selection import choose, held_out_errors
from contraction.plants.outputs.states import Realization

MOST_ORDER, MOST_GIVEN_DELAY = 12, 100
_HIGHEST = 6  # order that is tried, if none is given


def _each(given: ArrayLike | None, name: str, least: int, count: int) -> tuple[int, ...] | None:
    """One whole number for each of `count` signals, which may be given once for all."""
    if given is None:
        return None
    values = [whole(value, name, least) for value in np.array(given, object).flat]
    if len(values) not in (1, count):
        raise sf.ModelError(f"{name} must be one number, or one for each of {count}")
    return tuple(values * (count // len(values)))


@dataclass(frozen=True)
class Orders:
    """Each output's `order` and each input's `dead_time`, as given. What is None is chosen."""

    order: tuple[int, ...] | None
    dead_time: tuple[int, ...] | None

    @classmethod
    def checked(
        cls, order: ArrayLike | None, dead_time: ArrayLike | None, log: OutputLog
    ) -> Orders:
        given = cls(_each(order, "order", 1, log.p), _each(dead_time, "dead_time", 0, log.m))
        if (most := max(given.order or [0])) > MOST_ORDER:
            raise sf.TooLargeError(f"order {most} is past the limit of {MOST_ORDER}")
        if (most := max(given.dead_time or [0])) > MOST_GIVEN_DELAY:
            raise sf.TooLargeError(
                f"a dead time of {most} steps is past the limit of {MOST_GIVEN_DELAY}; keep only "
                "every k-th row of the log"
            )
        return given

    def highest(self, log: OutputLog) -> int:
        """The highest order to try. Raises the error that says why, if the log is of no use."""
        least, signals = max(self.order or [1]), len(log.names)
        dead_time = max(self.dead_time or [0])
        highest = experiment.highest_order(log, least, least if self.order else _HIGHEST, dead_time)
        if (states := log.p * signals * least) > MAX_WIDTH:
            raise sf.TooLargeError(
                f"{log.p} outputs of {signals} signals need a filter with {states} states, past "
                f"the limit of {MAX_WIDTH}; use fewer outputs, inputs or terms"
            )
        check_size(len(log), states)
        experiment.require_motion(log)
        experiment.require_frequencies(log, least, chosen=not self.order)
        experiment.require_probing(log)
        return min(highest, MAX_WIDTH // (log.p * signals))

    def fits(self, log: OutputLog, highest: int) -> tuple[OutputFit, ...]:
        """The fit of each output."""
        orders = enumerate(self.order or [None] * log.p)
        fits = tuple(choose(log, k, order, self.dead_time, highest) for k, order in orders)
        if not self.order:
            experiment.require_frequencies(log, max(fit.lags.order for fit in fits), chosen=True)
        return fits


@dataclass(frozen=True, eq=False)
class OutputEstimate:
    """The `plant` that fits a log, once that is `mended`."""

    plant: Realization
    mended: Mended

    @cached_property
    def noisy_fits(self) -> tuple[OutputFit, ...]:
        """The same models on the log with its heavy tails, which a loop will meet as well."""
        noisy = self.mended.noisy
        return tuple(
            fit if fit.log is noisy else replace(fit, log=noisy) for fit in self.plant.fits
        )

    def structure(self, covariance: Floats) -> FilteredStructure:
        """What is known of the plant, if its errors have at most this covariance."""
        plant, log, fits = self.plant, self.plant.log, self.plant.fits
        p, m, z = log.p, log.m, plant.states(np.s_[:])
        sizes, axes = np.linalg.eigh(np.corrcoef(z))
        deviation = np.sqrt([uncertainty.variance(fit) for fit in self.noisy_fits])
        model = OutputModel(
            n_outputs=p,
            orders=tuple(fit.lags.order for fit in fits),
            delays=tuple(fit.lags.delays for fit in fits),
            extra_delays=tuple(fit.lags.extra for fit in fits),
            filters=tuple(fit.filter.reflections for fit in fits),
            terms=tuple(log.names[p + m :]),
            output_offset=log.means[:p].copy(),
            input_offset=log.means[p : p + m].copy(),
            deviation=np.minimum(deviation, np.sqrt(np.diag(covariance))),
            covariance=covariance,
            outliers=self.mended.outliers,
            glitches=self.mended.glitches,
            held_out=np.array([held_out_errors(fit) for fit in fits]),
            prediction=held_out_prediction(plant),
            coordinates=np.eye(len(z)),
            spread=z.std(axis=1)[:, None] * (axes * np.sqrt(np.abs(sizes)) @ axes.T),
        )
        free = np.full(plant.known.shape, np.inf)
        return FilteredStructure(
            plant.dictionary, plant.known, -free, free, step=log.step, outputs=model
        )
