"""Sum-of-squares programs whose answers are checked."""

from sosframe.certificates.base import Certificate, Claim, Term
from sosframe.certificates.cones import DSOS, SDSOS, NormMultiplier
from sosframe.certificates.correlative import CorrelativeSparsity
from sosframe.certificates.symmetry import SignSymmetry
from sosframe.certificates.term_sparsity import TermSparsity
from sosframe.certificates.gram import GramBasis, GramMatrix
from sosframe.certificates.newton import newton_basis
from sosframe.certificates.standard import SOS, Putinar, Scherer, Schmudgen
from sosframe.errors import MissingExtraError, ModelError, TooLargeError, import_extra
from sosframe.files import write_atomically
from sosframe.polynomials.build import block, eye, from_sympy, indeterminates, kron, monomials
from sosframe.polynomials.expression import PolyMatrix, Polynomial
from sosframe.program.decomposition import Decomposition
from sosframe.program.program import Program
from sosframe.program.size import ProgramSize
from sosframe.program.solution import Solution
from sosframe.sets import Ball, Box, SemialgebraicSet

__all__ = [
    "SOS",
    "DSOS",
    "SDSOS",
    "NormMultiplier",
    "CorrelativeSparsity",
    "SignSymmetry",
    "TermSparsity",
    "Schmudgen",
    "Ball",
    "Box",
    "Certificate",
    "Claim",
    "Decomposition",
    "GramBasis",
    "GramMatrix",
    "MissingExtraError",
    "ModelError",
    "PolyMatrix",
    "Polynomial",
    "Program",
    "ProgramSize",
    "Putinar",
    "Scherer",
    "SemialgebraicSet",
    "Solution",
    "Term",
    "TooLargeError",
    "block",
    "eye",
    "from_sympy",
    "import_extra",
    "indeterminates",
    "kron",
    "monomials",
    "newton_basis",
    "write_atomically",
]
