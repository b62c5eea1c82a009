"""The program of the (W, Y) form. Its theorems are with the verifier, in ``proofs.claims.loop``."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, ClassVar

import numpy as np

import sosframe as sf
from contraction.relaxations.claims import Relaxation, RobustClaim
from contraction.spec.goals import inverse_trace
from contraction.spec.magnitudes import Magnitudes
from contraction.spec.setting import Options
from contraction.spec.timing.sampled import Sampling

TUBE_SHARE = 0.9  # of the basin's radius, at most
_SIDE_WEIGHT = 1e-4  # in the objective, of a scalar that is not its aim but must stay finite
_LEAST_SHRINK = 1e-200  # keeps the radius finite where nothing bounds the basin
_ROOT_ROOM = 1e-9  # relative; more than the round-off in a Cholesky factor


class LoopBuilder(Magnitudes):
    """The unknowns, claims and objective that a program has in the (W, Y) form.

    Beside W and Y there are three scalars: ``shrink`` = 1/R² for the ball d ≤ R, the cost's factor
    ``gamma``, and the ``floor`` of W. All claims are homogeneous in these five, so the aim fixes
    the scale: R = 1 for the largest basin, γ = 1 for the least cost, and otherwise W ⪰ W₀. For a
    ``given`` W, only the scalars are sought.

    Another kind of time is a subclass with a ``kind``, and its own ``decrease`` and ``holding``.
    """

    kinds: ClassVar[dict[str, type[LoopBuilder]]] = {}

    def __init_subclass__(cls, kind: str) -> None:
        LoopBuilder.kinds[kind] = cls

    def __init__(self, program: Any, given: Any = None) -> None:
        self.program, self.given = program, given
        self.options: Options = program.options
        options, self.frame = self.options, self.options.frame
        self.n, self.side = len(self.frame.center), len(self.frame.center) + len(options.integral)
        self.aim = "basin" if options.largest_basin else "cost" if options.cost else "size"
        # The margin is a slightly higher rate, which does not depend on the scale of W.
        margin = self.frame.delta / (256 if options.cost else 1)
        if given is not None:
            self.aim, margin = "given", 0.0 if self.frame.rate else margin / 2
        self.rate = self.frame.rate + margin
        self.sampling = None
        if options.sample_time is not None:
            timing = options.sample_time, options.delay, self.rate
            self.sampling = Sampling.of(*timing, self.jacobians[0], options.tuning)
        self.start = self.sampling.start_factor if self.sampling else 1.0
        self.shrink = self._scalar(options.has_basin, "basin", lambda: self.shrink_unit)
        self.gamma = self._scalar(bool(options.cost), "cost", lambda: self.gamma_unit)
        self.floor = self._scalar(options.limited, "", lambda: self.sizes.min() ** 2)

    def _scalar(self, needed: bool, fixed_by: str, unit: Callable[[], float]) -> Any:
        if not needed or self.aim == fixed_by:
            return float(needed)
        return self.program.vector(1, nonnegative=True)[0] * unit()

    # The unknowns.

    def metric(self, usual: Callable[[], sf.PolyMatrix]) -> sf.PolyMatrix:
        """W: the ``usual`` one at its expected size, or a constant one with the integrators."""
        if self.options.integral:
            return self.program.symmetric(self.side, name="W") * np.outer(self.sizes, self.sizes)
        factors = self.sizes / self.frame.balance
        return usual() * np.outer(factors, factors)

    def gain(self, degree: int) -> sf.PolyMatrix:
        """Y. With ``sparse``, an input reads only the states that W links to those it moves."""
        basis = self.frame.in_x(sf.monomials(self.frame.xi, degree))
        used = np.ones(self.gain_units.shape, bool)
        if self.options.sparse and not self.options.plants.dictionary.n_inputs:
            linked = np.array([[len(p.monomials()) > 0 for p in row] for row in self.program.W])
            used = (self.options.plants.known[:, -len(used) :] != 0).T @ linked
        rows = [[self.program.polynomial(basis=basis) if on else 0 for on in row] for row in used]
        return sf.PolyMatrix(rows) * self.gain_units

    # The claims.

    def linearised(self, W: Any, Y: Any) -> Callable[[Any], tuple[Any, Any, Any]]:
        """AW, BY and Ẇ in ξ, as a function of [F | G]. The integrators' rows go with BY."""
        n, integral = self.n, list(self.options.integral)
        at = self.frame.operands(self.frame.in_xi(W), self.frame.in_xi(Y))

        def parts(theta: Any) -> tuple[Any, Any, Any]:
            F, G = theta[:, : len(at.J)], theta[:, len(at.J) :]
            free = F @ at.J @ at.W[:n]
            held = (G if at.J_u is None else G + F @ at.J_u) @ at.gain
            if integral:
                free = sf.block([[free], [np.zeros((len(integral), self.side))]])
                held = sf.block([[held], [at.W[integral]]])
            still = at.W_slopes is None
            return free, held, 0 if still else (at.W_slopes @ (F @ at.phi)).reshape(n, n)

        return parts

    def decrease(self, W: Any, Y: Any) -> RobustClaim:
        """S = Ẇ − N − Nᵀ − 2 rate W ⪰ 0, with N = AW + BY, widened by the hold and the cost."""
        frame, sampling, options = self.frame, self.sampling, self.options
        if not (sampling or options.cost or options.integral):
            unit = frame.tempo * float((self.sizes / frame.balance).max()) ** 2
            return self.program.rate_claim(W, Y, self.rate, 0, unit)
        parts, scaled = self.linearised(W, Y), frame.in_xi(W)

        def matrix(theta: Any) -> Any:
            free, held, change = parts(theta)
            N = free + held
            S = change - N - N.T - 2 * self.rate * scaled
            return sampling.decrease(scaled, S, N, held) if sampling else S

        weights = [frame.tempo, *(sampling.weights if sampling else ())]
        signs = [1, -1, 0][: len(weights)]
        return self.with_cost(
            "contraction", "the contraction condition", matrix, W, Y, weights, signs
        )

    def with_cost(
        self,
        key: str,
        name: str,
        matrix: Callable[[Any], Any],
        W: Any,
        Y: Any,
        weights: list[float],
        signs: list[int],
        factor: Any = 1,
        on_state: list[int] | None = None,
    ) -> RobustClaim:
        """The claim matrix(θ) ⪰ 0, with any cost's rows, as in the verifier's ``with_cost``.

        Its diagonal blocks are about ``weights`` times W.
        """
        sizes = np.kron(np.sqrt(weights), self.sizes)
        if self.options.cost is None:
            return self.program.definite_claim(key, name, matrix, sizes)
        C, D = map(_root, self.options.cost)
        self.program.constants["cost_roots"] = [C.tolist(), D.tolist()]
        CW, DY = C @ self.frame.in_xi(W), D @ self.frame.in_xi(Y)
        first = on_state or [int(i == 0) for i in range(len(signs))]
        Z = sf.block([[CW * float(s) for s in first], [DY * s for s in signs]])
        corner = self.gamma * factor * np.eye(len(Z))
        sizes = np.concatenate([sizes, np.full(len(Z), np.sqrt(self.gamma_unit))])
        return self.program.definite_claim(
            key, name, lambda theta: sf.block([[matrix(theta), Z.T], [Z, corner]]), sizes
        )

    def add_claims(self, W: Any, Y: Any, relaxation: Relaxation | None) -> None:
        """All that the verifier asks for beside ``decrease``."""
        program, options, sampling = self.program, self.options, self.sampling
        if sampling and options.delay:
            parts, name = self.linearised(W, Y), "the growth before the first input"
            weights = [max(self.frame.tempo, sampling.growth), sampling.weights[1]]
            claim = self.with_cost(
                "waiting", name, lambda t: sampling.waiting(W, parts(t)[0]), W, Y, weights, [0, 0]
            )
            program.add_proof("waiting", program.add_robust(claim, relaxation))
        self._add_bounds(W, Y)
        if options.has_basin:
            self._add_basin(W, Y)
            self._add_drift(W, relaxation)

    def _add_bounds(self, W: Any, Y: Any) -> None:
        options, add, floor = self.options, self.program.add_definite, self.floor
        eye, sizes = np.eye(self.side), self.sizes
        add("metric", "W is positive", W - floor * eye, sizes, options.region)
        if options.overshoot_limit is not None:
            c = options.overshoot_limit / self.start
            ceiling = np.maximum(sizes, c * sizes.min())
            add("overshoot", "the overshoot limit", c**2 * floor * eye - W, ceiling, options.region)
        if (k := options.gain_limit) is not None:
            room = sf.block([[k**2 * floor * np.eye(len(Y)), Y], [Y.T, W]])
            add(
                "gain",
                "the gain limit",
                room,
                [*[k * sizes.min()] * len(Y), *sizes],
                options.gain_region,
            )

    def _add_basin(self, W: Any, Y: Any) -> None:
        at, region, add = self.options.set_point, self.options.region, self.program.add_definite
        assert at is not None
        unit, name = np.sqrt(self.shrink_unit), "the basin lies in the region"
        groups = {f"inside{k + 1}": [k] for k in range(self.n) if isinstance(region, sf.Box)}
        if isinstance(region, sf.Ball):
            groups["inside"] = list(range(self.n))
            self.program.constants["room"] = float(at.state_room[0])
        for key, states in groups.items():
            room = at.state_room[states]
            add(
                key,
                name,
                self.shrink * np.diag(room**2) - W[states][:, states],
                room * unit,
                region,
            )
        for j in np.flatnonzero(np.isfinite(at.input_room)).tolist():
            room, row = at.input_room[j], Y[[j]]
            within = sf.block([[self.shrink * np.full((1, 1), room**2), row], [row.T, W]])
            add(
                f"input{j + 1}",
                f"the limit on u{j + 1}",
                within,
                [room * unit, *self.sizes],
                region,
            )

    def holding(self, velocity: Any) -> tuple[Any, float]:
        """The drift, from the right side at the target, and the most that a unit ball holds."""
        tube = self.sampling.tube_factor if self.sampling else 1.0
        return velocity, (self.frame.rate or self.rate) / tube

    def _add_drift(self, W: Any, relaxation: Relaxation | None) -> None:
        """The drift's squared norm is at most (most · R)², which times ``shrink``² is linear."""
        program, options, at = self.program, self.options, self.options.set_point
        assert at is not None
        if not (at.target.any() or (options.plants.known != 0)[:, at.regressors != 0].any()):
            return
        there = W.subs(dict(zip(self.frame.states, at.target.tolist(), strict=True)))
        most = self.holding(at.target)[1] * TUBE_SHARE / self.start / options.drift_share

        def matrix(theta: Any) -> sf.PolyMatrix:
            drift = sf.PolyMatrix(self.holding(theta @ at.regressors)[0]) @ np.eye(
                self.n, self.side
            )
            line = (self.shrink * drift).reshape(1, -1)
            return sf.block([[self.shrink * np.full((1, 1), most**2), line], [line.T, there]])

        sizes = [most * np.sqrt(self.shrink_unit), *self.sizes]
        claim = program.definite_claim("drift", "the tube lies in the basin", matrix, sizes, False)
        program.add_proof("drift", program.add_robust(claim, relaxation))

    # The objective, and the answer.

    def _below(self, W: Any, floor: Any, name: str) -> None:
        """W ⪰ floor on the plant's own states: the ball's slice where the integrators are zero."""
        pick = np.eye(self.n, self.side)
        self.program.add_definite(
            "scale", name, W - pick.T @ floor @ pick, self.sizes, self.options.region
        )
        del self.program.proves["scale"]

    def normalise(self, W: Any, floor: np.ndarray) -> None:
        if self.aim == "size":
            self._below(W, floor, "the scale of W")

    def objective(self, W: Any, usual: Callable[[], Any]) -> Any:
        """The largest basin, the least cost, or else the ``usual`` objective and a wide basin."""
        program, options, n = self.program, self.options, self.n
        scalars = self.shrink / self.shrink_unit if options.has_basin else 0
        if self.aim == "size":
            return usual() + 16 * n * scalars
        scalars = scalars + (self.gamma / self.gamma_unit if options.cost else 0)
        if self.aim == "given":
            return scalars
        outer = np.outer(self.sizes, self.sizes)
        if self.aim == "cost":
            at = self.frame.center if options.set_point is None else options.set_point.target
            there = W.subs(dict(zip(self.frame.states, at.tolist(), strict=True))) / outer
            weights = (self.frame.balance / self.sizes[:n]) ** 2
            return inverse_trace(program, there, weights / weights.max()) + _SIDE_WEIGHT * scalars
        lower = W / outer
        if W.degree or options.integral:  # the basin holds the ellipsoid of a constant below W
            lower = program.symmetric(n)
            self._below(W, lower * outer[:n, :n], "the basin's volume")
        return _SIDE_WEIGHT * scalars - program.bound(sf.det_root(lower), name="the basin's volume")

    @property
    def has_side_aim(self) -> bool:
        """Whether the objective leaves a scalar loose, which a search with W given can tighten."""
        return self.aim != "given" and bool(self.options.cost) and self.options.has_basin

    def read(self, solution: sf.Solution) -> tuple[dict[str, Any], dict[str, Any]]:
        """The fields of the result, and of its proof, that a solution gives."""
        shrink, gamma, floor = (
            value if isinstance(value, float) else float(solution[value])
            for value in (self.shrink, self.gamma, self.floor)
        )
        fields: dict[str, Any] = {}
        proof: dict[str, Any] = {"rate": self.rate, "floor": floor}
        if self.options.has_basin:
            fields["basin_radius"] = max(shrink, _LEAST_SHRINK) ** -0.5 / self.start
        if self.options.cost:
            fields["cost_factor"] = gamma
        if self.sampling:
            constants = dict(vars(self.sampling))
            fields |= {key: constants.pop(key) for key in ("start_factor", "tube_factor")}
            proof["hold"] = constants
        return fields, proof


LoopBuilder.kinds["Y"] = LoopBuilder


def _root(weights: np.ndarray) -> np.ndarray:
    """A matrix C with CᵀC a little above the weights, so that round-off cannot put it below."""
    used = np.diag(weights) > 0
    part = weights[np.ix_(used, used)]
    return (
        np.linalg.cholesky(part + _ROOT_ROOM * np.diag(np.diag(part))).T
        @ np.eye(len(weights))[used]
    )
