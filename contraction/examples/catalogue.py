"""The built-in plants, each with settings that certify."""

from __future__ import annotations

from typing import Any

import numpy as np

import sosframe as sf
from contraction.examples.sampling import Example
from contraction.plants import Plant
from contraction.plants.checks import positive, whole


def linear() -> Example:
    """An unstable linear plant with two states and two inputs.

    Returns:
        The `Example`.

    Examples:
        >>> ct.examples.linear().plant.G.shape
        (2, 2)
    """
    terms = ("x1", "x2")
    G = [[-0.7826, 0.7731], [-0.5110, 0.0339]]
    return Example("linear", Plant([[0.4285, -0.4298], [0.4018, 1.3036]], terms, G), terms, 0.5)


def jet() -> Example:
    """ẋ₁ = −x₂ − 1.5x₁² − 0.5x₁³ + u₁, ẋ₂ = 3x₁ + x₂ + u₂: a jet engine model, made unstable.

    Returns:
        The `Example`.

    Examples:
        >>> ct.examples.jet().plant([1, 0]).tolist()
        [-2.0, 3.0]
    """
    terms = ("x1", "x2", "x1^2", "x1^3")
    return Example(
        "jet", Plant([[0, -1, -1.5, -0.5], [3.0, 1, 0, 0]], terms, np.eye(2)), terms, 0.5
    )


def three() -> Example:
    """ẋ₁ = −x₁ + x₃, ẋ₂ = x₁² − x₂ − 2x₁x₃ + x₃, ẋ₃ = −x₂ + u.

    On the ball of radius 6 its samples admit a quadratic metric and no constant one.

    Returns:
        The `Example`.

    Examples:
        >>> ct.examples.three().options
        {'metric_degree': 2, 'radius': 6.0}
    """
    terms = ("x1", "x2", "x3", "x1^2", "x1*x3")
    plant = Plant([[-1, 0, 1, 0, 0], [0, -1, 1, 1, -2], [0, -1, 0, 0, 0]], terms, [0, 0, 1])
    return Example("three", plant, terms, 0.1, {"metric_degree": 2, "radius": 6.0})


def chain(n_states: int = 4, *, coupling: float = 0.2, noise: float = 0.01) -> Example:
    """An under-actuated chain of cubic oscillators, each row with only its neighbours' terms.

    Oscillator i has position p = x₂ᵢ₋₁ and velocity v = x₂ᵢ, with ṗ = v and

        v̇ = −p − p³/2 − c v + coupling · Σ (neighbour's position − p).

    The first, third, … have c = −1/2, so they are unstable, and an input on v̇. The others have
    c = 2 and no input. An odd last state is a damper: ṗ = −p − p³/2 + coupling · (neighbour − p).
    Samples are scattered over [−1, 1]ⁿ, with uniform noise within `noise`.

    Args:
        n_states: From 2 to 200.
        coupling: The stiffness between neighbours, which is positive.
        noise: The bound on the error in each derivative.

    Returns:
        The `Example`.

    Examples:
        >>> ct.examples.chain(8).plant.G.shape
        (8, 2)
    """
    n = whole(n_states, "n_states", 2)
    if n > 200:
        raise sf.TooLargeError(f"a chain of {n} states is past the limit of 200")
    coupling = positive(coupling, "coupling")
    rows: list[dict[str, float]] = []
    for p in range(1, n + 1, 2):
        near = [q for q in (p - 2, p + 2) if 1 <= q <= n]
        force = {f"x{p}": -1 - coupling * len(near), f"x{p}^3": -0.5}
        force.update({f"x{q}": coupling for q in near})
        damping = {f"x{p + 1}": 0.5 if p % 4 == 1 else -2.0}
        rows += [{f"x{p + 1}": 1.0}, force | damping] if p < n else [force]
    terms = list(dict.fromkeys(term for row in rows for term in row))
    F = [[row.get(term, 0.0) for term in terms] for row in rows]
    plant = Plant(F, terms, np.eye(n)[:, 1::4])
    per_row = tuple(tuple(row) for row in rows)
    return Example(f"chain{n}", plant, per_row, 0.1, {"radius": 1.0}, positive(noise, "noise"))


def _sampled(
    name: str, sides: list[str], rate: float, noise: float, box: Any, exact: Any, **options: Any
) -> Example:
    """A plant from its right sides. Each row is fitted on its own terms, but for the `exact`."""
    plant = Plant(sides)
    terms = tuple(tuple(np.array(plant.terms)[row != 0].tolist()) for row in plant.F)
    known = {
        (f"x{k + 1}", plant.terms[j]): plant.F[k, j] for k, j in np.argwhere(plant.F) if k in exact
    }
    return Example(name, plant, terms, rate, options, noise, box, known)


def pendulum() -> Example:
    """ẋ₁ = x₂, ẋ₂ = 9.81 sin x₁ − 0.1x₂ + u: a pendulum, with its angle from upright.

    Its samples admit a constant metric on all of ℝ².

    Returns:
        The `Example`.

    Examples:
        >>> ct.examples.pendulum().plant.terms
        ('x2', 'sin(x1)')
    """
    return _sampled("pendulum", ["x2", "9.81*sin(x1) - 0.1*x2 + u1"], 0.5, 0.5, (-3, 3), [0])


def tanks() -> Example:
    """ẋ₁ = −0.6√x₁ + u, ẋ₂ = 0.6√x₁ − 0.5√x₂: a pump fills one tank, which drains into another.

    The levels are between 0.5 and 4.

    Returns:
        The `Example`.

    Examples:
        >>> ct.examples.tanks().plant([1, 4], [1]).round(6).tolist()
        [0.4, -0.4]
    """
    sides = ["-0.6*sqrt(x1) + u1", "0.6*sqrt(x1) - 0.5*sqrt(x2)"]
    region = sf.Box(["x1", "x2"], [0.5, 0.5], [4, 4])
    return _sampled("tanks", sides, 0.2, 0.01, (0.5, 4), [], region=region)


def vtol(size: float = 0.5) -> Example:
    """A planar aircraft that takes off vertically, with the states (p, h, φ, v, w, ω):

        ṗ = v cos φ − w sin φ,   ḣ = v sin φ + w cos φ,   φ̇ = ω,
        v̇ = wω − 9.81 sin φ,     ẇ = −vω − 9.81 cos φ + u₁,   ω̇ = u₂.

    The region has (φ, v, w, ω) within `size` · (π/3, 2, 1, π/3), and p and h within 10. The first
    three rows are known. A constant metric exists at the size ½, and none at 1.

    Args:
        size: The positive factor on the region.

    Returns:
        The `Example`.

    Examples:
        >>> ct.examples.vtol().plant.G.shape
        (6, 2)
    """
    sides = [
        "x4*cos(x3) - x5*sin(x3)",
        "x4*sin(x3) + x5*cos(x3)",
        "x6",
        "x5*x6 - 9.81*sin(x3)",
        "-x4*x6 - 9.81*cos(x3) + u1",
        "u2",
    ]
    half = np.r_[10, 10, positive(size, "size") * np.array([np.pi / 3, 2, 1, np.pi / 3])]
    region = sf.Box(sf.indeterminates("x", 6), -half, half)
    limits = {"region": region, "overshoot_limit": 15.0}
    return _sampled("vtol", sides, 0.8, 0.01, (-1, 1), [0, 1, 2], **limits)


def by_name(name: str) -> Example:
    """An example such as "jet" or "pendulum", or a chain with its size, such as "chain12".

    Args:
        name: In any letter case.

    Returns:
        The `Example`.

    Examples:
        >>> ct.examples.by_name("chain12").plant.n_states
        12
    """
    makers: Any = (linear, jet, three, pendulum, tanks, vtol)
    named, key = {maker.__name__: maker for maker in makers}, str(name).strip().lower()
    if key in named:
        return named[key]()  # type: ignore[no-any-return]
    if key.startswith("chain") and key[5:].isdecimal():
        return chain(int(key[5:]))
    raise sf.ModelError(f"unknown example {name!r}; choose {', '.join(named)}, or such as chain12")
