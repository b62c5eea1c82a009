"""From a log to the fits of all its outputs, and to what a set says of them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

import sosframe as sf
from contraction.plants.checks import MAX_WIDTH, Floats, check_size, whole
from contraction.plants.outputs import uncertainty
from contraction.plants.outputs.log import OutputLog
from contraction.plants.outputs.model import FilteredStructure, OutputModel
from contraction.plants.outputs.prediction import held_out_prediction
from contraction.plants.outputs.selection import choose, held_out_errors
from contraction.plants.outputs.states import Realization

MOST_ORDER, MOST_GIVEN_DELAY = 12, 100
_HIGHEST = 6  # order that is tried, if none is given


@dataclass(frozen=True, eq=False)
class OutputEstimate:
    """The `plant` that fits a log, the rows that were mended first, and any doubts."""

    plant: Realization
    outliers: tuple[int, ...] = ()
    glitches: tuple[int, ...] = ()
    names: Sequence[Sequence[str]] = field(default=((), ()))

    def structure(self, covariance: Floats) -> FilteredStructure:
        """What is known of the plant, if its errors have at most this covariance."""
        plant, log, fits = self.plant, self.plant.log, self.plant.fits
        p, m, z = log.p, log.m, plant.states(np.s_[:])
        sizes, axes = np.linalg.eigh(np.corrcoef(z))
        model = OutputModel(
            n_outputs=p,
            orders=tuple(fit.lags.order for fit in fits),
            delays=tuple(fit.lags.delays for fit in fits),
            extra_delays=tuple(fit.lags.extra for fit in fits),
            filters=tuple(fit.filter.reflections for fit in fits),
            terms=tuple(log.names[p + m :]),
            output_names=tuple(self.names[0] or log.names[:p]),
            input_names=tuple(self.names[1] or log.names[p : p + m]),
            output_offset=log.means[:p].copy(),
            input_offset=log.means[p : p + m].copy(),
            deviation=np.sqrt([uncertainty.variance(fit) for fit in fits]),
            covariance=covariance,
            outliers=self.outliers,
            glitches=self.glitches,
            held_out=np.array([held_out_errors(fit) for fit in fits]),
            prediction=held_out_prediction(plant),
            coordinates=np.eye(len(z)),
            spread=z.std(axis=1)[:, None] * (axes * np.sqrt(np.abs(sizes)) @ axes.T),
        )
        free = np.full(plant.known.shape, np.inf)
        return FilteredStructure(
            plant.dictionary, plant.known, -free, free, step=log.step, outputs=model
        )


def _delays(delay: ArrayLike | None, m: int) -> tuple[int, ...] | None:
    if delay is None:
        return None
    given = [whole(d, "a dead time, in steps,", 0) for d in np.ravel(np.array(delay, object))]
    if len(given) not in (1, m):
        raise sf.ModelError(f"give one dead time, or one for each of the {m} inputs")
    if max(given) > MOST_GIVEN_DELAY:
        raise sf.TooLargeError(
            f"a dead time of {max(given)} steps is past the limit of {MOST_GIVEN_DELAY}; keep only "
            "every k-th row of the log"
        )
    return tuple(given * (m // len(given)))


def estimate(log: OutputLog, order: int | None, delay: ArrayLike | None) -> OutputEstimate:
    """Fit every output. An order or a dead time that is None is chosen on held-out rows."""
    if order is not None and (order := whole(order, "order", 1)) > MOST_ORDER:
        raise sf.TooLargeError(f"order {order} is past the limit of {MOST_ORDER}")
    delays, signals = _delays(delay, log.m), len(log.names)
    if (states := log.p * signals * (order or 1)) > MAX_WIDTH:
        raise sf.TooLargeError(
            f"{log.p} outputs of {signals} signals need a filter with {states} states, past the "
            f"limit of {MAX_WIDTH}; use fewer outputs, inputs or terms"
        )
    check_size(len(log), states)
    fits = tuple(choose(log, k, order, delays, _HIGHEST) for k in range(log.p))
    return OutputEstimate(Realization(fits))
