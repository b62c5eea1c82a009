"""One row of Θ fitted to its equations: its noise bound, its ranges and its weak terms."""
