"""Consistency sets: how they are built, asked, saved and traced to their data."""
