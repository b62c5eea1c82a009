"""The set of all plants that could have produced the samples."""

from __future__ import annotations

import copy
import inspect
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

import sosframe as sf
from contraction.data import Names, Samples
from contraction.data.read import Source
from contraction.plants.checks import Floats, Ints, finite, positive, whole
from contraction.plants.equations.files import open_file
from contraction.plants.equations.observations import Observations
from contraction.plants.equations.observers import MODEL, Observer, of_samples, of_steps, of_windows
from contraction.plants.equations.structure import Bounds, Gain, Known, Structure, Terms
from contraction.plants.fitting.held_out import HeldOut, hold_out, simulated
from contraction.plants.noise.asking import apply
from contraction.plants.noise.keywords import DEFAULTS, Noise, model_from
from contraction.plants.noise.sized import SizedNoise
from contraction.plants.outputs.model import OutputModel
from contraction.plants.plant import Plant
from contraction.plants.polytopes.exact import KeptSamples
from contraction.plants.sets import forms, questions, resizing, words
from contraction.plants.sets.filtered import coordinates, fitting
from contraction.plants.sets.parts import middle
from contraction.plants.sets.provenance import check_samples
from contraction.plants.sets.regions import past_data
from contraction.plants.sets.saved import record
from contraction.plants.terms import Dictionary

_UNSET = {"u": None, "G": None, "known": None, "bounds": None, "integrators": False, **DEFAULTS}


@dataclass(frozen=True, init=False, eq=False, repr=False)
class ConsistencySet:
    """Every Θ = [F | G] with |F φ(xᵢ) + G uᵢ − dxᵢ| ≤ noise, entry by entry, at each sample i.

    The set is a product of polytopes, one per state, held in `rows` without their redundant
    half-spaces. A dense plant's polytopes are reduced only when something first needs them. Past 40
    uncertain coefficients in a row they never are: `contains` still tests every sample, and the
    other questions are answered for ellipsoids that enclose them.

    A set does not change. In a subclass, every `from_` constructor calls ``__init__``, which should
    pass the keywords that it does not know on to this one. A set that is derived from another, as
    by `with_noise`, is a copy with other rows, so it keeps the subclass's attributes.

    Args:
        x: States, T × n.
        dx: Their derivatives, T × n.
        u: Inputs, T × m; None is a zero input.
        terms: Those of φ, such as ["1", "x1^2*x2", "sin(x1)"] or "x1,x2"; or one list per row.
        G: n × m, with NaN, None or "?" at uncertain entries; None when there is no input.
        noise: One bound, one per state, a row of bounds for each sample, "auto", or a `NoiseModel`.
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

    Raises:
        EmptySetError: No plant fits the samples.
        FlatSetError: The set has no interior.
        UnboundedSetError: The samples leave coefficients free.

    Examples:
        >>> plants = ct.ConsistencySet([[1], [2]], [[3], [6]], terms="x1", noise=0.2)
        >>> [end.round(4).tolist() for end in plants.ranges()]
        [[[2.9]], [[3.1]]]
    """

    _form: forms.PolytopeRows

    def __init__(
        self,
        x: ArrayLike,
        dx: ArrayLike,
        u: ArrayLike | None = None,
        *,
        terms: Terms | None,
        G: Gain = None,
        noise: Noise,
        noise_factor: float = 1.25,
        known: Known = None,
        bounds: Bounds = None,
        integrators: bool = False,
        max_half_spaces: int | None = None,
        noise_model: str = "bound",
        confidence: float | None = None,
        _origin: Observer | forms.PolytopeRows | None = None,
    ) -> None:
        # The other constructors pass `_origin`: their way to equations, or a set that is complete.
        if isinstance(_origin, forms.PolytopeRows):
            self._hold(_origin)
            return
        model = model_from(noise, noise_factor, max_half_spaces, noise_model, confidence)
        data = (_origin or of_samples())(
            x, dx, u, terms=terms, G=G, known=known, bounds=bounds, integrators=integrators
        )
        self._hold(forms.from_data(data, apply(model, data)))

    def _hold(self, form: forms.PolytopeRows) -> None:
        vars(self)["_form"] = form  # the one field, set while the set is made

    @classmethod
    def _construct(cls, x: Any, dx: Any, **keywords: Any) -> Self:
        """Call the class, without the keywords at their defaults, where a subclass has its own."""
        given = {k: v for k, v in keywords.items() if not _is_default(k, v)}
        try:
            inspect.signature(cls).bind(x, dx, **given)
        except TypeError:  # as in every release, an __init__ with other parameters is left out
            made = object.__new__(cls)
            ConsistencySet.__init__(made, x, dx, **given)
            return made
        return cls(x, dx, **given)

    def _derived(self, form: forms.PolytopeRows) -> Self:
        """A copy with other rows, and without what a subclass has cached of the old ones."""
        if form is self._form:
            return self
        made = copy.copy(self)
        for name in vars(self):
            if isinstance(getattr(type(self), name, None), cached_property):
                del vars(made)[name]
        made._hold(form)
        return made

    @classmethod
    def from_model(
        cls,
        F: Plant | ArrayLike | Terms,
        terms: Terms | None = None,
        G: Gain = None,
        *,
        step: float | None = None,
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
        return cls.from_dict(record.of_model(plant))

    @classmethod
    def from_log(
        cls,
        t: ArrayLike | None = None,
        x: ArrayLike | None = None,
        u: ArrayLike | None = None,
        *,
        terms: Terms | None,
        G: Gain = None,
        noise: Noise,
        window: float,
        hold: str = "zero",
        sensor_noise: ArrayLike | None = None,
        run: ArrayLike | None = None,
        max_gap: float | None = None,
        time_step: float | None = None,
        noise_factor: float = 1.25,
        known: Known = None,
        bounds: Bounds = None,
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
            noise: As for the constructor. It must cover the window's mean disturbance, model error
                and quadrature error, and the effect of any sensor noise that `sensor_noise` leaves
                out. With a row for each sample, a window takes the largest among its samples.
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
        observer = of_windows(
            t=t,
            window=window,
            hold=hold,
            sensor_noise=sensor_noise,
            run=run,
            max_gap=max_gap,
            time_step=time_step,
        )
        plant = {
            "terms": terms,
            "G": G,
            "known": known,
            "bounds": bounds,
            "integrators": integrators,
        }
        sizes = _noise(noise, noise_factor, max_half_spaces, noise_model, confidence)
        return cls._construct(x, None, u=u, **plant, **sizes, _origin=observer)

    @classmethod
    def from_steps(
        cls,
        x: ArrayLike,
        next_x: ArrayLike | None = None,
        u: ArrayLike | None = None,
        *,
        noise: Noise,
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
            noise: As for the constructor. A sample's own bound is on the step that starts from it.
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
        plant = {"terms": None} | {name: model.pop(name) for name in MODEL if name in model}
        sizes = _noise(noise, noise_factor, max_half_spaces, noise_model, confidence)
        return cls._construct(x, next_x, u=u, **plant, **sizes, _origin=of_steps(**model))

    @classmethod
    def from_outputs(
        cls,
        y: ArrayLike,
        u: ArrayLike,
        *,
        time_step: float | None = None,
        order: ArrayLike | None = None,
        terms: Terms | None = None,
        confidence: float = 0.95,
        dead_time: ArrayLike | None = None,
        sensor_noise: ArrayLike | None = None,
        t: ArrayLike | None = None,
        run: ArrayLike | None = None,
        max_gap: float | None = None,
    ) -> Self:
        """The set from a log of noisy outputs and inputs, for output feedback in discrete time.

        Each output is fitted to the past outputs and inputs, passed through a filter that takes
        the noise out. The controller runs that filter too. The set is an estimate, and `outputs`
        tells how it was fitted.

        Args:
            y: Measured outputs, T × p. Several runs are lists of arrays, here and in `u` and `t`.
            u: Inputs, T × m, each held until the next row.
            time_step: The time between rows; by default that of `t`, or else 1.
            order: How many past values of each signal an output depends on: one number, or one
                for each output. By default it is chosen on held-out rows.
            terms: Functions of the outputs and inputs, such as "sin(y1)", beside the linear terms.
            confidence: The share of such experiments in which the set should hold the true plant.
            dead_time: In steps, for all inputs or for each. By default it is chosen, up to 30.
            sensor_noise: A hard bound on the error of each output, if that is the only noise. The
                set is then a polytope, and is sure to hold a true plant of its order.
            t: T times, which show any gaps.
            run: T labels, for several runs in one table.
            max_gap: A longer step in `t` is a gap. By default, any that is not the usual step.

        Raises:
            PoorExperimentError: The log cannot show the plant. It says what experiment would.

        Examples:
            >>> from scipy.signal import lfilter
            >>> rng = np.random.default_rng(0)
            >>> u = np.repeat(rng.choice([-1, 1], 100), 10)
            >>> y = lfilter([0, 0, 0, 0.1], [1, -0.9], u) + 0.02 * rng.standard_normal(1000)
            >>> plants = ct.ConsistencySet.from_outputs(y, u, time_step=0.1)
            >>> plants.outputs.orders, plants.outputs.delays
            ((1,), ((2,),))
        """
        options: dict[str, Any] = {"time_step": time_step, "t": t, "run": run, "max_gap": max_gap}
        options |= {"order": order, "dead_time": dead_time, "terms": terms}
        options |= {"confidence": confidence, "sensor_noise": sensor_noise}
        return cls._of_form(fitting.from_arrays(y, u, **options))

    @classmethod
    def from_file(
        cls,
        source: Source | Samples,
        *,
        terms: Terms | None = None,
        noise: Noise | None = None,
        noise_factor: float = 1.25,
        max_half_spaces: int | None = None,
        noise_model: str = "bound",
        confidence: float | None = None,
        outputs: str | Sequence[str] | None = None,
        **options: Any,
    ) -> Self:
        """The set from a file, or from other data with named columns.

        Args:
            source: Whatever `contraction.data.read_samples` reads, or its `Samples`.
            terms: Those of φ, such as ["1", "x1^2*x2", "sin(x1)"] or "x1,x2"; or one list per row.
            noise: As for the constructor, with a row for each sample that is read.
            noise_factor: With ``noise="auto"``, the bound is this times the smallest that fits.
            max_half_spaces: As for the constructor.
            noise_model: As for the constructor.
            confidence: As for the constructor.
            outputs: The columns of noisy outputs. The set is then that of `from_outputs`, whose
                keywords apply in place of `noise` and of those on the plant.
            **options: `G`, `known`, `bounds` and `integrators` are the constructor's. With `window`
                (and `hold`, `sensor_noise`, `max_gap`, `time_step`) the data are a log, as in
                `from_log`. With `discrete=True` (and `lags`) they are steps, as in `from_steps`.
                Other keywords, such as `states`, `inputs`, `time` and `run`, go to `read_samples`.

        Examples:
            >>> ct.examples.linear().samples().save("linear.csv")
            >>> ct.ConsistencySet.from_file("linear.csv", terms="x1,x2", noise="auto").n_samples
            60
        """
        sizes = _noise(noise, noise_factor, max_half_spaces, noise_model, confidence)
        if outputs is not None:
            given = {k: v for k, v in (sizes | options).items() if not _is_default(k, v)}
            return cls._of_form(fitting.from_file(source, outputs, terms=terms, **given))
        fitting.require_none(options, noise)
        plant = {"terms": terms} | {name: options.pop(name) for name in MODEL if name in options}
        (x, dx, u), observer = open_file(source, **options)
        return cls._construct(x, dx, u=u, **plant, **sizes, _origin=observer)

    @classmethod
    def from_dict(cls, saved: Mapping[str, Any]) -> Self:
        """The set that `to_dict` described, bit for bit.

        Args:
            saved: What `to_dict` returned.
        """
        return cls._of_form(forms.from_parts(record.read(saved)))

    @classmethod
    def _of_form(cls, form: forms.PolytopeRows) -> Self:
        samples, terms, noise = form.head.samples, list(form.head.dictionary.names), form.head.noise
        return cls._construct(samples.x, samples.dx, terms=terms, noise=noise, _origin=form)

    def to_dict(self) -> dict[str, Any]:
        """JSON values: the terms, the samples that matter, and each row's half-spaces."""
        return record.write(self._form.parts)

    def with_noise(self, noise: Noise, *, noise_factor: float = 1.25) -> Self:
        """The set of the same samples under another noise bound.

        A loaded set has only the samples that mattered, so its answer encloses the exact one.

        Args:
            noise: As for the constructor. A size keeps the set's `noise_model`.
            noise_factor: With ``noise="auto"``, the bound is this times the smallest that fits.
        """
        return self._derived(resizing.with_noise(self._form, noise, noise_factor))

    def scaled_noise(self, factor: float) -> Self:
        """The set of the same samples, with the size of every sample's noise multiplied.

        Args:
            factor: A positive number.
        """
        return self._derived(resizing.scaled(self._form, positive(factor, "factor")))

    def enclosed(self, focus: ArrayLike | None = None) -> Self:
        """The set with a small ellipsoid about each polytope; itself, for another noise model.

        Args:
            focus: One number for each column of [F | G]. The ellipsoids are narrowest where it is
                large. By default they have about the least volume.

        Examples:
            >>> plants = ct.examples.linear().consistency_set()
            >>> plants.enclosed().contains(plants.center())
            True
        """
        if focus is not None and np.shape(focus) != self.known.shape[1:]:
            raise sf.ModelError("focus needs one number for each column of [F | G]")
        weights = None if focus is None else np.abs(np.asarray(focus, float))
        return self._derived(self._form.enclosed(weights))

    def outline(self) -> Self:
        """`enclosed` with equal weights: far larger, but at once."""
        return self._derived(self._form.enclosed(None, rounds=0))

    def in_coordinates(self, T: ArrayLike) -> Self:
        """The same plants of noisy outputs, with the filter's states z replaced by Tz.

        Args:
            T: An invertible matrix, of the side `n_states` − `n_outputs`.
        """
        return self._derived(forms.from_parts(coordinates.in_coordinates(self._form.parts, T)))

    # The plant

    @property
    def structure(self) -> Structure:
        """What was known of Θ before any sample: its terms, known entries and bounds."""
        return self._form.head.structure

    @property
    def known(self) -> Floats:
        """Θ with NaN at the uncertain entries."""
        return self.structure.known

    @property
    def dictionary(self) -> Dictionary:
        """φ."""
        return self.structure.dictionary

    @property
    def terms(self) -> tuple[str, ...]:
        """The l terms of φ as text."""
        return self.dictionary.names

    @property
    def exponents(self) -> Ints:
        """The power of each state in each term, l × n."""
        return self.dictionary.exponents

    @property
    def names(self) -> Names:
        """The names and units of the states and inputs: those of the columns, or x1, u1, …."""
        return self.structure.names(self.source)

    @property
    def n_states(self) -> int:
        """n."""
        return len(self.known)

    @property
    def n_inputs(self) -> int:
        """m."""
        return self._form.head.n_inputs

    @property
    def n_outputs(self) -> int:
        """How many states, from the first, are measured. The others are kept by the controller."""
        return self.structure.measured

    @property
    def outputs(self) -> OutputModel | None:
        """How the set was fitted by `from_outputs`: its orders, noise and held-out errors."""
        return self._form.head.outputs

    @property
    def filtered(self) -> bool:
        """Whether the states after the outputs are those of a filter, as `from_outputs` makes."""
        return bool(self.outputs)

    @property
    def uncertain_G(self) -> bool:
        """Whether any entry of G is uncertain."""
        return bool(np.isnan(self.known[:, len(self.dictionary) :]).any())

    @property
    def nominal_G(self) -> Floats:
        """G at the centre, n × m. For a dense plant it is that of the best fit, to save time."""
        return self._form.head.nominal_G

    @property
    def step(self) -> float | None:
        """The time from x to x⁺ = F φ + G u; None in continuous time."""
        return self.structure.step

    @property
    def lags(self) -> int:
        """How many values of each output the state holds."""
        return self.structure.lags

    # The data and their noise

    @property
    def n_samples(self) -> int:
        """The number of samples, windows or steps."""
        return self._form.head.n_samples

    @property
    def windowed(self) -> bool:
        """Whether the samples are windows of a log."""
        return self._form.head.windowed

    @property
    def samples(self) -> KeptSamples:
        """The samples on which the rows rest."""
        return self._form.parts.samples

    @property
    def source(self) -> dict[str, Any]:
        """The recipe by which the set came from the data, as JSON values."""
        return self._form.head.source

    @property
    def data_box(self) -> tuple[Floats, Floats] | None:
        """(lower, upper) of the states in the data."""
        return self._form.head.data_box

    @property
    def input_box(self) -> tuple[Floats, Floats] | None:
        """(lower, upper) of the inputs in the data, or None."""
        return self._form.head.input_box

    @property
    def model(self) -> SizedNoise:
        """The built-in `NoiseModel` in use. For a model of your own, it is its answer."""
        return self._form.head.model

    @property
    def noise_model(self) -> str:
        """One of "bound", "energy" and "gaussian"; or "estimate", from `from_outputs`."""
        return self._form.head.noise_model

    @property
    def noise(self) -> Floats:
        """The size of the noise in use (n). If each sample has its own, it is the largest."""
        return self._form.head.noise

    @property
    def smallest_noise(self) -> Floats:
        """The least `noise` (n) at which a plant fits, with each sample's own in proportion."""
        return self._form.head.smallest_noise

    @property
    def noise_estimated(self) -> bool:
        """Whether `noise` was chosen from the data."""
        return self._form.head.noise_estimated

    @property
    def confidence(self) -> float | None:
        """The probability that the set holds the true plant; None if it always does.

        It is also None if the data contradict what the probability rests on: see `failed_premises`.
        And it is None for an estimate, which proves no probability: see `chance`.
        """
        return self._form.head.confidence

    @property
    def failed_premises(self) -> tuple[str, ...]:
        """A sentence for each premise of the noise model that the data contradict."""
        return self._form.head.failed_premises

    @property
    def chance(self) -> str:
        """The words that must follow a status, unless the set is sure to hold the true plant."""
        return self._form.head.chance

    @property
    def assumptions(self) -> tuple[str, ...]:
        """What the set rests on."""
        return self._form.parts.assumptions

    @property
    def warnings(self) -> tuple[str, ...]:
        """Where the data give reason to doubt the assumptions."""
        return self._form.head.warnings

    @property
    def reviewed(self) -> bool:
        """False for a set from a file that was saved without warnings."""
        return self._form.head.reviewed

    @property
    def _data(self) -> Observations | None:
        return self._form.data

    # The rows, and questions about the plants in them

    @property
    def rows(self) -> tuple[Any, ...]:
        """For each state, the polytope or the ellipsoid of its uncertain coefficients."""
        return self._form.parts.rows

    @property
    def ellipsoidal(self) -> bool:
        """Whether the rows are ellipsoids, and not polytopes."""
        return self._form.ellipsoidal

    @property
    def deferred(self) -> bool:
        """Whether the rows of a dense plant are yet to be reduced."""
        return self._form.deferred

    def require_half_spaces(self) -> None:
        """Raise the error that says why, unless the rows are polytopes."""
        self._form.require_half_spaces()

    def plant(self, theta: ArrayLike) -> Plant:
        """The plant, in the set or not, with these terms and other coefficients.

        Args:
            theta: [F | G], n × (l + m).
        """
        theta = questions.shaped(self.structure, finite(theta, "theta")[None], "theta")[0]
        width = len(self.dictionary)
        return Plant(theta[:, :width], self.dictionary, theta[:, width:], step=self.step)

    def center(self) -> Plant:
        """The plant at the analytic centre of every row's polytope, strictly inside the set."""
        return self.plant(middle(self.known, [row.center for row in self.rows]))

    def contains(self, plant_or_F: Plant | ArrayLike, G: Gain = None) -> bool:
        """Whether a plant is in the set, up to round-off.

        Args:
            plant_or_F: A `Plant`, which may list its terms in any order, or a matrix F (n × l) that
                follows `terms`.
            G: n × m. A matrix F needs it only when G is uncertain.
        """
        theta = questions.coefficients(self.structure, plant_or_F, G)
        return theta is not None and self._form.holds(theta)

    def ranges(self) -> tuple[Floats, Floats]:
        """The least and greatest value of each entry of Θ, each n × (l + m)."""
        lower, upper = self._form.parts.ranges
        return lower.copy(), upper.copy()

    def sample(self, count: int, seed: int = 0, vertices: bool = False) -> list[Plant]:
        """Random members: nearly uniform, or with every row at a vertex of its polytope.

        Args:
            count: The number of plants.
            seed: The seed of the random numbers.
            vertices: Whether to put every row at a vertex.
        """
        rng = np.random.default_rng(seed)
        theta = np.tile(self.known, (whole(count, "count", 0), 1, 1))
        for k, row in enumerate(self.rows):
            theta[:, k, row.columns] = row.sample(count, rng, vertices)
        return [self.plant(member) for member in theta]

    def vertices(self) -> list[Plant]:
        """Every plant with each row at a vertex. Past 100,000 of them, raises `TooLargeError`.

        What is convex in Θ holds on the whole set if it holds at these.
        """
        return [self.plant(theta) for theta in questions.corners(self._form.parts)]

    def maximizers(self, directions: ArrayLike) -> Floats:
        """For each direction, a Θ that maximises ⟨direction, Θ⟩.

        Args:
            directions: K × n × (l + m).

        Returns:
            K × n × (l + m) coefficients.
        """
        directions = questions.shaped(
            self.structure, finite(directions, "directions"), "a direction"
        )
        theta = np.tile(self.known, (len(directions), 1, 1))
        for k, row in enumerate(self.rows):
            theta[:, k, row.columns] = row.maximizers(directions[:, k, row.columns])
        return theta

    def reach(self, directions: ArrayLike) -> Floats:
        """For each of K directions, the largest t with centre + t · direction in the set.

        Args:
            directions: K × n × (l + m). Only their uncertain entries count.
        """
        stack = questions.shaped(self.structure, finite(directions, "directions"), "a direction")
        return np.min([row.reach(stack[:, k, row.columns]) for k, row in enumerate(self.rows)], 0)

    def extreme(self, direction: ArrayLike) -> Plant:
        """A member that maximises ⟨direction, Θ⟩.

        Args:
            direction: n × (l + m).
        """
        return self.plant(self.maximizers(finite(direction, "direction")[None])[0])

    def support(self, directions: ArrayLike) -> Floats:
        """max ⟨direction, Θ⟩ over the set, for each of K directions.

        Args:
            directions: K × n × (l + m).
        """
        return np.einsum(
            "kij,kij->k", self.maximizers(directions), finite(directions, "directions")
        )

    def trim(self, x_star: ArrayLike) -> Floats:
        """The input (m) that minimises ‖ẋ‖, or ‖x⁺ − x‖, at `x_star` (n) for the central plant.

        It holds `x_star` still only if `center()(x_star, trim(x_star))` is zero.

        Args:
            x_star: The state to hold (n).
        """
        return questions.trim(self.center(), x_star, self.input_box)

    def doubts(self, region: sf.Ball | sf.Box | None = None) -> tuple[str, ...]:
        """`warnings`, and one more for each of up to three states where `region` outruns the data.

        That is where it goes over 1.5 times as far from the middle of the data as they do. None,
        for all states, adds nothing: such a claim always goes past the data, as `assumptions` says.

        Args:
            region: A ball or box, or None.
        """
        outputs = self.n_outputs if self.filtered else None
        return (*self.warnings, *past_data(self.data_box, region, outputs=outputs)[:3])

    def held_out(self, data: Source | Samples | None = None) -> HeldOut | None:
        """The end of the data beside a model with these terms that was fitted without it.

        It is None for a known model, for too few rows, and for a loaded set of states that is not
        given its data.

        Args:
            data: What a loaded set was made from. ValueError says how they differ, if they do.
        """
        if (model := self.outputs) is not None:
            end, step = model.prediction, self.step or 1.0
            timed = bool(self.source.get("time_step")) or step != 1
            symbols = tuple(f"y{k + 1}" for k in range(model.n_outputs))
            how = simulated(end.horizon, len(end.rows))
            return HeldOut((end.rows - 1) * step, end.measured, end.simulated, symbols, how, timed)
        equations = self._data if data is None else check_samples(self.to_dict(), data).equations
        return None if equations is None else hold_out(equations)

    def sign_ambiguities(self) -> list[str]:
        """One sentence for each uncertain input gain whose range holds zero."""
        uncertain = self.uncertain_G or self.structure.integrators  # else no rows are needed
        return self._form.parts.sign_ambiguities if uncertain else []

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {words.summary(self._form)}>"

    def _repr_html_(self) -> str:
        return words.html(type(self).__name__, self._form)


def _noise(noise: Noise | None, *settings: float | str | None) -> dict[str, object]:
    """The keywords on the noise, from their values in the order of the signatures."""
    return {"noise": noise, **dict(zip(DEFAULTS, settings, strict=True))}


def _is_default(name: str, value: object) -> bool:
    return name in _UNSET and type(value) is type(_UNSET[name]) and value == _UNSET[name]
