"""Sum-of-squares programs whose answers are checked."""

from sosframe.certificates.base import Certificate, Claim, Term
from sosframe.certificates.cones import DSOS, SDSOS, NormMultiplier
from sosframe.certificates.gram import GramBasis, GramMatrix
from sosframe.certificates.group import Symmetry
from sosframe.certificates.newton import newton_basis
from sosframe.certificates.quotient import QuotientRing
from sosframe.certificates.sparsity.correlative import CorrelativeSparsity
from sosframe.certificates.sparsity.term_sparsity import TermSparsity
from sosframe.certificates.standard import SOS, Putinar, Scherer, Schmudgen
from sosframe.certificates.symmetry import SignSymmetry
from sosframe.deadline import OutOfTimeError, TimeLimit
from sosframe.dynamics.attraction import region_of_attraction
from sosframe.dynamics.barriers import barrier
from sosframe.dynamics.level_set import LevelSet
from sosframe.errors import MissingExtraError, ModelError, TooLargeError, import_extra
from sosframe.exact import Proof, prove
from sosframe.files import write_atomically
from sosframe.optimization.maximize import Maximum, maximize
from sosframe.optimization.minimize import Minimum, minimize
from sosframe.panics import quiet_panics
from sosframe.polynomials.build import (
    block,
    chebyshev,
    eye,
    from_sympy,
    indeterminates,
    kron,
    monomials,
)
from sosframe.polynomials.compound.ratios import RationalFunction
from sosframe.polynomials.expression import PolyMatrix, Polynomial
from sosframe.program.alternation import Alternation, alternate
from sosframe.program.decomposition import Decomposition
from sosframe.program.duals.functional import Dual
from sosframe.program.goals.objectives import (
    Objective,
    det_root,
    log_det,
    norm,
    quad_form,
    sum_squares,
)
from sosframe.program.program import Program
from sosframe.program.size import ProgramSize
from sosframe.program.solution import Solution
from sosframe.sets import Ball, Box, SemialgebraicSet

__all__ = [
    "DSOS",
    "SDSOS",
    "SOS",
    "Alternation",
    "Ball",
    "Box",
    "Certificate",
    "Claim",
    "CorrelativeSparsity",
    "Decomposition",
    "Dual",
    "GramBasis",
    "GramMatrix",
    "LevelSet",
    "Maximum",
    "Minimum",
    "MissingExtraError",
    "ModelError",
    "NormMultiplier",
    "Objective",
    "OutOfTimeError",
    "PolyMatrix",
    "Polynomial",
    "Program",
    "ProgramSize",
    "Proof",
    "Putinar",
    "QuotientRing",
    "RationalFunction",
    "Scherer",
    "Schmudgen",
    "SemialgebraicSet",
    "SignSymmetry",
    "Solution",
    "Symmetry",
    "Term",
    "TermSparsity",
    "TimeLimit",
    "TooLargeError",
    "alternate",
    "barrier",
    "block",
    "chebyshev",
    "det_root",
    "eye",
    "from_sympy",
    "import_extra",
    "indeterminates",
    "kron",
    "log_det",
    "maximize",
    "minimize",
    "monomials",
    "newton_basis",
    "norm",
    "prove",
    "quad_form",
    "quiet_panics",
    "region_of_attraction",
    "sum_squares",
    "write_atomically",
]
