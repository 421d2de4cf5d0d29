"""What a result was made from, so that it can be checked and made again."""

from __future__ import annotations

import hashlib
import json
import platform
from contextlib import suppress
from datetime import UTC, datetime
from importlib import metadata
from pathlib import Path

import pandas as pd
import pyogrio
import pyproj
import rasterio
import shapely

from gispipe.damage.presets import resolve
from gispipe.errors import InputError
from gispipe.study.root import Study, data_in

FORMAT_VERSION = 1
_LIBRARIES = (
    "gispipe",
    "numpy",
    "scipy",
    "numba",
    "pandas",
    "geopandas",
    "shapely",
    "pyproj",
    "pyogrio",
    "rasterio",
)
_SIDECARS = {
    ".shp": (".dbf", ".shx", ".prj", ".cpg"),
    ".tab": (".dat", ".map", ".id"),
    ".mif": (".mid",),
    **dict.fromkeys((".flt", ".bil", ".asc", ".tif", ".tiff"), (".hdr", ".prj", ".tfw")),
}
_WHOLE_HASH_BYTES = 2**30


def provenance_table(study: Study) -> pd.DataFrame:
    """The format version, the study with its defaults filled in, input hashes and versions."""
    rows = {
        "format_version": str(FORMAT_VERSION),
        "created": datetime.now(UTC).isoformat(timespec="seconds"),
        "title": study.title or (study._origin.file.stem if study._origin.file else "Study"),
        "seed": str(study.simulation.seed),
        "study": json.dumps(
            study.model_dump(mode="json", by_alias=True, exclude_none=True, fallback=_described),
            ensure_ascii=False,
        ),
    }
    if study.damage.model is not None:
        with suppress(InputError):  # `check` records a study whose model may be unknown.
            rows["damage_model"] = resolve(study.damage.model).model_dump_json(
                by_alias=True, exclude_none=True
            )
    rows |= input_hashes(study)
    rows |= {f"version:{name}": metadata.version(name) for name in _LIBRARIES}
    rows |= {
        "version:python": platform.python_version(),
        "version:GDAL": pyogrio.__gdal_version_string__,
        "version:PROJ": pyproj.proj_version_str,
        "version:GEOS": shapely.geos_version_string,
    }
    return pd.DataFrame({"key": list(rows), "value": list(rows.values())})


def _described(value: object) -> str:
    """A sweep in Python may list any object among its values."""
    return str(value)[:200]


def input_hashes(
    settings: object, known: dict[object, dict[str, str]] | None = None
) -> dict[str, str]:
    """The SHA-256 of each input, and of the files beside it that are part of it. `known` saves hashing twice."""
    hashes, known = dict[str, str](), {} if known is None else known
    for key, data in data_in(settings):
        identity = id(data) if isinstance(data, pd.DataFrame) else data
        if identity not in known:
            known[identity] = _hashes_by_part(data)
        hashes |= {f"sha256:{key}{part}": digest for part, digest in known[identity].items()}
    return hashes


def _hashes_by_part(data: Path | pd.DataFrame) -> dict[str, str]:
    if isinstance(data, pd.DataFrame):
        return {"": _frame_hash(data)}
    return {f":{file.name}": _file_hash(file) for file in _files_of(data)}


def _files_of(path: Path) -> list[Path]:
    if path.is_dir():
        return sorted(file for file in path.iterdir() if file.is_file())
    suffixes = _SIDECARS.get(path.suffix.lower(), ())
    files = [path, *map(path.with_suffix, [*suffixes, *map(str.upper, suffixes)])]
    # An open GeoPackage keeps its latest edits in a log.
    files += [Path(f"{path}-wal"), Path(f"{path}.aux.xml")]
    if path.suffix.lower() == ".vrt":
        with suppress(rasterio.RasterioIOError), rasterio.open(path) as mosaic:
            files += map(Path, mosaic.files)
    return [file for file in files if file.is_file() and file.stat().st_size]


def _file_hash(path: Path) -> str:
    status = path.stat()
    if status.st_size > _WHOLE_HASH_BYTES:  # A national raster, of which only a window is read.
        return f"not hashed: {status.st_size} bytes, modified at {status.st_mtime_ns} ns"
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def _frame_hash(frame: pd.DataFrame) -> str:
    digest = hashlib.sha256(repr((list(frame.columns), str(getattr(frame, "crs", "")))).encode())
    for _, series in frame.items():
        if series.dtype.name == "geometry":
            series = pd.Series(shapely.to_wkb(series.to_numpy()))
        elif series.dtype == object:
            series = series.map(str)
        digest.update(pd.util.hash_pandas_object(series, index=False).to_numpy().tobytes())
    return digest.hexdigest()
