"""Global minimisation of polynomials: the bound, the moments and the minimisers."""
