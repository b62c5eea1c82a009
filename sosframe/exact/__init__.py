"""Certificates that hold in rational arithmetic. Importing this loads neither flint nor sympy."""

from sosframe.exact.certificate import ExactDecomposition, ExactTerm
from sosframe.exact.proof import Proof
from sosframe.exact.prover import prove

__all__ = ["ExactDecomposition", "ExactTerm", "Proof", "prove"]
