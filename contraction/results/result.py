"""The checked answer to a contraction problem."""

from __future__ import annotations

import math
import os
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

import sosframe as sf
from contraction.plants import ConsistencySet
from contraction.proofs.fields import lowest_format
from contraction.results.deployment import InputRange, SetPointRange, write_deployment
from contraction.results.encoding import write_polynomial, write_record, write_region
from contraction.results.findings import Refutation, Search
from contraction.results.summary import as_html, as_text, by_name, summary

if TYPE_CHECKING:
    from contraction.control import Guarantees


@dataclass(frozen=True, eq=False, repr=False)
class ContractionResult:
    """What ``solve`` and ``load`` return.

    Attributes:
        status: "certified" only if the exact verifier has accepted the proof; "infeasible" if the
            program was shown to have no solution; and "unknown" otherwise.
        reason: Why the status is what it is.
        rate: The contraction rate.
        plants: The consistency set.
        region: The Ball or Box; None for all of ℝⁿ.
        method: How the result was found; see also ``relaxation``.
        gram_sizes: The sizes of the Gram blocks.
        W: n × n polynomials in x1…xn, if certified.
        rho: ρ, a polynomial, if certified; zero in the (W, Y) form.
        feedback: m polynomials, set only by ``explicit_feedback``.
        objective: The program's objective, or None.
        solver: The name of the solver, or None.
        timings: Seconds, by stage.
        refutation: If there is one, it shows that no metric of that degree exists. After a
            ``search`` over the rate, it is that of the upper bound.
        search: What a search for the largest value found, or None.
        proof: The certificate in its saved form.
        gain_limit: The limit on the gain that was asked for, which a certified result has proved.
        overshoot_limit: The same for the `amplification`.
        gain_region: Where ``gain_limit`` holds.
        file_reason: Set only by ``load``: the reason as the file gave it, which nothing checks.
        kind: The name of the condition.
        Y: m × n polynomials, in the (W, Y) form.
        target: The design's set point (n), or None.
        feedforward: The target's input (m), or None.
        input_limit: (lower, upper) of the inputs, or None.
        basin_radius: Starts within this of the ``target``, in the metric W⁻¹, stay in the region
            and keep the input within ``input_limit``. With ``targets``, the distance is from the
            point where the plant itself comes to rest.
        cost: (Q, R), or None.
        cost_factor: The cost is at most this times the squared distance.
        sample_time: How often the input is computed; None for continuous feedback.
        delay: How much later it acts.
        start_factor: With a sample time and a delay, it multiplies each distance.
        tube_factor: With a sample time, it multiplies the tube.
        integral: The states with integral action, from 0. W and Y then have one more column for
            each.
        pattern: True where the gain may be nonzero, if it was given a pattern; or None.
        given: The controller that `certify_controller` checked, in its saved form; or None.
        requirements: The proved formulas of any ``Requirement``, in their saved form.
        targets: (lower, upper) of the set points of the ``integral`` states, or None.
        load: With ``targets``, the bound on a constant disturbance of each state.
        equilibria: With ``targets``, 2 × (n + m): the least and the greatest value of each state,
            and then of each input, at which a consistent plant holds one of them.

    Examples:
        >>> result = ct.synthesize(ct.examples.linear().consistency_set(), rate=0.5)
        >>> result.status, result.W.shape, result.controller()([0.1, 0]).shape
        ('certified', (2, 2), (2,))
    """

    status: Literal["certified", "infeasible", "unknown"]
    reason: str
    rate: float
    plants: ConsistencySet
    region: sf.Ball | sf.Box | None
    method: str
    gram_sizes: tuple[int, ...] = ()
    W: Any = None
    rho: Any = None
    feedback: Any = None
    objective: float | None = None
    solver: str | None = None
    timings: dict[str, float] = field(default_factory=dict)
    refutation: Refutation | None = None
    search: Search | None = None
    proof: dict[str, Any] | None = None
    gain_limit: float | None = None
    overshoot_limit: float | None = None
    gain_region: sf.Ball | sf.Box | None = None
    file_reason: str | None = None
    kind: str = "rho"
    Y: Any = None
    target: Any = None
    feedforward: Any = None
    input_limit: InputRange | None = None
    basin_radius: float | None = None
    cost: tuple[np.ndarray, np.ndarray] | None = None
    cost_factor: float | None = None
    sample_time: float | None = None
    delay: float = 0.0
    start_factor: float = 1.0
    tube_factor: float = 1.0
    integral: tuple[int, ...] = ()
    pattern: np.ndarray | None = None
    requirements: tuple[dict[str, Any], ...] = ()
    targets: SetPointRange | None = None
    load: Any = None
    equilibria: Any = None
    given: dict[str, Any] | None = None

    @classmethod
    def _refutation(cls, record: dict[str, Any], plants: ConsistencySet) -> Refutation:
        return Refutation.from_witness(record["refutation"], plants)

    def _own_rows(self) -> list[tuple[str, str]]:
        """What a kind of result adds to its summary."""
        return []

    def _usual_guarantees(self) -> Guarantees:
        from contraction.control import usual_guarantees

        return usual_guarantees(self)

    @property
    def relaxation(self) -> str:
        """The relaxation's name: ``method``, or on ellipsoids one such as "ellipsoid-norm"."""
        proof = self.proof or {}
        if not self.plants.ellipsoidal or not proof:
            return self.method
        deltas = [any(part["delta"]) for part in proof.get("petersen", {}).values()]
        return "ellipsoid-" + ("norm" if any(deltas) else "sos" if "petersen" in proof else "full")

    @property
    def rung(self) -> str:
        """Another name for `relaxation`."""
        return self.relaxation

    @property
    def confidence(self) -> float | None:
        """The probability with which the status holds, or None if it rests on no probability."""
        return self.plants.confidence

    @property
    def factor(self) -> float | None:
        """In discrete time, exp(−rate·step): each step leaves at most that share of a distance."""
        return self.plants.step and math.exp(-self.rate * self.plants.step)

    @property
    def assumptions(self) -> tuple[str, ...]:
        """What the guarantee takes for granted about the data."""
        return self.plants.assumptions

    @cached_property
    def warnings(self) -> tuple[str, ...]:
        """Where the data give reason to doubt the result, and what to do. A clean case has none."""
        doubts = self.plants.doubts(self.region)
        if self.status != "certified" or self.plants.input_box is None:
            return doubts
        from contraction.control import input_warning

        return (*doubts, *filter(None, [input_warning(self)]))

    def controller(self, target: Any = None, feedforward: Any = None, **options: Any) -> Any:
        """The feedback u = u* − ½ ∫ ρ Gᵀ W⁻¹ γ′ ds along geodesics γ; see ``Controller``.

        For a result of ``explicit_feedback`` it is the polynomial; see ``ExplicitFeedback``.

        Args:
            target: The set point x* (n); by default the design's, the region's centre, or the
                origin.
            feedforward: The input u* (m) at the target; by default the design's, or the one that
                minimises ‖ẋ‖ there on the centre plant.
            **options: ``reference`` and ``tolerance``, as for ``Controller``.

        Returns:
            A ``Controller``, which is a ``DiscreteController`` in discrete time and an
                ``IntegralAction`` with integrators; or an ``ExplicitFeedback``.
        """
        from contraction.control import Controller, ExplicitFeedback, IntegralAction
        from contraction.control.controllers import discrete

        if self.plants.step is not None:
            kind = discrete.DiscreteIntegralAction if self.integral else discrete.DiscreteController
            return kind(self.require_design(), target, feedforward, **options)
        if self.integral:
            return IntegralAction(self.require_design(), target, feedforward, **options)
        if self.feedback is not None:
            return ExplicitFeedback(self, target, feedforward, **options)
        return Controller(self.require_design(), target, feedforward, **options)

    def guarantees(
        self, target: Any = None, feedforward: Any = None, disturbance: Any = 0.0, **options: Any
    ) -> Guarantees:
        """Proved bounds on each state and input, the basin and the tube, about a target.

        Args:
            target: The set point x* (n); by default the design's, the region's centre, or the
                origin.
            feedforward: The input u* (m) at the target; by default the design's, or the one that
                minimises ‖ẋ‖ there on the centre plant.
            disturbance: The bound |wₖ| ≤ disturbanceₖ; one number, or one for each state. With
                lags, one number is for the outputs alone.
            **options: ``region``, ``sensor_noise`` and ``precision``; see ``control.guarantees``.
        """
        from contraction.control import guarantees

        if self.feedback is not None:
            return self.controller(target, feedforward).guarantees(disturbance, **options)
        return guarantees(self.require_design(), target, feedforward, disturbance, **options)

    @cached_property
    def _guarantees(self) -> Guarantees:
        return self.guarantees()

    @property
    def amplification(self) -> float:
        """C in ‖x(t) − x*(t)‖ ≤ C exp(−rate t) ‖x(0) − x*(0)‖."""
        return self._guarantees.amplification

    @property
    def overshoot(self) -> float:
        """Another name for `amplification`. It is not the overshoot of a step response."""
        return self.amplification

    @property
    def gain(self) -> float:
        """A bound on the differential gain ‖½ ρ Gᵀ W⁻¹‖ over the region."""
        return self._guarantees.gain

    @property
    def basin(self) -> Any:
        """The states, about the default target, for which the guarantee holds."""
        return self._guarantees.basin

    def require_design(self) -> ContractionResult:
        """This result, if it has a certified W and ρ. Otherwise ModelError says why not."""
        if self.status != "certified":
            raise sf.ModelError(f"the result is not certified, so it has no metric: {self.reason}")
        if self.feedback is not None:
            raise sf.ModelError(
                "this result has an explicit feedback, not rho; ask the result that gave its W"
            )
        return self

    def to_dict(self) -> dict[str, Any]:
        """The saved form, as JSON values, without the warnings, which are derived from it."""
        n = self.plants.n_states
        record: dict[str, Any] = {
            "status": self.status,
            "reason": self.file_reason or self.reason,
            "rate": self.rate,
            "region": write_region(self.region),
            "method": self.method,
            "solver": self.solver,
            "objective": self.objective,
            "timings": self.timings,
            "search": self.search and vars(self.search),
            "gram_sizes": list(self.gram_sizes),
        }
        if self.kind != "rho":
            record["kind"] = self.kind
        if self.gain_limit is not None or self.overshoot_limit is not None:
            record["limits"] = {
                "gain": self.gain_limit,
                "overshoot": self.overshoot_limit,
                "gain_region": write_region(self.gain_region),
            }
        record |= write_deployment(self)
        if self.W is not None:
            record["W"] = [[write_polynomial(entry, n) for entry in row] for row in self.W]
            record["rho"] = write_polynomial(self.rho, n)
        if self.Y is not None:
            record["Y"] = [[write_polynomial(entry, n) for entry in row] for row in self.Y]
        if self.feedback is not None:
            record["feedback"] = [write_polynomial(entry, n) for entry in self.feedback]
        record["plants"] = self.plants.to_dict()
        record["refutation"] = self.refutation and self.refutation.witness
        record["proof"] = self.proof
        return {"format": lowest_format(record)} | record

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the result, with its warnings and its proof, as JSON. The write is atomic.

        Args:
            path: The file, which ``load`` and ``verify`` read.
        """
        record = self.to_dict()
        head = {key: record[key] for key in ("format", "status", "reason")}
        write_record(path, head | {"warnings": list(self.warnings)} | record)

    def __repr__(self) -> str:
        return as_text(by_name(summary(self), self.plants.names))

    def _repr_html_(self) -> str:
        return as_html(by_name(summary(self), self.plants.names))
