"""Facial reduction: the face that a solution lies in, and smaller ones that it suggests."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from fractions import Fraction

import numpy as np
from scipy import sparse

from sosframe.certificates.gram import GramBasis
from sosframe.conic.outcome import Outcome
from sosframe.exact.kernels import Span, by_echelon, by_lattice
from sosframe.exact.statement import Entries, ExactProgram, words
from sosframe.exact.system import Estimate, Face, System
from sosframe.program.constraints import SOSConstraint
from sosframe.program.solution import Solution

_TOLERANCES = (1e-14, 1e-12, 1e-10, 1e-8, 1e-7, 1e-6, 1e-5, 1e-4, 1e-3, 1e-2)
_CUTS = 4  # how many of the widest gaps in the spectrum are tried as the edge of the kernel
_LEAST_LOAD = 1e-6  # of the heaviest constraint, for one whose terms all vanish
_VANISHED = 1e-8  # of its unit, below which an unknown is no measure of itself
_LEAST_ERROR = 1e-14  # in an eigenvalue, when none is negative


def first_face(statement: ExactProgram, solution: Solution) -> Face:
    """The face that presolve left, with the solver's point."""
    blocks = [
        Estimate(
            constraint,
            term.factors,
            _exact_rows(term.gram.basis),
            term.gram.matrix,
            term.matrix_factor,
        )
        for constraint in statement.constraints
        if isinstance(constraint, SOSConstraint)
        for term in solution[constraint].terms
    ]
    assert solution.outcome.point is not None
    return _face(statement, solution.outcome.point.scalars, frozenset(), blocks)


def solved_face(system: System, outcome: Outcome) -> Face:
    """The same face, less the rows that presolve dropped, with the point of ``system.conic``."""
    assert outcome.point is not None
    triples = zip(system.face.blocks, outcome.point.grams, outcome.kept, strict=True)
    blocks = [
        replace(block, basis=tuple(block.basis[a] for a in kept), matrix=gram[0][kept][:, kept])
        for block, (gram,), (kept,) in triples
    ]
    return _face(system.statement, outcome.point.scalars, system.face.zeros, blocks)


def smaller_faces(system: System) -> Iterator[Face]:
    """Faces on which the point's tiny eigenvalues vanish, the likeliest first. All are guesses."""
    face = system.face
    seen = set()
    signed = [i for i in system.statement.nonnegative if i not in face.zeros]
    for units in _units(system):
        roots = [np.sqrt(units[place.diagonal()]) for _, place in face.spans()]
        spectra = [
            np.linalg.eigh(block.matrix / np.outer(root, root))
            for block, root in zip(face.blocks, roots, strict=True)
        ]
        shares = face.scalars[signed] / units[signed]
        for cut in _cuts(np.concatenate([shares, *(values for values, _ in spectra)])):
            zeros = face.zeros | {i for i, share in zip(signed, shares, strict=True) if share < cut}
            kernels = [
                vectors[:, values < cut] / root[:, None]
                for (values, vectors), root in zip(spectra, roots, strict=True)
            ]
            for spans in _guesses(kernels, face.blocks):
                changed = zeros != face.zeros or any(span is not None for span in spans)
                if changed and (zeros, spans) not in seen:
                    seen.add((zeros, spans))
                    blocks = [_restricted(*pair) for pair in zip(face.blocks, spans, strict=True)]
                    yield _face(system.statement, face.scalars, zeros, blocks)


def _face(
    statement: ExactProgram, scalars: np.ndarray, zeros: frozenset[int], blocks: Sequence[Estimate]
) -> Face:
    zeros |= {i for i in statement.nonnegative if scalars[i] == 0}
    scalars = scalars.copy()
    scalars[list(zeros)] = 0.0
    return Face(scalars, zeros, tuple(block for block in blocks if block.basis))


def _units(system: System) -> Iterator[np.ndarray]:
    """Sizes to judge each unknown by: what would fill its constraints, then what it is itself."""
    x = np.abs(system.face.vector())
    sizes = abs(system.matrix)
    loads = np.zeros(system.owners.max(initial=0) + 1)
    np.maximum.at(loads, system.owners, sizes @ x)
    loads = np.maximum(loads, _LEAST_LOAD * loads.max() or 1.0)
    shares = sparse.csc_array(sparse.diags_array(1 / loads[system.owners]) @ sizes).sum(axis=0)
    units = 1 / np.where(shares > 0, shares, 1.0)
    yield units
    yield np.where(x > _VANISHED * units, x, units)


def _cuts(values: np.ndarray) -> list[float]:
    """The middles of the widest gaps, on a log scale, below the eigenvalues that plainly count."""
    # The most negative eigenvalue measures the error, below which no gap means anything.
    floor = max(-values.min(initial=0.0), _LEAST_ERROR)
    logs = np.log10(np.sort(np.maximum(np.append(values, 1.0), floor)))
    gaps = np.where(logs[:-1] < -3, np.diff(logs), 0.0)
    widest = [i for i in np.argsort(-gaps)[:_CUTS] if gaps[i] > 0.7]
    return [10 ** ((logs[i] + logs[i + 1]) / 2) for i in widest]


def _guesses(
    kernels: Sequence[np.ndarray], blocks: Sequence[Estimate]
) -> Iterator[tuple[Span | None, ...]]:
    """A span for each block, or None to leave it whole: all recovered first, then only some."""
    scales = [[abs(row[max(row)]) for row in block.basis] for block in blocks]
    ways: list[Callable[[int, float], Span | None]] = [
        lambda b, tolerance: by_echelon(kernels[b], tolerance),
        lambda b, tolerance: by_echelon(kernels[b], tolerance, scales[b]),
        lambda b, tolerance: by_lattice(kernels[b], tolerance),
    ]
    partial = []
    for recover in ways:
        spans: list[Span | None] = [None] * len(kernels)
        for tolerance in _TOLERANCES:
            for b, kernel in enumerate(kernels):
                if kernel.shape[1]:
                    found = () if kernel.shape[1] == len(kernel) else recover(b, tolerance)
                    spans[b] = spans[b] if found is None else found
            if all(s is not None or not k.shape[1] for s, k in zip(spans, kernels, strict=True)):
                yield tuple(spans)
            else:
                partial.append(tuple(spans))
    yield from partial


def _restricted(block: Estimate, span: Span | None) -> Estimate:
    """The block on the basis TV, with the Q′ that brings TᵀQ′T nearest to Q."""
    if span is None:
        return block
    basis = tuple(_combined(dict(enumerate(row)), block.basis) for row in span)
    back = np.linalg.pinv(np.array(span, float).reshape(len(span), len(block.basis)))
    return replace(block, basis=basis, matrix=back.T @ block.matrix @ back)


def _combined(weights: dict[int, Fraction], rows: Sequence[Entries]) -> Entries:
    total: Entries = {}
    for index, weight in weights.items():
        for key, value in rows[index].items() if weight else ():
            total[key] = total.get(key, 0) + weight * value
    return {key: value for key, value in total.items() if value}


def _exact_rows(basis: GramBasis) -> tuple[Entries, ...]:
    keys = zip(basis.rows.tolist(), words(basis.monomials), strict=True)
    plain = [{key: Fraction(1)} for key in keys]
    if basis.transform is None:
        return tuple(plain)
    mix = sparse.lil_array(basis.transform)
    return tuple(
        _combined(dict(zip(columns, map(Fraction, values), strict=True)), plain)
        for columns, values in zip(mix.rows, mix.data, strict=True)
    )
