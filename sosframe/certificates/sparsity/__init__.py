"""Certificates with small blocks, for claims in which few terms interact."""
