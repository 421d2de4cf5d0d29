"""The QGIS Processing plugin. It runs in QGIS's own Python, and imports nothing from gispipe."""

from typing import Any


def classFactory(_interface: Any) -> Any:
    """QGIS's entry point."""
    from .provider import Plugin

    return Plugin()
