"""Sum-of-squares programs whose answers are checked."""

from sosframe.errors import MissingExtraError, ModelError, TooLargeError, import_extra
from sosframe.files import write_atomically
from sosframe.polynomials.build import block, eye, from_sympy, indeterminates, kron, monomials
from sosframe.polynomials.expression import PolyMatrix, Polynomial
from sosframe.sets import Ball, Box, SemialgebraicSet

__all__ = [
    "Ball",
    "Box",
    "MissingExtraError",
    "ModelError",
    "PolyMatrix",
    "Polynomial",
    "SemialgebraicSet",
    "TooLargeError",
    "block",
    "eye",
    "from_sympy",
    "import_extra",
    "indeterminates",
    "kron",
    "monomials",
    "write_atomically",
]
