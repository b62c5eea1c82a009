"""Every edit of one field of a saved file must be refused, or leave all that is printed true."""
