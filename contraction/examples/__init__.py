"""Example plants, with samples and logs of them.

`linear`, `jet` and `three` are the plants of Oliveira, Zheng and Sznaier, "Convex Data-Driven
Contraction With Riemannian Metrics" (2025), sampled by the paper's protocol. `chain` is a family
of any size. `pendulum`, `tanks` and `vtol` have terms that are no monomials.
"""

from contraction.examples.catalogue import by_name, chain, jet, linear, pendulum, tanks, three, vtol
from contraction.examples.logs import tank_log
from contraction.examples.sampling import Example, ExampleData

__all__ = [
    "Example",
    "ExampleData",
    "by_name",
    "chain",
    "jet",
    "linear",
    "pendulum",
    "tank_log",
    "tanks",
    "three",
    "vtol",
]
