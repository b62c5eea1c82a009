"""Polynomials and polynomial matrices whose coefficients are affine in decision variables."""
