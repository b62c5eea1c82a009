"""From the columns of any source to samples: which are used, and what their cells mean."""
