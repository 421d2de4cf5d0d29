"""Soil and liquefaction: classes by polygon, by raster cell, by pipe, or one for all."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from gispipe.findings import Findings
from gispipe.geometry.polygons import Polygons
from gispipe.inputs.attributes import Column, read_classes, read_numbers
from gispipe.inputs.layers import polygons_of, read_layer
from gispipe.inputs.pipes import PipeSet
from gispipe.inputs.table import Table
from gispipe.study import units
from gispipe.study.base import Attribute
from gispipe.study.maps import Liquefaction, Soil
from gispipe.text import folded, tidy

_LIQUEFACTION_WORDS = {
    **dict.fromkeys(("true", "yes", "1", "liquefied", "あり", "有"), "total"),
    **dict.fromkeys(("false", "no", "0", "not liquefied", "なし", "無"), "none"),
}


@dataclass(frozen=True)
class GroundMap:
    """Attributes of the ground. The first of `columns` is the class."""

    key: str
    file: str | None
    columns: dict[str, Column]
    """By row of the polygon layer, or by pipe if there are no polygons."""
    polygons: Polygons | None
    outside: str | None
    """The class beyond the polygons."""


def read_ground(settings: Soil | Liquefaction, pipes: PipeSet, findings: Findings) -> GroundMap:
    """Read the soil or the liquefaction layer."""
    key = "soil" if isinstance(settings, Soil) else "liquefaction"
    if settings.path is None:
        table, polygons = pipes.table_as(key), None
    else:
        table = read_layer(settings, key, findings, near=pipes.lines)
        polygons = polygons_of(table, pipes.lines, findings)
    outside = settings.default and tidy(settings.default)
    if isinstance(settings, Soil):
        columns = _soil_columns(settings, table, findings)
    else:
        columns = _liquefaction_columns(settings, table, findings)
        outside = _liquefaction_class(outside or "none")
    for name, attribute in settings.attributes.items():
        columns[name] = read_classes(table, attribute, f"attributes.{name}", findings)
    return GroundMap(
        key, table.file if settings.path is not None else None, columns, polygons, outside
    )


def _class_attribute(settings: Soil | Liquefaction, inside: str | None) -> Attribute:
    if settings.class_ is None:
        return Attribute(value=inside if settings.path is not None else settings.default or inside)
    if settings.path is None and settings.class_.default is None:
        return settings.class_.model_copy(update={"default": settings.default})
    return settings.class_


def _soil_columns(settings: Soil, table: Table, findings: Findings) -> dict[str, Column]:
    columns = {"soil": read_classes(table, _class_attribute(settings, None), "class", findings)}
    if thickness := settings.alluvium_thickness:
        name = "alluvium_thickness"
        columns[name] = read_numbers(table, thickness, units.DEPTH, name, findings)
    return columns


def _liquefaction_class(name: str) -> str:
    return _LIQUEFACTION_WORDS.get(folded(name), name)


def _liquefaction_columns(
    settings: Liquefaction, table: Table, findings: Findings
) -> dict[str, Column]:
    classes = read_classes(table, _class_attribute(settings, "total"), "class", findings)
    names = [*map(_liquefaction_class, classes.labels or ()), None]
    if not np.isin([folded(name) for name in names[:-1]], ["2", "3", "4"]).any():
        # Only in a yes-or-no column does 1 mean "liquefied"; among ranks it needs a `map`.
        worded = Column.of_classes(names, classes.file, classes.setting).take(classes.values)
        classes = replace(worded, default=classes.default and _liquefaction_class(classes.default))
    columns = {"liquefaction": classes}
    if settings.probability:
        columns["liquefaction_probability"] = read_numbers(
            table, settings.probability, units.PROBABILITY, "probability", findings
        )
    return columns
