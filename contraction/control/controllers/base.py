"""What every feedback law has: its sizes, its warnings and its python-control form."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from typing import Any

import sosframe as sf
from contraction.control.arrays import Array
from contraction.control.design import GuaranteeWarning, Law


class Feedback:
    """A function from ``n_states`` states to ``n_inputs`` inputs."""

    def __init__(self, law: Law) -> None:
        self._law = law
        self.n_states, self.n_inputs = law.G.shape
        self._warned: set[str] = set()

    def _warn_once(self, kind: str, sentence: str, stacklevel: int) -> None:
        if kind not in self._warned:
            self._warned.add(kind)
            warnings.warn(sentence, GuaranteeWarning, stacklevel=stacklevel + 1)

    def _system(self, output: Callable[[float, Array], Array], name: str) -> Any:
        """u = output(t, x) as a static python-control system."""
        return sf.import_extra("control", "control").nlsys(
            None,
            lambda t, _, state, parameters: output(t, state),
            inputs=[f"x[{k}]" for k in range(self.n_states)],
            outputs=[f"u[{k}]" for k in range(self.n_inputs)],
            name=name,
        )
