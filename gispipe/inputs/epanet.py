"""An EPANET model as pipes, connectors, sources and demands."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import shapely
from epanet import toolkit

from gispipe import limits
from gispipe.errors import listing
from gispipe.findings import Findings
from gispipe.inputs.crs import check_coordinates, stated_crs
from gispipe.inputs.layers import filtered, require_file
from gispipe.inputs.sheets import read_text
from gispipe.inputs.table import Table
from gispipe.inputs.toolkit import open_model
from gispipe.study import units
from gispipe.study.base import Attribute
from gispipe.study.network import Demands, Links, Pipes, Sites, Sources

_ONE_WAY = (toolkit.CVPIPE, toolkit.PUMP, toolkit.PRV, toolkit.PSV)
_NODE_KINDS = {toolkit.JUNCTION: "junction", toolkit.RESERVOIR: "reservoir", toolkit.TANK: "tank"}
_LINK_COLUMNS: dict[str, Any] = {
    "id": "id",
    "from_node": "from_node",
    "to_node": "to_node",
    "direction": Attribute(column="direction"),
}


@dataclass(frozen=True)
class EpanetModel:
    """A model's tables, each with the settings that read it."""

    text: str
    pipes: tuple[Table, Pipes]
    connectors: tuple[Table, Links] | None
    nodes: pd.DataFrame

    def sites(self, group: str, *, tanks: bool) -> tuple[Table, Sites] | None:
        """The model's own `sources` or `demands`."""
        nodes, settings = self.nodes, Sites(path=Path(self.pipes[0].file))
        if group == "sources":
            rows = nodes["kind"].isin(["reservoir", "tank"] if tanks else ["reservoir"]) | (
                nodes["demand"] < 0
            )
            settings = Sources(path=settings.path, node="id")
        else:
            rows = nodes["demand"] > 0
            settings = Demands(
                path=settings.path, node="id", demand=Attribute(column="demand", unit="m3/d")
            )
        table = Table(nodes, self.pipes[0].file, group, np.arange(1, len(nodes) + 1), "node")
        return (table.only(rows.to_numpy()), settings) if rows.any() else None


def read_epanet(settings: Pipes, findings: Findings) -> EpanetModel:
    """Read a model through the toolkit."""
    path: Path = settings.path or Path()
    require_file(path, "pipes.path")
    limits.refuse_beyond(
        limits.TABLE_BYTES, path.stat().st_size, "bytes", fix="Split the model.", file=path
    )
    text = "\n".join(read_text(path, settings.encoding, "pipes", findings).splitlines()) + "\n"
    with open_model(text, str(path)) as project:
        nodes = _nodes(project)
        is_hazen_williams = toolkit.getoption(project, toolkit.HEADLOSSFORM) == toolkit.HW
        links, shapes = _links(project, nodes, findings)
    crs = None
    if settings.crs is not None:
        crs = stated_crs(settings.crs, None, file=str(path), key="pipes")
        check_coordinates(nodes[["x", "y"]].to_numpy(), crs, file=str(path), key="pipes")
    table = Table(links, str(path), "pipes", np.arange(1, len(links) + 1), "link", shapes, crs)
    is_pipe = (links.pop("kind") <= toolkit.PIPE).to_numpy()
    pipes, others = filtered(table.only(is_pipe), settings, findings), table.only(~is_pipe)
    own = _LINK_COLUMNS | {
        "length": Attribute(column="stated_length_m", unit="m"),
        "diameter": _diameter(pipes, findings),
    }
    if (
        is_hazen_williams
        and pipes.frame["roughness"].between(units.ROUGHNESS.low, units.ROUGHNESS.high).all()
    ):
        own["roughness"] = Attribute(column="roughness")
    settings = settings.model_copy(
        update={k: v for k, v in own.items() if getattr(settings, k) is None}
    )
    linked = pd.concat(
        [part.frame[end] for part in (pipes, others) for end in ("from_node", "to_node")]
    )
    findings.note(
        "assumption",
        "info",
        "EPANET pumps and valves take no damage. Pumps, check valves and pressure valves pass water one way. "
        "A demand is its base value times the mean of its pattern.",
    )
    if (alone := ~nodes["id"].isin(linked) & (nodes["demand"] != 0)).any():
        message = (
            f"These nodes have no link, so their demand is left out: {listing(nodes['id'][alone])}."
        )
        findings.note("site_left_out", "warning", message)
    if not re.search(r"^\s*units\s", text, re.I | re.M):
        message = f"{path.name} states no units, so EPANET takes it to be in feet, inches and gallons a minute."
        findings.note("assumption", "warning", message)
    connectors = (others, Links(path=path, **_LINK_COLUMNS)) if len(others) else None
    return EpanetModel(
        text, (pipes, settings), connectors, nodes[nodes["id"].isin(linked)].reset_index(drop=True)
    )


def _diameter(pipes: Table, findings: Findings) -> Attribute:
    """Modellers give dummy pipes impossible diameters, which are no mistake in the unit."""
    mm = pipes.frame["diameter_mm"]
    usable = mm.clip(units.DIAMETER.low, units.DIAMETER.high)
    if (dummy := mm != usable).any():
        message = f"Diameters are held to {units.DIAMETER.plausible_range} in {listing(pipes.frame['id'][dummy])}."
        findings.note("assumption", "info", message)
    return Attribute(
        column="diameter_mm", unit="mm", map=dict(zip(mm[dummy], usable[dummy], strict=True))
    )


def _nodes(project: Any) -> pd.DataFrame:
    patterns = range(1, toolkit.getcount(project, toolkit.PATCOUNT) + 1)
    means = [1.0, *(toolkit.getaveragepatternvalue(project, pattern) for pattern in patterns)]
    means[0] = means[int(toolkit.getoption(project, toolkit.DEMANDPATTERN))]
    multiplier = toolkit.getoption(project, toolkit.DEMANDMULT)
    rows = []
    for node in range(1, toolkit.getcount(project, toolkit.NODECOUNT) + 1):
        try:
            x, y = toolkit.getcoord(project, node)
        except Exception:  # The toolkit's way of saying that a node is not drawn.
            x = y = np.nan
        demand = multiplier * sum(
            toolkit.getbasedemand(project, node, n)
            * means[toolkit.getdemandpattern(project, node, n)]
            for n in range(1, toolkit.getnumdemands(project, node) + 1)
        )
        kind = _NODE_KINDS[toolkit.getnodetype(project, node)]
        rows.append((toolkit.getnodeid(project, node), kind, demand, x, y))
    return pd.DataFrame(rows, columns=["id", "kind", "demand", "x", "y"])


def _links(
    project: Any, nodes: pd.DataFrame, findings: Findings
) -> tuple[pd.DataFrame, np.ndarray]:
    xy, names, operable = (
        nodes[["x", "y"]].to_numpy(),
        nodes["id"].tolist(),
        _opened_by_controls(project),
    )
    rows, shapes, shut = [], [], {True: list[str](), False: list[str]()}
    for link in range(1, toolkit.getcount(project, toolkit.LINKCOUNT) + 1):
        start, end = (node - 1 for node in toolkit.getlinknodes(project, link))
        name, kind = toolkit.getlinkid(project, link), toolkit.getlinktype(project, link)
        direction = "forward" if kind in _ONE_WAY else "both"
        status = toolkit.getlinkvalue(project, link, toolkit.INITSTATUS)
        if kind in (toolkit.PRV, toolkit.PSV) and status == toolkit.OPEN:
            direction = "both"  # Fixed open, it no longer regulates.
        if status == toolkit.CLOSED:
            shut[link in operable].append(name)
            direction = direction if link in operable else "closed"
        sizes = (
            round(toolkit.getlinkvalue(project, link, p), 9)
            for p in (toolkit.LENGTH, toolkit.DIAMETER, toolkit.ROUGHNESS)
        )
        rows.append((name, kind, names[start], names[end], direction, *sizes))
        bends = [
            toolkit.getvertex(project, link, n + 1)
            for n in range(toolkit.getvertexcount(project, link))
        ]
        route = np.array([xy[start], *bends, xy[end]])
        shapes.append(shapely.linestrings(route) if np.isfinite(route).all() else None)
    for opens, outcome in (
        (False, "and carry no water"),
        (True, "but count as open, as a control opens them"),
    ):
        if shut[opens]:
            findings.note(
                "closed_links",
                "info",
                f"These links start closed {outcome}: {listing(shut[opens], most=30)}.",
            )
    columns = [
        "id",
        "kind",
        "from_node",
        "to_node",
        "direction",
        "stated_length_m",
        "diameter_mm",
        "roughness",
    ]
    return pd.DataFrame(rows, columns=columns), np.array(shapes, dtype=object)


def _is_enabled(ask: Callable[..., object], project: Any, index: int) -> bool:
    answer = toolkit.intArray(1)
    ask(project, index, answer)
    return bool(answer[0])


def _opened_by_controls(project: Any) -> set[int]:
    opened = set()
    for control in range(1, toolkit.getcount(project, toolkit.CONTROLCOUNT) + 1):
        _, link, setting, *_ = toolkit.getcontrol(project, control)
        if setting > 0 and _is_enabled(toolkit.getcontrolenabled, project, control):
            opened.add(link)
    for rule in range(1, toolkit.getcount(project, toolkit.RULECOUNT) + 1):
        if not _is_enabled(toolkit.getruleenabled, project, rule):
            continue
        _, thens, elses, _ = toolkit.getrule(project, rule)
        actions = [toolkit.getthenaction(project, rule, n + 1) for n in range(thens)]
        actions += [toolkit.getelseaction(project, rule, n + 1) for n in range(elses)]
        opened |= {
            link for link, status, setting in actions if status == toolkit.R_IS_OPEN or setting > 0
        }
    return opened
