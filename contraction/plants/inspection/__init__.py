"""`inspect`, and its report."""
