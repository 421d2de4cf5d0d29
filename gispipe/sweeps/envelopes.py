"""What a sweep shows across its scenarios, gathered one scenario at a time."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from gispipe.arrays import Floats, ratio
from gispipe.reliability.estimates import Estimate, proportion

_SHARES = np.concatenate([[0.001, 0.002, 0.005], np.arange(1, 101) / 100])


class Envelope:
    """The mean and the worst of some columns for each feature, and which scenario is worst in the first."""

    def __init__(self, ids: pd.Series, columns: dict[str, float]) -> None:
        """`columns` gives 1 for each in which more is worse, and -1 for each in which less is."""
        self.ids, self.signs = pd.Index(ids), columns
        self.sums = {name: np.zeros((2, len(ids))) for name in columns}
        self.worst = {name: np.full(len(ids), np.nan) for name in columns}
        self.scenario = np.full(len(ids), None, dtype=object)

    def add(self, scenario: str, weight: float, table: pd.DataFrame) -> None:
        rows = self.ids.get_indexer(table.iloc[:, 0])
        for index, (name, sign) in enumerate(self.signs.items()):
            if name in table:
                values = table[name].to_numpy(dtype=float)
                known = np.isfinite(values)
                self.sums[name][:, rows] += weight * np.array([np.nan_to_num(values), known])
                worse = known & ~(sign * values <= sign * self.worst[name][rows])
                self.worst[name][rows[worse]] = values[worse]
                if index == 0:
                    self.scenario[rows[worse]] = scenario

    def total(self, name: str) -> Floats:
        return np.where(np.isnan(self.worst[name]), np.nan, self.sums[name][0])

    def columns(self) -> dict[str, Any]:
        columns: dict[str, Any] = {}
        for name, (total, weight) in self.sums.items():
            if not name.endswith(("_low", "_high")) and np.isfinite(self.worst[name]).any():
                columns |= {
                    f"{name}_mean": ratio(total, weight, otherwise=np.nan),
                    f"{name}_worst": self.worst[name],
                }
        return columns | {"worst_scenario": self.scenario}


class Exceedance:
    """How often in a year at least each share of demand is isolated."""

    def __init__(self) -> None:
        self.rates = np.zeros((3, len(_SHARES)))

    def add(self, annual_rate: float, distribution: pd.DataFrame, samples: int) -> None:
        first = np.searchsorted(distribution["share"].to_numpy(), _SHARES - 1e-12)
        counts = np.round(np.append(distribution["exceedance"], 0)[first] * samples).astype(
            np.int64
        )
        self.rates += annual_rate * np.array(list(vars(proportion(counts, samples)).values()))

    def table(self) -> pd.DataFrame:
        return pd.DataFrame(
            {"demand_isolated": _SHARES} | Estimate(*self.rates).columns("annual_rate")
        )
