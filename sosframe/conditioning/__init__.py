"""Changes of coordinates and of basis that keep a program well conditioned."""
