"""A level set, drawn over the flow."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from sosframe.dynamics.fields import VectorField
from sosframe.polynomials.expression import Polynomial
from sosframe.sets import SemialgebraicSet

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_PIXELS = 401
_BLUE, _GREEN, _RED, _GREY = "#2b6cb0", "#2f855a", "#c53030", "#999999"


@dataclass(frozen=True, eq=False)
class Scene:
    """The part of ``domain`` where ``function`` ≤ ``level``. Only the function is in the field's u.

    ``window`` has the lower and the upper corner of a picture. A slice goes through ``focus``.
    """

    field: VectorField
    function: Polynomial
    level: float
    domain: SemialgebraicSet
    window: np.ndarray
    focus: np.ndarray
    initial: SemialgebraicSet | None = None
    unsafe: tuple[SemialgebraicSet, ...] = ()

    def contains(self, points: np.ndarray) -> np.ndarray:
        names = self.field.names
        values = self.function.evaluate(self.field.local_points(points), names)
        return (values <= self.level) & self.domain.contains(points, names)


def draw(scene: Scene, shown: list[int], axes: Axes | None) -> Axes:
    from matplotlib import pyplot
    from matplotlib.patches import Patch

    if axes is None:
        axes = pyplot.subplots(layout="constrained")[1]
    names = scene.field.names
    lines = [np.linspace(scene.window[0, k], scene.window[1, k], _PIXELS) for k in shown]
    points = np.tile(scene.focus, (*[_PIXELS] * len(shown), 1))
    points[..., shown] = np.stack(np.meshgrid(*lines), axis=-1)
    rates = scene.field.stated.evaluate(points, names)[..., shown]
    label = "proved region of attraction" if scene.initial is None else "proved safe set"
    layers = [(label, _BLUE, scene.contains(points))]
    if scene.initial is not None:
        layers.append(("initial set", _GREEN, scene.initial.contains(points, names)))
        unsafe = np.any([part.contains(points, names) for part in scene.unsafe], axis=0)
        layers.append(("unsafe", _RED, unsafe))
    if len(shown) == 1:
        axes.plot(lines[0], rates[:, 0], color=_GREY)
        axes.axhline(0, color=_GREY, linewidth=0.5)
        for _, colour, inside in layers:
            style = {"color": colour, "alpha": 0.35, "transform": axes.get_xaxis_transform()}
            axes.fill_between(lines[0], 0, 1, where=inside, **style)  # type: ignore[arg-type]
    else:
        axes.streamplot(
            lines[0], lines[1], rates[..., 0], rates[..., 1], color=_GREY, linewidth=0.6
        )
        for _, colour, inside in (layer for layer in layers if layer[2].any()):
            axes.contourf(*lines, inside, [0.5, 1.5], colors=[colour], alpha=0.35)
        axes.set_ylim(*scene.window[:, shown[1]])
    if scene.initial is None:
        axes.plot(*np.append(scene.focus[shown], 0.0)[:2], "ko", markersize=4)
    labels = [names[k].replace("$", r"\$") for k in shown]
    axes.set(xlabel=labels[0], ylabel=(*labels, f"rate of {labels[0]}")[1])
    axes.set_xlim(*scene.window[:, shown[0]])
    handles = [Patch(color=colour, alpha=0.35, label=text) for text, colour, _ in layers]
    axes.legend(
        handles=handles, loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3, frameon=False
    )
    return axes
