"""The Gram bases of a matrix inequality."""
