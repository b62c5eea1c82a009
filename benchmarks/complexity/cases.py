"""The family of plants that is swept, and the measurement of one member."""

from __future__ import annotations

import itertools
import time
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partialmethod
from typing import Any

import numpy as np

import contraction as ct
from benchmarks.child import resolve
from contraction.relaxations.factors import OutOfReach

_GAIN = 5.0  # the limit under which the best rate is finite
_QUICK = 5.0  # seconds of one solve, within which the best rate is sought too


@dataclass(frozen=True)
class Case:
    """n states, l terms of degree up to p, deg W = 2q, T samples, and degree n_F in the plant.

    The terms are x1, x1ᵖ, the other states, and then other monomials by degree. F is random, with
    −2 as the coefficient of x1 in row 1. Every state but the first has an input. The samples are
    scattered over [−1, 1]ⁿ with noise up to 0.1, the region is the unit ball, and the rate is 0.5.
    """

    n: int = 2
    p: int = 2
    q: int = 0
    l: int = 3  # noqa: E741
    T: int = 30
    n_F: int = 1

    def __post_init__(self) -> None:
        if self.n < 2 or min(self.p, self.l) < 1 or min(self.q, self.n_F) < 0 or self.l > self.T:
            raise ValueError(f"{self} needs n ≥ 2, p ≥ 1, q ≥ 0, T ≥ l ≥ 1 and n_F ≥ 0")
        if len(self.words()) < self.l or max(map(len, self.words())) != self.p:
            raise ValueError(f"{self}: there are no {self.l} such terms with top degree {self.p}")

    def words(self) -> list[tuple[int, ...]]:
        graded = itertools.chain.from_iterable(
            itertools.combinations_with_replacement(range(self.n), d) for d in range(1, self.p + 1)
        )
        return list(dict.fromkeys([(0,), (0,) * self.p, *itertools.islice(graded, self.l)]))[
            : self.l
        ]

    def plants(self) -> ct.ConsistencySet:
        rng, terms = (
            np.random.default_rng(0),
            ["*".join(f"x{k + 1}" for k in w) for w in self.words()],
        )
        F = rng.normal(size=(self.n, self.l)) / self.l
        F[0] /= 2
        F[0, 0] = -2
        plant = ct.Plant(F, terms, np.eye(self.n)[:, 1:])
        x = rng.uniform(-1, 1, (self.T, self.n))
        dx = plant(x) + rng.uniform(-0.1, 0.1, x.shape)
        return ct.ConsistencySet(x, dx, terms=terms, G=plant.G, noise=0.1)


class NormProblem(ct.EllipsoidContractionProblem):
    __init__ = partialmethod(ct.EllipsoidContractionProblem.__init__, rung="norm")


class SOSProblem(ct.EllipsoidContractionProblem):
    __init__ = partialmethod(ct.EllipsoidContractionProblem.__init__, rung="sos")


class FullProblem(ct.EllipsoidContractionProblem):
    __init__ = partialmethod(ct.EllipsoidContractionProblem.__init__, rung="full")


def default_cases(quick: bool = False) -> list[Case]:
    """n with l = 2n and with l = 2, and then each other parameter on its own."""
    base, sizes = Case(), (2, 3) if quick else (2, 3, 4, 6, 8, 12)
    cases = [Case(n=n, l=terms, T=10 * terms) for n in sizes for terms in (2 * n, 2)]
    others = {"p": (2, 3, 5), "q": (1, 2), "l": (4, 5), "T": (300, 3000), "n_F": (0, 2)}
    if not quick:
        cases += [replace(base, **{name: v}) for name, values in others.items() for v in values]
    return sorted(set(cases), key=lambda case: (case.n, cases.index(case)))


def measure(problem: str, **parameters: int) -> Iterator[dict[str, Any]]:
    """Count, build and solve one case with the class "module:Name", reporting after each."""
    case, kind = Case(**parameters), resolve(problem)
    options = {"plant_degree": case.n_F} if issubclass(kind, ct.PrimalSchererProblem) else {}
    instance = kind(case.plants(), 0.5, 2 * case.q, radius=1, **options)
    try:
        sizes = instance.sizes()
    except OutOfReach as error:
        yield {"status": "out of reach", "note": str(error)}
        return
    size, paper = sizes.reduced, sizes.paper
    yield {
        "method": instance.method,
        "paper_side": paper.primal if options else paper.dual,
        "built_side": sizes.built.largest,
        "side": size.largest,
        "blocks": size.blocks,
        "variables": size.variables,
        "equations": size.equations,
    }
    ct.DualContractionProblem(Case().plants(), 0.5, radius=1).solve()  # loads the solver
    start = time.perf_counter()
    instance.program().conic()
    built = time.perf_counter()
    yield {"build_s": built - start}
    result = instance.solve(refute=False)
    seconds = time.perf_counter() - built
    yield {"solve_s": seconds, "status": result.status, "objective": result.objective}
    if seconds <= _QUICK and not options:
        instance.gain_limit = _GAIN
        search = instance.maximize("rate", refute=False).search
        yield {"best_rate": search and search.best}
