"""A chain of ever smaller faces that hold all solutions, and its refinement to round-off.

A combination Z of the equations that is semidefinite shows that every solution X vanishes on its
range, since ⟨Z, X⟩ = 0. The next combination need only be semidefinite on what is left (Borwein
and Wolkowicz, 1981). A solver finds such a range only to the square root of its accuracy. The
combinations together with one solution determine it far better, so they are refined as one system.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from sosframe.conic.reductions.subspace import Subspace, left_singular, triangles
from sosframe.conic.tolerances import FACES
from sosframe.deadline import require_flops


@dataclass(frozen=True, eq=False)
class Chain:
    """Orthonormal ``axes`` for each block, as columns, and the step that rules out each of them.

    ``steps[j]`` is a combination of the equations. Among the axes of ``levels`` j and above, it is
    definite on those of level j and zero elsewhere. The axes whose level is ``len(steps)`` or more
    span the face. ``point`` is a solution, written in the axes, that is zero but on those of
    level ``len(steps) + 1``.
    """

    axes: tuple[np.ndarray, ...]
    levels: tuple[np.ndarray, ...]
    steps: np.ndarray
    point: tuple[np.ndarray, ...]
    error: float = 0.0  # by which these conditions are missed, once the chain is refined

    @classmethod
    def whole(cls, space: Subspace) -> Chain:
        """The chain of no steps, whose face is the whole cone."""
        axes = tuple(np.eye(A.shape[1]) for A in space.blocks)
        levels = tuple(np.zeros(len(Q), int) for Q in axes)
        return cls(axes, levels, np.zeros((0, len(space.rows))), tuple(0 * Q for Q in axes))

    @property
    def face(self) -> list[np.ndarray]:
        """For each block, an orthonormal basis of the last face."""
        return self.after(len(self.steps))

    def after(self, steps: int) -> list[np.ndarray]:
        """The same for the face that the first few steps leave."""
        return [Q[:, level >= steps] for Q, level in zip(self.axes, self.levels, strict=True)]

    @property
    def sides(self) -> np.ndarray:
        """For each block, the number of axes in the last face."""
        return np.array([np.count_nonzero(level >= len(self.steps)) for level in self.levels])

    @property
    def complete(self) -> bool:
        """Whether the point is definite on the face, so that no further step can follow."""
        return not any(np.any(level == len(self.steps)) for level in self.levels)

    def extended(
        self,
        step: np.ndarray,
        primal: Sequence[np.ndarray],
        dual: Sequence[np.ndarray],
        ranks: np.ndarray,
    ) -> Chain:
        """One step more, from a rough solution and combination, both written in the face's basis.

        ``ranks`` has two numbers for each block: those of the solution and of the combination.
        """
        count = len(self.steps)
        axes, levels, point = [], [], []
        for Q, level, X, Z, (used, exposed) in zip(
            self.axes, self.levels, primal, dual, ranks, strict=True
        ):
            rest, ruled_out = np.split(np.linalg.eigh(Z)[1], [len(Z) - exposed], axis=1)
            sizes, within = np.linalg.eigh(rest.T @ X @ rest)
            old = level < count
            axes.append(np.hstack([Q[:, old], Q[:, ~old] @ np.hstack([ruled_out, rest @ within])]))
            own = np.repeat(count + np.arange(3), [exposed, len(sizes) - used, used])
            levels.append(np.append(level[old], own))
            diagonal = np.append(np.zeros(len(Q) - len(sizes)), sizes)
            point.append(np.diag(diagonal * (levels[-1] > count + 1)))
        steps = np.vstack([self.steps, step / np.linalg.norm(step)])
        size = np.sqrt(sum((X**2).sum() for X in point)) or 1.0
        return Chain(tuple(axes), tuple(levels), steps, tuple(X / size for X in point))


class Refiner:
    """Refines chains by the Levenberg-Marquardt method, within one budget of work."""

    def __init__(self, space: Subspace, effort: float) -> None:
        self._space = space
        self._work_left = effort * FACES.refinement_work

    @property
    def spent(self) -> bool:
        """Whether the budget is used up."""
        return self._work_left < 0

    def refined(self, chain: Chain) -> Chain | None:
        """The chain made as exact as it can be, or None if it stays far off."""
        best, least, idle = chain, np.inf, 0
        for _ in range(FACES.refinements):
            system = _Linearisation(self._space, chain)
            self._work_left -= max(system.work, FACES.least_step_work)
            idle = 0 if system.error < FACES.progress * least else idle + 1
            if system.error < least:
                best, least = chain, system.error
            patience = 0 if least < FACES.fine else FACES.idle_steps
            if least < FACES.finest or idle > patience or self.spent:
                break
            chain = system.improved(max(system.error, FACES.least_damping * FACES.caution**idle))
        usable = least < FACES.rough and _exposes(self._space, best)
        return replace(best, error=least) if usable else None


def _exposes(space: Subspace, chain: Chain) -> bool:
    """Whether each step is still definite on its own axes."""
    for A, Q, level in zip(space.blocks, chain.axes, chain.levels, strict=True):
        for j, Z in enumerate(np.tensordot(chain.steps, A, 1)):
            own = Q[:, level == j]
            if np.linalg.eigvalsh(own.T @ Z @ own).min(initial=1.0) < FACES.least_exposure:
                return False
    return True


class _Linearisation:
    """A chain's errors, and how they change with its steps, its point and turns of its axes."""

    def __init__(self, space: Subspace, chain: Chain) -> None:
        self.chain = chain
        self.blocks = space.on(chain.axes).blocks
        count = len(chain.steps)
        self.pairs = [np.nonzero(level[:, None] < level) for level in chain.levels]
        self.used = [np.outer(level > count, level > count) for level in chain.levels]
        self.zeros = [
            [(np.minimum.outer(v, v) >= j) & (np.maximum.outer(v, v) > j) for v in chain.levels]
            for j in range(count)
        ]
        self.by_step = [self._entries(masks) for masks in self.zeros]
        self.step_errors = [y @ own for y, own in zip(chain.steps, self.by_step, strict=True)]
        self.point_error = sum(
            np.tensordot(A, X, 2) for A, X in zip(self.blocks, chain.point, strict=True)
        )
        self.error = float(np.linalg.norm(np.concatenate([*self.step_errors, self.point_error])))
        self.turns = sum(len(p) for p, _ in self.pairs)
        self.work = 2.0 * sum(map(len, self.step_errors)) * (self.turns + len(space.rows)) ** 2

    def _entries(self, masks: Sequence[np.ndarray]) -> np.ndarray:
        return np.hstack([triangles(A, mask) for A, mask in zip(self.blocks, masks, strict=True)])

    def improved(self, damping: float) -> Chain:
        """The chain after one damped step. Only the turns couple the other unknowns."""
        require_flops(self.work)
        chain = self.chain
        by_point = self._entries(self.used)
        left, sizes = left_singular(by_point)
        point_part = left.T @ np.column_stack([self._point_turns(), self.point_error])
        remains = [point_part * (damping / np.hypot(sizes, damping))[:, None]]
        height = len(sizes)
        eliminated = []
        for j, own in enumerate(self.by_step):
            columns = np.column_stack([own.T, self._step_turns(j), self.step_errors[j]])
            R = _damped_triangle(columns, height, damping)
            eliminated.append(R[:height])
            remains.append(R[height:, height:])
        R = _damped_triangle(np.vstack(remains), self.turns, damping)[: self.turns]
        turns = np.append(-np.linalg.solve(R[:, :-1], R[:, -1]), 1.0)
        changes = [-np.linalg.solve(R[:, :height], R[:, height:] @ turns) for R in eliminated]
        weights = -left @ (point_part @ turns / (sizes**2 + damping**2))
        triples = zip(chain.point, self.blocks, self.used, strict=True)
        point = tuple(X + np.tensordot(weights, A, 1) * used for X, A, used in triples)
        return replace(chain, axes=self._turned(turns), steps=chain.steps + changes, point=point)

    def _point_turns(self) -> np.ndarray:
        products = (A @ X for A, X in zip(self.blocks, self.chain.point, strict=True))
        pairs = zip(products, self.pairs, strict=True)
        return np.hstack([2 * (M[:, p, q] - M[:, q, p]) for M, (p, q) in pairs])

    def _step_turns(self, j: int) -> np.ndarray:
        """Turning the axes by a skew Ω changes a matrix Z by ZΩ − ΩZ."""
        from scipy.linalg import block_diag

        parts = []
        for A, (p, q), mask in zip(self.blocks, self.pairs, self.zeros[j], strict=True):
            Z = np.tensordot(self.chain.steps[j], A, 1)
            half = np.zeros((len(p), *Z.shape))
            half[np.arange(len(p)), q] = Z[p]
            half[np.arange(len(p)), p] = -Z[q]
            parts.append(triangles(half + half.mT, mask).T)
        return block_diag(*parts)

    def _turned(self, turns: np.ndarray) -> tuple[np.ndarray, ...]:
        axes = []
        angles = np.split(turns, np.cumsum([len(p) for p, _ in self.pairs]))
        for Q, (p, q), angle in zip(self.chain.axes, self.pairs, angles, strict=False):
            skew = np.zeros(Q.shape)
            skew[p, q], skew[q, p] = angle / 2, -angle / 2
            identity = np.eye(len(Q))
            axes.append(Q @ np.linalg.solve(identity - skew, identity + skew))  # Cayley's map
        return tuple(axes)


def _damped_triangle(columns: np.ndarray, damped: int, damping: float) -> np.ndarray:
    """R of the QR factorisation, with a penalty on the unknowns of the first ``damped`` columns."""
    penalty = damping * np.eye(damped, columns.shape[1])
    return np.asarray(np.linalg.qr(np.vstack([columns, penalty]), mode="r"))
