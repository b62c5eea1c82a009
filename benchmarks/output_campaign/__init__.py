"""Random plants with one noisy output, from a log to a certified controller."""
