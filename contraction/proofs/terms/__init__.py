"""Sines, roots and other terms that are no monomials: read, differentiated and enclosed."""
