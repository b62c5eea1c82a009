"""The model of a log: a linear one, with any terms that earn their place on held-out rows."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

import sosframe as sf
from contraction.data import Names, Samples
from contraction.data.read import Source
from contraction.plants import ConsistencySet, UnboundedSetError

Keywords = dict[str, Any]

_MOST_TERMS = 3
# A term must cut the rms error on held-out rows by this share, and by more than chance would.
_LEAST_GAIN, _CHANCE = 0.01, 10.0
_UNSUSPECTED = 0.1  # that share, if nothing in the errors called for a term
_QUICK = 20_000  # rows
_TIE = 0.005  # within which two terms predict as well, and the plainer one is taken
_ANGLES = 0.5, 4 * np.pi  # an output whose range is within these may be an angle, in radians


@dataclass(frozen=True)
class Log:
    """The ``samples`` that were read from a ``source`` with the keywords ``reading``."""

    source: Source
    reading: Keywords
    samples: Samples

    @property
    def names(self) -> Names:
        samples = self.samples
        return Names.of((), samples.state_names, samples.input_names, samples.units)

    def fitted(self, model: Keywords) -> ConsistencySet:
        return ConsistencySet.from_file(self.samples, outputs=self.reading["outputs"], **model)

    def recorded(self, model: Keywords) -> ConsistencySet:
        """The same set, which also records its file."""
        if not isinstance(self.source, str | os.PathLike):
            return self.fitted(model)
        return ConsistencySet.from_file(self.source, **self.reading, **model)


def choose_model(log: Log, given: Keywords, tell: Callable[[str], None]) -> Keywords:
    """The keywords of the best model.

    Terms are tried while the errors show a pattern. A high order can hide that pattern, so one term
    is tried in any case, if that is quick.
    """
    tell("fitting a linear model")
    best, chosen = log.fitted(given), list[str]()
    while "terms" not in given and len(chosen) < _MOST_TERMS:
        if not best.failed_premises and (chosen or best.n_samples > _QUICK):
            break
        sets = {}
        for term in _candidates(log.samples):
            if term not in chosen:
                tell(f"trying the term {best.names.spelled(term)}")
                try:
                    sets[term] = log.fitted(given | {"terms": [*chosen, term]})
                except (UnboundedSetError, sf.TooLargeError):  # this log cannot fix that term
                    continue
        least = min(map(_score, sets.values()), default=0.0)
        term = next((name for name in sets if _score(sets[name]) < least + _TIE), "")
        needed = max(
            _LEAST_GAIN if best.failed_premises else _UNSUSPECTED, _CHANCE / best.n_samples
        )
        if not term or _score(sets[term]) > _score(best) - needed:
            break
        best, chosen = sets[term], [*chosen, term]
    assert best.outputs is not None
    orders = best.outputs.orders
    found = {"order": orders[0] if len(orders) == 1 else list(orders), "terms": ",".join(chosen)}
    return {name: value for name, value in (found | given).items() if value != ""}


def _score(plants: ConsistencySet) -> float:
    assert plants.outputs is not None
    return plants.outputs.score


def _candidates(samples: Samples) -> Iterator[str]:
    """The usual curves: springs and drag, an outlet, gravity on an arm, and a valve."""
    for k, y in enumerate(samples.x.T, 1):
        yield from (f"y{k}^2", f"y{k}^3")
        if y.min() > 0:
            yield f"sqrt(y{k})"
        if _ANGLES[0] < np.ptp(y) < _ANGLES[1]:
            yield from (f"sin(y{k})", f"cos(y{k})")
    assert samples.u is not None
    for j, u in enumerate(samples.u.T, 1):
        if len(np.unique(u)) > 2:
            yield f"u{j}^2"
