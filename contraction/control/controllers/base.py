"""What every feedback law has: its sizes, its warnings and its python-control form."""

from __future__ import annotations

import operator
import os
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

from numpy.typing import ArrayLike

import sosframe as sf
from contraction.control.arrays import Array
from contraction.control.bounds.asking import allowing
from contraction.control.bounds.guarantees import Guarantees
from contraction.control.bounds.inputs import ROOM, beyond_the_data
from contraction.control.design import GuaranteeWarning

from .aims import SetPoint, Tracking

if TYPE_CHECKING:
    from control import NonlinearIOSystem

Dynamics = Callable[[float, Array, Array, object], Array]
"""As python-control calls it: with the time, the memory, the measurement and its parameters."""


class Feedback:
    """A function from ``n_states`` states to ``n_inputs`` inputs."""

    def __init__(self, aim: SetPoint | Tracking) -> None:
        self._aim = aim
        self._law = law = aim.law
        self.n_states, self.n_inputs = law.G.shape
        self._warned: set[str] = set()
        self._usual = None
        if law.inputs_seen is not None and law.input_limit is None:
            least, most = law.inputs_seen
            room = ROOM * (most - least)
            self._usual = (least - room).tolist(), (most + room).tolist()

    def guarantees(
        self,
        disturbance: ArrayLike = 0.0,
        *,
        region: sf.Ball | sf.Box | None = None,
        sensor_noise: ArrayLike = 0.0,
        precision: str = "double",
    ) -> Guarantees:
        """`guarantees` at this feedback's set point, or along the `Trajectory` that it tracks.

        An explicit feedback's gain bounds ‖∂u/∂x‖.

        Args:
            disturbance: The bound |wₖ| ≤ disturbanceₖ; one number, or one for each state. With
                lags, one number is for the outputs alone.
            region: A ``Ball`` or ``Box`` in the certified region to take the bounds over instead. A
                smaller one gives smaller bounds on a smaller basin.
            sensor_noise: The bound on the error with which the feedback sees each state; one
                number, or one for each measured state.
            precision: "double", or "single" for the C that is exported so.
        """
        return allowing(self._aim.bounds, disturbance, region, sensor_noise, precision)

    def export(
        self,
        path: str | os.PathLike[str],
        name: str | None = None,
        *,
        max_order: int | None = None,
        precision: str = "double",
    ) -> tuple[Path, Path]:
        """Write this controller as a C99 source and header, with no allocation and no library.

        If it tracks a `Trajectory`, each step takes x* and u*.

        Args:
            path: The source, such as "jet.c". The header goes beside it.
            name: The prefix of ``name_step``, ``name_reset`` and ``name_memory``; by default the
                file's name.
            max_order: The highest degree of a geodesic, from 4 to 60, which sets the size of the
                memory. By default it is one step above what the edge of the basin needs.
            precision: "double", or "single" for floats, whose rounding the header's promises then
                count. If none that is useful survives, nothing is written.

        Returns:
            The paths of the source and the header.

        Examples:
            >>> result = ct.synthesize(ct.examples.linear().consistency_set(), rate=0.5)
            >>> [path.name for path in result.controller().export("loop.c")]
            ['loop.c', 'loop.h']
        """
        from contraction.control.codegen.files import export

        bounds = self._aim.bounds if precision == "double" else self.guarantees(precision=precision)
        return export(bounds, path, name, max_order)

    def _check_input(self, u: Array, stacklevel: int) -> None:
        if self._usual is None or "input" in self._warned:
            return
        (least, most), asked = self._usual, u.tolist()  # lists compare faster than small arrays
        if any(map(operator.lt, asked, least)) or any(map(operator.gt, asked, most)):
            sentence = (
                "the feedback asks for inputs well outside those in the data: "
                f"{beyond_the_data(self._law, u, u)}. No guarantee holds if an actuator saturates; "
                "lower the rate, or move the target in smaller steps"
            )
            self._warn_once("input", sentence, stacklevel + 1)

    def _warn_once(self, kind: str, sentence: str, stacklevel: int) -> None:
        if kind not in self._warned:
            self._warned.add(kind)
            warnings.warn(sentence, GuaranteeWarning, stacklevel=stacklevel + 1)

    def _system(
        self,
        name: str,
        output: Dynamics,
        update: Dynamics | None = None,
        *,
        states: int | None = None,
        measured: int | None = None,
        step: float | None = None,
    ) -> NonlinearIOSystem:
        """A python-control system from x[0]… to u[0]…, whose memory moves by ``update``."""
        return sf.import_extra("control", "control").nlsys(
            update,
            output,
            states=states,
            inputs=[f"x[{k}]" for k in range(measured or self.n_states)],
            outputs=[f"u[{k}]" for k in range(self.n_inputs)],
            name=name,
            **({"dt": step} if step else {}),
        )
