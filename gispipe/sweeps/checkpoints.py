"""Finished scenarios on disk: each a zip of Parquet tables, named by all that went into it."""

from __future__ import annotations

import hashlib
import io
import json
import re
import zipfile
from collections.abc import Collection
from pathlib import Path

import cloudpickle
import pandas as pd
import pyarrow.parquet

from gispipe.results.atomic import replacing
from gispipe.results.provenance import input_hashes
from gispipe.study.root import Study
from gispipe.sweeps.tasks import Tables

_FORMAT = 1
_NAME = re.compile(r"[0-9a-f]{40}\.zip")


class Checkpoints:
    """The folder beside a sweep's result."""

    def __init__(self, result: Path) -> None:
        self.folder = result.with_suffix(".checkpoints")
        self.hashed: dict[object, str] = {}

    def key(self, study: Study, *more: object) -> str:
        """A digest of the settings that were given, and of the content of every file that they name."""
        settings = study.model_dump(
            mode="json",
            exclude_unset=True,
            exclude={"output": True, "title": True, "simulation": {"threads", "max_minutes"}},
        )
        function = study.hazard.earthquake and study.hazard.earthquake.ground_motion
        code = _fingerprint(function) if function else None
        text = json.dumps(
            [_FORMAT, settings, input_hashes(study, self.hashed), repr(code), *more], sort_keys=True
        )
        return hashlib.sha256(text.encode()).hexdigest()[:40]

    def _path(self, key: str) -> Path:
        return self.folder / f"{key}.zip"

    def has(self, key: str) -> bool:
        """Whether a whole checkpoint is there."""
        try:
            with zipfile.ZipFile(self._path(key)) as archive:
                return archive.testzip() is None
        except (OSError, zipfile.BadZipFile):
            return False

    def save(self, key: str, packed: bytes) -> None:
        with replacing(self._path(key)) as draft:
            draft.write_bytes(packed)

    def load(self, key: str) -> Tables:
        with zipfile.ZipFile(self._path(key)) as archive:
            return {
                Path(name).stem: pyarrow.parquet.ParquetFile(io.BytesIO(archive.read(name)))
                .read()
                .to_pandas()
                for name in archive.namelist()
            }

    def headers(self, key: str) -> Tables:
        """The tables with their columns, but no rows."""
        with zipfile.ZipFile(self._path(key)) as archive:
            return {
                Path(name).stem: pyarrow.parquet.read_schema(io.BytesIO(archive.read(name)))
                .empty_table()
                .to_pandas()
                for name in archive.namelist()
            }

    def keep_only(self, keys: Collection[str]) -> None:
        for file in self.folder.glob("*.zip"):
            if _NAME.fullmatch(file.name) and file.stem not in keys:
                file.unlink(missing_ok=True)


def packed(tables: dict[str, pd.DataFrame]) -> bytes:
    """A checkpoint's content."""
    with zipfile.ZipFile(stream := io.BytesIO(), "w") as archive:
        for name, table in tables.items():
            archive.writestr(f"{name}.parquet", table.to_parquet(index=False, compression="zstd"))
    return stream.getvalue()


def _fingerprint(function: object) -> list[object]:
    """An imported function is pickled by its name alone, so its body is added."""
    code = getattr(function, "__code__", None)
    parts = [getattr(code, name, None) for name in ("co_code", "co_consts", "co_names")]
    return [cloudpickle.dumps(function), *parts, getattr(function, "__defaults__", None)]
