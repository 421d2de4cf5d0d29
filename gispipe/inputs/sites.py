"""Sources, demands and facilities, before they are attached to the network."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from gispipe.arrays import Floats, Texts
from gispipe.errors import Problems
from gispipe.findings import Findings
from gispipe.geometry.lines import Lines
from gispipe.inputs.attributes import read_classes, read_flags, read_numbers
from gispipe.inputs.crs import report_datum_shift
from gispipe.inputs.identity import node_ids, unique_ids
from gispipe.inputs.layers import read_layer, require_map
from gispipe.inputs.table import Table
from gispipe.study import units
from gispipe.study.network import Position, Sites

_AMOUNTS = {
    "capacity": units.FLOW,
    "demand": units.FLOW,
    "population": units.AMOUNT,
    "failure_probability": units.PROBABILITY,
    "local_repair_rate": units.REPAIR_RATE,
    "head": units.HEAD,
    "pumped_head": units.HEAD,
}


@dataclass(frozen=True)
class SiteSet:
    """Sites from one entry of the study. Either `nodes` or the table's geometry places them."""

    settings: Sites
    table: Table
    ids: Texts
    is_named: bool
    """Whether the ids are the user's own."""
    nodes: list[Position] | None
    amounts: dict[str, Floats]
    classes: dict[str, Texts]

    @property
    def can_fail(self) -> bool:
        return "failure_probability" in self.amounts


def read_sites(settings: Sites, key: str, lines: Lines, findings: Findings) -> SiteSet:
    """Read one entry of `sources`, `demands` or `facilities`."""
    if settings.nodes is None:
        return sites_of(read_layer(settings, key, findings), settings, lines, findings)
    nodes = list(dict.fromkeys(settings.nodes))
    rows = np.arange(len(nodes))
    table = Table(pd.DataFrame(index=rows), f"{key}.nodes", key, rows + 1, "item")
    ids = np.array([str(node) for node in nodes], dtype=object)
    return SiteSet(settings, table, ids, False, nodes, *_attributes(table, settings, findings))


def sites_of(table: Table, settings: Sites, lines: Lines, findings: Findings) -> SiteSet:
    """Clean a table of sites."""
    if len(table) == 0:
        raise table.error("it has no rows", "Check the file, and `layer`.", "path")
    nodes = None
    if settings.node is not None:
        names = node_ids(table, settings.node, "node")
        nodes = [Position.model_construct(id=name) for name in names]
    elif table.crs is None:
        fix = "Name the column of node ids with `node`, or those of coordinates with `x` and `y`."
        raise table.error("it has no geometry", fix, "node")
    else:
        require_map(lines, table.key)
        report_datum_shift(lines.plane, table.crs, table.key, findings)
    if nodes is not None and settings.id is None and pd.Index(names).is_unique:
        ids = names
    else:
        ids = unique_ids(table, settings.id, table.key[0], findings)
    return SiteSet(
        settings,
        table,
        ids,
        settings.id is not None,
        nodes,
        *_attributes(table, settings, findings),
    )


def _attributes(
    table: Table, settings: Sites, findings: Findings
) -> tuple[dict[str, Floats], dict[str, Texts]]:
    problems, amounts, classes = Problems(), {}, {}
    for name, quantity in _AMOUNTS.items():
        if attribute := getattr(settings, name, None):
            with problems.gather():
                column = read_numbers(
                    table, attribute, quantity, name, findings, required=name != "pumped_head"
                )
                amounts[name] = column.values
    with problems.gather():
        if attribute := getattr(settings, "critical", None):
            classes["critical"] = read_flags(table, attribute, "critical", findings)
        if attribute := getattr(settings, "land_use", None):
            classes["land_use"] = read_classes(table, attribute, "land_use", findings).shown()
    problems.raise_any()
    return amounts, classes
