"""The size of a contraction problem, counted without assembling its robust condition."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import sosframe as sf
from contraction.assembly.program import ContractionProgram
from contraction.problems.steps import Steps
from contraction.relaxations.claims import Relaxation, RobustClaim


@dataclass(frozen=True)
class PaperSizes:
    """The paper's counts for n states, l terms of degree up to p, deg W = 2q and T samples.

    With c = C(⌈(p − 1)/2⌉ + q + n, n), the dual's largest Gram side is ``dual`` = (n + 1) c, or
    ``homogeneous`` = n c once y is eliminated. The primal's is ``primal`` = n c C(nl + n_F, n_F).
    Each has ``multipliers`` = 2nT half-spaces.
    """

    dual: int
    homogeneous: int
    primal: int
    multipliers: int

    @classmethod
    def of(cls, n: int, terms: int, p: int, q: int, samples: int, plant_degree: int) -> PaperSizes:
        """The counts for l = ``terms``, T = ``samples`` and n_F = ``plant_degree``."""
        c = math.comb(p // 2 + q + n, n)
        primal = n * c * math.comb(n * terms + plant_degree, plant_degree)
        return cls((n + 1) * c, n * c, primal, 2 * n * samples)


@dataclass(frozen=True)
class Sizes:
    """One problem's size in three ways.

    ``paper`` follows the paper's formulas. ``built`` is the program with y eliminated, redundant
    half-spaces dropped and every monomial kept, which ``reduce_bases = False`` assembles.
    ``reduced`` is the default one: its bases omit the states that the condition lacks and, with no
    region, the monomials outside half its Newton polytope. On a ball they omit the square of one
    state in which it is affine.
    """

    paper: PaperSizes
    built: sf.ProgramSize
    reduced: sf.ProgramSize

    def __str__(self) -> str:
        paper = self.paper
        return (
            f"paper    Gram side {paper.dual:,} (dual) or {paper.primal:,} (primal), "
            f"{paper.multipliers:,} multipliers\nbuilt    {self.built}\nreduced  {self.reduced}"
        )


def count_sizes(problem: Steps) -> Sizes:
    options, plants = problem.options, problem.options.plants
    paper = PaperSizes.of(
        plants.n_states,
        len(plants.dictionary),
        plants.dictionary.degree,
        options.metric_degree // 2,
        plants.n_samples,
        options.plant_degree if problem.method == "primal" else 1,
    )
    variants = (problem._replaced(reduce_bases=flag) for flag in (False, True))
    built, reduced = map(counted_size, variants)
    return Sizes(paper, built, reduced)


def counted_size(problem: Steps) -> sf.ProgramSize:
    return problem.build(_Counter(problem.options, problem.condition)).size()


class _Counter(ContractionProgram):
    """A program that counts each robust claim in place of assembling it."""

    counting = True
    _counted: tuple[sf.ProgramSize, ...] = ()

    def _relax(self, claim: RobustClaim, relaxation: Relaxation) -> Any:
        if (size := relaxation.size(claim)) is None:
            return relaxation.add(self, claim)
        self._counted += (size,)

    def size(self, *, reduced: bool = False) -> sf.ProgramSize:
        parts = [*self._counted, super().size()]
        return sf.ProgramSize(
            tuple(side for part in parts for side in part.gram_sides),
            sum(part.equations for part in parts),
            sum(part.scalars for part in parts),
            sum(part.memory for part in parts),
            all(part.exact for part in parts),
            sum(part.seconds for part in parts),
        )
