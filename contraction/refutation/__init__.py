"""Looking for states and plants at which a metric fails, or at which every metric must."""

from contraction.refutation.audits import Audit, audit

__all__ = ["Audit", "audit"]
