"""The main job on made-up regions, against only reading its inputs and writing its layers."""

import json
import multiprocessing
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import pyogrio
import rasterio
from common import peak_gb, row, seconds
from region import write_region

import gispipe

SIZES = (10_000, 100_000, 1_000_000)
CELL_M = 50


def floor(folder, layers):
    for name in ("pipes", "soil", "plants"):
        pyogrio.read_dataframe(folder / f"{name}.shp", use_arrow=True)
    with rasterio.open(folder / "pga.tif") as raster:
        raster.read(1)
    for name, frame in layers.items():
        pyogrio.write_dataframe(frame, folder / "floor.gpkg", layer=name, use_arrow=True)


def measure(folder):
    """Seconds, peak GB and the floor's seconds."""
    gispipe.run(json.loads((folder.parent / "warm-up" / "study.json").read_text()))
    start = time.perf_counter()
    result = gispipe.run(json.loads((folder / "study.json").read_text()))
    result.write(folder / "result.gpkg")
    ours, memory = time.perf_counter() - start, peak_gb()
    return ours, memory, seconds(lambda: floor(folder, result.layers), 1), len(result.segments)


def prepare(folder, count):
    folder.mkdir()
    (folder / "study.json").write_text(json.dumps(write_region(folder, count, cell_m=CELL_M)))


def in_fresh_process(work, *arguments):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(work, *arguments).result()


def main():
    with tempfile.TemporaryDirectory() as scratch:
        prepare(Path(scratch) / "warm-up", 3000)
        earlier = None
        for count in SIZES:
            in_fresh_process(prepare, folder := Path(scratch) / str(count), count)
            ours, memory, least, segments = in_fresh_process(measure, folder)
            figure = f"{ours / least:.1f} times the floor ({ours:.1f} s against {least:.1f} s); {memory:.1f} GB"
            row(
                f"{count:,} pipes, {segments:,} segments",
                figure,
                "3; 6 GB" if count == SIZES[-1] else "",
            )
            if earlier:
                figure = f"{ours / earlier[0]:.1f} times the time, {memory / earlier[1]:.1f} times the memory"
                row(f"{count:,} pipes against a tenth as many", figure, "at most 12")
            earlier = ours, memory


if __name__ == "__main__":
    main()
