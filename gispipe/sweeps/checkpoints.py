"""Finished scenarios on disk: each a zip of Parquet tables, named by all that went into it."""

from __future__ import annotations

import hashlib
import io
import json
import os
import re
import zipfile
from collections.abc import Collection
from pathlib import Path
from types import CodeType

import cloudpickle
import pandas as pd
import pyarrow as pa
from pyarrow.parquet import ParquetFile

from gispipe.results.atomic import cannot_write
from gispipe.results.provenance import input_hashes
from gispipe.study.root import Study

Tables = dict[str, pa.Table]

_FORMAT = 1
# Ids and probabilities seldom repeat, so a dictionary would only make the file larger and slower.
_PARQUET = {"compression": "zstd", "use_dictionary": False, "write_statistics": False}
_NAME = re.compile(r"[0-9a-f]{40}\.(zip|\d+\.partial)")


class Checkpoints:
    """The folder beside a sweep's result."""

    def __init__(self, result: Path) -> None:
        self.folder = result.with_suffix(".checkpoints")
        self.hashed: dict[object, dict[str, str]] = {}

    def key(self, study: Study, *more: object) -> str:
        """A digest of the settings that were given, and of the content of every file that they name."""
        settings = study.model_dump(
            mode="json",
            exclude_unset=True,
            exclude={"output": True, "title": True, "simulation": {"threads", "max_minutes"}},
        )
        function = study.hazard.earthquake and study.hazard.earthquake.ground_motion
        code = _fingerprint(function) if function else None
        hashes = input_hashes(study, self.hashed)
        text = json.dumps(
            [_FORMAT, settings, hashes, repr(code), *more, *_corrections(study)], sort_keys=True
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
        """Store one without waiting for the disk: `has` knows if a power cut spoiled it."""
        draft = self.folder / f"{key}.{os.getpid()}.partial"
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            draft.write_bytes(packed)
            draft.replace(self._path(key))
        except OSError as error:
            raise cannot_write(self._path(key), error.strerror) from None

    def load(self, key: str) -> Tables:
        with zipfile.ZipFile(self._path(key)) as archive:
            return {Path(name).stem: _unpacked(archive.read(name)) for name in archive.namelist()}

    def keep_only(self, keys: Collection[str]) -> None:
        for file in self.folder.glob("*"):
            if _NAME.fullmatch(file.name) and file.stem not in keys:
                file.unlink(missing_ok=True)


def _corrections(study: Study) -> list[str]:
    """The mended methods that a study uses. Each changes its key, so that it alone is run afresh."""
    fault = study.hazard.earthquake and study.hazard.earthquake.fault
    uses = {
        "fields along long segments; leaks; two intensities": study.hazard.uncertainty,
        "bent faults": fault and fault.dip < 90 and len(fault.trace) > 2,
    }
    return [name for name, used in uses.items() if used]


def packed(tables: dict[str, pd.DataFrame]) -> bytes:
    """A checkpoint's content."""
    with zipfile.ZipFile(stream := io.BytesIO(), "w") as archive:
        for name, table in tables.items():
            archive.writestr(f"{name}.parquet", table.to_parquet(index=False, **_PARQUET))
    return stream.getvalue()


def _unpacked(parquet: bytes) -> pa.Table:
    return ParquetFile(pa.BufferReader(parquet), pre_buffer=False).read(use_threads=False)


def _fingerprint(function: object) -> list[object]:
    """An imported function is pickled by its name alone, so its body is added."""
    body = _body(getattr(function, "__code__", None))
    return [cloudpickle.dumps(function), *body, getattr(function, "__defaults__", None)]


def _body(code: CodeType | None) -> list[object]:
    """An inner function or comprehension is opened too, as it would print only its address."""
    if code is None:
        return [None] * 3
    constants = tuple(_body(c) if isinstance(c, CodeType) else c for c in code.co_consts)
    return [code.co_code, constants, code.co_names]
