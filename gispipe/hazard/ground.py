"""Soil and liquefaction classes along the pipes."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from gispipe.arrays import Bools, Ints, sum_by
from gispipe.errors import bad_input
from gispipe.findings import Findings
from gispipe.geometry.lines import Lines
from gispipe.geometry.polygons import PolygonCut, cut_by_polygons
from gispipe.geometry.profile import NOTHING
from gispipe.hazard.cover import Cover, amount_of
from gispipe.inputs.attributes import Column
from gispipe.inputs.ground import GroundMap


def ground_along(ground: GroundMap, lines: Lines, findings: Findings) -> Cover:
    """Cut the lines wherever the ground changes."""
    if ground.polygons is None:
        return Cover(None, ground.columns)
    cut = cut_by_polygons(lines, ground.polygons)
    # Beside its outer border a pipe may be on the default ground, if that is stated.
    inside_only = cut.without_bare_sides()
    bare = sum_by(inside_only.piece, inside_only.row == NOTHING, len(cut.pieces)) > 0
    _report_uncovered(ground, lines, cut, bare, findings)
    cut = inside_only if ground.outside is None else cut
    columns = {name: _with_outside(ground, name) for name in ground.columns}
    # Polygons that are alike count as one, so that the border between them cuts nothing.
    values = np.nan_to_num(np.column_stack([column.values for column in columns.values()]), nan=-1)
    _, first, option = np.unique(values, axis=0, return_index=True, return_inverse=True)
    option = option.ravel()
    _report_overlaps(ground, cut, option[cut.row], findings)
    rows = np.append(first, -1)
    return Cover(cut.profile(option[cut.row]), {n: c.take(rows) for n, c in columns.items()})


def _with_outside(ground: GroundMap, name: str) -> Column:
    """A column with one more row, for the ground beyond the polygons."""
    column = ground.columns[name]
    if column.labels is None:
        beyond = 0.0 if name == "liquefaction_probability" and ground.outside == "none" else np.nan
        return replace(column, values=np.append(column.values, beyond))
    beyond_class = ground.outside if name == ground.key else column.default
    names = [*column.labels, beyond_class, None]
    relabelled = Column.of_classes(names, column.file, column.setting, column.default)
    return relabelled.take(np.append(column.values, len(column.labels)))


def _report_uncovered(
    ground: GroundMap, lines: Lines, cut: PolygonCut, bare: Bools, findings: Findings
) -> None:
    if not bare.any():
        return
    key, amount = ground.key, amount_of(cut.pieces.length, bare)
    if ground.outside is None:
        longest = np.argmax(np.where(bare, cut.pieces.length, -1), keepdims=True)
        x, y = lines.points_at(cut.pieces.line[longest], cut.pieces.middle[longest])[0]
        fix = f"Set {key}.default to the class there."
        raise bad_input(
            f"no polygon covers {amount}, as at ({x:.9g}, {y:.9g})",
            f"Check {key}.crs and pipes.crs: the layers do not meet at all." if bare.all() else fix,
            file=ground.file,
            setting=f"{key}.default",
        )
    message = f"No {key} polygon covers {amount}; the class there is {ground.outside}."
    if bare.all():
        message += f" That is every pipe: check {key}.crs."
    findings.note(f"outside_{key}", "warning" if bare.all() else "info", message)


def _report_overlaps(ground: GroundMap, cut: PolygonCut, option: Ints, findings: Findings) -> None:
    side = cut.piece * 2 + cut.side
    least, most = np.full(2 * len(cut.pieces), np.inf), np.full(2 * len(cut.pieces), -np.inf)
    np.minimum.at(least, side, option.astype(float))
    np.maximum.at(most, side, option.astype(float))
    if (overlap := (most > least)[::2] | (most > least)[1::2]).any():
        amount = amount_of(cut.pieces.length, overlap)
        message = (
            f"Unlike {ground.key} polygons overlap on {amount}; the more damaging one is used."
        )
        findings.note("polygon_overlap", "warning", message)
