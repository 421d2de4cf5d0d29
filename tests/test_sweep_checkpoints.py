import importlib
import shutil
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import rasterio.shutil
from builders import (
    assert_same_sweep,
    lines,
    raster,
    study,
    swept,
)

import gispipe
from gispipe.errors import bad_input
from gispipe.progress import listening
from gispipe.sweeps import tasks
from gispipe.sweeps.checkpoints import Checkpoints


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
    assert_same_sweep(swept(study, scheduler=scheduler), second)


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


def key_of(settings):
    return Checkpoints(Path("r.gpkg")).key(gispipe.load_study(settings), False)


def test_a_checkpoint_of_the_first_release_is_still_found():
    links = pd.DataFrame({"id": ["a"], "from": ["1"], "to": ["2"]})
    settings = {
        "pipes": {"path": links, "from_node": "from", "to_node": "to", "failure_probability": 0.1},
        "sources": {"nodes": ["1"]},
    }
    assert key_of(settings) == "1bb142e234a195376d810eb057b6bffbcc46d0f7"


def test_a_checkpoint_knows_the_body_of_a_ground_motion_function(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    modules = []

    def key(factor):
        source = f"def shake(*given):\n    return [{factor} * item for item in given]\n"
        (tmp_path / "own_model.py").write_text(source)
        monkeypatch.delitem(sys.modules, "own_model", raising=False)
        modules.append(importlib.import_module("own_model"))
        quake = {
            "magnitude": 7,
            "epicentre": [139.8, 36],
            "depth_km": 9,
            "ground_motion": modules[-1].shake,
        }
        return key_of(study(lines([(0, 0), (50, 0)]), hazard={"earthquake": quake}))

    assert key(1) == key(1) != key(2)


def test_only_studies_that_use_a_mended_method_are_run_afresh(monkeypatch):
    def keys():
        straight = {"trace": [[139, 36], [140, 36]], "width_km": 9, "dip": 30}
        bent = straight | {"trace": [[139, 36], [140, 36], [140, 37]]}
        hazards = [{"earthquake": {"magnitude": 7, "fault": fault}} for fault in (straight, bent)]
        hazards.append(hazards[0] | {"uncertainty": {"within_ln": 0.4}})
        return np.array([key_of(study(lines([(0, 0), (50, 0)]), hazard=own)) for own in hazards])

    now = keys()
    monkeypatch.setattr("gispipe.sweeps.checkpoints._corrections", lambda _: [])
    assert (keys() == now).tolist() == [True, False, False]


def test_a_checkpoint_whose_network_now_fails_is_left_out(tmp_path, scheduler, monkeypatch):
    def sweep(seeds):
        vary = {"simulation.seed": list(range(seeds)), "pipes.repair_rate": [1, 9]}
        settings = study(lines([(0, 0), (100, 0)]), sweep={"vary": vary})
        gispipe.run_sweep(settings, tmp_path / "r.gpkg", scheduler=scheduler)
        return gispipe.read(tmp_path / "r.gpkg")

    def build(own, build=tasks.build_base):
        if own.pipes.repair_rate.value == "9":
            raise bad_input("the download failed", "Try again.")
        return build(own)

    sweep(1)
    monkeypatch.setattr(tasks, "build_base", build)
    result = sweep(8)
    assert result.scenarios["status"].tolist() == ["done", "failed"] * 8
    assert result.links["expected_repairs_worst"].item() == pytest.approx(0.1)


def test_a_checkpoint_that_vanishes_is_named(town, scheduler, tmp_path):
    def tidy(stage, done):
        if stage.startswith("Writing"):
            shutil.rmtree(tmp_path / "sweep.checkpoints")

    first = swept(settings := town({"rasters": "maps"}), scheduler=scheduler)
    with listening(tidy), pytest.raises(gispipe.InputError, match=r"\.zip: the sweep stopped"):
        swept(settings, scheduler=scheduler)
    assert_same_sweep(gispipe.read(tmp_path / "sweep.gpkg"), first)
