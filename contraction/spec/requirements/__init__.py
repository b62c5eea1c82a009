"""The further inequalities that a design must meet."""
