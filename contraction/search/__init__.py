"""Retries, refutations, bisection and advice: what happens around one solve."""
