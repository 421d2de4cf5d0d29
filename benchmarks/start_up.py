"""How long a newcomer waits: help, and the demo with and without compiling.

Python caches its bytecode here, as it does by default, even where a container has turned that off.
"""

import os
import subprocess
import sys
import tempfile

from common import row, seconds


def main():
    with tempfile.TemporaryDirectory() as folder:

        def command(*arguments):
            line, environment = (
                [sys.executable, "-m", "gispipe", *arguments],
                os.environ | {"NUMBA_CACHE_DIR": folder, "PYTHONDONTWRITEBYTECODE": ""},
            )
            subprocess.run(line, cwd=folder, env=environment, capture_output=True, check=True)

        row("`gispipe --help`", f"{seconds(lambda: command('--help')):.2f} s", "0.5 s")
        for what, target in (("first, compiling included", "60 s"), ("second", "10 s")):
            row(
                f"`gispipe demo`, the {what}",
                f"{seconds(lambda: command('demo'), 1):.1f} s",
                target,
            )


if __name__ == "__main__":
    main()
