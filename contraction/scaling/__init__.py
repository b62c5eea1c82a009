"""The scaled coordinates in which a problem is posed, and what is prepared in them."""
