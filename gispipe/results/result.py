"""A run's layers, in memory."""

from __future__ import annotations

import os
from collections.abc import Mapping
from pathlib import Path
from types import MappingProxyType

import pandas as pd

from gispipe.results import geopackage
from gispipe.results.rasters import Raster
from gispipe.results.words import in_plain_words


class Result:
    """The layers of a run, by attribute (`result.nodes`) or by name (`result.layers["nodes"]`).

    Layers with geometry are GeoDataFrames in the pipes' CRS; the others are DataFrames.
    """

    def __init__(
        self, layers: Mapping[str, pd.DataFrame], _rasters: Mapping[str, Raster] | None = None
    ) -> None:
        self._layers, self._rasters = dict(layers), dict(_rasters or {})

    @property
    def layers(self) -> Mapping[str, pd.DataFrame]:
        return MappingProxyType(self._layers)

    def __getattr__(self, name: str) -> pd.DataFrame:
        if not name.startswith("_") and name in self._layers:
            return self._layers[name]
        raise AttributeError(f"this result has no layer '{name}'")

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self._layers]

    def __repr__(self) -> str:
        return f"<Result with {', '.join(self._layers)}>"

    def __str__(self) -> str:
        return "\n".join(in_plain_words(self._layers))

    def write(self, path: str | os.PathLike[str]) -> Path:
        """Write a styled GeoPackage. An earlier file there is replaced whole or not at all."""
        geopackage.write_layers(self._layers, self._rasters, Path(path))
        return Path(path)


def read(path: str | os.PathLike[str]) -> Result:
    """Read a GeoPackage that gispipe wrote."""
    return Result(*geopackage.read_layers(Path(path)))
