"""Third-party files, read in place."""

import geopandas as gpd
import numpy as np
import pytest
import shapely
from builders import BY_SOIL, findings, metric, refusal
from pyproj import Geod

import gispipe

QUICK = {"simulation": {"samples": 2000}}


def geodesic_km(frame):
    shapes = frame.to_crs(4326).geometry
    return (
        sum(Geod(ellps="WGS84").geometry_length(s) for s in shapes if "Line" in s.geom_type) / 1e3
    )


def assert_conserved(result, km):
    for name in ("pipes", "links", "segments"):
        assert result.layers[name]["length_m"].sum() / 1e3 == pytest.approx(km, rel=2e-5)


@pytest.fixture
def seaside(real):
    folder = real / "seaside"
    materials = {"TJDCI": "DIP", "DCI": "DIP", "DCIP": "DIP", "STEEL": "SP", "STEEL ID": "SP"}
    return QUICK | {
        "pipes": {
            "path": folder / "Seaside_water_pipelines_wgs84.shp",
            "id": "pipe_id",
            "material": {"column": "Pipe_type", "map": materials, "default": "CIP"},
        },
        "sources": {
            "path": folder / "pyincore/RefactoredWaterNodes.shp",
            "where": "utilfcltyc = 'PWT2'",
        },
        "soil": {"default": "B"},
        "hazard": {"pga": {"path": folder / "PGA_500yr.tif", "unit": "g"}, "outside": "nearest"},
        "damage": {"model": "isoyama-katayama"},
    }


def test_seaside(seaside):
    result = gispipe.run(seaside)
    assert round(metric(result, "length_km"), 2) == 66.42
    assert metric(result, "components") == 1
    assert result.nodes["connected"].all()
    assert result.segments["pga_g"].min() > 0.2
    assert len(findings(result, "outside_map")) == 1
    assert_conserved(result, geodesic_km(gpd.read_file(seaside["pipes"]["path"])))


def test_seaside_leaves_its_raster(seaside):
    del seaside["hazard"]["outside"]
    assert "hazard.pga.outside" in refusal(seaside)


def test_seaside_by_the_utilitys_own_node_ids(seaside):
    seaside["pipes"] |= {"from_node": "node1", "to_node": "node2"}
    assert metric(gispipe.run(seaside), "components") == 1


def test_west_oakland_streets_on_the_liquefaction_zones(real):
    import osmnx

    graph = osmnx.graph_from_xml(real / "osm/West-Oakland.osm.bz2", retain_all=True)
    streets = osmnx.graph_to_gdfs(osmnx.convert.to_undirected(graph), nodes=False).reset_index()[
        ["geometry"]
    ]
    zones = real / "california_soil/cgs_liquefaction_zones.geojson"
    result = gispipe.run(
        QUICK
        | {
            "pipes": streets,
            "sources": gpd.GeoDataFrame(geometry=streets.representative_point().iloc[:1]),
            "soil": {"path": zones, "class": {"value": "soft"}, "default": "hard"},
            "damage": {"model": BY_SOIL},
        }
    )
    assert_conserved(result, geodesic_km(streets))
    zone = shapely.make_valid(gpd.read_file(zones).geometry[0])
    inside = gpd.GeoDataFrame(geometry=streets.intersection(zone))
    soft = result.segments["length_m"][result.segments["soil_class"] == "soft"].sum() / 1e3
    assert soft == pytest.approx(geodesic_km(inside[~inside.is_empty]), rel=1e-4)
    assert np.isfinite(metric(result, "demand_isolated"))
