"""How a group of substitutions acts on a constraint's Gram rows and equations."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
from scipy import sparse

from sosframe.certificates.base import Claim, Term
from sosframe.certificates.generators import ROUND_OFF, GroupGenerator, closure
from sosframe.certificates.invariance import permutation
from sosframe.conditioning.frame import Axis, LocalFrame
from sosframe.conic.averaging import Averaging
from sosframe.conic.groups import GroupAction
from sosframe.conic.standard import runs
from sosframe.errors import ModelError
from sosframe.polynomials.expression import wrap
from sosframe.polynomials.monomials import Monomials
from sosframe.program.matching.keys import Keys


def in_frame(generator: GroupGenerator, frame: LocalFrame) -> GroupGenerator:
    """The same substitution in the frame's coordinates u = (x − center) / scale."""
    if not frame.axes:
        return generator
    images = {}
    for name, image in generator.images.items():
        axis = frame.axes.get(name, Axis())
        table = frame.in_powers().local(((image - axis.center) / axis.scale).table)
        noise = np.abs(table.value) < ROUND_OFF * np.abs(table.value).max()
        images[name] = wrap(table.with_values(np.where(noise, 0.0, table.value)), ())
    return GroupGenerator(images)


def suits(frame: LocalFrame, generators: Sequence[GroupGenerator]) -> bool:
    """Whether the frame's basis functions change as the monomials that stand for them do."""
    chosen = set(frame.chebyshev)
    # Tₖ(−u) = (−1)ᵏ Tₖ(u), and no other substitution treats Tₖ like a power.
    return not chosen or all(
        local.signed_permutation
        and all((name in chosen) == (p.variables[0] in chosen) for name, p in local.images.items())
        for local in (in_frame(generator, frame) for generator in generators)
    )


def group_action(
    generators: Sequence[GroupGenerator],
    terms: Sequence[Term],
    claim: Claim,
    frame: LocalFrame,
    keys: Keys,
) -> GroupAction:
    """The action on a constraint whose ``terms`` and ``keys`` are stated in the frame."""
    actions, place = _on_equations(generators, keys, frame)
    sides = np.array([len(term.basis) for term in terms])
    invariants = Averaging(actions).fixed_vectors()[:, place]
    return GroupAction(sides, on_gram_rows(generators, terms, claim, frame), invariants)


def on_gram_rows(
    generators: Sequence[GroupGenerator], terms: Sequence[Term], claim: Claim, frame: LocalFrame
) -> tuple[sparse.csr_array, ...]:
    """For each generator, G such that the substitution turns the Gram matrices Q into GᵀQG.

    The rows of all the terms are numbered through, so that Q is block diagonal.
    """
    local = [in_frame(generator, frame) for generator in generators]
    monomials = Monomials.concatenate([term.basis.monomials for term in terms])
    listed = closure(monomials, local)
    owner, _ = runs(np.array([len(term.basis) for term in terms]))
    rows = np.concatenate([term.basis.rows for term in terms])
    place = listed.index(monomials)
    width = len(listed) * (int(rows.max()) + 1)
    codes = rows * len(listed) + place
    supports = _supports(owner, codes, width, len(terms))
    order = np.argsort(owner * width + codes)
    known = (owner * width + codes)[order]
    if not np.diff(known).all():
        raise ModelError("symmetry under a group needs Gram bases with no monomial twice")
    actions = []
    for generator, own in zip(generators, local, strict=True):
        moved = own.action(listed)[place].tocoo()
        source = owner[moved.row]
        images = rows[moved.row] * len(listed) + moved.col
        reached = _supports(source, images, width, len(terms))
        targets, factors = _matched(terms, supports, reached, claim, generator)
        column = order[np.searchsorted(known, targets[source] * width + images)]
        entries = moved.data * np.sqrt(factors[source]), (moved.row, column)
        actions.append(sparse.csr_array(entries, shape=(len(rows),) * 2))
    return tuple(actions)


def _supports(owner: np.ndarray, codes: np.ndarray, width: int, count: int) -> list[bytes]:
    """Each term's set of codes, in a form that can be looked up."""
    owner, codes = np.divmod(np.unique(owner * width + codes), width)
    return [part.tobytes() for part in np.split(codes, np.searchsorted(owner, range(1, count)))]


def _matched(
    terms: Sequence[Term],
    supports: Sequence[bytes],
    reached: Sequence[bytes],
    claim: Claim,
    generator: GroupGenerator,
) -> tuple[np.ndarray, np.ndarray]:
    """The term that each term becomes, and the factor that its weight gains."""
    scalar, gains = permutation(claim.domain.inequalities, generator)
    matrix, matrix_gains = permutation(claim.domain.matrix_inequalities, generator)
    waiting = defaultdict(list)
    for index, (term, support) in enumerate(zip(terms, supports, strict=True)):
        waiting[tuple(sorted(term.factors)), term.matrix_factor, support].append(index)
    targets, factors = [], []
    for term, support in zip(terms, reached, strict=True):
        k = term.matrix_factor
        weight = tuple(sorted(scalar[i] for i in term.factors))
        if not (twins := waiting[weight, None if k is None else matrix[k], support]):
            raise ModelError(
                f"the claim has the symmetry {generator}, but the certificate's blocks do not, as "
                "happens with a chordal extension or a quotient ring; drop one of the two"
            )
        targets.append(twins.pop(0))
        factors.append(gains[list(term.factors)].prod() * (1 if k is None else matrix_gains[k]))
    return np.array(targets), np.array(factors)


def _on_equations(
    generators: Sequence[GroupGenerator], keys: Keys, frame: LocalFrame
) -> tuple[list[sparse.csr_array], np.ndarray]:
    """Each generator's action on a closed list of coefficients, and where the keys stand in it."""
    local = [in_frame(generator, frame) for generator in generators]
    listed = closure(keys.monomials, local)
    slots, slot = np.unique(keys.slots, return_inverse=True)
    each = sparse.eye_array(len(slots))
    actions = [sparse.csr_array(sparse.kron(g.action(listed), each, format="csr")) for g in local]
    return actions, listed.index(keys.monomials) * len(slots) + slot
