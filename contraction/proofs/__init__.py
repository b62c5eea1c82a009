"""The exact verifier. It reads a saved record, and uses no solver and no floating point.

``statement`` says what is claimed, ``verifier`` checks a certificate of it, and ``witness`` checks
a refutation. ``budget`` limits their work on a file. They import nothing but python-flint and each
other.
"""
