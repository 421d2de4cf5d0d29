"""200 scenarios of the demo city: against single runs, on two workers, and memory against 2,000."""

import json
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil
from common import ROOT, row

STUDY = ROOT / "configs" / "demo_city_sweep.yaml"
SINGLE_RUNS = 4


def command(*arguments):
    """Seconds, and the peak memory in GB of the command with all its workers."""
    with tempfile.TemporaryDirectory() as folder:
        start, peak = time.perf_counter(), 0
        line = [
            sys.executable,
            "-m",
            "gispipe",
            *map(str, arguments),
            "-o",
            Path(folder) / "r.gpkg",
        ]
        process = psutil.Popen(line, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        while process.poll() is None:
            with suppress(psutil.Error):
                peak = max(
                    peak,
                    sum(p.memory_info().rss for p in (process, *process.children(recursive=True))),
                )
            time.sleep(0.2)
        assert process.returncode == 0
        return time.perf_counter() - start, peak / 1e9


def sweep(count, samples, workers):
    vary = json.dumps(
        {"vary": {"hazard.earthquake.magnitude": np.linspace(6, 7.2, count).round(5).tolist()}}
    )
    return command(
        "sweep",
        STUDY,
        "--workers",
        workers,
        f"--set=sweep={vary}",
        f"--set=simulation.samples={samples}",
    )


def main():
    singles = [
        command(
            "run",
            STUDY,
            "--set=simulation.samples=100000",
            f"--set=hazard.earthquake.magnitude={m}",
        )[0]
        for m in np.linspace(6, 7.2, SINGLE_RUNS + 1)
    ]
    separately = 200 * np.mean(singles[1:])  # The first may have compiled.
    (two, _), (one, _) = sweep(200, 100_000, 2), sweep(200, 100_000, 1)
    row(
        f"200 scenarios against 200 single runs (timed on {SINGLE_RUNS})",
        f"{separately / two:.1f} times ({two:.0f} s against {separately:.0f} s)",
        "10",
    )
    row("Two single-threaded workers against one", f"{one / two:.2f} times", "1.6")
    few, many = (sweep(count, 512, 2)[1] for count in (200, 2000))
    row(
        "Peak memory at 2,000 scenarios against 200, workers included",
        f"{many / few:.2f} times ({many:.1f} GB)",
        "at most 1.5",
    )


if __name__ == "__main__":
    main()
