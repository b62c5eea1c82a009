"""The exact verifier. It reads a saved record, and uses no solver and no unbounded round-off.

``statement`` reads the plants and states, a module for each kind of condition (such as ``rho``)
says what is claimed of them, ``verifier`` checks a certificate of it, and ``witness`` checks a
refutation. ``grammar`` reads terms that are no monomials, ``lifted`` makes polynomials of them, and
``bisection`` checks their enclosures in ball arithmetic. ``budget`` limits their work on a file.
They import only python-flint and each other.
"""
