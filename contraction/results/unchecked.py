"""What a saved file states and no proof covers, in words."""

from __future__ import annotations

from contraction.data.errors import listing


def not_known(fields: list[str]) -> str:
    """The sentence on the fields of an older file that the verifier does not read."""
    return f"Nothing checks these fields of the file, so they prove nothing: {listing(fields)}"
