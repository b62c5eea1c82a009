"""What a result may hold beside a design: a refutation, and the ends of a search."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import numpy as np

from contraction.plants import ConsistencySet, Plant
from contraction.proofs.fields import Record
from contraction.results.encoding import read_region


@dataclass(frozen=True, eq=False)
class Refutation:
    """States and consistent plants whose LMIs no metric of ``metric_degree`` meets at ``rate``.

    The contradiction was checked in rational arithmetic.

    Attributes:
        states: K × n.
        plants: The K plants, one for each state.
        rate: The rate that is refuted.
        metric_degree: The degree of W that is refuted.
        rho_degree: That of ρ; None when the refutation holds for every function ρ.
        witness: The saved form.
        nominal_G: If G is uncertain and the refutation is for a ρ of some degree, the Ĝ of the
            feedback −½ρĜᵀW⁻¹ that is refuted. Otherwise None.

    Examples:
        >>> result = ct.synthesize(ct.ConsistencySet.from_model(["-x1"]), rate=2)
        >>> result.status, result.refutation.rate
        ('infeasible', 2.0)
    """

    states: np.ndarray
    plants: tuple[Plant, ...]
    rate: float
    metric_degree: int
    rho_degree: int | None
    witness: Record = field(default_factory=dict, repr=False)
    nominal_G: np.ndarray | None = None

    @classmethod
    def from_witness(cls, witness: Record, plants: ConsistencySet) -> Refutation:
        """The refutation that a witness, in its saved form, makes for these plants.

        Args:
            witness: As in a result's file. It is not verified here.
            plants: The consistency set.
        """
        cuts = [cut for cut in witness["cuts"] if cut["kind"] == "contraction"]
        pairs = list({str((c["state"], c["plant"])): c for c in cuts}.values())
        about_rho = witness["rho_degree"] is not None and plants.step is None
        return cls(
            np.array([c["state"] for c in pairs], float).reshape(len(pairs), plants.n_states),
            tuple(plants.plant(np.array(c["plant"], float)) for c in pairs),
            witness["rate"],
            witness["metric_degree"],
            witness["rho_degree"],
            witness,
            plants.nominal_G if about_rho and plants.uncertain_G else None,
        )

    def __str__(self) -> str:
        rho = "any rho" if self.rho_degree is None else f"rho of degree {self.rho_degree}"
        if self.nominal_G is not None:
            rows = (", ".join(f"{value:.6g}" for value in row) for row in self.nominal_G)
            rho += f" for the nominal G of [{'; '.join(rows)}]"
        count = len(self.plants)
        denial = (
            f"no metric of degree {self.metric_degree} exists at rate {self.rate:.4g}, with {rho}"
        )
        if count and (step := self.plants[0].step):
            factor = f"a factor of {math.exp(-self.rate * step):.4g} a step"
            denial = f"no constant W and Y exist at rate {self.rate:.4g}, {factor}"
        return (
            f"{denial}{self._limits()}: a witness of {count} "
            f"pair{'s' * (count != 1)} of a state and a consistent plant proves it exactly"
        )

    def _limits(self) -> str:
        parts = []
        if (rho := self.witness.get("rho_limit")) is not None:
            where = read_region(self.witness["gain_region"], self.states.shape[1]) or "all states"
            parts.append(f"|rho| <= {rho:.4g} on {where}")
        if (overshoot := self.witness.get("overshoot_limit")) is not None:
            parts.append(f"W <= {overshoot:.4g}^2 I")
        return f" and within the limits (W >= I, {', '.join(parts)})" if parts else ""


@dataclass(frozen=True)
class Search:
    """What a search for the largest certified value found.

    Attributes:
        quantity: As given to ``maximize``, such as "rate" or "noise" (a factor on the bound).
        best: The largest certified value, or None.
        upper_bound: The smallest refuted one, or None.

    Examples:
        >>> search = ct.synthesize(ct.ConsistencySet.from_model(["-x1"]), rate="max").search
        >>> search.quantity, round(search.best, 1)
        ('rate', 1.0)
    """

    quantity: str
    best: float | None
    upper_bound: float | None

    @property
    def ratio(self) -> float | None:
        """best / upper_bound. At most the rest is lost to conservatism."""
        return self.best / self.upper_bound if self.best and self.upper_bound else None
