"""Models of noise: which rows of a plant fit the data, and what that assumes."""
