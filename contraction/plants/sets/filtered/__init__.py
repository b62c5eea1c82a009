"""Sets of noisy outputs: fitting them, changing their coordinates, reading and confirming them."""
