"""How local workers come to life. It imports little, so that it can run before the rest loads."""

import multiprocessing
import sys

WORKER_IMAGE = "gispipe.sweeps.worker_image"

_start_method = "spawn"


def start_method() -> str:
    """The way in which `multiprocessing` is to start workers."""
    return _start_method


def start_fork_server() -> None:
    """Load the libraries in the background, once, for every worker to inherit.

    A process has only one fork server, so the command may take it, but a user's script keeps its own.
    """
    global _start_method
    if sys.platform == "linux":  # Forking is not safe on macOS, and Windows has none.
        from multiprocessing import forkserver

        multiprocessing.set_forkserver_preload([WORKER_IMAGE])
        forkserver.ensure_running()
        _start_method = "forkserver"
