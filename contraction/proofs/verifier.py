"""Checks a certificate in rational arithmetic.

A claim p > 0 is proved by blocks g · (Σ q² + Σ margin · m²). Each g is a product of half-spaces and
region inequalities, each q is a polynomial and each m a monomial, so no block is negative. The
blocks differ from p by round-off, which the margins must pay for: a left-over term c · m₁m₂ is at
least −|c| (m₁² + m₂²) / 2. What remains of the margins makes p strictly positive.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable
from typing import Any

from flint import fmpq

from contraction.proofs.budget import afford_squares, afford_terms, matrix, product, times, total
from contraction.proofs.claims import discrete, formulas, given, loop, noise, rho
from contraction.proofs.ellipsoids import require_enclosures
from contraction.proofs.petersen import sizes_on, without_plant
from contraction.proofs.statement import (
    MAX_DEGREE,
    Positivity,
    ProofError,
    Statement,
    exact,
    fraction,
    powers,
    region_slack,
    require,
)

# For each "kind" of record, a module with ``claims``, ``gain``, its optional ``FIELDS``, and
# ``STEPPED``: whether its plants may be in discrete time, in continuous time, or both.
KINDS: dict[str, Any] = {"rho": rho, "Y": loop, "discrete": discrete, given.KIND: given}


def code(exponents: Iterable[Any]) -> int:
    """One byte per exponent, so that the code of a product is the sum of the codes."""
    return int.from_bytes(bytes(map(int, exponents)), "little")


class Margins:
    """The margin left on the square of each monomial, under one weight."""

    def __init__(self, left: dict[int, fmpq]) -> None:
        afford_terms(len(left) ** 2 // 2, "pairs of monomials")
        self.left = left
        rising = sorted(left, key=left.__getitem__)  # later pairs are richer, and replace others
        self.factors = {a + b: (a, b) for i, a in enumerate(rising) for b in rising[i:]}

    def pay(self, term: int, amount: fmpq) -> None:
        for factor in self.factors[term]:
            self.left[factor] -= amount / 2


class BlockSum:
    """The sum of some blocks, and the margins that can pay for its round-off."""

    def __init__(self, statement: Statement, blocks: Any, region: Any) -> None:
        self.total, ring = statement.zero, statement.ring
        margins: dict[Any, dict[int, fmpq]] = defaultdict(lambda: defaultdict(fmpq))
        for block in blocks:
            basis = [powers(exponents, statement.count) for exponents in block["basis"]]
            margin = [exact(value) for value in block["margin"]]
            require(len(set(basis)) == len(basis), "a basis lists a monomial twice")
            require(all(value >= 0 for value in margin), "a margin is negative")
            doubled = [tuple(2 * e for e in exponents) for exponents in basis]
            inner = ring.from_dict(dict(zip(doubled, margin, strict=True)))
            squares = [[exact(value) for value in square] for square in block["squares"]]
            afford_squares([*squares, margin], len(basis))
            for square in squares:  # coefficients of the first monomials of the basis
                inner += ring.from_dict(dict(zip(basis, square, strict=False))) ** 2
            spaces = tuple((k, i) for k, i in block["half_spaces"])
            weights = [statement.half_spaces[k][i] for k, i in spaces]
            weights += [region_slack(region, statement.x, c) for c in block["region"]]
            weights += [statement.lifted.fact(f, region) for f in block.get("facts", [])]
            self.total = total([times(product(weights), inner)], self.total)
            for exponents, value in zip(basis, margin, strict=True):
                if not (block["region"] or block.get("facts")):
                    margins[spaces][code(exponents)] += value
        self.plain = Margins(margins[()])
        # A left-over term z · m is paid for by the multipliers of the half-spaces of z's row.
        self.through: dict[int, tuple[Margins, fmpq]] = {}
        for k, indices in enumerate(statement.z_indices):
            if indices:
                sizes, reach = _combinations(statement.half_spaces[k], indices, statement.count)
                own = [margins[((k, i),)] for i in range(len(sizes))]
                shared = set(own[0]).intersection(*own)
                row = Margins(
                    {m: min(o[m] * s for o, s in zip(own, sizes, strict=True)) for m in shared}
                )
                self.through |= {j: (row, r) for j, r in zip(indices, reach, strict=True)}

    def payer(self, exponents: Any) -> tuple[Margins, int, fmpq] | None:
        """Who pays for a left-over monomial, for which product, and at what multiple."""
        term = code(exponents)
        if term in self.plain.factors:
            return self.plain, term, fmpq(1)
        for j, (row, reach) in self.through.items():
            if exponents[j] and term - 256**j in row.factors:
                return row, term - 256**j, reach
        return None

    def solvent(self) -> bool:
        """Whether no margin has paid more than it had."""
        pools = {self.plain, *(row for row, _ in self.through.values())}
        return all(value >= 0 for pool in pools for value in pool.left.values())


def _combinations(spaces: list[Any], indices: range, count: int) -> tuple[list[fmpq], list[fmpq]]:
    """Sizes sᵢ > 0, and for each z a bound on the |cᵢ| in an identity z = Σᵢ cᵢ spaces[i] / sᵢ."""
    units = [tuple(int(i == j) for i in range(count)) for j in (-1, *indices)]
    require(all(g[units[0]] > 0 for g in spaces), "the central plant does not fit the samples")
    sizes = [fmpq(2) ** (g[units[0]].p.bit_length() - g[units[0]].q.bit_length()) for g in spaces]
    afford_terms(len(spaces) * len(units), "half-spaces")
    scaled = [[g[unit] / s for unit in units] for g, s in zip(spaces, sizes, strict=True)]
    A = matrix(scaled, passes=len(units))
    # Each half-space is affine in z, so a left inverse of A writes z in terms of them.
    normal = A.transpose() * A
    require(normal.det() != 0, "the half-spaces of a row do not bound it")
    inverse, below = normal.inv().numer_denom()
    whole, scale = A.transpose().numer_denom()
    lines = (inverse * whole).tolist()[1:]
    return sizes, [fmpq(1024 * max(map(abs, row)) // (below * scale) + 1, 1024) for row in lines]


def prove_positive(statement: Statement, blocks: Any, claim: Positivity) -> BlockSum:
    """Check that p ≥ ε Σᵢ yᵢ^(2 y_power), for an ε > 0, on the region and for every plant."""
    p, y_power, region, name, side = claim
    certificate = BlockSum(statement, blocks, region)
    plain = certificate.plain.left
    gap = p - certificate.total
    require(gap.total_degree() <= 2 * MAX_DEGREE, f"{name} has a term that its certificate lacks")
    afford_terms(len(gap), "terms")
    for exponents, value in gap.terms():
        if value > 0 and not any(e % 2 for e in exponents):  # a square, which is more margin
            plain[code(exponents) // 2] += value
        elif payer := certificate.payer(exponents):
            payer[0].pay(payer[1], abs(value) * payer[2])
        else:
            raise ProofError(f"{name} has a term that its certificate lacks")
    require(certificate.solvent(), f"{name} differs from its certificate by more than the margin")
    for i in statement.y_indices[: side or statement.n]:
        require(plain[y_power * 256**i] > 0, f"{name} is not shown to be strictly positive")
    return certificate


def cover_rounding(statement: Statement, proved: BlockSum, claim: Positivity, change: Any) -> None:
    """Refuse a proof of exact fractions if their saved floats ``change`` its claim by much.

    No promise rests on this, but users evaluate those floats. What is left of the margins must pay
    for the change. Some terms have no payer, which is why the proof needs fractions. They count
    with their size on the region or, with no region, at the scale of the proof's coordinates.
    """
    afford_terms(len(change), "terms")
    places = zip(statement.center, statement.scale, strict=True)
    sizes = {k: 1 + abs(c / s) for k, (c, s) in enumerate(places)}
    sizes |= sizes_on(statement, claim.region)
    loose = fmpq(0)
    for exponents, value in change.terms():
        if payer := proved.payer(exponents):
            payer[0].pay(payer[1], abs(value) * payer[2])
        else:
            loose += abs(value) * product(size ** exponents[k] for k, size in sizes.items())
    strict = (claim.y_power * 256**i for i in statement.y_indices[: claim.side or statement.n])
    covered = proved.solvent() and all(proved.plain.left[i] > loose for i in strict)
    require(covered, f"{claim.name} holds for the exact coefficients, but not for the saved floats")


def rational(pairs: Any, fractions: Any) -> list[tuple[Any, fmpq]]:
    """A polynomial's pairs. Given fractions, of which its floats must be the roundings, those."""
    read = [(exponents, exact(value)) for exponents, value in pairs]
    # In floats a repeated monomial would add up to another value than it does here.
    require(len({tuple(e) for e, _ in read}) == len(read), "a polynomial lists a monomial twice")
    if fractions is None:
        return read
    values = [fraction(text) for text in fractions]
    close = all(exact(int(v.p) / int(v.q)) == c for v, (_, c) in zip(values, read, strict=True))
    require(close, "a coefficient is not the rounding of the exact one in the proof")
    return [(exponents, value) for (exponents, _), value in zip(read, values, strict=True)]


def unknowns(record: Any) -> list[Any]:
    """The record's polynomials as one list: W row by row, ρ, any feedback, and any Y by rows."""
    W, Y = ([p for row in record.get(key, []) for p in row] for key in ("W", "Y"))
    return [*W, record["rho"], *record.get("feedback", []), *Y]


def exact_unknowns(record: Any) -> list[Any]:
    """``unknowns`` with their rational coefficients."""
    listed = unknowns(record)
    fractions = record["proof"].get("exact") or [None] * len(listed)
    return [rational(p, f) for p, f in zip(listed, fractions, strict=True)]


def kind_of(record: Any) -> Any:
    """The module that states the record's claims. It must handle every feature of the record."""
    if (kind := KINDS.get(name := record.get("kind", "rho"))) is None:
        raise ValueError(f"{name!r:.40} is not a kind of condition")
    stepped = record["plants"].get("step") is not None
    require(stepped in kind.STEPPED, f'a condition of kind "{name}" is for another time')
    for field in sorted({f for other in KINDS.values() for f in other.FIELDS} - {*kind.FIELDS}):
        require(record.get(field) is None, f'a condition of kind "{name}" proves no "{field}"')
    return kind


def claims(
    statement: Statement, polynomials: list[Any], record: Any
) -> tuple[dict[str, Positivity], list[Any]]:
    """What must be positive, under the names of its blocks in the proof, and what must vanish.

    Claims that differ only by round-off share their blocks, under names that differ after a "/".
    """
    n = len(record["W"])
    values = [statement.polynomial(pairs) for pairs in polynomials]
    W = [values[i * n : (i + 1) * n] for i in range(n)]
    # If W grows at most quadratically, the metric W⁻¹ is complete, and geodesics exist.
    complete = record["region"] is not None or all(p.total_degree() <= 2 for p in values[: n * n])
    require(complete, "with no region, W must have degree at most 2")
    kind, rest = kind_of(record), values[n * n :]
    positive, vanishing = kind.claims(statement, W, rest, record)
    if record.get("requirements"):
        positive |= formulas.claims(statement, W, kind.gain(statement, rest, record), record)
    return positive, vanishing + [W[i][j] - W[j][i] for i in range(n) for j in range(i)]


def verify_certificate(record: Any) -> frozenset[str]:
    """Raise ProofError unless the record's W and ρ contract every consistent plant at its rate.

    Returns the keys of the proof whose blocks were checked.
    """
    proof = record["proof"]
    statement = Statement(record["plants"], record["region"], proof)
    own = (record.get("controller") or {}).get("A", ())  # a given controller's states
    side = statement.n + len(record.get("integral") or own)
    if [len(row) for row in record["W"]] != [side] * side:
        raise ValueError(f"W is not {side} × {side}")
    positive, vanishing = claims(statement, exact_unknowns(record), record)
    require(0 <= exact(record["rate"]) <= exact(proof["rate"]), "the rate is not the one proved")
    require(all(p == 0 for p in vanishing), "W is not symmetric, or varies along an input")
    statement.lifted.check(record.get("input_limit"))
    if statement.shapes is not None:
        require_enclosures(record["plants"], statement.shapes)
    floats = [rational(pairs, None) for pairs in unknowns(record)]
    rounded = claims(statement, floats, record)[0] if proof.get("exact") else {}
    for name, claim in positive.items():
        key = name.partition("/")[0]
        if statement.lumped:
            claim = without_plant(statement, claim, proof["petersen"].get(key))
        proved = prove_positive(statement, proof[key], claim)
        if name in rounded:
            change = rounded[name].polynomial - positive[name].polynomial
            cover_rounding(statement, proved, claim, change)
    if "rms" in proof:
        noise.NoisyLoop(record).spreads(proof)
    return frozenset(name.partition("/")[0] for name in positive)
