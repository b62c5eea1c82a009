"""The checker of points and rays. It shares no code with the solvers or the reductions."""
