"""The SOS program of a contraction problem, which remembers what its proof will need."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

import sosframe as sf
from contraction.conditions import Condition
from contraction.plants import Plant
from contraction.proofs.fields import Record
from contraction.relaxations.choice import default_for
from contraction.relaxations.claims import Multipliers, Relaxation, RobustClaim
from contraction.relaxations.gram.sparsity import matrix_layout, plain_layout, robust_layout
from contraction.scaling.frame import Region, power_of_two
from contraction.spec.feedback.base import Unknown
from contraction.spec.feedback.metrics import TOO_LARGE
from contraction.spec.inequalities import CONTRACTION, Definite, Matrix, PaperCondition, Sizes
from contraction.spec.specification import Specification


class ContractionProgram(sf.Program):
    """What ``problem.build()`` returns: a ``Program`` with the unknowns ``W`` and ``rho``.

    In the (W, Y) form ``rho`` is Y. ``rate`` is the rate as a parameter, so that a search over it
    can build the program once. With ``pointwise``, W need only be positive at each state, and the
    margin is relative to it. With ``shears``, W ⪰ W₀ and S ⪰ δI are in those test vectors.
    """

    W: sf.PolyMatrix
    rho: Any  # a Polynomial, or a PolyMatrix
    standard = True  # the robust condition is the default one, whose rate is the parameter
    unproved = False  # a robust claim was relaxed in a way that leaves no multipliers
    narrowed = False  # some multipliers have fewer rows than their matrix
    goal_bound: float | None = None  # if set, the goal is met to this, and another is minimised
    goal_used = False  # the goal's own objective has been asked for

    def __init__(
        self,
        spec: Specification,
        condition: Condition | None = None,
        pointwise: bool = False,
        shears: Record | None = None,
    ) -> None:
        super().__init__()
        self.spec, self.condition = spec, condition or spec.form.condition
        self.design = design = spec.design(self)
        self.rate = self.parameter("rate", design.frame.rate)
        design.searched_rate, design.pointwise = self.rate, pointwise
        design.constants |= shears or {}
        self.multipliers: dict[object, Multipliers] = {}
        self.proves: dict[str, Any] = {}  # the constraint behind each claim
        self.degree = 0  # of the robust condition's certificate, in the states
        self.relaxation: Relaxation | None = None  # that of the first robust claim

    def add_sos(self, *arguments: Any, **options: Any) -> Any:
        """As ``Program.add_sos``. A certificate of ``Multipliers`` is kept for the proof."""
        constraint = super().add_sos(*arguments, **options)
        if isinstance(certificate := options.get("certificate"), Multipliers):
            self.multipliers[constraint] = certificate
        return constraint

    def add_proof(self, key: str, constraint: object) -> None:
        """Take a constraint's multipliers, if it has any, as the proof of the verifier's claim."""
        if any(constraint is known for known in self.multipliers):
            self.proves[key] = constraint
        else:
            self.unproved = True

    # Claims that the plant enters.

    def contraction_claim(self, W: sf.PolyMatrix, rho: Unknown) -> RobustClaim:
        """The contraction condition for W and ρ, or Y, in x1…xn: in the paper's form, S ⪰ δI."""
        claim = self.spec.decrease(self.design, W, rho)
        if isinstance(claim, PaperCondition):
            return self._paper_claim(claim)
        return self.definite_claim(claim.key, claim.name, claim.matrix, claim.sizes)

    def _paper_claim(self, asked: PaperCondition) -> RobustClaim:
        design, frame, setting = self.design, self.design.frame, self.design.setting
        W, gain, margin = frame.in_xi(asked.W), frame.in_xi(asked.gain), asked.margin
        layout = robust_layout(setting, self.condition, W, gain, design.sheared)
        self.degree = max(patch.degree for patch in layout.patches)

        def matrix(*plant: Plant | Matrix) -> sf.PolyMatrix:
            S = self.condition.affine(setting.plants, frame.operands(W, gain), asked.rate, frame)
            return (design.sheared(S(*plant)) - margin * np.eye(len(W))) / asked.unit

        return RobustClaim(CONTRACTION[1], layout, matrix, design, asked.unit)

    def definite_claim(
        self,
        key: str,
        name: str,
        function: Callable[[Matrix], sf.PolyMatrix],
        sizes: Sizes,
        varies: bool = True,
    ) -> RobustClaim:
        """A claim to give to ``add_robust``, from the fields of a ``ForEveryPlant``."""
        setting, scaling = self.design.setting, self._scaling(key, sizes)

        def matrix(theta: Plant | Matrix, _seen: object = None) -> sf.PolyMatrix:
            scaled = function(theta.theta if isinstance(theta, Plant) else theta) * scaling
            return sf.PolyMatrix((scaled + scaled.T) / 2)

        layout = matrix_layout(setting, matrix, setting.region if varies else None)
        self.narrowed |= layout.is_narrow
        return RobustClaim(name, layout, matrix, self.design)

    def add_robust(self, claim: RobustClaim, relaxation: Relaxation | None = None) -> object:
        """Relax a claim, by default as the dual or on ellipsoids; refuse one that is too large."""
        if relaxation is None:
            self.relaxation = self.relaxation or default_for(claim, self.spec.has_formulas)
        elif "ellipsoids" not in self.design.constants and claim.plants.ellipsoidal:
            self.relaxation = relaxation  # one proof has one shape of ellipsoid
        chosen = relaxation or self.relaxation
        assert chosen is not None
        return self._relax(claim, chosen)

    def _relax(self, claim: RobustClaim, relaxation: Relaxation) -> object:
        if (size := relaxation.size(claim)) is not None:
            size.require_fit(TOO_LARGE)
        return relaxation.add(self, claim)

    # Claims that it does not.

    def add_claim(
        self, key: str | None, name: str, matrix: Unknown, region: Region | None, unit: float = 1.0
    ) -> None:
        """Require a matrix in the frame's test vectors to be ⪰ 0, as the claim ``key``."""
        scaled = self.design.frame.in_xi(sf.PolyMatrix(matrix)) / unit
        layout = plain_layout(self.design.setting, scaled, region, self.degree)
        right = Multipliers(RobustClaim(name, layout, lambda *_: scaled, self.design, unit))
        constraint = self.add_sos(
            scaled, on=right.domain, certificate=right, symmetry=False, name=name
        )
        if key is not None:
            self.proves[key] = constraint

    def add_definite(
        self, key: str | None, name: str, matrix: Unknown, sizes: Sizes, region: Region | None
    ) -> None:
        """Require a matrix of any size to be ≻ 0. ``sizes`` are about the roots of its diagonal."""
        self.add_claim(key, name, sf.PolyMatrix(matrix) * self._scaling(key, sizes), region)

    def _scaling(self, key: str | None, sizes: Sizes) -> np.ndarray:
        """What a matrix with a diagonal of about ``sizes``² is multiplied by, entry by entry."""
        scales = 1 / power_of_two(np.asarray(sizes, float))
        if key is not None:
            self.design.constants.setdefault("scales", {})[key] = scales.tolist()
        return np.outer(scales, scales)

    def add_pending(self, relaxation: Relaxation | None = None) -> None:
        """Add what the parts of the problem have asked of the design since the last call."""
        while self.design.pending:
            each = self.design.pending.pop(0)
            if not isinstance(each, Definite):
                claim = self.definite_claim(
                    each.key, each.name, each.matrix, each.sizes, each.varies
                )
                self.add_proof(each.key, self.add_robust(claim, relaxation))
            elif each.sizes is None:
                self.add_claim(each.key, each.name, each.matrix, each.region, each.unit)
            else:
                self.add_definite(each.key, each.name, each.matrix, each.sizes, each.region)

    def add_known(self, W: sf.PolyMatrix, gain: Unknown) -> None:
        """All the claims on a W that is known, so that its scale needs no fixing."""
        self.W, self.rho = W, gain
        self.add_proof("contraction", self.add_robust(self.contraction_claim(W, gain)))
        self.spec.add_the_rest(self.design, W, gain, None)
        self.add_pending()
