"""The unknowns of a design, and the controller that they stand for."""
