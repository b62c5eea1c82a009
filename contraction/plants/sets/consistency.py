"""The set of all plants that could have produced the samples."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

import sosframe as sf
from contraction.plants.display import html_list, html_table, html_text, interval
from contraction.plants.equations.files import observe_file
from contraction.plants.equations.observations import Observations, extent, observe
from contraction.plants.equations.steps import observe_steps
from contraction.plants.equations.windows import observe_log
from contraction.plants.fitting.doubts import ESTIMATE
from contraction.plants.noise.model import NoiseModel
from contraction.plants.plant import Plant
from contraction.plants.sets import record
from contraction.plants.sets.assumptions import PARTIAL
from contraction.plants.sets.ellipsoidal import designed
from contraction.plants.sets.forms import RowForms
from contraction.plants.sets.parts import SetParts


@dataclass(frozen=True, init=False, eq=False, repr=False)
class ConsistencySet(RowForms):
    """Every Θ = [F | G] with |F φ(xᵢ) + G uᵢ − dxᵢ| ≤ noise, entry by entry, at each sample i.

    The set is a product of polytopes, one per state, held in `rows` without their redundant
    half-spaces. A dense plant's polytopes are reduced only when something first needs them. Past 40
    uncertain coefficients in a row they never are: `contains` still tests every sample, and the
    other questions are answered for ellipsoids that enclose them.

    Args:
        x: States, T × n.
        dx: Their derivatives, T × n.
        u: Inputs, T × m; None is a zero input.
        terms: Those of φ, such as ["1", "x1^2*x2", "sin(x1)"] or "x1,x2"; or one list per row.
        G: n × m, with NaN, None or "?" at uncertain entries; None when there is no input.
        noise: One bound, one per state, or "auto".
        noise_factor: With ``noise="auto"``, the bound is this times the smallest that fits.
        known: {("x2", "x1^2"): value}, or an array like F or [F | G] with NaN where uncertain.
        bounds: {("x2", "u1"): (lower, upper)} with None for no bound, or a pair of such arrays.
        integrators: The states become (x, u), and the new input is du/dt.
        max_half_spaces: Stop at about this many a row, and use that enclosing polytope.
        noise_model: "bound" takes `noise` as a bound on each error, "energy" as one on their root
            mean square, and "gaussian" as their deviation. With the last two, each row is an
            ellipsoid.
        confidence: With "gaussian", the probability that the set holds the true plant; by default
            0.95.

    Attributes:
        noise: The bound in use (n).
        smallest_noise: The least bounds (n) at which a plant fits.
        nominal_G: G at the centre, n × m.
        assumptions: What the set rests on.
        warnings: Where the data give reason to doubt that.
        data_box: (lower, upper) of the states in the data.
        input_box: The same of the inputs, or None.

    Raises:
        EmptySetError: No plant fits the samples.
        FlatSetError: The set has no interior.
        UnboundedSetError: The samples leave coefficients free.

    Examples:
        >>> plants = ct.ConsistencySet([[1], [2]], [[3], [6]], terms="x1", noise=0.2)
        >>> [end.round(4).tolist() for end in plants.ranges()]
        [[[2.9]], [[3.1]]]
    """

    def __init__(
        self,
        x: ArrayLike,
        dx: ArrayLike,
        u: ArrayLike | None = None,
        *,
        terms: Any,
        G: Any = None,
        noise: ArrayLike | str,
        noise_factor: float = 1.25,
        known: Any = None,
        bounds: Any = None,
        integrators: bool = False,
        max_half_spaces: int | None = None,
        noise_model: str = "bound",
        confidence: float | None = None,
    ) -> None:
        data = observe(
            x, dx, u, terms=terms, G=G, known=known, bounds=bounds, integrators=integrators
        )
        model = designed(NoiseModel(noise_model, confidence), data)
        self._build(data, noise, noise_factor, max_half_spaces, model)

    @classmethod
    def from_model(
        cls, F: Any, terms: Any = None, G: Any = None, *, step: float | None = None
    ) -> Self:
        """The set whose only member is ẋ = F φ(x) + G u, or with a `step` x⁺ = F φ(x) + G u.

        Args:
            F: n × l; or a `Plant`; or the right sides, such as ["x2", "9.81*sin(x1) + u1"].
            terms: The l terms of φ, if F is a matrix.
            G: n × m; None means no input, beyond any in the right sides or the terms.
            step: The time from x to x⁺; None for continuous time.
        """
        if isinstance(F, Plant) and (terms is not None or G is not None or step is not None):
            raise sf.ModelError("a Plant carries its own terms and G, and its step")
        plant = F if isinstance(F, Plant) else Plant(F, terms, G, step=step)
        zero = [0.0] * plant.n_states
        return cls.from_dict(
            {
                "terms": plant.dictionary.to_list(),
                "F": plant.F.tolist(),
                "G": plant.G.tolist(),
                "nominal_G": plant.G.tolist(),
                "noise": zero,
                "smallest_noise": zero,
                "samples": [],
                "rows": [{"center": [], "whitening": [], "half_spaces": []}] * plant.n_states,
                "assumptions": [],
                "warnings": [],
                "source": {},
                **({} if plant.step is None else {"step": plant.step, "lags": 1}),
            }
        )

    @classmethod
    def from_log(
        cls,
        t: Any = None,
        x: Any = None,
        u: Any = None,
        *,
        terms: Any,
        G: Any = None,
        noise: ArrayLike | str,
        window: float,
        hold: str = "zero",
        sensor_noise: ArrayLike | None = None,
        run: ArrayLike | None = None,
        max_gap: float | None = None,
        time_step: float | None = None,
        noise_factor: float = 1.25,
        known: Any = None,
        bounds: Any = None,
        integrators: bool = False,
        max_half_spaces: int | None = None,
        noise_model: str = "bound",
        confidence: float | None = None,
    ) -> Self:
        """The set from a log of times, states and inputs, with no derivatives.

        Over each window, the mean slope of x must equal F mean(φ) + G mean(u) within the bound.
        Means use the trapezoid rule. No window spans two runs, a step back in time, or a gap.

        Args:
            t: T times. Several runs are lists of arrays, here and in `x` and `u`.
            x: States, T × n.
            u: Inputs, T × m; None is a zero input.
            terms: Those of φ, such as ["1", "x1^2*x2", "sin(x1)"] or "x1,x2"; or one list per row.
            G: n × m, with NaN, None or "?" at uncertain entries; None when there is no input.
            noise: One bound, one per state, or "auto". It must cover the window's mean disturbance,
                model error and quadrature error, and the effect of any sensor noise that
                `sensor_noise` leaves out.
            window: Each runs from a sample to the first one at least this much later.
            hold: "zero" for held inputs, and "linear" for interpolated ones.
            sensor_noise: A bound on |logged x − true x|, whose effect is added window by window.
            run: T labels, for several runs in one table.
            max_gap: A longer step is a gap. By default, the larger of 5 median steps and 3 times
                the 90th percentile.
            time_step: If given, the rows are that far apart, and `t`, which may be left out, only
                shows the breaks.
            noise_factor: With ``noise="auto"``, the bound is this times the smallest that fits.
            known: As for the constructor.
            bounds: As for the constructor.
            integrators: As for the constructor.
            max_half_spaces: As for the constructor.
            noise_model: As for the constructor.
            confidence: As for the constructor.

        Examples:
            >>> t = np.linspace(0, 2, 201)
            >>> x = np.exp(-t)[:, None]
            >>> plants = ct.ConsistencySet.from_log(t, x, terms="x1", noise=0.01, window=0.1)
            >>> plants.contains([[-1]])
            True
        """
        data = observe_log(
            t,
            x,
            u,
            terms=terms,
            G=G,
            known=known,
            bounds=bounds,
            integrators=integrators,
            window=window,
            hold=hold,
            sensor_noise=sensor_noise,
            run=run,
            max_gap=max_gap,
            time_step=time_step,
        )
        model = designed(NoiseModel(noise_model, confidence), data)
        return cls.__new__(cls)._build(data, noise, noise_factor, max_half_spaces, model)

    @classmethod
    def from_steps(
        cls,
        x: Any,
        next_x: Any = None,
        u: Any = None,
        *,
        noise: ArrayLike | str,
        noise_factor: float = 1.25,
        max_half_spaces: int | None = None,
        noise_model: str = "bound",
        confidence: float | None = None,
        **model: Any,
    ) -> Self:
        """The set of plants x⁺ = F φ(x, u) + G u in discrete time; `noise` bounds the error in x⁺.

        Args:
            x: States, T × n. With no `next_x` the rows are consecutive, and several runs are lists
                of arrays.
            next_x: The states one step later, T × n.
            u: Inputs, T × m; None is a zero input.
            noise: One bound, one per state, or "auto".
            noise_factor: With ``noise="auto"``, the bound is this times the smallest that fits.
            max_half_spaces: As for the constructor.
            noise_model: As for the constructor.
            confidence: As for the constructor.
            **model: `terms` (by default linear), `G`, `known` and `bounds`, as for the constructor;
                `t`, `run`, `max_gap` and `sensor_noise`, as for `from_log`; `time_step`, by default
                that of `t` or else 1; and `lags`. With K lags the states are the columns of `x`
                now, then 1 to K − 1 steps ago, then the inputs 1 to K − 1 steps ago. `terms`, `G`
                and `noise` are then those of the first rows, since the rest shift.

        Examples:
            >>> x = 0.5 ** np.arange(8)[:, None]
            >>> ct.ConsistencySet.from_steps(x, terms="x1", noise=0.01).contains([[0.5]])
            True
        """
        data = observe_steps(x, next_x, u, **model)
        chosen = designed(NoiseModel(noise_model, confidence), data)
        return cls.__new__(cls)._build(data, noise, noise_factor, max_half_spaces, chosen)

    @classmethod
    def from_file(
        cls,
        source: Any,
        *,
        terms: Any = None,
        noise: ArrayLike | str,
        noise_factor: float = 1.25,
        max_half_spaces: int | None = None,
        noise_model: str = "bound",
        confidence: float | None = None,
        **options: Any,
    ) -> Self:
        """The set from a file, or from other data with named columns.

        Args:
            source: Whatever `contraction.data.read_samples` reads, or its `Samples`.
            terms: Those of φ, such as ["1", "x1^2*x2", "sin(x1)"] or "x1,x2"; or one list per row.
            noise: One bound, one per state, or "auto".
            noise_factor: With ``noise="auto"``, the bound is this times the smallest that fits.
            max_half_spaces: As for the constructor.
            noise_model: As for the constructor.
            confidence: As for the constructor.
            **options: `G`, `known`, `bounds` and `integrators` are the constructor's. With `window`
                (and `hold`, `sensor_noise`, `max_gap`, `time_step`) the data are a log, as in
                `from_log`. With `discrete=True` (and `lags`) they are steps, as in `from_steps`.
                Other keywords, such as `states`, `inputs`, `time` and `run`, go to `read_samples`.

        Examples:
            >>> ct.examples.linear().samples().save("linear.csv")
            >>> ct.ConsistencySet.from_file("linear.csv", terms="x1,x2", noise="auto").n_samples
            60
        """
        data = observe_file(source, terms=terms, **options)
        model = designed(NoiseModel(noise_model, confidence), data)
        return cls.__new__(cls)._build(data, noise, noise_factor, max_half_spaces, model)

    @classmethod
    def from_dict(cls, saved: Mapping[str, Any]) -> Self:
        """The set that `to_dict` described, bit for bit.

        Args:
            saved: What `to_dict` returned.
        """
        return cls.__new__(cls)._fill(record.read(saved), None)

    def to_dict(self) -> dict[str, Any]:
        """JSON values: the terms, the samples that matter, and each row's half-spaces."""
        return record.write(self)

    def with_noise(self, noise: ArrayLike | str, *, noise_factor: float = 1.25) -> Self:
        """The set of the same samples under another noise bound.

        A loaded set has only the samples that mattered, so its answer encloses the exact one.

        Args:
            noise: One bound, one per state, or "auto".
            noise_factor: With ``noise="auto"``, the bound is this times the smallest that fits.
        """
        data = self._data or self._saved_observations(isinstance(noise, str))
        most, model = self.source.get("max_half_spaces"), self.model or NoiseModel()
        made = type(self).__new__(type(self))._build(data, noise, noise_factor, most, model)
        if self._data is not None:
            return made
        parts = SetParts(**made._fields())
        if model.kind == "bound":
            samples = replace(parts.samples, index=self.samples.index[parts.samples.index])
            parts = replace(
                parts,
                samples=samples,
                n_samples=self.n_samples,
                assumptions=(*parts.assumptions, PARTIAL),
            )
        return type(self).__new__(type(self))._fill(parts, None)

    def _saved_observations(self, estimating: bool) -> Observations:
        samples = self.samples
        if not len(samples.x):
            raise sf.ModelError("this set holds no samples, so it has no noise bound to change")
        if estimating or (samples.noise != self.noise).any():
            raise sf.ModelError(
                "a loaded set lacks the samples that an estimated bound or sensor noise needs; "
                "build it from the data again"
            )
        rows = samples.index + 1
        return Observations(
            self.structure,
            samples.x,
            samples.dx,
            samples.u,
            self.dictionary.values(samples.x, samples.u) if samples.phi is None else samples.phi,
            rows,
            rows,
            self.data_box or extent(samples.x),
            position=samples.index,
            input_box=self.input_box,
            windowed=self.windowed,
            warnings=tuple(text for text in self.warnings if not text.startswith(ESTIMATE)),
            source=self.source,
        )

    def _summary(self) -> str:
        origin = "a known model"
        if self.n_samples:
            kind = "windows" if self.windowed else "steps" if self.step else "samples"
            noise = ", ".join(f"{value:.4g}" for value in self.noise)
            rows = "ellipsoids" if self.ellipsoidal else "polytopes not yet reduced"
            if not (self.ellipsoidal or self.deferred):
                rows = f"{sum(len(row.offsets) for row in self.rows)} half-spaces"
            model = f"{self.noise_model} " * (self.noise_model != "bound")
            origin = (
                f"{self.n_samples} {kind}, {rows}, {model}noise ({noise})"
                f"{' estimated' if self.noise_estimated else ''}{self.chance and ','}{self.chance}"
            )
        return (
            f"states {self.n_states}, inputs {self.n_inputs}, terms {', '.join(self.terms)}; "
            f"{origin}"
        )

    def __repr__(self) -> str:
        return f"<ConsistencySet: {self._summary()}>"

    def _repr_html_(self) -> str:
        lower, upper = self.ranges()
        table = [["", *self.structure.labels]]
        for k in range(self.n_states):
            cells = [
                " to ".join(interval(low, high)) if np.isnan(value) else f"{value:g}"
                for value, low, high in zip(self.known[k], lower[k], upper[k], strict=True)
            ]
            table.append([self.structure.left(k), *cells])
        return (
            f"<p><b>ConsistencySet</b>: {html_text(self._summary())}</p>"
            f"{html_table(table)}{html_list([*self.warnings, *self.assumptions])}"
        )
