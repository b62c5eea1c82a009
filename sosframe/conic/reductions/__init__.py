"""Smaller problems with the same solutions, and the way back from their answers."""
