"""QGIS styles. They are built as XML trees, so that users' text stays text."""

from __future__ import annotations

import re
from xml.etree.ElementTree import Element, SubElement, tostring

import pandas as pd

from gispipe.results.legends import Entry, Legend, legend_of, styled_columns

QGIS_VERSION = "3.22.0"
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")


def style_rows(name: str, frame: pd.DataFrame, geometry: str) -> list[dict[str, object]]:
    """Rows of the `layer_styles` table: one for each styled column, the first being the default."""
    rows = []
    for index, column in enumerate(styled_columns(name, frame)):
        root = Element("qgis", version=QGIS_VERSION, styleCategories="Symbology")
        legend = legend_of(column, frame[column])
        root.append(
            renderer(
                legend,
                geometry,
                has_other=has_other(legend, frame),
                arrows="flow_direction" in frame,
            )
        )
        rows.append(
            {
                "f_table_catalog": "",
                "f_table_schema": "",  # QGIS ignores a style whose schema is NULL.
                "f_table_name": name,
                "f_geometry_column": "geom",
                "styleName": column,
                "styleQML": as_xml(root),
                "styleSLD": "",
                "useAsDefault": index == 0,
                "description": legend.title,
                "owner": "",
                "ui": "",
                "update_time": pd.Timestamp.now("UTC").floor("ms"),
            }
        )
    return rows


def as_xml(root: Element) -> str:
    """Serialise, dropping the control characters that XML cannot hold."""
    return _NOT_IN_XML.sub("", tostring(root, encoding="unicode"))


def has_other(legend: Legend, frame: pd.DataFrame) -> bool:
    """Whether some feature falls in none of the legend's entries."""
    return bool((legend.classify(frame[legend.column]) == len(legend.entries)).any())


def renderer(legend: Legend, geometry: str, *, has_other: bool, arrows: bool = False) -> Element:
    """A renderer that gives every feature a symbol, and draws the worst on top."""
    entries = [*legend.entries, legend.other] if has_other else legend.entries
    kind = "graduatedSymbol" if legend.is_graded else "categorizedSymbol"
    root = Element("renderer-v2", type=kind, attr=legend.column, symbollevels="1")
    if legend.is_graded:
        # A graduated renderer skips NULL, so NULL is given a range of its own below the others.
        below = legend.entries[0].low - abs(legend.entries[0].low) - 1
        if has_other:
            root.set("attr", f'coalesce("{legend.column}", {below!r})')
        classes = SubElement(root, "ranges")
    else:
        classes = SubElement(root, "categories")
    symbols = SubElement(root, "symbols")
    for index, entry in enumerate(entries):
        shared = {"symbol": str(index), "label": entry.label, "render": "true"}
        if legend.is_graded:
            low, high = (below, below) if entry is legend.other else (entry.low, entry.high)
            SubElement(classes, "range", shared, lower=repr(low), upper=repr(high))
        else:
            SubElement(classes, "category", shared, value=entry.value or "")
        symbols.append(symbol := _symbol(str(index), entry, geometry))
        if arrows and entry is not legend.other:
            symbol.append(_arrow(str(index), entry))
    return root


def _symbol(name: str, entry: Entry, geometry: str) -> Element:
    colour = _rgb(entry.colour)
    if "Point" in geometry:
        kind, drawer = "marker", "SimpleMarker"
        size = f"{1.2 + 1.2 * entry.weight:.2f}"
        options = {
            "name": "circle",
            "color": colour,
            "size": size,
            "outline_color": "60,60,60,110",
            "outline_width": "0",
        }
    elif "Line" in geometry:
        kind, drawer = "line", "SimpleLine"
        width = f"{0.35 + 0.55 * entry.weight:.2f}"
        options = {
            "line_color": colour,
            "line_width": width,
            "capstyle": "round",
            "joinstyle": "round",
        }
    else:
        kind, drawer = "fill", "SimpleFill"
        options = {
            "color": f"{colour},170",
            "outline_color": "90,90,90,255",
            "outline_width": "0.2",
        }
    symbol = Element("symbol", name=name, type=kind, alpha="1", clip_to_extent="1")
    symbol.append(_symbol_layer(drawer, entry, options))
    return symbol


def _symbol_layer(drawer: str, entry: Entry, options: dict[str, str]) -> Element:
    layer = Element(
        "layer", {"class": drawer, "enabled": "1", "pass": str(round(5 * entry.weight))}
    )
    table = SubElement(layer, "Option", type="Map")
    for key, value in options.items():
        SubElement(table, "Option", name=key, type="QString", value=value)
    return layer


def _arrow(name: str, entry: Entry) -> Element:
    """An arrowhead at the middle of each line that carries water."""
    layer = _symbol_layer("MarkerLine", entry, {"placement": "centralpoint", "rotate": "1"})
    properties = SubElement(SubElement(layer, "data_defined_properties"), "Option", type="Map")
    enabled = SubElement(
        SubElement(properties, "Option", name="properties", type="Map"),
        "Option",
        name="enabled",
        type="Map",
    )
    SubElement(enabled, "Option", name="active", type="bool", value="true")
    SubElement(enabled, "Option", name="type", type="int", value="3")
    SubElement(
        enabled, "Option", name="expression", type="QString", value="flow_direction <> 'none'"
    )
    head = {
        "name": "filled_arrowhead",
        "color": _rgb(entry.colour),
        "size": f"{1.6 + 1.4 * entry.weight:.2f}",
        "outline_style": "no",
    }
    SubElement(layer, "symbol", name=f"@{name}@1", type="marker", alpha="1").append(
        _symbol_layer("SimpleMarker", entry, head)
    )
    return layer


def _rgb(colour: str) -> str:
    return ",".join(str(int(colour[at : at + 2], 16)) for at in (1, 3, 5))
