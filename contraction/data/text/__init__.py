"""Delimited text: from bytes to lines, and from lines to cells."""
