"""Terms that are no monomials, as polynomials in new indeterminates η.

The proof lists functions g, each with a polynomial model p(ξ) and a radius r. If |g − p| ≤ r on the
region, then at each state g = p + rη for some |η| ≤ 1. So what holds for all such η holds for g.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable
from typing import Any

from flint import fmpq

from contraction.proofs.budget import CALL, product, spend, times, total
from contraction.proofs.samples import named, trees
from contraction.proofs.terms.bisection import Bounder
from contraction.proofs.terms.expressions import (
    ONE,
    Tree,
    add,
    as_power,
    expand,
    multiply,
    operands,
    power,
    text,
    variables,
)
from contraction.proofs.terms.grammar import parse
from contraction.proofs.values import exact, monomial, require

SPLITS = 2_000  # of the region, for one bound
Piece = tuple[fmpq, list[str], Tree]


def pieces(tree: Tree, whole: Callable[[Tree], bool] = lambda _: True) -> list[Piece]:
    """A term as a sum of number · (product of variables) · g, where g is 1 or no polynomial.

    Each g gathers all that depends on the variables inside its functions, so that the term is
    affine in the g, and their ranges are tight. If ``whole(g)`` is false, its powers stay outside.
    """
    groups: dict[Any, list[Piece]] = defaultdict(list)
    for summand, number in expand(tree).items():
        letters, rest = [], []
        for factor in operands(summand, "*"):
            base, exponent = as_power(factor)
            if isinstance(base, str) and exponent > 0:
                letters += [base] * exponent
            else:
                rest.append(factor)
        inside = variables(g := multiply(*rest))
        outside = tuple(name for name in letters if name not in inside)
        groups[outside, tuple(inside), g == 1].append((number, letters, g))
    found: list[Piece] = []
    for (outside, *_), parts in groups.items():
        first, common = parts[0][0], power(multiply(*outside), -1)
        g = add(*(multiply(number / first, *letters, h, common) for number, letters, h in parts))
        found += [(first, list(outside), g)] if g == 1 or whole(g) else parts
    return found


def is_smooth(tree: Tree, region: Any, inputs: Any) -> bool:
    """Whether no root, logarithm or divisor in a term reaches zero on the region."""
    return not math.isnan(Bounder(tree, region, inputs).highest(1, lambda *_: True, SPLITS))


class Lifted:
    """The lifting of a proof, in the indeterminates ξ and η of its statement."""

    def __init__(self, plants: Any, region: Any, frame: Any, x: Any, xi: Any, eta: Any) -> None:
        self.region, self.frame, self.eta, self.trees = region, frame, eta, trees(plants)
        self.entries = frame.get("lifting", [])
        spend(20 * CALL * sum(len(entry["function"]) for entry in self.entries), "terms")
        sizes = len(x), len(plants["G"][0])
        self.functions = [parse(entry["function"], *sizes) for entry in self.entries]
        self.values = [
            total((times(exact(c), monomial(xi, e)) for e, c in entry["model"]))
            + exact(entry["radius"]) * v
            for entry, v in zip(self.entries, eta, strict=True)
        ]
        self.table = dict(zip(self.functions, self.values, strict=True)) | named(x) | {ONE: 1}

    def polynomial(self, tree: Tree) -> Any:
        """A term, or a derivative of one."""
        found = []
        for number, letters, g in pieces(tree, self.table.__contains__):
            for factor in (*letters, g):
                require(factor in self.table, f"the proof has no enclosure of {text(factor)}")
            found.append(product([number, *(self.table[factor] for factor in (*letters, g))]))
        return total(found)

    def fact(self, indices: Any, region: Any) -> Any:
        """What is ≥ 0 on the region: 1 − η² for one index, or 1 − sin²a − cos²a for two."""
        require(self.region in (None, region), "an enclosure is used outside its region")
        if len(indices) == 1:
            return 1 - self.eta[indices[0]] ** 2
        sine, cosine = (self.functions[i] for i in indices)
        paired = isinstance(sine, tuple) and sine[0] == "sin" and cosine == ("cos", sine[1])
        require(paired, "an identity of the proof is not that of a sine and its cosine")
        return 1 - total(times(self.values[i], self.values[i]) for i in indices)

    def check(self, inputs: Any) -> None:
        """The terms are smooth, and each enclosure holds, with the inputs within their limits."""
        for tree in self.trees.values():
            smooth = is_smooth(tree, self.region, inputs)
            require(smooth, f"{text(tree)} is not shown to be smooth on the region")
        for g, entry in zip(self.functions, self.entries, strict=True):
            error = Bounder(g, self.region, inputs, entry["model"], self.frame)
            radius = float(entry["radius"])

            def settled(bound: float, seen: float, radius: float = radius) -> bool:
                return bound <= radius or seen > radius

            held = all(error.highest(sign, settled, SPLITS) <= radius for sign in (1, -1))
            require(held, f"the enclosure of {text(g)} does not hold on the region")
