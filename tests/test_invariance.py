"""How a network happens to be stored must not change the answer."""

import itertools

import networkx as nx
import numpy as np
import pytest
import shapely
import shapely.ops
from builders import BY_SOIL, LINEAR, boxes, features, metric, points, raster
from hypothesis import given
from hypothesis import strategies as st

import gispipe


def town(seed):
    """Mains on a grid, some lying on borders, with branches ending near their sides and ends."""
    random = np.random.default_rng(seed)
    mains = [[(0, y), (400, y)] for y in (0, 100, 200, 300)]
    branches = [
        [(x, y), (x + random.choice([0, 30]), y + 50), (x, y + 100)]
        for x, y in itertools.product((0, 100, 250, 400), (0, 100, 200))
    ]
    branches = [
        np.add(route, random.uniform(-0.15, 0.15, (3, 2)) * random.integers(2))
        for route in branches
        if random.random() < 0.7
    ]
    return [shapely.LineString(route) for route in [*mains, *branches, [(170, -20), (190, 320)]]]


def topology(result):
    """The multigraph without its pass-through nodes, labelled by position and length."""
    graph = nx.MultiGraph()
    graph.add_weighted_edges_from(result.links[["from_node", "to_node", "length_m"]].to_numpy())
    for node in list(graph):
        edges = list(graph.edges(node, data="weight"))
        if (
            len(edges) == 2
            and all(other != node for _, other, _ in edges)
            and edges[0][1] != edges[1][1]
        ):
            graph.remove_node(node)
            graph.add_edge(edges[0][1], edges[1][1], weight=edges[0][2] + edges[1][2])
    forks = sorted(degree for _, degree in graph.degree if degree != 2)
    return forks, nx.number_connected_components(graph), graph.number_of_edges() - len(graph)


@pytest.fixture(scope="module")
def solve(tmp_path_factory):
    values = np.random.default_rng(0).uniform(0.1, 0.9, (6, 7))
    pga = raster(tmp_path_factory.mktemp("maps") / "pga.tif", values, west=-100, north=400)
    soil = boxes(
        (-50, -50, 500, 100), (-50, 100, 250, 400), (250, 100, 500, 400), k=["hard", "soft", "hard"]
    )

    def solved(frame):
        return gispipe.run(
            {
                "pipes": frame,
                "sources": points((0, 0)),
                "soil": {"path": soil, "class": "k"},
                "hazard": {"pga": {"path": pga, "unit": "g"}},
                "damage": {"model": BY_SOIL | {"curve": LINEAR}},
                "simulation": {"samples": 1},
            }
        )

    return solved


@given(
    st.integers(0, 10**6),
    st.sampled_from(["EPSG:4326", "EPSG:3857", "EPSG:32654", "EPSG:6677"]),
    st.randoms(),
)
def test_order_direction_crs_and_cutting_change_nothing(solve, seed, crs, random):
    shapes = town(seed)
    before = solve(features(shapes))
    whole = shapes.pop(random.randrange(len(shapes)))
    at = whole.length * 0.37
    shapes += [shapely.ops.substring(whole, 0, at), shapely.ops.substring(whole, at, whole.length)]
    shapes = [shape.reverse() if random.random() < 0.5 else shape for shape in shapes]
    random.shuffle(shapes)
    after = solve(features(shapes).to_crs(crs))
    # A straight line in one CRS is a few millimetres off straight in another.
    assert metric(after, "expected_repairs") == pytest.approx(
        metric(before, "expected_repairs"), rel=1e-4
    )
    assert metric(after, "length_km") == pytest.approx(metric(before, "length_km"), rel=1e-8)
    assert topology(after) == topology(before)
