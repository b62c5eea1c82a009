"""C with blanks, which `text.filled` fills."""
