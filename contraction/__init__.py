"""Contraction metrics and controllers from noisy samples of a polynomial plant."""
