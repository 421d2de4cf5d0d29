import json
import os
import signal
import subprocess
import sys
import time
from contextlib import contextmanager

import numpy as np
import pandas as pd
import psutil
import pytest
import rasterio.shutil
from builders import LINEAR, ROOT, by_node, cli, lines, metric, points, raster, study

import gispipe
from gispipe.sweeps import tasks
from gispipe.sweeps.checkpoints import Checkpoints
from gispipe.sweeps.cluster import connected

TABLES = ("scenarios", "scenario_nodes", "scenario_links")


@pytest.fixture
def town(tmp_path):
    lines([(0, 50), (200, 50)], [(200, 50), (200, 0)], [(200, 0), (0, 50)]).to_file(
        tmp_path / "pipes.gpkg"
    )
    points((0, 50)).to_file(tmp_path / "plant.gpkg")
    (tmp_path / "maps").mkdir()
    for name, values in (("weak", [0.1, 0.2, 0.1]), ("strong", [0.9, 0.5, 0.7])):
        raster(tmp_path / "maps" / f"{name}.tif", values)

    def write(sweep, **more):
        settings = {
            "pipes": {"path": "pipes.gpkg", "id": "id"},
            "sources": "plant.gpkg",
            "hazard": {"pga": {"path": "maps/weak.tif", "unit": "g"}},
            "damage": {"model": {"curve": LINEAR | {"coefficient": 5}}},
            "simulation": {"samples": 4000},
            "analyses": {"connectivity": {"method": "monte-carlo"}},
            "sweep": sweep,
        }
        (tmp_path / "study.yaml").write_text(json.dumps(settings | more))
        return tmp_path / "study.yaml"

    return write


def swept(study, name="sweep.gpkg", **options):
    gispipe.run_sweep(study, study.with_name(name), **options)
    return gispipe.read(study.with_name(name))


def assert_same(a, b):
    for name in TABLES:
        pd.testing.assert_frame_equal(a.layers[name], b.layers[name])


def test_each_scenario_equals_its_single_run_and_envelopes_follow(town, scheduler):
    study = town(
        {
            "rasters": "maps",
            "vary": {"network.snap_m": [0.5, 1], "analyses.redundancy": [False, True]},
        }
    )
    result = swept(study, scheduler=scheduler)
    assert len(result.scenarios) == 8
    for row in result.scenarios.to_dict("records"):
        single = gispipe.run(
            gispipe.load_study(study, overrides={key: row[key] for key in row if "." in key})
        )
        nodes = result.scenario_nodes[
            result.scenario_nodes["scenario"] == row["scenario"]
        ].set_index("node_id")
        assert nodes["p_isolated"].equals(by_node(single))
        assert nodes["redundancy_re"].notna().any() == row["analyses.redundancy"]
        assert row["expected_repairs"] == metric(single, "expected_repairs")
    by_id = result.scenario_nodes.groupby("node_id")["p_isolated"]
    assert by_node(result, "p_isolated_mean").to_dict() == pytest.approx(by_id.mean().to_dict())
    assert by_node(result, "p_isolated_worst").to_dict() == by_id.max().to_dict()
    assert result.links["worst_scenario"].str.startswith("strong").all()


def test_annual_rates_and_the_exceedance_curve(town, scheduler, tmp_path):
    (tmp_path / "quakes.csv").write_text(
        "name;lon;lat;M;km;rate\nnear;139,8;36,1;7;10;0,01\nfar;140,8;36;6,5;30;0,1\n"
    )
    catalogue = {
        "path": "quakes.csv",
        "id": "name",
        "x": "lon",
        "y": "lat",
        "magnitude": "M",
        "depth_km": "km",
        "annual_rate": "rate",
    }
    result = swept(
        town({"catalogue": catalogue}, hazard={}, demands={"nodes": {"x": 200, "y": 0}}),
        scheduler=scheduler,
    )
    rates = result.scenarios.set_index("scenario")["annual_rate"]
    table = result.scenario_nodes
    expected = (table["p_isolated"] * table["scenario"].map(rates)).groupby(table["node_id"]).sum()
    assert by_node(result, "annual_isolation_rate").to_dict() == pytest.approx(expected.to_dict())
    assert result.scenarios["hazard.earthquake.magnitude"].tolist() == [7, 6.5]
    assert result.exceedance["annual_rate"].to_numpy() == pytest.approx(
        metric(result, "annual_demand_isolated")
    )


def test_every_scenario_is_validated_before_any_runs(town):
    study = town(
        {
            "scenarios": {
                "fine": {},
                "typo": {"simulation.sample": 5},
                "lost": {"hazard.pga.path": "none.tif"},
            }
        }
    )
    done = cli("sweep", study)
    assert done.exit_code == 2
    for part in ("scenario 'typo'", "Did you mean 'samples'?", "scenario 'lost'"):
        assert part in done.stderr
    assert not (study.parent / "out").exists()


def test_a_late_failure_does_not_cost_the_others(town, scheduler):
    raster((study := town({"rasters": "maps"})).parent / "maps" / "short.tif", [0.3])
    done = cli("sweep", study, "--scheduler", scheduler)
    assert done.exit_code == 2
    assert "Scenario short failed" in done.stderr
    assert "hazard.pga.outside" in done.stderr
    assert gispipe.read(study.parent / "out" / "study.gpkg").scenarios["status"].tolist() == [
        "failed",
        "done",
        "done",
    ]


def test_checkpoints_are_reused_until_an_input_changes(town, scheduler, tmp_path):
    study = town({"rasters": "maps"})
    first = swept(study, scheduler=scheduler)
    stamps = {file: file.stat().st_mtime_ns for file in (tmp_path / "sweep.checkpoints").iterdir()}
    raster(tmp_path / "maps" / "weak.tif", [0.2, 0.4, 0.2])
    second = swept(study, scheduler=scheduler)
    assert (
        sum(file.exists() and file.stat().st_mtime_ns == stamp for file, stamp in stamps.items())
        == 1
    )
    assert second.scenarios["expected_repairs"].tolist() == pytest.approx(
        (first.scenarios["expected_repairs"] * [1, 2]).tolist()
    )
    next((tmp_path / "sweep.checkpoints").iterdir()).write_bytes(b"cut short")
    assert_same(swept(study, scheduler=scheduler), second)


@contextmanager
def running(*arguments, **options):
    process = subprocess.Popen(
        [sys.executable, "-m", *map(str, arguments)],
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        start_new_session=True,
        **options,
    )
    try:
        yield process
    finally:
        if process.poll() is None:
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()


def wait_for(condition):
    deadline = time.monotonic() + 180
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def test_any_cluster_and_any_interruption_give_the_same_result(town, tmp_path):
    study = town(
        {"vary": {"hazard.pga.value": np.linspace(0.1, 1, 12).tolist()}},
        simulation={"samples": 300_000},
    )
    expected = swept(study, "one.gpkg", workers=1)

    def saved(name):
        return len(list((tmp_path / f"{name}.checkpoints").glob("*.zip")))

    with running(
        "gispipe", "sweep", study, "--workers", 2, "-o", tmp_path / "killed.gpkg"
    ) as command:
        wait_for(lambda: saved("killed") >= 2)
        listening = [
            c.laddr.ip
            for p in [psutil.Process(command.pid), *psutil.Process(command.pid).children()]
            for c in p.net_connections()
            if c.status == "LISTEN"
        ]
    assert set(listening) == {"127.0.0.1"}
    assert 2 <= saved("killed") < 12
    assert_same(swept(study, "killed.gpkg", workers=2), expected)

    contact = tmp_path / "scheduler.json"
    local = (
        "--host",
        "127.0.0.1",
        "--dashboard-address",
        "127.0.0.1:0",
        "--no-dashboard",
        "--scheduler-file",
        contact,
    )
    with running("dask", "scheduler", "--port", 0, *local):
        wait_for(lambda: contact.exists() and contact.read_text().endswith("}"))
        address = json.loads(contact.read_text())["address"]
        worker = ("dask", "worker", "--nthreads", 1, "--no-nanny", *local)
        with (
            running(*worker) as doomed,
            running(
                "gispipe", "sweep", study, "--scheduler", address, "-o", tmp_path / "far.gpkg"
            ) as command,
        ):
            wait_for(lambda: saved("far") >= 2)
            doomed.kill()
            with running(*worker):
                assert command.wait(180) == 0
    assert_same(gispipe.read(tmp_path / "far.gpkg"), expected)


def test_a_worker_needs_none_of_the_files(town, tmp_path):
    grid = {
        "lines": {"path": "pipes.gpkg"},
        "sources": "plant.gpkg",
        "damage": {"model": {"curve": LINEAR}},
    }
    (tmp_path / "rho.csv").write_text(",a,b\na,1,0.5\nb,0.5,1\n")
    more = {
        "systems": {"power": grid},
        "facilities": {"nodes": {"x": 200, "y": 0}, "fails_when": "power"},
        "simulation": {"correlation": {"matrix": "rho.csv"}},
    }
    study = gispipe.load_study(town(None, **more))
    single = gispipe.run(study)
    base = tasks.build_base(study)
    job = tasks.prepare(base, study, distributions=False)
    for file in [*tmp_path.glob("*.*"), *tmp_path.glob("maps/*")]:
        file.unlink()
    assert (
        tasks.solve(base, job)["nodes"]["p_isolated"].tolist()
        == single.nodes["p_isolated"].tolist()
    )


def test_an_absent_scheduler_is_named():
    with (
        pytest.raises(gispipe.InputError, match="cannot reach the scheduler"),
        connected("nonsense://127.0.0.1:1", None),
    ):
        pass


def test_the_magnitude_by_fault_example(tmp_path, scheduler):
    study = gispipe.load_study(
        ROOT / "configs/demo_city_sweep.yaml", overrides={"simulation.samples": 512}
    )
    table = gispipe.run_sweep(study, tmp_path / "r.gpkg", scheduler=scheduler)
    assert (np.diff(table["expected_repairs"].to_numpy().reshape(3, 4)) >= 0).all()
    assert table["annual_rate"].sum() == pytest.approx(0.0063)


def test_seasides_four_return_periods(seaside, real, tmp_path, scheduler):
    periods = (250, 500, 1000, 2500)
    scenarios = {
        years: {
            "hazard.pga.path": real / f"seaside/PGA_{years}yr.tif",
            "return_period_years": years,
        }
        for years in periods
    }
    table = gispipe.run_sweep(
        seaside | {"sweep": {"scenarios": scenarios}}, tmp_path / "r.gpkg", scheduler=scheduler
    )
    assert table["annual_rate"].tolist() == pytest.approx([0.002, 0.001, 0.0006, 0.0004])
    assert table["expected_repairs"].is_monotonic_increasing
    assert table["demand_isolated"][1] == pytest.approx(
        metric(gispipe.run(seaside), "demand_isolated")
    )


def test_a_checkpoint_knows_the_files_behind_a_mosaic_and_an_open_geopackage(tmp_path):
    rasterio.shutil.copy(raster(tmp_path / "tile.tif", [0.1]), tmp_path / "all.vrt", driver="VRT")
    lines([(0, 0), (50, 0)]).to_file(tmp_path / "p.gpkg")
    settings = study(
        lines([(0, 0), (50, 0)]),
        pipes={"path": tmp_path / "p.gpkg"},
        hazard={"pga": {"path": tmp_path / "all.vrt", "unit": "g"}},
    )

    def key():
        return Checkpoints(tmp_path / "r.gpkg").key(gispipe.load_study(settings))

    keys = [key(), key()]
    raster(tmp_path / "tile.tif", [0.8])
    keys.append(key())
    (tmp_path / "p.gpkg-wal").write_bytes(b"an edit")
    assert len({*keys, key()}) == 3


def test_a_catalogue_takes_the_studys_kind_of_earthquake(tmp_path, scheduler):
    quake = {"magnitude": 7, "kind": "slab", "epicentre": [139.8, 36], "depth_km": 60}
    catalogue = {
        "path": pd.DataFrame({"x": [139.8], "y": [36.0]}),
        "x": "x",
        "y": "y",
        "magnitude": 7,
        "depth_km": 60,
    }
    settings = study(
        lines([(0, 0), (900, 0)]),
        hazard={"earthquake": quake},
        damage={"model": {"curve": LINEAR}},
        sweep={"catalogue": catalogue},
        output={"layers": "nodes"},
    )
    table = gispipe.run_sweep(settings, tmp_path / "r.gpkg", scheduler=scheduler)
    assert table["expected_repairs"][0] == pytest.approx(
        metric(gispipe.run(settings), "expected_repairs")
    )
    assert {"nodes", "links", "scenario_links"} & set(gispipe.read(tmp_path / "r.gpkg").layers) == {
        "nodes"
    }


def test_a_sweep_says_when_its_scenarios_cannot_differ(tmp_path, scheduler):
    settings = study(
        lines([(0, 0), (50, 0)]),
        hazard={"pga": {"value": 0.2, "unit": "g"}},
        sweep={"vary": {"hazard.pga.value": [0.1, 0.8]}},
    )
    gispipe.run_sweep(settings, tmp_path / "r.gpkg", scheduler=scheduler)
    assert gispipe.read(tmp_path / "r.gpkg").findings["message"].str.contains("same figures").any()
    settings["sweep"]["scenarios"] = {"weak": {"hazard.pga.value": 0.1}}
    with pytest.raises(gispipe.InputError, match="set by the scenarios too"):
        gispipe.run_sweep(settings, tmp_path / "r.gpkg", scheduler=scheduler)


def test_a_sweep_says_when_a_link_is_cut_differently(tmp_path, scheduler):
    pipes = lines([(0, 0), (3000, 0)], [(1000, 0), (1000, 500)], [(2000, 0), (2000, 500)])
    settings = study(pipes, sweep={"vary": {"pipes.where": ["id <> 'b'", "id <> 'c'"]}})
    gispipe.run_sweep(settings, tmp_path / "r.gpkg", scheduler=scheduler)
    assert (
        gispipe.read(tmp_path / "r.gpkg").findings["message"].str.contains("different nodes").any()
    )
