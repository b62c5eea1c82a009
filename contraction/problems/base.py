"""A contraction problem: its arguments, and the calls that run all its steps."""

from __future__ import annotations

from typing import Any, Literal

from contraction.assembly.sizes import Sizes, count_sizes
from contraction.plants import ConsistencySet
from contraction.plants.sets.lags import whole_region
from contraction.problems.steps import Steps
from contraction.results import ContractionResult
from contraction.scaling.frame import Region
from contraction.search.run import Run
from contraction.spec import arguments as settings
from contraction.spec.setting import Options


class ContractionProblem(Steps):
    """Find W(x) ≻ 0 and ρ(x), with ∂_G W = 0, such that for every plant and state in the region

        S = Ẇ − AW − WAᵀ − 2 rate W + ρ GGᵀ ≻ 0,   A = F ∂φ/∂x.

    ``solve`` runs three public steps: ``build`` a program, solve it, and ``certify`` the answer.
    Five methods build it, each one to override: ``metric``, ``rho``, ``normalisation``,
    ``robust_condition`` and ``objective``. They work in the user's states, ``self.states``.
    Whatever they do, "certified" needs the exact verifier to accept W and ρ.

    Args:
        plants: The consistency set.
        rate: A number, or "max" for the best that can be certified.
        metric_degree: The degree of W, which is even. Above 2 it needs a region.
        rho_degree: The degree of ρ. By default 0 on a region, and on ℝⁿ enough to outgrow the rest
            of S.
        radius: That of a ball about ``center``, as the region.
        center: That ball's centre (n); by default the origin.
        region: Instead, a Ball or Box in x1…xn. With neither, the region is all of ℝⁿ.
        multiplier_degree: The certificate's degree in x; by default the lowest even one that fits.
        y_degree: r raises the certificate's degree in the test vector y to 2r + 2.
        gain_limit: A bound on ‖½ ρ GᵀW⁻¹‖.
        overshoot_limit: A bound on the root of W's condition number.
        sparse: Follow the plant's structure, with W banded to that many steps in its graph (True
            means 2).
        form: "rho", or "Y" for the feedback δu = YW⁻¹δx, with Y of ``rho_degree``. Each option
            below chooses "Y" by itself.
        target: The set point (n); by default the region's centre.
        input_limit: A bound on every |uⱼ|, or a (lower, upper) pair for each input, in which None
            is no end, or text such as "0:100,0:100". It holds on the whole basin.
        cost: (Q, R), each a number, a diagonal or a matrix. The objective becomes a bound on ∫ xᵀQx
            + uᵀRu, about the target.
        sample_time: The input is computed that often, and held.
        delay: It acts that much later.
        integral: States, such as "x1", whose error is integrated so that none is left. True means
            the first, one for each input.

    Examples:
        >>> plants = ct.examples.linear().consistency_set()
        >>> ct.ContractionProblem(plants, rate=0.5, radius=1).solve().status
        'certified'
    """

    def __init__(
        self,
        plants: ConsistencySet,
        rate: float | Literal["max"],
        metric_degree: int = 0,
        *,
        rho_degree: int | None = None,
        radius: float | None = None,
        center: Any = None,
        region: Region | None = None,
        multiplier_degree: int | None = None,
        y_degree: int = 0,
        gain_limit: float | None = None,
        overshoot_limit: float | None = None,
        sparse: bool | int = False,
        form: Literal["rho", "Y"] | None = None,
        target: Any = None,
        input_limit: Any = None,
        cost: tuple[Any, Any] | None = None,
        sample_time: float | None = None,
        delay: float = 0.0,
        integral: Any = None,
    ) -> None:
        n = settings.consistency_set(plants).n_states
        self.options = Options(
            plants,
            rate,
            metric_degree,
            rho_degree,
            settings.choose_region(n, radius, center, whole_region(plants, region)),
            multiplier_degree,
            y_degree,
            gain_limit,
            overshoot_limit,
            sparse,
            self.plant_degree,
            self.reduce_bases,
            form=form,
            target=target,
            input_limit=input_limit,
            cost=cost,
            sample_time=sample_time,
            delay=delay,
            integral=integral,
        )

    def sizes(self) -> Sizes:
        """Sizes by the paper's formulas, as built and after reduction, found without assembly."""
        return count_sizes(self)

    def solve(
        self,
        solver: Any = None,
        *,
        refute: bool = True,
        progress: bool = False,
        time_limit: float | None = None,
    ) -> ContractionResult:
        """Solve, and prove the answer exactly.

        Args:
            solver: As in ``sosframe.Program.solve``; None chooses by size and structure.
            refute: Whether, after a failure, to look for a proof that no metric of this degree
                exists.
            progress: Whether to show a progress bar.
            time_limit: Seconds for the whole call; None is no limit.

        Returns:
            A result, whose ``status`` and ``reason`` say what was proved.
        """
        run = Run(solver, refute, progress, time_limit)
        searching = self.options.rate == "max"
        return self._concluded(run.maximize(self, "rate") if searching else run.answer(self))

    def maximize(
        self,
        quantity: Literal["rate", "radius", "noise", "sample_time", "basin"],
        solver: Any = None,
        *,
        tolerance: float = 0.01,
        refute: bool = True,
        progress: bool = False,
        time_limit: float | None = None,
    ) -> ContractionResult:
        """The result at the largest certified rate, radius, noise factor or sample time.

        Args:
            quantity: What to maximise. "basin" needs no search: it gives the largest volume within
                the region and the limits.
            solver: As in ``sosframe.Program.solve``; None chooses by size and structure.
            tolerance: The relative accuracy of the search.
            refute: Whether to look for a value that is proved too large.
            progress: Whether to show a progress bar.
            time_limit: Seconds for the whole call; None is no limit.

        Returns:
            A result, whose ``search`` has that value and the smallest one refuted.
        """
        tolerance = settings.at_least(tolerance, "tolerance", 1e-6)
        run = Run(solver, refute, progress, time_limit)
        return self._concluded(run.maximize(self, quantity, tolerance))

    def __repr__(self) -> str:
        options = self.options
        where = "all states" if options.region is None else options.region
        gain = "Y" if options.uses_Y else "rho"
        return (
            f"<{type(self).__name__}: rate {options.rate}, W of degree {options.metric_degree}, "
            f"{gain} of degree {self.rho_degree}, on {where}>"
        )
