"""Every number that is promised of a closed loop, derived from a verified record."""
