"""Convex objectives, and the constraints that make them affine."""
