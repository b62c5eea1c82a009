"""The saved form of a consistency set."""
