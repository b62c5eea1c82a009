"""From the keywords `noise`, `noise_model`, `confidence` and the like to one `NoiseModel`."""

from __future__ import annotations

from numpy.typing import ArrayLike

import sosframe as sf
from contraction.plants.checks import positive
from contraction.plants.noise.bounded import BoundedNoise
from contraction.plants.noise.energy import EnergyNoise
from contraction.plants.noise.gaussian import GaussianNoise
from contraction.plants.noise.model import NoiseModel
from contraction.plants.noise.sized import FACTOR, SizedNoise

Noise = ArrayLike | str | NoiseModel

BUILT_IN: dict[str, type[SizedNoise]] = {
    kind.kind: kind for kind in (BoundedNoise, EnergyNoise, GaussianNoise)
}
DEFAULTS = {
    "noise_factor": FACTOR,
    "max_half_spaces": None,
    "noise_model": "bound",
    "confidence": None,
}


def model_from(
    noise: Noise,
    noise_factor: float = FACTOR,
    max_half_spaces: int | None = None,
    noise_model: str = "bound",
    confidence: float | None = None,
) -> NoiseModel:
    """The model that the keywords describe. If `noise` is one already, it must stand alone."""
    if isinstance(noise_model, NoiseModel):
        raise sf.ModelError("a NoiseModel has its own size, so give it as noise=")
    if isinstance(noise, type) and issubclass(noise, NoiseModel):
        raise sf.ModelError(f"noise needs an instance, such as {noise.__name__}(...), not a class")
    if not isinstance(noise_model, str) or noise_model not in BUILT_IN:
        raise sf.ModelError(
            f"noise_model must be 'bound', 'energy' or 'gaussian'; got {noise_model!r:.40}"
        )
    factor = positive(noise_factor, "noise_factor")
    if isinstance(noise, NoiseModel):
        given = zip(DEFAULTS, (factor, max_half_spaces, noise_model, confidence), strict=True)
        if extra := [name for name, value in given if value != DEFAULTS[name]]:
            raise sf.ModelError(
                f"noise is a {type(noise).__name__}, which has all its settings; leave out "
                f"{' and '.join(extra)}"
            )
        return noise
    kind = BUILT_IN[noise_model]
    if confidence is not None and kind is not GaussianNoise:
        raise sf.ModelError("confidence applies only when noise_model is 'gaussian'")
    if kind is BoundedNoise:
        return BoundedNoise(noise, factor=factor, max_half_spaces=max_half_spaces)
    if max_half_spaces is not None:
        raise sf.ModelError(f"the noise model {noise_model!r} has no max_half_spaces")
    if confidence is None:
        return kind(noise, factor=factor)
    return GaussianNoise(noise, positive(confidence, "confidence"), factor=factor)
