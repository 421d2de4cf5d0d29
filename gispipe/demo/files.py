"""Writing the city to disk."""

from __future__ import annotations

import shutil
from collections.abc import Callable
from pathlib import Path

import numpy as np
import rasterio
from affine import Affine

from gispipe.arrays import Floats
from gispipe.demo.land import CRS, HEIGHT, ORIGIN, WIDTH, make_land
from gispipe.errors import bad_input
from gispipe.results.atomic import cannot_write

_NOTICE = """\
These files describe a made-up city, placed in the open sea off Japan. No pipe, person or
earthquake in them is real. `gispipe demo` writes them.
"""
_MARGIN_M = 500
_NEEDED = (
    "study.yaml",
    "pipes.shp",
    "plants.shp",
    "pumps.shp",
    "districts.shp",
    "soil.shp",
    "pga.tif",
)


def write_demo(folder: Path) -> Path:
    """Write whichever of the demo's files are not there yet, and return the study's path."""
    notice, study = folder / "README.txt", folder / "study.yaml"
    if (
        notice.is_file()
        and notice.read_bytes() == _NOTICE.encode()
        and all((folder / name).exists() for name in _NEEDED)
    ):
        return study
    from gispipe.demo.city import make_city  # Slow to import, and needed only the first time.

    land = make_land()
    layers = {folder / f"{name}.shp": frame for name, frame in make_city(land).items()}
    rasters = {
        folder / "pga.tif": (land.pga_gal, 250),
        folder / "elevation.tif": (land.elevation_m, 100),
    }
    try:
        is_ours = notice.is_file() and notice.read_bytes().startswith(_NOTICE[:30].encode())
        if not is_ours and (own := [p for p in (notice, study, *layers, *rasters) if p.exists()]):
            raise bad_input(
                "this file is not the demo's", "Name a new or empty folder.", file=own[0]
            )
        folder.mkdir(parents=True, exist_ok=True)
        notice.write_text(_NOTICE, encoding="utf-8")
        for path, frame in layers.items():
            if not path.exists():
                frame.to_file(
                    path, layer_options={"DBF_DATE_LAST_UPDATE": "2026-01-01", "RESIZE": "YES"}
                )
        for path, (surface, cell_m) in rasters.items():
            if not path.exists():
                _write_raster(path, surface, cell_m)
        if not study.exists():
            shutil.copyfile(Path(__file__).with_name("study.yaml"), study)
    except OSError as error:
        raise cannot_write(folder, error.strerror) from None
    return study


def _write_raster(path: Path, surface: Callable[[Floats], Floats], cell_m: int) -> None:
    x = np.arange(-_MARGIN_M, WIDTH + _MARGIN_M, cell_m) + cell_m / 2
    y = np.arange(HEIGHT + _MARGIN_M, -_MARGIN_M, -cell_m) - cell_m / 2
    values = surface(np.stack(np.meshgrid(x, y), axis=-1).reshape(-1, 2)).reshape(len(y), len(x))
    west, north = ORIGIN + np.array([-_MARGIN_M, HEIGHT + _MARGIN_M])
    layout = {"width": len(x), "height": len(y), "count": 1, "dtype": "float32", "crs": CRS}
    with rasterio.open(
        path, "w", transform=Affine(cell_m, 0, west, 0, -cell_m, north), **layout
    ) as raster:
        raster.write(values.round(1), 1)
