"""From a solution to a saved proof that the exact verifier has accepted."""
