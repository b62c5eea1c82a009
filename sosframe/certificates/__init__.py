"""Gram bases, and certificates: the forms in which non-negativity is proved."""
