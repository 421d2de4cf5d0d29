"""Opening a model in the EPANET toolkit."""

from __future__ import annotations

import re
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from epanet import toolkit

from gispipe.errors import InputError, Problem

_MOST_ERRORS = 20
_KW_PER_HP = 0.7457


@contextmanager
def open_model(text: str, file: str) -> Iterator[Any]:
    """A toolkit project in cubic metres a day, metres and millimetres, whatever the file's units."""
    project = toolkit.createproject()
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        model, report = Path(folder) / "model.inp", Path(folder) / "report.txt"
        model.write_text(text, encoding="utf-8")
        try:
            try:
                toolkit.open(project, str(model), str(report), "")
            except Exception as error:  # The toolkit raises nothing more specific.
                with suppress(Exception):
                    toolkit.close(project)
                raise _rejection(report, str(error), text, file) from None
            _to_metric(project)
            yield project
        finally:
            toolkit.deleteproject(project)


def _to_metric(project: Any) -> None:
    links = range(1, toolkit.getcount(project, toolkit.LINKCOUNT) + 1)
    pumps = [link for link in links if toolkit.getlinktype(project, link) == toolkit.PUMP]
    in_horsepower = toolkit.getflowunits(project) <= toolkit.AFD
    power = {pump: toolkit.getlinkvalue(project, pump, toolkit.PUMP_POWER) for pump in pumps}
    toolkit.setflowunits(project, toolkit.CMD)
    toolkit.setoption(project, toolkit.PRESS_UNITS, toolkit.METERS)
    for pump, value in power.items():
        # The toolkit converts all else, but would read a pump's horsepower as kilowatts.
        if (
            in_horsepower
            and value > 0
            and toolkit.getpumptype(project, pump) in (toolkit.CONST_HP, toolkit.NOCURVE)
        ):
            toolkit.setlinkvalue(project, pump, toolkit.PUMP_POWER, value * _KW_PER_HP)


def _rejection(report: Path, summary: str, text: str, file: str) -> InputError:
    """The toolkit's own complaints, each with the number of the line that it quotes."""
    log = report.read_text(encoding="utf-8", errors="replace") if report.exists() else ""
    numbers = {
        " ".join(line.split()): number for number, line in enumerate(text.splitlines(), start=1)
    }
    problems: list[Problem] = []
    for cause, quoted in re.findall(r"(Error (?!200)\d+:.*?)(?::[ \t]*\n(.*))?$", log, re.M)[
        :_MOST_ERRORS
    ] or [(summary, "")]:
        quoted = " ".join(quoted.split())
        place = f"line {numbers[quoted]}" if quoted and quoted in numbers else None
        cause = f"EPANET rejects it. {cause.strip()}" + (f": {quoted}" if quoted else "")
        problems.append(Problem(cause, "Correct the model in EPANET.", file, place, "pipes.path"))
    return InputError(*problems)
