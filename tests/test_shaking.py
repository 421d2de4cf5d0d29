import math

import numpy as np
import pandas as pd
import pytest
import rasterio
from builders import (
    BY_SOIL,
    LINEAR,
    REFERENCE,
    boxes,
    by_node,
    findings,
    lines,
    metric,
    points,
    raster,
    refusal,
    run,
    study,
    within_error,
)
from pyproj import Geod
from scipy import integrate, stats

import gispipe
from gispipe.hazard.earthquake import rupture_distance_km, si_midorikawa
from gispipe.hazard.fields import Waves, block_random, on_globe
from gispipe.study.earthquake import Earthquake

PIPE = lines([(-50, 0), (50, 0)])
QUAKE = {"magnitude": 7.0, "epicentre": [139.8, 36.0], "depth_km": 15}
BELOW = {
    name: si_midorikawa(name, 7.0, 15, "crustal", np.array([15.0]))[0] for name in ("pga", "pgv")
}
SAMPLED = {"connectivity": {"method": "monte-carlo"}}


@pytest.mark.parametrize(
    "row",
    list(pd.read_csv(REFERENCE / "si_midorikawa.csv").itertuples()),
    ids=lambda row: f"{row.kind} {row.magnitude}",
)
def test_si_and_midorikawa(row):
    along_km = math.sqrt(row.rupture_distance_km**2 - row.depth_km**2)
    place = Geod(ellps="WGS84").fwd(139.8, 36, 180, along_km * 1e3)[:2]
    quake = {
        "magnitude": row.magnitude,
        "kind": row.kind,
        "depth_km": row.depth_km,
        "epicentre": place,
    }
    segment = run(PIPE, hazard={"earthquake": quake}).segments.iloc[0]
    assert (segment["pga_g"], segment["pgv_cms"]) == pytest.approx(
        (row.pga_g, row.pgv_cms), rel=1e-3
    )


@pytest.mark.parametrize(
    ("east", "north", "km"),
    [
        (0, 10, 2),
        (-5, 10, math.hypot(5, 2)),
        (10, 10, 12 / math.sqrt(2)),
        (50, 10, math.hypot(40, 12)),
        (0, -7, math.hypot(7, 2)),
    ],
)
def test_distance_to_a_fault_that_dips_to_the_right(east, north, km):
    def place(east, north):
        return Geod(ellps="WGS84").fwd(
            140, 0, math.degrees(math.atan2(east, north)), math.hypot(east, north) * 1e3
        )[:2]

    fault = {
        "trace": [place(0, 0), place(0, 20)],
        "dip": 45,
        "top_km": 2,
        "width_km": 10 * math.sqrt(2),
    }
    assert rupture_distance_km(
        Earthquake(magnitude=7, fault=fault), np.array([place(east, north)])
    )[0] == pytest.approx(km, rel=1e-4)


def test_soil_amplification_is_applied_once(tmp_path):
    soil = {"path": boxes((0, -9, 99, 9), k=["soft"]), "class": "k", "default": "hard"}
    by_soil = {"by_soil": {"soft": 1.4, "hard": 1.0}}
    by_raster = {"path": raster(tmp_path / "amp.tif", [1.0, 1.4], west=-100, north=50)}
    for factors in (by_soil, by_raster):
        segments = run(
            PIPE,
            soil=soil,
            hazard={"earthquake": QUAKE, "amplification": {"pga": factors, "pgv": factors}},
        ).segments
        # Ordinary soil gets back just what the equation gives, as that is already for soil.
        assert segments["pga_g"].tolist() == pytest.approx([BELOW["pga"] / 1.4, BELOW["pga"]])
        assert segments["pgv_cms"].tolist() == pytest.approx([BELOW["pgv"], BELOW["pgv"] * 1.4])
    assert "already includes site effects" in refusal(
        study(PIPE, hazard={"shakemap": "grid.xml", "amplification": {"pga": by_soil}})
    )
    assert "soil class hard" in refusal(
        study(
            PIPE,
            soil=soil,
            hazard={"earthquake": QUAKE, "amplification": {"pga": {"by_soil": {"soft": 2}}}},
        )
    )


def test_a_ground_motion_function_of_ones_own():
    def own(intensity, magnitude, depth_km, kind, distance_km):
        return magnitude / distance_km

    assert run(PIPE, hazard={"earthquake": QUAKE | {"ground_motion": own}}).segments[
        "pga_g"
    ].item() == pytest.approx(7 / 15)
    assert "cannot name code" in refusal(
        study(PIPE, hazard={"earthquake": QUAKE | {"ground_motion": "os.system"}})
    )


def test_the_shaking_is_saved_as_a_raster_that_qgis_opens(tmp_path, qgis):
    soil = {"path": boxes((-60, -60, 60, 60), k=["soft"]), "class": "k"}
    result = run(
        PIPE,
        soil=soil,
        hazard={"earthquake": QUAKE, "amplification": {"pga": {"by_soil": {"soft": 2.8}}}},
    )
    path = gispipe.read(result.write(tmp_path / "first.gpkg")).write(tmp_path / "r.gpkg")
    with rasterio.open(path, TABLE="shaking_pga_g") as dataset:
        inside, outside = (value[0] for value in dataset.sample([(0, 0), (150, 150)]))
    assert inside == pytest.approx(2 * BELOW["pga"])
    assert np.isnan(outside)
    code = "from qgis.core import *; a = QgsApplication([], False); a.initQgis(); "
    code += f"print(QgsRasterLayer('GPKG:{path}:shaking_pgv_cms').isValid())"
    assert qgis("-c", code).strip() == "True"
    assert qgis("-m", "osgeo_utils.samples.validate_gpkg", path) == ""


def test_fields_have_the_requested_variance_and_correlation():
    km = np.array([0, 0.2, 1, 3, 8.5, 30])
    places = on_globe(np.column_stack([np.full(len(km), 140.0), 36 + np.degrees(km / 6371)]))
    blocks = np.array(
        [Waves.draw(block_random(1, "test", block), 8500).at(places) for block in range(200)]
    )
    for products, expected in (
        ((blocks**2).mean(axis=2), 1),
        ((blocks * blocks[:, :1]).mean(axis=2), np.exp(-3 * km / 8.5)),
    ):
        assert (np.abs(products.mean(axis=0) - expected) < 4 * stats.sem(products)).all()
    assert stats.kstest(blocks[:, 3].ravel(), "norm").pvalue > 1e-3


def shaken(frame, uncertainty, **more):
    hazard = {"pga": {"value": 0.5, "unit": "g"}, "uncertainty": uncertainty}
    return gispipe.run(
        study(
            frame,
            hazard=hazard,
            damage={"model": {"curve": LINEAR | {"exponent": 2}}},
            **{"simulation": {"samples": 100_000}, "analyses": SAMPLED} | more,
        )
    )


def over_normal(function):
    return integrate.quad(lambda z: function(z) * stats.norm.pdf(z), -9, 9)[0]


TWINS = lines([(0, 0), (1000, 0)], [(1000, 0), (0, 0)])
PARALLEL = {"network": {"duplicates": "parallel"}}


@pytest.mark.parametrize("sigma", [0, 1e-12])
def test_zero_sigma_gives_the_plain_result(sigma):
    plain, zero = (
        shaken(TWINS, uncertainty, **PARALLEL)
        for uncertainty in (None, {"between_ln": sigma, "within_ln": sigma})
    )
    assert by_node(zero).equals(by_node(plain))
    assert zero.links["p_fail"].to_numpy() == pytest.approx(
        plain.links["p_fail"].to_numpy(), rel=1e-7
    )


@pytest.mark.parametrize("correlation", [None, 1e-12])
@pytest.mark.parametrize(
    "uncertainty", [{"between_ln": 0.5, "within_ln": 0}, {"between_ln": 0.3, "within_ln": 0.4}]
)
def test_figures_are_means_over_the_shaking_and_neighbours_fail_together(uncertainty, correlation):
    result = shaken(
        TWINS, uncertainty, simulation={"samples": 100_000, "correlation": correlation}, **PARALLEL
    )
    assert result.links["expected_repairs"][0] == pytest.approx(0.25 * math.exp(2 * 0.5**2))
    assert result.pipes["p_fail"][0] == pytest.approx(
        over_normal(lambda z: 1 - math.exp(-0.25 * math.exp(z)))
    )
    assert within_error(
        by_node(result).max(),
        over_normal(lambda z: (1 - math.exp(-0.25 * math.exp(z))) ** 2),
        100_000,
    )
    assert metric(result, "pga_range_km") == 8.5


def test_a_long_link_feels_the_field_vary_along_it():
    cut = {
        "path": boxes(*((x, -9, x + 500, 9) for x in range(0, 4000, 1000)), k=["hard"] * 4),
        "class": "k",
        "default": "soft",
    }
    short_range = shaken(
        lines([(0, 0), (4000, 0)]), {"within_ln": 0.6, "pga_range_km": 0.1}, soil=cut
    )
    exact = 1 - over_normal(lambda z: math.exp(-0.125 * math.exp(1.2 * z))) ** 8
    assert within_error(by_node(short_range).max(), exact, 100_000)
    assert within_error(short_range.links["p_fail"].item(), exact, 4096)


def test_fragility_and_a_sigma_map(tmp_path):
    pump = {
        "path": points((50, 0)),
        "fragility": {"median": {"value": 0.8, "unit": "g"}, "beta": 0.3},
    }
    hazard = {
        "pga": {"value": 0.5, "unit": "g"},
        "pga_sigma": raster(tmp_path / "sigma.tif", [0.1, 0.6], west=-100, north=50),
        "uncertainty": {"between_ln": 0.3},
    }
    result = run(
        PIPE,
        pipes={"repair_rate": 0},
        facilities=pump,
        hazard=hazard,
        simulation={"samples": 100_000},
    )
    assert within_error(
        by_node(result).max(), stats.norm.cdf(math.log(0.5 / 0.8) / math.hypot(0.3, 0.6)), 100_000
    )
    assert "uncertain shaking" in findings(result, "method")["message"].item()
    del hazard["pga_sigma"]
    assert "within_ln" in refusal(
        study(PIPE, hazard=hazard, damage={"model": BY_SOIL | {"curve": LINEAR, "factors": {}}})
    )
