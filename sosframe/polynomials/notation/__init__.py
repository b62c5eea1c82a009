"""Polynomials as text, as LaTeX and in sympy."""
