"""A linear controller that the user gave: how it is read, how it runs, and what it is promised."""
