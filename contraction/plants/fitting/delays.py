"""Residuals that an earlier input, the next input or a constant explains."""

from __future__ import annotations

import re

import numpy as np

from contraction.plants.checks import Floats, Ints
from contraction.plants.equations.observations import Observations
from contraction.plants.fitting import statistics
from contraction.plants.fitting.regression import Regression
from contraction.plants.fitting.sensors import FILTERED
from contraction.plants.fitting.thresholds import EFFECT, OPPOSED, REPLACED, SUBSET
from contraction.plants.tolerances import TINY

DEAD_TIME = "may act after a dead time"  # the words by which those warnings are known
_ECHO, _FEWEST = 0.12, 100  # the residuals' correlation that shows sensor noise, in so many rows
_EACH_LAG = 64  # is tried up to here; longer ones at a hundred places


def explained_residuals(data: Observations, row: Regression) -> list[str]:
    """A warning for each cause that the row lacks, and that explains much of its residuals."""
    if (j := unheld_input(data, row)) is None:
        return _earlier_inputs(data, row) + _offset(data, row) + _noisy_lags(data, row)
    unheld = (
        f"The input u{j + 1} may not have been held over each step: its next value explains much "
        f"of the residuals of {row.name}. A controller holds its output, so the real loop may be "
        "slower than certified, or unstable. Unless a feedback set that input, record a log in "
        "which it is held, check that its column is not one row late, or use a window with "
        "hold='linear' (--hold linear)."
    )
    return [unheld, *_offset(data, row)]


def _noisy_lags(data: Observations, row: Regression) -> list[str]:
    """A reading's noise enters one residual, and then the next ones with the opposite sign."""
    lags = data.structure.lags
    if lags == 1 or data.phi_error is not None or len(row.y) < _FEWEST or data.position.max() < 16:
        return []
    e, terms = row.residuals(row.least_squares)[:SUBSET], row.A[:SUBSET]
    echoes = e @ statistics.earlier(e, lags + 1) / (e @ e + TINY)
    # Heavy noise makes the fit an average of its lags, so the echo comes only after those.
    if (
        not (echoes.min() < -_ECHO or echoes[0] < 0 < echoes[-1] - _ECHO)
        or not statistics.whiteness(e, terms).found
    ):
        return []
    return [
        f"The residuals of {row.name} show sensor noise, which plain lags take into their terms. "
        f"That makes the set large, or biased: {FILTERED}."
    ]


def late_inputs(data: Observations, row: Regression) -> dict[int, int]:
    """For each input whose earlier value explains the row's residuals, by how many rows."""
    if data.inputs is None or data.position.max() < 2:
        return {}
    structure, span = data.structure, _span(data)
    acting = structure.known[row.k, len(structure.dictionary) :] != 0
    # Long windows are few, and blur a short lag. Differences of near ones show it again.
    gaps = dict.fromkeys([0, span // 6, span // 20])
    late = {}
    for j in np.flatnonzero(acting | bool(structure.integrators or structure.step)).tolist():
        tries = (_lag(data, row, data.inputs, j, 2 * gap or span, gap) for gap in gaps)
        if found := next(filter(None, tries), None):
            late[j] = found
    return late


def _earlier_inputs(data: Observations, row: Regression) -> list[str]:
    sentences, time = [], data.structure.time
    for j, found in late_inputs(data, row).items():
        if not _replaces(data, row, j, found):
            sentences.append(
                f"The residuals of {row.name} vary slowly: a slow disturbance may act on the "
                "plant, or it may have more states than the model. Either biases the fit. Log the "
                f"disturbance as an input, or try {time.more_memory()}."
            )
            continue
        seconds = "" if data.step is None else f" ({found * data.step:.3g} s)"
        sentences.append(
            f"The input u{j + 1} {DEAD_TIME}: the residuals of {row.name} "
            f"correlate with its value {found} row{'s' * (found > 1)}{seconds} earlier. The "
            f"model takes that for noise, and the real loop may be unstable. {time.for_dead_time()}"
        )
    return list(dict.fromkeys(sentences))


def _span(data: Observations) -> int:
    """Equations fewer than this many apart overlap."""
    return max(1, int(np.median(data.last - data.first)))


def _back(data: Observations, at: Ints, by: Ints | int) -> Ints:
    return at - np.minimum(by, data.position[at])


def _changes(data: Observations, values: Floats, at: Ints, gap: int) -> Floats:
    """The values, or with a `gap` each less the one that many equations before."""
    return values[at] - values[_back(data, at, gap)] if gap else values[at]


def _lag(data: Observations, row: Regression, u: Floats, j: int, span: int, gap: int) -> int | None:
    """The lag of input j that explains most of the residuals, if that is beyond chance."""
    count, longest = len(row.y), int(data.position.max()) // 2
    far = np.geomspace(_EACH_LAG, max(longest, _EACH_LAG), 100).astype(int)
    lags = np.union1d(np.arange(1, _EACH_LAG + 1), far)
    lags, at = lags[lags <= longest], statistics.subset(np.arange(count))
    present = np.hstack([_changes(data, row.A, at, gap), _changes(data, u, at, gap)])
    earlier = _changes(data, u[:, j], _back(data, at[:, None], lags), gap)
    y, left = (_changes(data, values, at, gap) for values in (row.y, data.dx[:, row.k]))
    found = statistics.best_explanation(y, present, earlier, count / span)
    if found is None or abs(found.gain) * earlier[:, found.column].std() <= EFFECT * left.std():
        return None
    return int(lags[found.column])


def _replaces(data: Observations, row: Regression, j: int, lag: int) -> bool:
    """Whether input j fits better `lag` rows earlier than where the model has it.

    After a dead time it does. Under a slow disturbance, earlier inputs explain residuals too, since
    with the state they reveal the disturbance; but the present input still does the work. Only the
    changes of the equations are compared, because a slow disturbance hardly enters those.
    """
    structure, at, gap = data.structure, statistics.subset(np.arange(len(row.y))), _span(data)
    p, m = structure.measured, data.u.shape[1]
    copies = [f"x{p * structure.lags + m * i + j + 1}" for i in range(structure.lags - 1)]
    holding = re.compile(rf"\b({'|'.join([f'u{j + 1}', *copies])})\b")
    own = np.array([bool(holding.search(label)) for label in structure.labels])
    known = np.nan_to_num(structure.known[row.k]) * own
    y = row.y + data.regressors(np.flatnonzero(known)) @ known[known != 0]
    u = np.asarray(data.inputs)[:, j]
    y, A, now = (_changes(data, values, at, gap) for values in (y, row.A, u))
    then = _changes(data, u, _back(data, at, lag), gap)
    as_modelled, delayed = (
        statistics.unexplained(y, np.column_stack(columns))
        for columns in ([A, now], [A[:, ~own[row.columns]], then])
    )
    return bool(delayed @ delayed < (1 - REPLACED) * (as_modelled @ as_modelled))


def unheld_input(data: Observations, row: Regression) -> int | None:
    """An input whose next value explains the residuals of a step, so that it was not held."""
    followed = np.flatnonzero(np.diff(data.position) == 1)
    if data.structure.step is None or data.inputs is None or len(followed) <= len(row.labels):
        return None
    at, u = statistics.subset(followed), data.inputs
    state, next_state = (np.column_stack([data.x[i], np.ones(len(i))]) for i in (at, at + 1))
    # Under feedback the next input answers the residual. So only what the next state leaves counts.
    following = statistics.unexplained(u[at + 1], next_state)
    present = np.hstack([row.A[at], u[at], state])
    if not (found := statistics.best_explanation(row.y[at], present, following, len(at))):
        return None
    # An input that moves within the step acts with its usual sign. A feedback opposes the residual.
    pair = np.column_stack([data.dx[at, row.k], u[at, found.column]])
    effect, cause = statistics.unexplained(pair, state).T
    usual = effect @ cause / (np.linalg.norm(effect) * np.linalg.norm(cause) + TINY)
    return None if np.sign(found.gain) * usual < -OPPOSED / np.sqrt(len(at)) else found.column


def _offset(data: Observations, row: Regression) -> list[str]:
    """A warning if a constant, which the row lacks, explains its residuals."""
    if "1" in row.labels:
        return []
    at = statistics.subset(np.arange(len(row.y)))
    ones, most = np.ones((len(at), 1)), len(row.y) / _span(data)
    found = statistics.best_explanation(row.y[at], row.A[at], ones, most)
    least = EFFECT * data.dx[at, row.k].std() * (data.structure.step is None)
    if found is None or abs(found.gain) <= least:
        return []
    return [
        "A sensor or an input may have a constant offset, or a term may be missing: a constant "
        f"explains much of the residuals of {row.name}. The model takes it for noise, which widens "
        "the set. Add the term 1 to that row, or subtract the offset from its column."
    ]
