"""Contract tests, to run on your own subclasses. Each raises AssertionError with the reason."""

from contraction.testing.noise import check_noise_model

__all__ = ["check_noise_model"]
