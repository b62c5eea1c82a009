"""Shortest paths in a polynomial metric: found once, or followed from step to step."""
