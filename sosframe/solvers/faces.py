"""The search for the smallest face of the cone that holds all solutions of a small problem.

With no objective, the iterates of the structured solver tend to a solution of the largest rank
and to a semidefinite combination of the equations of the largest rank (Permenter, Friberg and
Andersen, 2017). The eigenvalues that stay put, while the others fall, give those ranks.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

import numpy as np
from scipy import sparse

from sosframe.conic.checking.faces import ForcedFace
from sosframe.conic.checking.terms import Terms
from sosframe.conic.form import ConicProblem
from sosframe.conic.reductions.chain import Chain, Refiner
from sosframe.conic.reductions.on_face import OnFace, sharpened
from sosframe.conic.reductions.presolve import Reduction
from sosframe.conic.reductions.subspace import Subspace, dense_families, left_singular
from sosframe.conic.scaling import balance
from sosframe.conic.standard import standard_form
from sosframe.conic.tolerances import FACES
from sosframe.deadline import require_time
from sosframe.solvers.structured.iterate import Iterate
from sosframe.solvers.structured.newton import SplitForm
from sosframe.solvers.tolerances import PATH, STEP


@dataclass(frozen=True, eq=False)
class _Sample:
    """An iterate: a matrix of the solution and of the combination ``step`` for each block."""

    mu: float
    primal: list[np.ndarray]
    dual: list[np.ndarray]
    step: np.ndarray

    def ranks(self, earlier: _Sample) -> np.ndarray:
        """For each block, how many eigenvalues of its two matrices have stopped falling."""
        share = (self.mu / earlier.mu) ** FACES.steady_power
        pairs = zip(self.primal + self.dual, earlier.primal + earlier.dual, strict=True)
        counts = [
            np.cumprod((np.linalg.eigvalsh(new) > share * np.linalg.eigvalsh(old))[::-1]).sum()
            for new, old in pairs
        ]
        used, exposed = np.reshape(counts, (2, -1))
        return np.column_stack([np.minimum(used, list(map(len, self.dual)) - exposed), exposed])


class FaceSearch:
    """Searches the problem of a reduction. ``chain`` is the longest that could be made exact.

    ``terms`` are those of the original problem, on which the checker tests the chain. ``effort`` is
    the share of the usual work that the search may take.
    """

    def __init__(self, first: Reduction, terms: Terms, effort: float = 1.0) -> None:
        self._first = first
        self._terms = terms
        self._form = form = balance(first.form)
        left, sizes = left_singular(form.matrix[:, form.free].toarray())
        without_free = left[:, sizes <= FACES.free_rank * sizes.max()].T
        self._space = Subspace.of(form, without_free).orthonormal(FACES.free_rank)
        self._least_sides = np.zeros(len(self._space.blocks), int)
        self.chain = self._longest(Refiner(self._space, effort))

    @property
    def empty(self) -> bool:
        """Whether the face holds no solution, as it has τ = 0."""
        return not self.chain.face[-1].size

    def reduction(self) -> OnFace | None:
        """The problem on the face, or None if that is empty or the whole cone."""
        if self.empty or not len(self.chain.steps):
            return None
        # A Gram row that the face holds at zero comes out as round-off.
        bases = [
            V * (np.linalg.norm(V, axis=1) > FACES.empty_row)[:, None] for V in self.chain.face
        ]
        space = self._space.on(bases).orthonormal(FACES.dependence)
        return OnFace(self._first, self._form, bases, space, self._exposing())

    def _exposing(self) -> tuple[np.ndarray, ...]:
        """The steps in the original's equations, rid of noise, up to the first that fails."""
        terms = self._terms
        lines = terms.kept_lines(self._first.kept)
        found: tuple[np.ndarray, ...] = ()
        for j, step in enumerate(-self.chain.steps @ self._space.rows):
            face = self.chain.after(j + 1)
            sizes = np.abs(step) / np.abs(step).max()
            cleaned = (
                sharpened(self._form, step * (sizes > least), face)
                for least in FACES.step_thresholds
            )
            lifted = (self._first.duals(y * self._form.row_scale, ray=True) for y in cleaned)
            passing = (y for y in lifted if ForcedFace(terms, lines, (*found, y)).holds)
            if (y := next(passing, None)) is None:
                break
            found += (y,)
        return found

    def _longest(self, refiner: Refiner) -> Chain:
        """Depth first. A chain may stay rough until its last step pins down the earlier ones."""
        best = Chain.whole(self._space)
        branches = [self._guesses(best)]
        while branches and not refiner.spent:
            if (guess := next(branches[-1], None)) is None:
                branches.pop()
                continue
            chain = refiner.refined(guess)
            # Each step can magnify the errors of the last, and so rule out what solutions do use.
            if chain is None or np.any(chain.sides < self._least_sides):
                continue
            ended = chain.complete or not chain.sides[-1]
            if chain.error < FACES.exact:
                if ended:
                    return chain
                best = min(best, chain, key=lambda each: each.sides.sum())
            if not ended:
                branches.append(self._guesses(chain))
        return best

    def _guesses(self, chain: Chain) -> Iterator[Chain]:
        """Rough chains of one step more, the likeliest first."""
        space = Subspace(self._space.blocks, np.eye(len(self._space.rows))).on(chain.face)
        first = not len(chain.steps)
        heights = {0}
        for least in (FACES.dependence,) if first else FACES.rough_dependence:
            equations = space if first else space.orthonormal(least)
            if len(equations.rows) in heights:
                continue
            heights.add(len(equations.rows))
            tried: set[bytes] = set()
            for sample, ranks in _ranked(_path(equations)):
                if first and not tried:
                    self._least_sides = ranks[:, 0]
                if ranks[:, 1].any() and ranks.tobytes() not in tried:
                    tried.add(ranks.tobytes())
                    yield chain.extended(sample.step, sample.primal, sample.dual, ranks)
                if len(tried) >= FACES.most_guesses:
                    break


def _ranked(samples: list[_Sample]) -> Iterator[tuple[_Sample, np.ndarray]]:
    """The samples from the last to the first, each with the ranks that it suggests."""
    for k, sample in reversed(list(enumerate(samples))):
        if earlier := [s for s in samples[:k] if s.mu > FACES.sample_ratio * sample.mu]:
            yield sample, sample.ranks(earlier[-1])


def _all_ranked(samples: list[_Sample]) -> bool:
    """Whether the last sample gives each direction to the solution or to the combination."""
    return any(
        ranks[:, 1].any() and ranks.sum() == sum(map(len, sample.dual))
        for sample, ranks in islice(_ranked(samples), 1)
    )


def _path(space: Subspace) -> list[_Sample]:
    """Iterates towards a solution of the largest rank; none if that one is definite."""
    height = len(space.rows)
    none = np.zeros(0)
    families = dense_families(space.blocks)
    problem = ConicProblem(
        sparse.csr_array((height, 0)), np.zeros(height), none, none > 0, families
    )
    model = SplitForm(standard_form(problem))
    sides = [A.shape[1] for A in space.blocks]
    offsets = iter(model.cone.offsets)
    places = [(next(offsets) if n else 0) + np.arange(n * n).reshape(n, n) for n in sides]
    point = Iterate.start(model)
    first = point.mu
    samples: list[_Sample] = []
    try:
        while point.mu > FACES.least_mu * first and len(samples) < FACES.iterations:
            require_time()
            following = point.embedded_step(0.0)
            if point.newton.shortfall > PATH.shortfall and not model.orthogonal:
                model.orthogonal = model.schur.affords_orthogonal
            if following.mu > PATH.idle_ratio * point.mu:
                break
            point = following
            primal, dual = ([v[at] for at in places] for v in (point.x, point.z))
            samples.append(_Sample(point.mu / first, primal, dual, -point.y @ space.rows))
            # The equations are orthonormal, so a solution lies within their error of the iterate.
            error = np.linalg.norm(point.primal_error) + FACES.exact * STEP.start[0]
            if all(np.linalg.eigvalsh(X).min(initial=np.inf) > 2 * error for X in primal):
                return []
            if samples[-1].mu < FACES.enough_mu and _all_ranked(samples):
                break
    except np.linalg.LinAlgError:
        pass
    return samples
