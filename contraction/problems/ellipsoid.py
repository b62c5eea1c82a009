"""The problem on ellipsoids, for dense plants and for noise that has no hard bound."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

import sosframe as sf
from contraction.plants import ConsistencySet
from contraction.problems.base import ContractionProblem
from contraction.problems.keywords import Options
from contraction.problems.predictions import seconds_on_ellipsoids
from contraction.proofs.statement import ProofError
from contraction.proofs.witness import verify_refutation
from contraction.relaxations.choice import ON_ELLIPSOIDS, tightest_quick
from contraction.relaxations.petersen import PetersenRelaxation, focus
from contraction.results import ContractionResult
from contraction.spec.setting import Setting

_REFUTABLE = 150  # uncertain entries, up to which a failure is worth reducing the polytopes for


class _Enclosure(NamedTuple):
    """The ``options`` on ellipsoids, and what they were made from."""

    asked: Options
    loose: bool
    given: ConsistencySet
    options: Options


class EllipsoidContractionProblem(ContractionProblem):
    """The condition for an ellipsoid of each row of the plant, with one multiplier a row.

    A bound on the noise gives polytopes, which the ellipsoids enclose, so this is cheaper than the
    dual and looser. A failure is "unknown" unless a refutation is found. ``plants``, here and in
    the result, are the ellipsoids.

    Args:
        *arguments: Those of ``ContractionProblem``.
        rung: The relaxation. From loose to tight it is "norm" (``NormRelaxation``), "sos"
            (``PetersenRelaxation``) or "full" (``EllipsoidRelaxation``). The first two need a
            constant metric. By default, the tightest that is quick.
        **options: The keywords of ``ContractionProblem``.

    Examples:
        >>> plants = ct.examples.linear().consistency_set()
        >>> ct.EllipsoidContractionProblem(plants, rate=0.5).solve().status
        'certified'
    """

    method = "ellipsoid"

    def __init__(self, *arguments: Any, rung: str | None = None, **options: Any) -> None:
        self._enclosure: _Enclosure | None = None
        super().__init__(*arguments, **options)
        if rung is None:
            rung = tightest_quick(seconds_on_ellipsoids(self))
        if not isinstance(rung, str) or rung not in ON_ELLIPSOIDS:
            raise sf.ModelError(f'rung= names a relaxation: "norm", "sos" or "full", not {rung!r}')
        self.relaxation = ON_ELLIPSOIDS[rung]

    @property
    def options(self) -> Options:
        """The checked keywords, with the ellipsoids that suit the relaxation for ``plants``."""
        asked, last = self._asked, self._enclosure
        if "relaxation" not in vars(self):
            return asked
        loose = isinstance(self.relaxation, PetersenRelaxation)
        if last is None or last.asked is not asked or last.loose != loose:
            given = last.given if last and asked.plants is last.options.plants else asked.plants
            if last and given is last.given and loose == last.loose:
                plants = last.options.plants
            else:
                plants = given.enclosed(focus(given, asked.region) if loose else None)
            options = (
                asked if plants is asked.plants else Options.of(asked.spec.changed(plants=plants))
            )
            last = vars(self)["_enclosure"] = _Enclosure(asked, loose, given, options)
        return last.options

    @options.setter
    def options(self, options: Options) -> None:
        self._asked = options

    @property
    def _as_asked(self) -> Setting:
        return self._asked.spec.setting

    def _given(self) -> ConsistencySet:
        """The set before it was enclosed."""
        plants = self.plants
        return self._enclosure.given if self._enclosure else plants

    def _refutable(self) -> ConsistencySet | None:
        """A refutation is of the set as it was given: its plants must fit all the samples."""
        given = self._given()
        return None if given.deferred and np.isnan(given.known).sum() > _REFUTABLE else given

    def _concluded(self, result: ContractionResult) -> ContractionResult:
        if result.status == "infeasible":
            given = self._given()
            if np.array_equal(given.noise, result.plants.noise):
                return replace(result, plants=given)
            return replace(result, plants=result.plants.scaled_noise(1))  # its polytopes
        if result.status == "unknown" and not self.plants.filtered:
            rung = getattr(self.relaxation, "rung", "of its own")
            return replace(result, reason=f"with the relaxation ellipsoid-{rung}, {result.reason}")
        # The upper bound of a search is kept only if its witness holds beside the ellipsoids.
        try:
            if result.refutation:
                verify_refutation(result.to_dict())
        except ProofError:
            search = result.search and replace(result.search, upper_bound=None)
            return replace(result, refutation=None, search=search)
        return result
