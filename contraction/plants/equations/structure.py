"""What is known of Θ = [F | G] before any sample: its terms, known entries and bounds."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

import sosframe as sf
from contraction.data import Names
from contraction.plants.checks import MAX_WIDTH, Floats, Ints, finite, real
from contraction.plants.equations.times import PlantTime, time_of
from contraction.plants.terms import Dictionary, bare_input, input_names, parse_term, parse_terms
from contraction.plants.terms.parsing import Term

# The forms in which a user describes a plant. Terms may also be sympy expressions.
Terms = str | Iterable[object]
Gain = ArrayLike | Sequence[Sequence[float | str | None]] | None
Known = Mapping[tuple[str, str], float] | ArrayLike | None
Bounds = Mapping[tuple[str, str], Sequence[float | None]] | Sequence[ArrayLike | None] | None


@dataclass(frozen=True, eq=False)
class Structure:
    """`known`, `lower` and `upper` are n × (l + m); `known` is NaN where an entry is uncertain.

    The last `integrators` states are the user's inputs. In discrete time, `step` is the time from
    x to x⁺, and the state holds `lags` values of each output.
    """

    dictionary: Dictionary
    known: Floats
    lower: Floats
    upper: Floats
    integrators: int = 0
    step: float | None = None
    lags: int = 1

    @property
    def measured(self) -> int:
        """How many states, from the first, are logged columns. The others are inputs or lags."""
        n, m = len(self.known), self.known.shape[1] - len(self.dictionary)
        return (n - self.integrators - m * (self.lags - 1)) // self.lags

    @property
    def time(self) -> PlantTime:
        """Continuous or discrete time."""
        return time_of(self.step)

    def left(self, k: int) -> str:
        """The left side of row k, as a column of the data would name it."""
        return f"{self.time.prefix}{k + 1}"

    def saved(self) -> dict[str, Any]:
        """The keys that a saved set needs beside its terms and known entries."""
        return self.time.saved(self.lags)

    @cached_property
    def labels(self) -> list[str]:
        """The name of each column of Θ, in the words the user gave."""
        m = self.known.shape[1] - len(self.dictionary)
        inputs = [f"v{j + 1}" for j in range(m)] if self.integrators else input_names(m)
        return [*self.dictionary.spelled(self.integrators), *inputs]

    def names(self, source: Mapping[str, object]) -> Names:
        """The names of the states and inputs, from those of the columns in a set's `source`."""
        n, m = len(self.known), self.known.shape[1] - len(self.dictionary)
        return Names.from_record(source).for_plant(n, m, self.lags, bool(self.integrators))

    def columns(self, k: int) -> Ints:
        """The uncertain columns of row k."""
        return np.flatnonzero(np.isnan(self.known[k]))


def input_matrix(G: Gain, n: int, m: int | None = None) -> Floats:
    """G as n × m floats with NaN where uncertain, from an array or text such as "?,0;0,1"."""
    if G is None:
        return np.zeros((n, 0))
    if isinstance(G, str):
        if G.strip() == "?":
            return np.full((n, m or 1), np.nan)
        rows = [row.replace(",", " , ").split() for row in G.strip().rstrip(";").split(";")]
        G = [" ".join(row).split(",") if "," in row else row for row in rows]
    cells = np.array(G, dtype=object)
    marks = [np.nan if isinstance(c, str) and c.strip() == "?" else c for c in cells.flat]
    if any(np.ndim(mark) for mark in marks):
        raise sf.ModelError("the rows of G differ in length")
    matrix: Floats = real(marks, "G, but for '?' at uncertain entries,").reshape(cells.shape)
    if matrix.ndim < 2 and (n == 1 or matrix.size == n):
        matrix = matrix.reshape(n, -1)
    if matrix.ndim != 2 or len(matrix) != n:
        raise sf.ModelError(f"G must have {n} rows, one per state; got shape {matrix.shape}")
    if np.isinf(matrix).any():
        raise sf.ModelError("G has an infinite entry")
    return matrix


def make_structure(
    n: int, u: Floats | None, terms: Terms, G: Gain, known: Known, bounds: Bounds, integrators: bool
) -> Structure:
    """Read the user's description of a plant with n states, whose logged inputs are u."""
    logged = 0 if u is None else u.shape[1]
    gain = input_matrix(G, n, logged)
    lifted = logged if integrators else 0
    rows = parse_terms(terms, n, lifted)
    if held := _inputs_held(rows, logged):
        rows, gain = _bare_inputs(rows, np.zeros((n, logged)) if G is None else gain)
    if G is None and not integrators and u is not None and u.any() and not held:
        raise sf.ModelError(
            "the samples have inputs but no input matrix G is given; "
            "give G, with '?' for each entry that is not known"
        )
    if G is not None and logged and gain.shape[1] != logged:
        raise sf.ModelError(f"G has {gain.shape[1]} columns, but the samples have {logged} inputs")
    if integrators and not logged:
        raise sf.ModelError("integrators=True needs samples of the inputs")
    entries = [dict.fromkeys(row, np.nan) for row in rows]
    if lifted:  # G's columns become the coefficients of the terms u1 … um
        for j, column in enumerate(gain.T):
            term = parse_term(f"u{j + 1}", n, lifted)
            if any(term in row for row in rows):
                raise sf.ModelError(f"u{j + 1} is both a term and a column of G; keep one")
            for row, value in zip(entries, column, strict=True):
                row[term] = value
        gain = np.zeros((n, 0))
    order = list(dict.fromkeys(term for row in [*rows, *entries] for term in row))
    dictionary = Dictionary(order, n + lifted)
    theta = np.hstack([[[row.get(term, 0.0) for term in order] for row in entries], gain])
    no_bound = np.full(theta.shape, np.inf)
    theta, lower, upper = _restrict(
        Structure(dictionary, theta, -no_bound, no_bound, lifted), known, bounds
    )
    widest = int(np.isnan(theta).sum(axis=1).max())
    if widest > MAX_WIDTH:
        raise sf.TooLargeError(
            f"a row has {widest} uncertain coefficients, past the limit of {MAX_WIDTH}; "
            "give each row its own list of terms"
        )
    if lifted:
        pad = ((0, lifted), (0, lifted))
        theta = np.pad(theta, pad)
        theta[n:, -lifted:] = np.eye(lifted)
        lower = np.pad(lower, pad, constant_values=-np.inf)
        upper = np.pad(upper, pad, constant_values=np.inf)
    return Structure(dictionary, theta, lower, upper, lifted)


def _inputs_held(rows: list[list[Term]], logged: int) -> bool:
    """Whether a term contains an input. Each that does must have been logged."""
    held = {int(j): t for row in rows for t in row for j in re.findall("u([0-9]+)", str(t))}
    if held and max(held) > logged:
        raise sf.ModelError(f"unknown term {held[max(held)]!r}: the samples have no u{max(held)}")
    return bool(held)


def _bare_inputs(rows: list[list[Term]], gain: Floats) -> tuple[list[list[Term]], Floats]:
    """An input that is a term by itself is an uncertain entry of G."""
    gain = gain.copy()
    for k, row in enumerate(rows):
        for j in (j for j in map(bare_input, row) if j is not None and j < gain.shape[1]):
            if abs(gain[k, j]) > 0:
                raise sf.ModelError(f"u{j + 1} is both a term and a known entry of G; keep one")
            gain[k, j] = np.nan
    return [[term for term in row if bare_input(term) is None] for row in rows], gain


def _entry(plain: Structure, key: object, name: str) -> tuple[int, int]:
    """The place in Θ of a key such as ("x2", "x1^2")."""
    n = len(plain.known)
    if not isinstance(key, tuple) or len(key) != 2:
        raise sf.ModelError(f"a key of {name} is a pair such as ('x2', 'x1^2'); got {key!r}")
    state = re.fullmatch(r"(?:d|next_)?x([0-9]{1,6})", str(key[0]).strip().lower())
    if state is None or not 1 <= int(state[1]) <= n:
        raise sf.ModelError(f"{name} names {key[0]!r}, but the states are x1 to x{n}")
    label = str(key[1]).strip().lower()
    if not re.fullmatch(r"u[0-9]+", label):
        term = parse_term(key[1], n, plain.integrators)
        (label,) = Dictionary([term], plain.dictionary.n_states).spelled(plain.integrators)
    if label not in plain.labels:
        raise sf.ModelError(f"{name} names {key[1]!r}, which is not among the terms or inputs")
    return int(state[1]) - 1, plain.labels.index(label)


def _label(plain: Structure, mask: NDArray[np.bool]) -> str:
    k, j = np.argwhere(mask)[0]
    return f"the coefficient of {plain.labels[j]} in dx{k + 1}"


def _matrix(plain: Structure, value: ArrayLike, name: str) -> Floats:
    """An array over F or over [F | G], padded with NaN."""
    array, (n, columns) = real(value, name), plain.known.shape
    if array.shape not in ((n, len(plain.dictionary)), (n, columns)):
        raise sf.ModelError(
            f"{name} must have the shape of F, {(n, len(plain.dictionary))}, or of [F | G]; "
            f"got {array.shape}"
        )
    return np.hstack([array, np.full((n, columns - array.shape[1]), np.nan)])


def _restrict(plain: Structure, known: Known, bounds: Bounds) -> tuple[Floats, Floats, Floats]:
    """Θ and its lower and upper bounds, once `known` and `bounds` are applied."""
    theta = plain.known
    given, lower, upper = np.full((3, *theta.shape), np.nan)
    if isinstance(known, Mapping):
        for key, value in known.items():
            number = finite(value, f"known[{key!r}]")
            if number.ndim:
                raise sf.ModelError(f"known[{key!r}] must be one number")
            given[_entry(plain, key, "known")] = number
    elif known is not None:
        given = _matrix(plain, known, "known")
    if np.isinf(given).any():
        raise sf.ModelError(f"known makes {_label(plain, np.isinf(given))} infinite")
    if isinstance(bounds, Mapping):
        for key, ends in bounds.items():
            pair, at = real(ends, f"bounds[{key!r}]"), _entry(plain, key, "bounds")
            if pair.shape != (2,):
                raise sf.ModelError(f"bounds[{key!r}] must be (lower, upper), with None for none")
            lower[at], upper[at] = pair
    elif bounds is not None:
        if not isinstance(bounds, list | tuple | np.ndarray) or len(bounds) != 2:
            raise sf.ModelError("bounds must be a mapping, or a pair of arrays (lower, upper)")
        lower, upper = (
            lower.copy() if side is None else _matrix(plain, side, "bounds") for side in bounds
        )
    lower, upper = np.fmax(lower, plain.lower), np.fmin(upper, plain.upper)  # NaN is no bound
    if (crossed := (lower > upper) | (lower == np.inf) | (upper == -np.inf)).any():
        raise sf.ModelError(f"no number lies within the bounds on {_label(plain, crossed)}")
    if (clash := np.abs(given - theta) > 0).any():
        raise sf.ModelError(f"known gives {_label(plain, clash)} another value than G or the terms")
    theta = np.where(np.isnan(given), theta, given)
    if (outside := (theta < lower) | (theta > upper)).any():
        raise sf.ModelError(f"{_label(plain, outside)} is known, and lies outside its bounds")
    theta = np.where(lower == upper, lower, theta)
    free = np.isnan(theta)
    return theta, np.where(free, lower, -np.inf), np.where(free, upper, np.inf)
