"""The size of a contraction problem, counted without assembling its robust condition."""

from __future__ import annotations

import math
from dataclasses import dataclass

import sosframe as sf
from contraction.assembly.program import ContractionProgram
from contraction.relaxations.claims import Relaxation, RobustClaim
from contraction.spec.setting import Setting


@dataclass(frozen=True)
class PaperSizes:
    """The paper's counts for n states, l terms of degree up to p, deg W = 2q and T samples.

    With c = C(⌈(p − 1)/2⌉ + q + n, n), the dual's largest Gram size is ``dual`` = (n + 1) c, or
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

    @classmethod
    def for_setting(cls, setting: Setting, plant_degree: int) -> PaperSizes:
        plants, q = setting.plants, setting.metric_degree // 2
        terms = len(plants.dictionary), plants.dictionary.degree
        return cls.of(plants.n_states, *terms, q, plants.n_samples, plant_degree)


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
            f"paper    Gram size {paper.dual:,} (dual) or {paper.primal:,} (primal), "
            f"{paper.multipliers:,} multipliers\nbuilt    {self.built}\nreduced  {self.reduced}"
        )


class CountingProgram(ContractionProgram):
    """A program that counts each robust claim in place of assembling it."""

    _counted: tuple[sf.ProgramSize, ...] = ()

    def _relax(self, claim: RobustClaim, relaxation: Relaxation) -> object:
        if (size := relaxation.size(claim)) is None:
            return relaxation.add(self, claim)
        self._counted += (size,)
        return None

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
