"""Whole jobs in one call: to find a design, to prove a given one, and to make it explicit."""
