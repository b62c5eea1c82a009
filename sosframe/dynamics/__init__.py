"""Regions of attraction and barriers of polynomial vector fields, as proved level sets."""
