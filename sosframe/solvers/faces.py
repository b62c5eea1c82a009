"""The search for the smallest face of the cone that holds all solutions of a small problem.

With no objective, the iterates of the structured solver tend to a solution of the largest rank
and to a semidefinite combination of the equations of the largest rank (Permenter, Friberg and
Andersen, 2017). The eigenvalues that stay put, while the others fall, give those ranks.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from sosframe.conic.deadline import require_time
from sosframe.conic.form import ConicProblem
from sosframe.conic.reductions.chain import Chain, refined
from sosframe.conic.reductions.subspace import Subspace, dense_families, left_singular
from sosframe.conic.standard import StandardForm, standard_form
from sosframe.conic.tolerances import FACES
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


def smallest_face(form: StandardForm) -> tuple[Subspace, Chain]:
    """The form's equations, and the longest chain of faces that could be made exact."""
    left, sizes = left_singular(form.matrix[:, form.free].toarray())
    without_free = left[:, sizes <= FACES.free_rank * sizes.max()].T
    space = Subspace.of(form, without_free).orthonormal(FACES.free_rank)
    best = Chain.whole(space)
    branches = [_guesses(space, best)]
    budget = FACES.most_chains
    while branches and budget:
        if (guess := next(branches[-1], None)) is None:
            branches.pop()
            continue
        budget -= 1
        if (chain := refined(space, guess)) is None:
            continue
        ended = chain.complete or not chain.face[-1].size
        if chain.error < FACES.exact:
            best = min(best, chain, key=lambda each: sum(V.size for V in each.face))
            if ended:
                return space, chain
        if not ended:
            branches.append(_guesses(space, chain))
    return space, best


def _guesses(space: Subspace, chain: Chain) -> Iterator[Chain]:
    """Rough chains of one step more, the likeliest first."""
    own = Subspace(space.blocks, np.eye(len(space.rows))).on(chain.face)
    # Until the last step is found, the earlier faces may be rough, and so may the equations on them.
    rough = len(chain.steps)
    seen = set()
    for least in FACES.rough_dependence if rough else (FACES.dependence,):
        equations = own.orthonormal(least)
        if (key := len(equations.rows)) in seen or not key:
            continue
        seen.add(key)
        samples, interior = _path(equations)
        if interior and not rough:
            return
        tried = set()
        for k in range(len(samples) - 1, 0, -1):
            sample = samples[k]
            earlier = [s for s in samples[:k] if s.mu > FACES.sample_ratio * sample.mu]
            if not earlier or len(tried) >= FACES.most_guesses:
                break
            ranks = sample.ranks(earlier[-1])
            DEBUG and print("  ", len(chain.steps), least, key, "%.1e" % sample.mu, ranks.tolist())
            if ranks[:, 1].any() and ranks.tobytes() not in tried:
                tried.add(ranks.tobytes())
                yield chain.extended(sample.step, sample.primal, sample.dual, ranks)


DEBUG = False


def _path(space: Subspace) -> tuple[list[_Sample], bool]:
    """Iterates towards a solution of the largest rank, and whether that one is definite."""
    height = len(space.rows)
    none = np.zeros(0)
    families = dense_families(space.blocks)
    problem = ConicProblem(sparse.csr_array((height, 0)), np.zeros(height), none, none > 0, families)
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
                return samples, True
    except np.linalg.LinAlgError:
        pass
    return samples, False
