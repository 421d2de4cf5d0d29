"""Running the installed command, with its progress, until it ends or is cancelled."""

from __future__ import annotations

import os
import queue
import re
import shutil
import signal
import subprocess
import sys
import threading
from pathlib import Path
from typing import Any

from processing.core.ProcessingConfig import ProcessingConfig
from qgis.core import QgsProcessingException

SETTING = "GISPIPE_COMMAND"
_MISSING = (
    "The gispipe command was not found. Install it outside QGIS, with Python 3.11 or later: in a clone of its "
    "repository, run `python3 -m venv .venv` and `.venv/bin/pip install .`. Then give the path of "
    ".venv/bin/gispipe (on Windows, .venv\\Scripts\\gispipe.exe) under "
    "Settings, Options, Processing, Providers, gispipe."
)
# These would point the command's own Python, GDAL and PROJ at those of QGIS.
_QGIS_VARIABLES = (
    "PYTHONPATH",
    "PYTHONHOME",
    "GDAL_DATA",
    "GDAL_DRIVER_PATH",
    "PROJ_LIB",
    "PROJ_DATA",
)
_PROGRESS = re.compile(r"(.*) \((\d+)%\)")


def find_command() -> str:
    """The user's setting; else the command that wrote this plugin; else one on the path."""
    note = Path(__file__).with_name("command.txt")
    chosen = ProcessingConfig.getSetting(SETTING)
    for candidate in (
        [chosen]
        if chosen
        else [note.read_text(encoding="utf-8") if note.exists() else "", "gispipe"]
    ):
        if found := shutil.which(candidate):
            return str(found)
    raise QgsProcessingException(_MISSING)


def run_command(arguments: list[str], feedback: Any) -> str:
    """Run it, and return its error message, which is empty if it succeeded or was cancelled."""
    environment = {name: value for name, value in os.environ.items() if name not in _QGIS_VARIABLES}
    process = subprocess.Popen(
        [find_command(), *arguments],
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        env={**environment, "PYTHONIOENCODING": "utf-8"},
        encoding="utf-8",
        errors="replace",
        start_new_session=True,
        creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
    )
    lines: queue.Queue[str | None] = queue.Queue()
    threading.Thread(target=_pass_on, args=(process.stdout, lines), daemon=True).start()
    printed: list[str] = []
    while not feedback.isCanceled():
        try:
            line = lines.get(timeout=0.1)
        except queue.Empty:
            continue
        if line is None:
            text = "\n".join(printed)
            error = re.search(r"^(Error: |\d+ errors:|Traceback).*", text, re.M | re.S)
            return (
                ""
                if process.wait() == 0
                else error[0]
                if error
                else f"gispipe stopped with status {process.returncode}."
            )
        printed.append(line)
        if progress := _PROGRESS.fullmatch(line):
            feedback.setProgress(int(progress[2]))
        feedback.pushInfo(line)
    _stop(process)
    return ""


def _pass_on(stream: Any, lines: queue.Queue[str | None]) -> None:
    with stream:
        for line in stream:
            lines.put(line.rstrip())
    lines.put(None)


def _stop(process: subprocess.Popen[str]) -> None:
    """Stop it with any workers that it started. An earlier result is left whole."""
    if sys.platform == "win32":
        subprocess.run(
            ["taskkill", "/T", "/F", "/PID", str(process.pid)], capture_output=True, check=False
        )
    elif process.poll() is None:
        os.killpg(process.pid, signal.SIGTERM)
    process.wait()
