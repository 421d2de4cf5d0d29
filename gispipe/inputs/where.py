"""The `where` filter. SQLite evaluates it, so it means the same for every format and runs no code."""

from __future__ import annotations

import re
import sqlite3
import time
from contextlib import closing

import numpy as np
import pandas as pd

from gispipe.arrays import Bools
from gispipe.errors import listing
from gispipe.inputs.table import Table
from gispipe.text import folded, tidy

_FUNCTIONS = frozenset(
    {"abs", "coalesce", "glob", "ifnull", "instr", "length", "like", "lower", "ltrim", "nullif"}
    | {"round", "rtrim", "substr", "trim", "upper"}
)
_QUOTED = re.compile(r"""('(?:[^']|'')*')|"((?:[^"]|"")*)\"""")
_SECONDS = 60


def rows_where(table: Table, condition: str) -> Bools:
    """Which rows meet the condition. Text compares without regard to case, width or padding."""
    # SQLite would take a misspelt "column" for a string, and silently match nothing.
    sql = _QUOTED.sub(lambda match: match[1] or _quoted(match[2].replace('""', '"')), condition)
    used = {
        str(name).lower(): index
        for index, name in enumerate(table.frame.columns)
        if str(name).lower() in condition.lower()
    }
    with closing(sqlite3.connect(":memory:")) as database:
        database.create_collation("loosely", _compare)
        columns = "".join(f", {_quoted(name)} NUMERIC COLLATE loosely" for name in used)
        database.execute(f"CREATE TABLE layer (`#` INTEGER PRIMARY KEY{columns})")
        values = [_sql_values(table.frame.iloc[:, index]) for index in used.values()]
        rows = zip(range(len(table)), *values, strict=True)
        database.executemany(f"INSERT INTO layer VALUES (?{', ?' * len(used)})", rows)
        database.set_authorizer(_only_reading)
        deadline = time.monotonic() + _SECONDS
        database.set_progress_handler(lambda: time.monotonic() > deadline, 100_000)
        try:
            found = database.execute(f"SELECT ({sql}\n) IS TRUE FROM layer ORDER BY `#`").fetchall()
            return np.array(found, dtype=bool).reshape(len(table))
        except (sqlite3.Error, ValueError) as error:
            fix = (
                "Write one SQL condition, with text in single quotes, such as status = 'in use'. "
                f"The columns are: {listing(table.frame.columns, most=30)}."
            )
            raise table.error(f"the filter cannot be used: {error}", fix, "where") from None


def _quoted(name: str) -> str:
    return "`" + name.replace("`", "``") + "`"


def _compare(left: str, right: str) -> int:
    left, right = folded(left), folded(right)
    return (left > right) - (left < right)


def _sql_values(series: pd.Series) -> list[object]:
    def plain(value: object) -> object:
        if isinstance(value, int | float):
            return value
        text = tidy(value).removesuffix(" 00:00:00")
        return text.replace(",", ".") if re.fullmatch(r"-?\d+,(\d\d?|\d{4,})", text) else text

    codes, distinct = pd.factorize(
        series.map(str, na_action="ignore") if series.dtype == object else series
    )
    return list(np.array([*map(plain, distinct.tolist()), None], dtype=object)[codes])


def _only_reading(action: int, _: str | None, name: str | None, *__: str | None) -> int:
    allowed = action in (sqlite3.SQLITE_SELECT, sqlite3.SQLITE_READ) or (
        action == sqlite3.SQLITE_FUNCTION and name in _FUNCTIONS
    )
    return sqlite3.SQLITE_OK if allowed else sqlite3.SQLITE_DENY
