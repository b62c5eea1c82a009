"""Gram bases and Gram matrices."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from sosframe.errors import ModelError
from sosframe.polynomials.conjugation import ONE_AND_I
from sosframe.polynomials.expression import PolyMatrix, wrap
from sosframe.polynomials.monomials import Monomials
from sosframe.polynomials.operands import names_of
from sosframe.polynomials.table import TermTable


@dataclass(frozen=True, eq=False)
class GramBasis:
    """The matrix V(x) of a form V(x)ᵀ Q V(x), with a row for each row of Q.

    Make one with ``GramBasis.of``.

    Attributes:
        monomials: Row a of V contains ``monomials[a]``, in column ``rows[a]``.
        rows: For each monomial, the row of the form that it belongs to.
        size: The number of rows of the form; 1 for a polynomial.
        transform: A sparse matrix, or None. If there is one, V is that matrix times those rows.

    Examples:
        >>> sf.GramBasis.of(sf.monomials("x", 2), size=2).matrix().shape
        (6, 2)
    """

    monomials: Monomials
    rows: np.ndarray
    size: int
    transform: sparse.csr_array | None = None

    @classmethod
    def of(cls, vectors: Any, size: int = 1) -> GramBasis:
        """The basis of some vectors of polynomials.

        Args:
            vectors: One vector for all rows, or a list with a vector per row.
            size: The number of rows of the form.
        """
        if isinstance(vectors, GramBasis):
            return vectors
        per_row = isinstance(vectors, list | tuple) and any(hasattr(v, "__len__") for v in vectors)
        listed = [PolyMatrix(v) for v in vectors] if per_row else [PolyMatrix(vectors)] * size
        if len(listed) != size:
            raise ModelError(f"a basis for {size} rows needs {size} vectors, not {len(listed)}")
        tables = [vector.table for vector in listed]
        if any(table.owner or table.monomials.parameters for table in tables):
            raise ModelError("a Gram basis cannot depend on decision variables or parameters")
        pairs = [(table, vector.size) for table, vector in zip(tables, listed, strict=True)]
        if all(np.array_equal(t.entry, np.arange(n)) and (t.value == 1).all() for t, n in pairs):
            return cls.stack([table.monomials.take(table.term) for table in tables])
        plain = cls.stack([table.monomials for table in tables])
        blocks = [
            sparse.csr_array((t.value, (t.entry, t.term)), shape=(n, len(t.monomials)))
            for t, n in pairs
        ]
        return cls(plain.monomials, plain.rows, size, sparse.block_diag(blocks, format="csr"))

    @classmethod
    def stack(cls, per_row: Sequence[Monomials]) -> GramBasis:
        """From one list of monomials for each row.

        Args:
            per_row: Lists of the kind that ``monomials`` is.
        """
        rows = np.repeat(np.arange(len(per_row)), [len(part) for part in per_row])
        return cls(Monomials.concatenate(per_row), rows, len(per_row))

    def __len__(self) -> int:
        return len(self.rows) if self.transform is None else self.transform.shape[0]

    def take(self, index: np.ndarray) -> GramBasis:
        """The basis of some of V's rows.

        Args:
            index: An array of their positions, or a mask.
        """
        if self.transform is None:
            return GramBasis(self.monomials.take(index), self.rows[index], self.size)
        return GramBasis(self.monomials, self.rows, self.size, self.transform[index])

    def exponents(self, variables: Any) -> np.ndarray:
        """The powers of ``monomials``, one row each.

        Args:
            variables: The indeterminate of each column.
        """
        return self.monomials.exponents(names_of(variables))

    def matrix(self) -> PolyMatrix:
        """V(x), with a row for each basis element, and ``size`` columns."""
        mix = sparse.coo_array(
            sparse.eye_array(len(self)) if self.transform is None else self.transform
        )
        term = mix.col.astype(np.int64)
        entry = mix.row.astype(np.int64) * self.size + self.rows[term]
        table = TermTable.build(self.monomials, entry, term, 0 * term, mix.data)
        return wrap(table, (len(self), self.size))

    def __repr__(self) -> str:
        return repr(self.matrix()[:, 0] if self.size == 1 else self.matrix())


def doubled(basis: GramBasis) -> GramBasis:
    """The elements of V, and then those of iV."""
    monomials, signs = ONE_AND_I.outer(basis.monomials).without_i_squared()
    mix = basis.transform
    if mix is not None:
        mix = sparse.csr_array(sparse.block_diag([mix, mix]) @ sparse.diags_array(signs))
    return GramBasis(monomials, np.tile(basis.rows, 2), basis.size, mix)


@dataclass(frozen=True, eq=False)
class GramMatrix:
    """The polynomial (or polynomial matrix) V(x)ᵀ Q V(x), for a ``basis`` V and a ``matrix`` Q.

    For a complex basis, read Vᴴ for Vᵀ throughout. Q is always real: a Hermitian Gram matrix comes
    as a real one on the basis (V, iV).

    Attributes:
        basis: V, a `GramBasis`. A vector of polynomials may be given.
        matrix: Q, with one row and column for each element of the basis.

    Examples:
        >>> gram = sf.GramMatrix(sf.monomials("x", 1), [[1, 1], [1, 1]])  # (1 + x)²
        >>> float(gram.expand()(2))
        9.0
    """

    basis: GramBasis
    matrix: np.ndarray

    def __post_init__(self) -> None:
        object.__setattr__(self, "basis", GramBasis.of(self.basis))
        object.__setattr__(self, "matrix", np.asarray(self.matrix, float))
        if self.matrix.shape != (len(self.basis),) * 2:
            raise ModelError(
                f"a basis of {len(self.basis)} does not fit a Gram matrix of {self.matrix.shape}"
            )

    @property
    def min_eigenvalue(self) -> float:
        """The smallest eigenvalue of Q; infinity for an empty basis."""
        return float(np.linalg.eigvalsh(self.matrix + self.matrix.T).min(initial=np.inf)) / 2

    def expand(self) -> Any:
        """VᵀQV: a Polynomial for size 1, and a PolyMatrix otherwise."""
        V = self.basis.matrix()
        product = V.H @ (self.matrix @ V)
        return product[0, 0] if self.basis.size == 1 else product

    def squares(self) -> PolyMatrix:
        """R(x) with VᵀQV = RᵀR but for Q's negative eigenvalues; a vector for size 1."""
        values, vectors = np.linalg.eigh((self.matrix + self.matrix.T) / 2)
        order = np.flatnonzero(values > 0)[::-1]
        root = (vectors[:, order] * np.sqrt(values[order])).T @ self.basis.matrix()
        return root[:, 0] if self.basis.size == 1 else root
