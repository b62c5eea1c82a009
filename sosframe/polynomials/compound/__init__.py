"""What operators make of polynomials when the result is not one: inequalities and ratios."""
