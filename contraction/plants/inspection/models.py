"""Which lags and terms fit the data, by the noise bound that each needs on held-out data."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache
from itertools import chain

import numpy as np

from contraction.plants.checks import MAX_UNCERTAIN, Floats, Ints
from contraction.plants.equations.observations import Observations
from contraction.plants.equations.structure import Structure, Terms
from contraction.plants.fitting.delays import late_inputs
from contraction.plants.fitting.regression import COLLINEAR, Regression
from contraction.plants.fitting.rows import NOISE_FLOOR
from contraction.plants.fitting.thresholds import BETTER, SURE
from contraction.plants.inspection.dead_times import FEWEST, dead_times
from contraction.plants.terms import Dictionary, bare_input, parse_terms, state_names
from contraction.plants.tolerances import HUGE, TINY

_SUBSET = 3_000  # equations, so that the cost does not grow with the data
_LAGS = 6  # are always compared; more if the residuals point to an earlier input
_ALIKE = 1.05  # terms whose gains differ by less do about as well
_ADDED = 4  # terms at most
_NEAR = 1.5  # times the best held-out bound, within which a simpler model may stand in
_UNSTABLE = (1.0, 1.02, 1.05, 1.15, 1.4, -1.0)  # the poles at which a set is probed
_UNUSABLE = (
    "no model is advised: {}. Keep only every k-th row, so that the plant moves more in a step, or "
    "use windows"
)
_TOO_LATE = "that dead time needs {} lags, which are more than the data allow to compare"
_STUCK = (
    "the best has {}, but with an estimated bound its set holds a plant that no input can steer, "
    "so no controller can be certified"
)


@dataclass(frozen=True, eq=False)
class Candidate:
    """A model class: every state and input with so many `lags`, and these further `terms`.

    `fitted` is the smallest bound of each output on the equations compared. `held_out` is the
    largest error on either half of them of a fit to the other half.
    """

    lags: int
    terms: tuple[str, ...]
    fitted: Floats
    held_out: Floats


@dataclass(frozen=True, eq=False)
class Comparison:
    """The `candidates` that were tried, and the simplest that none beats clearly: `advised`.

    `terms` lists all terms of that one, numbered for its lags. `dead_time` has, for each input,
    the steps for which it does not act on any output; None if it is not seen to act at all.
    `usable` is False if the set of the advised model is seen to admit no controller.
    """

    candidates: tuple[Candidate, ...]
    advised: Candidate
    terms: str
    dead_time: tuple[int | None, ...]
    findings: tuple[str, ...]
    usable: bool = True


class _Trials:
    """Fits of the outputs' rows, all to the same equations."""

    def __init__(self, data: Observations, deepest: int) -> None:
        self.data, self.p = data, data.structure.measured
        at = np.flatnonzero(data.position >= deepest - 1)
        # A random subset, since an even one could keep step with a periodic input.
        self.at: Ints = np.sort(np.random.default_rng(0).permutation(at)[:_SUBSET])
        # Neighbours share their errors, so they are held out in blocks.
        self.half = np.arange(len(self.at)) * 8 // len(self.at) % 2 == 0
        self.used = data.take(self.at)
        self.acting = np.flatnonzero(data.u.any(axis=0)).tolist()
        self.floor = NOISE_FLOOR * (np.abs(self.used.dx[:, : self.p]).max(axis=0) + TINY)
        self.tried: dict[tuple[int, tuple[str, ...]], Candidate] = {}

    def columns(self, lags: int, terms: tuple[str, ...]) -> Floats:
        """The inputs from now back, then the outputs, then the terms."""
        data, back, n = self.data, [self.at - i for i in range(lags)], self.data.x.shape[1]
        parts = [data.u[at][:, self.acting] for at in back] + [data.x[at, : self.p] for at in back]
        with np.errstate(all="ignore"):
            parts += [Dictionary([term], n).values(self.used.x, self.used.u) for term in terms]
        return np.hstack(parts)

    def score(self, lags: int, terms: tuple[str, ...]) -> Candidate:
        if (lags, terms) not in self.tried:
            A = self.columns(lags, terms)
            bounds = np.full((2, self.p), np.inf)
            if np.abs(A).max() < HUGE:
                bounds = np.maximum(self._bounds(A), self.floor)
            self.tried[lags, terms] = Candidate(lags, terms, *bounds)
        return self.tried[lags, terms]

    def _equations(self, A: Floats, ahead: Floats) -> Observations:
        """Those in which each output `ahead` is any combination of the columns of A."""
        free, terms = np.full((self.p, A.shape[1]), np.inf), _numbered(A.shape[1])
        structure = Structure(terms, free * np.nan, -free, free)
        return replace(self.used, structure=structure, phi=A, u=A[:, :0], dx=ahead)

    def stuck(self, model: Candidate, factor: float) -> bool:
        """Whether the model's set holds a plant with an unstable pole z that no input moves.

        In such a plant, an output less z times its last value depends only on the like differences
        of the outputs and inputs.
        """
        A, m, p = self.columns(model.lags, ()), len(self.acting), self.p
        inputs, outputs = np.hsplit(A, [m * model.lags])
        constant = np.full((len(A), 1), float("1" in model.terms))
        for z in _UNSTABLE if m else ():
            changes = [
                v[:, : v.shape[1] - w] - z * v[:, w:] for v, w in ((inputs, m), (outputs, p))
            ]
            rises = self.used.dx[:, :p] - z * outputs[:, :p]
            whole = self._equations(np.hstack([*changes, constant]), rises)
            if any(
                Regression(whole, k).minimax().error < factor * model.fitted[k] for k in range(p)
            ):
                return True
        return False

    def _bounds(self, A: Floats) -> Floats:
        whole, bounds = self._equations(A, self.used.dx), np.zeros((2, self.p))
        for k in range(self.p):
            bounds[0, k] = Regression(whole, k).minimax().error
            for part in (self.half, ~self.half):
                fit = Regression(whole.take(np.flatnonzero(part)), k)
                # Minimax suits noise with a hard edge, and least squares bell-shaped noise.
                fits = np.column_stack([fit.minimax().theta, fit.least_squares])
                errors = A[~part] @ fits - whole.dx[~part, k, None]
                bounds[1, k] = max(bounds[1, k], np.abs(errors).max(axis=0).min())
        return bounds

    def best_lags(self, counts: list[int], terms: tuple[str, ...]) -> int:
        """The fewest lags at which no more lower the held-out bound of an output clearly."""
        best = self.score(counts[0], terms)
        for trial in (self.score(lags, terms) for lags in counts):
            gains = best.held_out / trial.held_out
            best = trial if gains.max() > BETTER * max(1, 1 / gains.min()) else best
        return best.lags

    def best_terms(self, lags: int, terms: tuple[str, ...], others: list[str]) -> tuple[str, ...]:
        """Add one term after another, while that lowers the held-out bound of an output."""
        for _ in range(_ADDED):
            now = self.score(lags, terms).held_out
            trials = [self.score(lags, (*terms, term)) for term in others if term not in terms]
            gains = [float((now / trial.held_out).max()) for trial in trials]
            if not gains or max(gains) < BETTER:
                break
            # Of those that do about as well, the first is the simplest.
            terms = trials[int(np.argmax(np.array(gains) > max(gains) / _ALIKE))].terms
        return terms

    def dead_time(self, model: Candidate) -> list[int | None]:
        """For each input, its first lag whose least-squares gain on an output is beyond chance."""
        A, Y = self.columns(model.lags, model.terms), self.used.dx[:, : self.p]
        A = A / (np.abs(A).max(axis=0) + TINY)
        inverse = np.linalg.pinv(A, COLLINEAR)
        gains = inverse @ Y
        deviation = np.maximum((Y - A @ gains).std(axis=0), self.floor)
        sure = np.abs(gains) > SURE * np.linalg.norm(inverse, axis=1)[:, None] * deviation
        count = len(self.acting)
        acts = sure[: model.lags * count].any(axis=1).reshape(model.lags, count).T
        first = {j: int(a.argmax()) for j, a in zip(self.acting, acts, strict=True) if a.any()}
        return [first.get(j) for j in range(self.data.u.shape[1])]


@cache
def _numbered(count: int) -> Dictionary:
    """Terms that only name the columns of a table."""
    return Dictionary(state_names(count), count)


def _dead_times(data: Observations, terms: tuple[str, ...]) -> list[int | None] | None:
    """Those that the longest stretch of the log shows; None if it is too short."""
    end, length = int(data.position.argmax()) + 1, min(int(data.position.max()) + 1, _SUBSET)
    if not data.source.get("consecutive") or length < FEWEST:
        return None
    log, n = data.take(np.arange(end - length, end)), data.x.shape[1]
    with np.errstate(all="ignore"):
        # A term that holds an input would take the credit for that input's effect.
        each = (Dictionary([term], n) for term in terms)
        further = [term.values(log.x) for term in each if not term.n_inputs]
    return dead_times(
        log.dx[:, : data.structure.measured], log.u, np.hstack([log.u[:, :0], *further])
    )


def compare(
    data: Observations, candidates: Terms | None = None, factor: float = 1.25
) -> Comparison | None:
    """Compare lags, if the rows are consecutive steps, and then terms. None if data are too few."""
    structure, m = data.structure, data.u.shape[1]
    n, p = len(structure.known), structure.measured
    linear = {f"x{k + 1}" for k in range(n)}
    own = tuple(name for name in structure.dictionary.names if name not in linear)
    dead = _dead_times(data, own)
    if not (counts := _counts(data, len(own), [d for d in dead or () if d])):
        return None
    trials, others = _Trials(data, counts[-1]), _others(candidates, n, p, m)
    terms = trials.best_terms(trials.best_lags(counts, own), own, others)
    if terms != own:
        dead = _dead_times(data, terms)
    # A term of the user's may hold an earlier value, which the state must then keep. And on a slow
    # plant a dead time hardly shows in the bound, but a model without it is wrong.
    depths = [_depth(int(k) - 1, structure) for term in terms for k in re.findall(r"x(\d+)", term)]
    needed = 1 + max(filter(None, dead or ()), default=0)
    fewest = max(min(1 + max(depths, default=0), counts[-1]), needed * (needed in counts))
    best = trials.score(max(trials.best_lags(counts, terms), fewest), terms)
    # Spare lags let a pole cancel a zero. So where the best admits no controller, a simpler may.
    simpler = (
        trials.score(count, terms) for count in reversed(counts) if fewest <= count < best.lags
    )
    near = (model for model in simpler if (model.held_out < _NEAR * best.held_out).all())
    usable = next((each for each in chain([best], near) if not trials.stuck(each, factor)), None)
    advised = usable or best
    lags = advised.lags
    shown = [trials.score(count, terms) for count in sorted({*counts, lags})]
    shown += [
        trials.score(lags, own),
        *(trials.score(lags, (*own, t)) for t in others if t not in own),
    ]
    names = [f"x{k + 1}" for k in range(p * lags + m * (lags - 1))]
    names += [_renumbered(term, structure, lags) for term in terms]
    text = ",".join([*names, *(f"u{j + 1}" for j in trials.acting)])
    dead = dead or trials.dead_time(advised)
    findings = [*_on_lags(data.step, shown[0], advised, dead)] if len(counts) > 1 else []
    if "1" in terms and "1" not in own:
        findings.append("the term 1 helps: a sensor or an input has a constant offset")
    flags = f"--lags {lags} " * (len(counts) > 1) + f'--terms "{text}"'
    advice = f"the simplest model that no other beats clearly has {flags}"
    if advised is not best:
        advice = f"the best model whose set is not seen to rule out every controller has {flags}"
    if needed > lags or not usable:
        advice = _UNUSABLE.format(
            _TOO_LATE.format(needed) if needed > lags else _STUCK.format(flags)
        )
    shown = list(dict.fromkeys(shown))
    return Comparison(
        tuple(shown),
        advised,
        text,
        tuple(dead),
        (*findings, advice),
        bool(usable) and needed <= lags,
    )


def _counts(data: Observations, extra: int, dead: list[int]) -> list[int]:
    """The numbers of lags that are worth a try, and that the data are enough for."""
    counts, p = {1}, data.structure.measured
    if data.source.get("consecutive"):
        late = [d for k in range(p) for d in late_inputs(data, Regression(data, k)).values()]
        counts = {d + i for d in [data.structure.lags - 1, *late, *dead] for i in (1, 2, 3)}
        counts |= set(range(1, _LAGS + 1))
    return [
        lags
        for lags in sorted(counts)
        if (width := (p + data.u.shape[1]) * lags + extra) <= MAX_UNCERTAIN
        and (data.position >= lags - 1).sum() >= max(6 * width, len(data.x) / 2)
    ]


def _others(candidates: Terms | None, n: int, p: int, m: int) -> list[str]:
    """The terms to try, simplest first."""
    if candidates is not None:
        (row,) = parse_terms(candidates, n, count=1)
        return [Dictionary([term], n).names[0] for term in row if bare_input(term) is None]
    x, u = [f"x{k + 1}" for k in range(min(p, 4))], [f"u{j + 1}" for j in range(min(m, 2))]
    terms = ["1", *(f"{a}^{power}" for power in (2, 3) for a in x + u)]
    terms += [f"{a}*{b}" for i, a in enumerate(x) for b in (x + u)[i + 1 :]]
    return list(Dictionary([*terms, *(f"sin({a})" for a in x)], n).names)


def _depth(k: int, structure: Structure) -> int:
    """How many steps back state k lies."""
    p, m = structure.measured, structure.known.shape[1] - len(structure.dictionary)
    past = k - p * structure.lags
    return k // p if past < 0 else 1 + past // m


def _renumbered(term: str, structure: Structure, lags: int) -> str:
    """A term as it is written with other lags, which move the earlier inputs."""
    p = structure.measured
    outputs, shift = p * structure.lags, p * (lags - structure.lags)
    return re.sub(r"x(\d+)", lambda k: f"x{int(k[1]) + shift * (int(k[1]) > outputs)}", term)


def _on_lags(
    step: float | None, one: Candidate, advised: Candidate, dead: list[int | None]
) -> Iterator[str]:
    for j, steps in enumerate(dead):
        if steps:
            seconds = "" if step is None else f" ({steps * step:.3g} s)"
            yield f"the input u{j + 1} has a dead time of {steps} step{'s' * (steps > 1)}{seconds}"
    if advised.lags == 1:
        yield "more lags do not clearly shrink the bound on held-out data"
    elif (advised.held_out < one.held_out / BETTER).any():
        change = ", ".join(f"{ratio:.2g}" for ratio in advised.held_out / one.held_out)
        yield f"{advised.lags} lags shrink the bound on held-out data to ({change}) times that of 1"
