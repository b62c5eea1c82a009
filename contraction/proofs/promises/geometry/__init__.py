"""Bounds on a polynomial metric and gain over a region, in ball arithmetic."""
