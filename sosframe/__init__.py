"""Sum-of-squares programs whose answers are checked."""
