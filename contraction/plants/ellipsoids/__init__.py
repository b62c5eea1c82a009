"""Ellipsoids of coefficients: from weights on the samples, and from other models of noise."""
