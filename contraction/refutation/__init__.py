"""Looking for states and plants at which a metric fails, or at which every metric must."""

from contraction.refutation.audits import Audit, audit
from contraction.refutation.relaxation import Claim
from contraction.refutation.search import Refuter

__all__ = ["Audit", "Claim", "Refuter", "audit"]
