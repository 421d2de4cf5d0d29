"""Plain, slow versions of the kernels, built on networkx and enumeration."""

import itertools
import math

import networkx as nx


def open_graph(rows, failed=(), stopped=()):
    graph = nx.MultiDiGraph()
    for index, (a, b, _, way) in enumerate(rows):
        a, b = str(a), str(b)
        graph.add_nodes_from([a, b])
        if index not in failed:
            graph.add_edges_from([(a, b, index)] * (way in ("both", "forward")))
            graph.add_edges_from([(b, a, index)] * (way in ("both", "backward")))
    graph.remove_nodes_from(stopped)
    return graph


def supplied(rows, sources, failed=(), stopped=()):
    graph = open_graph(rows, failed, stopped)
    alive = [str(source) for source in sources if str(source) in graph]
    return set(alive).union(*(nx.descendants(graph, source) for source in alive))


def patterns(probabilities):
    """Every set of failures among some components, with its probability."""
    for states in itertools.product([False, True], repeat=len(probabilities)):
        pairs = list(zip(probabilities.items(), states, strict=True))
        chance = math.prod(p if fails else 1 - p for (_, p), fails in pairs)
        if chance:
            yield {name for (name, _), fails in pairs if fails}, chance


def components_of(rows, node_p=None):
    """Links by index and nodes by name, with their probabilities."""
    return {index: row[2] for index, row in enumerate(rows)} | dict(node_p or {})


def isolation(rows, sources, node_p=None):
    """Each node's exact probability of isolation, for the nodes that start with a source."""
    exact = dict.fromkeys(supplied(rows, sources), 0.0)
    for failed, chance in patterns(components_of(rows, node_p)):
        for node in exact.keys() - supplied(rows, sources, failed, failed):
            exact[node] += chance
    return exact
