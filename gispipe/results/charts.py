"""A chart for each table that has one."""

from __future__ import annotations

import functools
import textwrap
from collections.abc import Callable

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9")
_STYLES = ("-", "--", ":", "-.")
_MOST_BARS = 12


def _percent(axes: Axes, which: str) -> None:
    for name in which:
        getattr(axes, f"{name}axis").set_major_formatter(PercentFormatter(1))


def _exceedance(label: str, axes: Axes, table: pd.DataFrame) -> None:
    x = table.iloc[:, 0]
    axes.fill_between(
        x,
        table["exceedance_low"],
        table["exceedance_high"],
        step="pre",
        color=_COLOURS[0],
        alpha=0.2,
        linewidth=0,
    )
    axes.step(x, table["exceedance"], color=_COLOURS[0], marker="o" if len(table) < 20 else "")
    axes.set(xlabel=label, ylabel="Chance of this much or more", ylim=(0, 1.03))
    _percent(axes, "xy" if table.columns[0] == "share" else "y")


def _lines(axes: Axes, table: pd.DataFrame, x: str, y: str, by: str) -> None:
    for index, (name, rows) in enumerate(table.groupby(by, sort=False)):
        colour = _COLOURS[index % len(_COLOURS)]
        axes.plot(
            rows[x],
            rows[y],
            _STYLES[index % len(_STYLES)],
            color=colour,
            marker="o",
            markersize=3,
            label=f" {name}",
        )
        if f"{y}_low" in rows:
            axes.fill_between(
                rows[x], rows[f"{y}_low"], rows[f"{y}_high"], color=colour, alpha=0.15, linewidth=0
            )
    axes.set_ylim(bottom=0)
    axes.legend(frameon=False, fontsize=8)


def _bars(axes: Axes, names: pd.Series, table: pd.DataFrame, column: str, label: str) -> None:
    values = table[column].to_numpy()
    errors = (
        np.abs(table[[f"{column}_low", f"{column}_high"]].to_numpy().T - values)
        if f"{column}_low" in table
        else None
    )
    axes.barh(
        np.arange(len(table)), values, xerr=errors, color=_COLOURS[0], error_kw={"linewidth": 1}
    )
    axes.set_yticks(
        np.arange(len(table)),
        ["\n".join(textwrap.wrap(str(name), 38, max_lines=2)) for name in names],
        fontsize=8,
    )
    axes.invert_yaxis()
    axes.set_xlabel(label)
    axes.grid(axis="y", visible=False)
    _percent(axes, "x")


def _restoration(axes: Axes, table: pd.DataFrame) -> None:
    axes.fill_between(
        table["day"],
        table["served_p05"],
        table["served_p95"],
        color=_COLOURS[0],
        alpha=0.2,
        linewidth=0,
        label="Nine samples in ten",
    )
    axes.plot(table["day"], table["served"], color=_COLOURS[0], label="Mean")
    axes.set(xlabel="Days after the earthquake", ylabel="Demand with water")
    axes.legend(frameon=False, loc="lower right")
    _percent(axes, "y")


def _retrofit(axes: Axes, table: pd.DataFrame) -> None:
    _lines(
        axes,
        table.assign(strategy=table["strategy"].str.replace("-", " ").str.capitalize()),
        "budget",
        "demand_isolated",
        "strategy",
    )
    axes.set(xlabel="Budget", ylabel="Demand cut off")
    _percent(axes, "y")


def _budget(axes: Axes, table: pd.DataFrame) -> None:
    names = {"reliability": "True", "reliability_assumed": "If gains added up"}
    _lines(
        axes,
        table.rename(columns=names).melt("budget", list(names.values())),
        "budget",
        "value",
        "variable",
    )
    axes.autoscale(axis="y")
    axes.set(xlabel="Budget", ylabel="Share of the source region that is safe")
    _percent(axes, "y")


def _improvement(axes: Axes, table: pd.DataFrame) -> None:
    rows = table.head(_MOST_BARS)
    _bars(
        axes,
        "Step " + rows["step"].astype(str) + ": " + rows["component"],
        rows,
        "score",
        "Weighted score",
    )


def _leading(table: pd.DataFrame, count: int) -> pd.DataFrame:
    """The rows of the most exposed node's most critical components."""
    own = table[table["node_id"] == table.loc[table["p_isolated"].idxmax(), "node_id"]]
    return own[
        own["component"].isin(own.groupby("component")["criticality"].max().nlargest(count).index)
    ]


def _importance(axes: Axes, table: pd.DataFrame) -> None:
    rows = _leading(table, _MOST_BARS)
    _bars(
        axes,
        rows["component"],
        rows,
        "criticality",
        f"Criticality at node {rows['node_id'].iloc[0]}",
    )


def _importance_by_pga(axes: Axes, table: pd.DataFrame) -> None:
    _lines(axes, _leading(table, 4), "pga_g", "birnbaum", "component")
    axes.set(xlabel="PGA (g)", ylabel="Birnbaum importance")


def _cut_sets(axes: Axes, table: pd.DataFrame) -> None:
    rows = table.nlargest(_MOST_BARS, "probability")
    members = rows["components"].str.replace(r'[\[\]"]', "", regex=True)
    _bars(
        axes,
        members if rows["node_id"].nunique() == 1 else rows["node_id"] + ": " + members,
        rows,
        "probability",
        "Probability that all of them fail",
    )


def _countermeasures(axes: Axes, table: pd.DataFrame) -> None:
    stage = ("Stage " + table["stage"].astype(str) + ": ").where(table["stage"] > 0, "")
    _bars(axes, stage + table["alternative"], table, "demand_isolated", "Demand cut off")


def _scenarios(axes: Axes, table: pd.DataFrame) -> None:
    rows = table.nlargest(_MOST_BARS, "demand_isolated")
    _bars(
        axes,
        rows["scenario"].str.replace(r"[\w.]+\.(?=\w+=)", "", regex=True),
        rows,
        "demand_isolated",
        "Demand cut off",
    )


def _annual(axes: Axes, table: pd.DataFrame) -> None:
    axes.plot(
        table["demand_isolated"],
        table["annual_rate"].where(table["annual_rate"] > 0),
        color=_COLOURS[0],
    )
    axes.set(
        xlabel="Demand cut off",
        ylabel="Times a year, this much or more",
        yscale="log" if table["annual_rate"].any() else "linear",
    )
    if axes.get_yscale() == "log":
        axes.yaxis.set_major_formatter("{x:g}")
        axes.yaxis.set_minor_formatter("")
    _percent(axes, "x")


def _snapping(axes: Axes, table: pd.DataFrame) -> None:
    axes.plot(
        [f"{metres:g}" for metres in table["snap_m"]],
        table["connected_share"],
        color=_COLOURS[0],
        marker="o",
    )
    axes.set(xlabel="Snap distance (m)", ylabel="Length that has a source", ylim=(0, 1.03))
    _percent(axes, "y")


CHARTS: dict[str, tuple[str, Callable[[Axes, pd.DataFrame], None]]] = {
    "scenarios": ("The worst scenarios", _scenarios),
    "exceedance": ("How often demand is cut off", _annual),
    "demand_isolated": (
        "How much demand could be cut off",
        functools.partial(_exceedance, "Demand cut off"),
    ),
    "restoration": ("How water comes back", _restoration),
    "retrofit_curve": ("What the money buys", _retrofit),
    "countermeasures": ("Countermeasures compared", _countermeasures),
    "demand_delivered": (
        "Delivery before any valve is shut",
        functools.partial(_exceedance, "Demand delivered"),
    ),
    "supply": (
        "Supply once breaks are valved off",
        functools.partial(_exceedance, "Supply (m³/d)"),
    ),
    "max_flow": ("The maximum flow", functools.partial(_exceedance, "Flow (m³/d)")),
    "importance": ("What the most exposed chosen node depends on", _importance),
    "importance_by_pga": ("Importance against shaking", _importance_by_pga),
    "cut_sets": ("The likeliest ways to be cut off", _cut_sets),
    "improvement_order": ("The order of improvement", _improvement),
    "budget_curve": ("Source-zone reliability against budget", _budget),
    "links_failed": ("How many links could fail", functools.partial(_exceedance, "Links failed")),
    "snap_sensitivity": ("How the snap distance joins the network", _snapping),
}


def draw_chart(axes: Axes, name: str, table: pd.DataFrame) -> None:
    """The chart of one table."""
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(color="#e6e9ec", linewidth=0.7)
    axes.set_axisbelow(True)
    CHARTS[name][1](axes, table)
