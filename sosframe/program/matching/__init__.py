"""Coefficient matching: from identities of polynomials to linear equations."""
