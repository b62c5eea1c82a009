"""General SOS programs, on which sosframe is compared with SDPA and CSDP."""

from __future__ import annotations

import numpy as np

import sosframe as sf


def laplacian(kind: str, n: int) -> np.ndarray:
    """That of a cycle, or of a "random" graph that has each edge with probability ½."""
    edges: np.ndarray = np.roll(np.eye(n), 1, axis=0)
    if kind == "random":
        edges = np.triu(np.random.default_rng(n).random((n, n)) < 0.5, 1) * 1.0
    edges = edges + edges.T
    return np.diag(edges.sum(axis=1)) - edges


def max_cut(n: int, kind: str = "random") -> sf.Program:
    """Goemans and Williamson's bound on the largest cut."""
    x = sf.PolyMatrix(sf.indeterminates("x", n))
    program = sf.Program()
    cut = x @ (laplacian(kind, n) / 4) @ x
    program.add_sos(cut <= (bound := program.scalar()), sf.SemialgebraicSet(equalities=x**2 - 1))
    program.minimize(bound)
    return program


def sparse_constrained(n: int = 60) -> sf.Program:
    """The bound on a sum of random quartics in four neighbours, each four in a ball."""
    rng = np.random.default_rng(n)
    x = sf.indeterminates("x", n)
    cliques = [x[i : i + 4] for i in range(n - 3)]
    bases = [sf.PolyMatrix(sf.monomials(clique, 4)) for clique in cliques]
    p = sum(rng.uniform(-1, 1, len(basis)) @ basis for basis in bases)
    balls = [1 - sum(v**2 for v in clique) for clique in cliques]
    program = sf.Program()
    t = program.scalar()
    program.add_sos(p >= t, sf.SemialgebraicSet(balls), sparsity="correlative")
    program.maximize(t)
    return program


def lyapunov(n: int = 6) -> sf.Program:
    """The least quartic Lyapunov function on the unit ball, for a random cubic field."""
    rng = np.random.default_rng(n)
    states = sf.indeterminates("x", n)
    x, terms = sf.PolyMatrix(states), sf.PolyMatrix(sf.monomials(states, 2)[n + 1 :])
    linear = np.triu(rng.normal(size=(n, n)), 1) - np.eye(n)
    field = linear @ x + rng.normal(size=(n, len(terms))) / n @ terms - x**3
    program = sf.Program()
    V = program.polynomial(basis=sf.monomials(states, 4)[n + 1 :])
    program.add_sos(V - x @ x)
    program.add_sos(V.jacobian(states) @ field <= -(x @ x), sf.Ball(states, 1))
    program.minimize(sf.Box(states, -1, 1).integrate(V))
    return program


def attraction(degree: int = 8) -> sf.Program:
    """Henrion and Korda's outer bound on a region of attraction of Van der Pol's oscillator.

    Time is reversed, and the region holds the states that are within ½ of the origin at time 1.
    """
    t, x, y = sf.indeterminates("t x y")
    program = sf.Program()
    v, w = program.polynomial([t, x, y], degree), program.polynomial([x, y], degree)
    square = sf.Box([x, y], -1.2, 1.2)
    flow = v.diff(t) - 2 * y * v.diff(x) + (0.8 * x + 10 * (x**2 - 0.21) * y) * v.diff(y)
    program.add_sos(w, square)
    program.add_sos(w >= v.subs({t: 0}) + 1, square)
    program.add_sos(flow <= 0, sf.Box([t, x, y], [0, -1.2, -1.2], [1, 1.2, 1.2]))
    program.add_sos(v.subs({t: 1}), sf.Ball([x, y], 0.5))
    program.minimize(square.integrate(w))
    return program
