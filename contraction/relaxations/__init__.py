"""How "for all plants" becomes finitely many sum-of-squares constraints."""
