"""From a specification to its sum-of-squares program."""
