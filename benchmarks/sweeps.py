"""200 scenarios of the demo city: against single runs, on two workers, and memory against 2,000."""

import json
import os
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np
import psutil
from common import ROOT, row

STUDY = ROOT / "configs" / "demo_city_sweep.yaml"
SAMPLES = "--set=simulation.samples=100000"
SINGLE_RUNS = 10
PAIRS = 15
# Python caches its bytecode by default, but a container may have turned that off.
ENVIRONMENT = os.environ | {"PYTHONDONTWRITEBYTECODE": ""}


@contextmanager
def started(arguments):
    with tempfile.TemporaryDirectory() as folder:
        line = [
            sys.executable,
            "-m",
            "gispipe",
            *map(str, arguments),
            "-o",
            Path(folder) / "r.gpkg",
        ]
        yield (
            process := psutil.Popen(
                line, env=ENVIRONMENT, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
            )
        )
        assert process.returncode == 0


def seconds(*arguments):
    """From the command's start to its exit."""
    start = time.perf_counter()
    with started(arguments) as process:
        process.communicate()
        return time.perf_counter() - start


def peak_gb(*arguments):
    """Of the command with all its workers. Watching takes time, so these runs are not timed."""
    peak = 0
    with started(arguments) as process:
        while process.poll() is None:
            with suppress(psutil.Error):
                family = process, *process.children(recursive=True)
                peak = max(peak, sum(member.memory_info().rss for member in family))
            time.sleep(0.2)
    return peak / 1e9


def sweep(count, workers):
    magnitudes = np.linspace(6, 7.2, count).round(5).tolist()
    vary = json.dumps({"vary": {"hazard.earthquake.magnitude": magnitudes}})
    return "sweep", STUDY, "--workers", workers, f"--set=sweep={vary}"


def workers_row(samples, pairs, target=""):
    """Runs in turns, so that a slow spell of the machine falls on both. Returns two workers' seconds."""
    setting = f"--set=simulation.samples={samples}"
    one, two = np.array(
        [[seconds(*sweep(200, workers), setting) for workers in (1, 2)] for _ in range(pairs)]
    ).T
    gains = one / two
    row(
        f"Two single-threaded workers against one, at {samples:,} samples (median of {pairs} pairs)",
        f"{np.median(gains):.2f} times ({np.median(two):.0f} s against {np.median(one):.0f} s; "
        f"pairs from {gains.min():.2f} to {gains.max():.2f})",
        target,
    )
    return np.median(two)


def main():
    seconds(*sweep(2, 1), SAMPLES)  # This and the first single run may have to compile.
    singles = [
        seconds("run", STUDY, SAMPLES, f"--set=hazard.earthquake.magnitude={magnitude}")
        for magnitude in [6, *np.linspace(6, 7.2, SINGLE_RUNS)]
    ]
    separately = 200 * np.mean(singles[1:])
    two = workers_row(100_000, PAIRS, "1.6")
    row(
        f"200 scenarios against 200 single runs (timed on {SINGLE_RUNS})",
        f"{separately / two:.1f} times ({two:.0f} s against {separately:.0f} s)",
        "10",
    )
    workers_row(400_000, 3)
    few, many = (peak_gb(*sweep(count, 2), "--set=simulation.samples=512") for count in (200, 2000))
    row(
        "Peak memory at 2,000 scenarios against 200, workers included",
        f"{many / few:.2f} times ({many:.1f} GB)",
        "at most 1.5",
    )


if __name__ == "__main__":
    main()
