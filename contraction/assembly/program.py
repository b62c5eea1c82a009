"""The SOS program of a contraction problem, which remembers what its proof will need."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

import sosframe as sf
from contraction.certification.unbounded_metric import SHEARS, shear_matrix
from contraction.conditions import Condition
from contraction.plants import Plant
from contraction.relaxations.claims import Multipliers, Relaxation, RobustClaim
from contraction.relaxations.gram.sparsity import matrix_layout, plain_layout, robust_layout
from contraction.scaling.frame import Region, power_of_two
from contraction.spec.design import LoopBuilder
from contraction.spec.setting import Options

ADVICE = "lower the degree of the metric, of rho or of the multipliers, or use sparse=True"
_NORM_ROUNDING = 2.0**-40  # more than the relative error in the computed ‖G‖


class ContractionProgram(sf.Program):
    """What ``problem.build()`` returns: a ``Program`` with the unknowns ``W`` and ``rho``.

    ``rate`` is the rate as a parameter, so that a search over it builds the program once. With
    ``pointwise``, W need only be positive at each state, and the margin is relative to it. With
    ``shears``, W ⪰ W₀ and S ⪰ δI are asked for in sheared test vectors. In the (W, Y) form ``rho``
    is Y, and ``loop`` writes the claims, for the ``given`` W if there is one.
    """

    W: sf.PolyMatrix
    rho: Any
    standard = True  # the robust condition is the default one, whose rate is the parameter
    unproved = False  # a robust claim was relaxed in a way that leaves no multipliers
    counting = False  # large claims are counted, and not added

    def __init__(
        self,
        options: Options,
        condition: Condition,
        pointwise: bool = False,
        shears: dict[str, Any] | None = None,
        given: Any = None,
    ) -> None:
        super().__init__()
        self.options, self.condition, self.pointwise = options, condition, pointwise
        self.rate = self.parameter("rate", options.frame.rate)
        self.multipliers: dict[Any, Multipliers] = {}  # of each constraint that has them
        self.proves: dict[str, Any] = {}  # the constraint behind each claim of the verifier
        self.floor: np.ndarray | None = None
        self.constants = dict(shears or {})  # what else the verifier's claims hold
        self.degree = 0  # of the robust condition's certificate, in the states
        self.loop = (
            LoopBuilder.kinds[condition.kind](self, given)
            if condition.kind in LoopBuilder.kinds
            else None
        )

    def add_sos(self, *arguments: Any, **options: Any) -> Any:
        """As ``Program.add_sos``. A certificate of ``Multipliers`` is kept for the proof."""
        constraint = super().add_sos(*arguments, **options)
        if isinstance(certificate := options.get("certificate"), Multipliers):
            self.multipliers[constraint] = certificate
        return constraint

    def add_proof(self, key: str, constraint: Any) -> None:
        """Take a constraint's multipliers, if it has any, as the proof of the verifier's claim."""
        if any(constraint is known for known in self.multipliers):
            self.proves[key] = constraint
        else:
            self.unproved = True

    def contraction_claim(self, W: Any, rho: Any) -> RobustClaim:
        """S ⪰ δI, for W and ρ in x1…xn. If ``pointwise``, S ⪰ 2δW instead."""
        if self.loop:
            return self.loop.decrease(W, rho)
        frame = self.options.frame
        rate, margin = (self.rate + frame.delta, 0) if self.pointwise else (self.rate, frame.delta)
        return self.rate_claim(W, rho, rate, margin * np.eye(len(W)), frame.tempo)

    def rate_claim(self, W: Any, rho: Any, rate: Any, margin: Any, unit: float) -> RobustClaim:
        """S ⪰ margin at this rate, divided by ``unit``, with no cost, hold or integrator."""
        options, frame = self.options, self.options.frame
        W, rho = frame.in_xi(W), frame.in_xi(rho)
        layout = robust_layout(options, self.condition, W, rho, self._sheared)
        self.degree = max(patch.degree for patch in layout.patches)

        def matrix(*plant: Any) -> sf.PolyMatrix:
            S = self.condition.affine(options.plants, frame.operands(W, rho), rate, frame)
            return (self._sheared(S(*plant)) - margin) / unit

        return RobustClaim("the contraction condition", layout, matrix, unit, options.plant_degree)

    def _sheared(self, S: sf.PolyMatrix, key: str = "contraction") -> sf.PolyMatrix:
        if (saved := self.constants.get(SHEARS[key], self.constants.get("y_shear"))) is None:
            return S
        M = shear_matrix(saved, self.options.frame)
        product = M.T @ S @ M
        return (product + product.T) / 2

    def add_robust(self, claim: RobustClaim, relaxation: Relaxation | None = None) -> Any:
        """Relax a claim, by default as the dual or on ellipsoids; refuse one that is too large."""
        name = "primal" if claim.plant_degree else "dual"
        default = Relaxation.kinds["ellipsoid" if claim.plants.ellipsoidal else name]
        return self._relax(claim, relaxation or default())

    def _relax(self, claim: RobustClaim, relaxation: Relaxation) -> Any:
        if (size := relaxation.size(claim)) is not None:
            size.require_fit(ADVICE)
        return relaxation.add(self, claim)

    def add_claim(
        self, key: str, name: str, matrix: Any, region: Region | None, unit: float = 1.0
    ) -> None:
        """Require a matrix that no plant enters to be ⪰ 0, as the verifier's claim ``key``."""
        matrix = self.options.frame.in_xi(sf.PolyMatrix(matrix)) / unit
        layout = plain_layout(self.options, matrix, region, self.degree)
        right = Multipliers(RobustClaim(name, layout, lambda *_: matrix, unit))
        self.proves[key] = self.add_sos(
            matrix, on=right.domain, certificate=right, symmetry=False, name=name
        )

    def _scaling(self, key: str, sizes: Any) -> np.ndarray:
        """What a matrix with a diagonal of about ``sizes``² is multiplied by, entry by entry."""
        scales = 1 / power_of_two(np.asarray(sizes, float))
        self.constants["scales"] = self.constants.get("scales", {}) | {key: scales.tolist()}
        return np.outer(scales, scales)

    def add_definite(
        self, key: str, name: str, matrix: Any, sizes: Any, region: Region | None
    ) -> None:
        """Require a matrix of any side, in x, to be ≻ 0: the verifier's ``Statement.definite``.

        ``sizes`` are the roots of its diagonal entries, roughly.
        """
        self.add_claim(key, name, sf.PolyMatrix(matrix) * self._scaling(key, sizes), region)

    def definite_claim(
        self, key: str, name: str, function: Callable[[Any], Any], sizes: Any, varies: bool = True
    ) -> RobustClaim:
        """As ``add_definite``, for every plant on the region: a claim to give to ``add_robust``.

        ``function`` takes [F | G], of numbers or polynomials, and returns the matrix in ξ. If
        no state enters it, it never ``varies`` and needs no region.
        """
        options, scaling = self.options, self._scaling(key, sizes)

        def matrix(theta: Any, _seen: Any = None) -> sf.PolyMatrix:
            scaled = function(theta.theta if isinstance(theta, Plant) else theta) * scaling
            return sf.PolyMatrix((scaled + scaled.T) / 2)

        layout = matrix_layout(options, matrix, options.region if varies else None)
        return RobustClaim(name, layout, matrix, 1.0, options.plant_degree)

    def add_bounds(self, floor: Any) -> None:
        """W ⪰ floor on the region, and the limits, relative to the floor's least eigenvalue."""
        options, frame, W = self.options, self.options.frame, self.W
        floor, n = np.asarray(floor, float), options.plants.n_states
        symmetric = floor.shape == (n, n) and np.isfinite(floor).all() and (floor == floor.T).all()
        if not symmetric or np.linalg.eigvalsh(frame.tested(floor))[0] <= 0:
            raise sf.ModelError(f"normalisation must return a positive definite {n} × {n} matrix")
        if self.loop:
            return self.loop.normalise(W, floor)
        if self.pointwise:  # the scale is fixed at the origin alone
            origin = W.subs(dict.fromkeys(frame.states, 0))
            self.add_sos(frame.tested(origin - floor), symmetry=False, name="the scale of W")
            floor = 0 * floor
        self.floor = floor
        above = self._sheared(frame.in_xi(frame.tested(W)), "metric") - frame.tested(floor)
        self.add_claim("metric", "W is positive", above, options.region)
        if options.limited:
            self._add_limits(float(np.linalg.eigvalsh(floor)[0]))

    def _add_limits(self, least: float) -> None:
        options, frame = self.options, self.options.frame
        self.constants["floor"] = least
        if options.overshoot_limit is not None:
            ceiling = options.overshoot_limit**2 * least
            room = frame.tested(ceiling * np.eye(len(self.W)) - self.W)
            self.add_claim("overshoot", "the overshoot limit", room, options.region, ceiling)
        if options.gain_limit is not None:
            # With no input the gain is zero whatever ρ is, and any bound serves.
            bound = (options.rho_limit or 1.0) * least * (1 - _NORM_ROUNDING)
            self.constants["rho_bound"] = bound
            for key, room in (("rho_upper", bound - self.rho), ("rho_lower", bound + self.rho)):
                self.add_claim(key, "the gain limit", room, options.gain_region, bound)
