"""The maximal cliques of a chordal extension of a graph."""

from __future__ import annotations

import heapq
from collections.abc import Iterable

from sosframe.deadline import require_time

Graph = list[set[int]]  # the neighbours of each node, without the node itself

_MIN_FILL_NODES = 120  # networkx's heuristic is the better one, but its time is cubic


def clique_graph(scopes: Iterable[frozenset[int]], count: int) -> Graph:
    """The graph on ``count`` nodes in which each scope is a clique."""
    graph: Graph = [set() for _ in range(count)]
    for scope in scopes:
        for node in scope:
            graph[node] |= scope - {node}
    return graph


def chordal_cliques(graph: Graph) -> list[list[int]]:
    """The cliques, in an order in which each meets all earlier ones inside a single one of them.

    A graph that is chordal already gets no new edge, and takes almost linear time.
    """
    cliques = _cliques_if_chordal(graph)
    return (_cliques_if_chordal(_completed(graph)) or []) if cliques is None else cliques


def _cliques_if_chordal(graph: Graph) -> list[list[int]] | None:
    """Maximum cardinality search, which visits a chordal graph clique by clique."""
    heap = [(0, node) for node in range(len(graph))]
    earlier: list[list[int]] = [[] for _ in graph]
    seen = [False] * len(graph)
    cliques: list[list[int]] = []
    while heap:
        node = heapq.heappop(heap)[1]
        if seen[node]:
            continue
        seen[node] = True
        before = earlier[node]
        # The graph is chordal exactly if the neighbours visited earlier always form a clique.
        if before and not graph[before[-1]].issuperset(before[:-1]):
            return None
        if cliques and len(before) == len(cliques[-1]):
            cliques[-1].append(node)
        else:
            cliques.append([*before, node])
        for other in graph[node]:
            if not seen[other]:
                earlier[other].append(node)
                heapq.heappush(heap, (-len(earlier[other]), other))
    return [sorted(clique) for clique in cliques]


def _completed(graph: Graph) -> Graph:
    """A chordal extension. Every cycle lies in one biconnected component, so each is done alone."""
    import networkx as nx

    whole = nx.Graph((a, b) for a, near in enumerate(graph) for b in sorted(near) if a < b)
    filled = [set(near) for near in graph]
    for nodes in nx.biconnected_components(whole):
        require_time()
        if len(nodes) <= 3:
            continue
        part = {node: graph[node] & nodes for node in sorted(nodes)}
        if len(nodes) <= _MIN_FILL_NODES:
            bags = nx.approximation.treewidth_min_fill_in(nx.Graph(part))[1]
        else:
            bags = _minimum_degree_bags(part)
        for bag in bags:
            for node in bag:
                filled[node] |= bag - {node}
    return filled


def _minimum_degree_bags(graph: dict[int, set[int]]) -> list[set[int]]:
    """Eliminate a node of least degree, again and again; each with its neighbours is a bag."""
    heap = [(len(near), node) for node, near in graph.items()]
    heapq.heapify(heap)
    bags = []
    while graph:
        require_time()
        degree, node = heapq.heappop(heap)
        if node not in graph or degree != len(graph[node]):
            continue
        near = graph.pop(node)
        bags.append(near | {node})
        if len(near) == len(graph):
            break
        for other in near:
            graph[other] |= near
            graph[other] -= {node, other}
            heapq.heappush(heap, (len(graph[other]), other))
    return bags
