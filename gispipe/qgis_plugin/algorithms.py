"""The algorithms that take a study file."""

from __future__ import annotations

import sqlite3
from contextlib import closing
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingParameterBoolean,
    QgsProcessingParameterFile,
    QgsProcessingParameterFileDestination,
    QgsVectorLayer,
)

from .command import run_command

# From the bottom of the map up.
_LOADED = ("zones", "segments", "links", "nodes", "findings")


class Algorithm(QgsProcessingAlgorithm):
    """Runs one command, and loads the styled layers that it writes."""

    key = title = help_text = ""
    written: tuple[tuple[str, str], ...] = ()

    def name(self) -> str:
        return self.key

    def displayName(self) -> str:
        return self.title

    def shortHelpString(self) -> str:
        return self.help_text

    def createInstance(self) -> Algorithm:
        return type(self)()

    def add_study(self) -> None:
        self.addParameter(
            QgsProcessingParameterFile("STUDY", "Study", fileFilter="Studies (*.yaml *.yml)")
        )

    def add_output(self) -> None:
        self.addParameter(
            QgsProcessingParameterFileDestination("OUTPUT", "Result", "GeoPackage (*.gpkg)")
        )

    def execute(
        self, verb: str, study: str, parameters: Any, context: Any, feedback: Any
    ) -> dict[str, str]:
        output = Path(self.parameterAsFileOutput(parameters, "OUTPUT", context))
        before = output.stat().st_mtime_ns if output.exists() else None
        error = run_command([verb, "--output", str(output), "--", study], feedback)
        if feedback.isCanceled():
            return {}
        # A check that finds errors, and a sweep in which a scenario fails, still write their layers.
        if not output.exists() or output.stat().st_mtime_ns == before:
            raise QgsProcessingException(error)
        if error:
            feedback.reportError(error)
        with closing(sqlite3.connect(output)) as database:
            present = {name for (name,) in database.execute("SELECT table_name FROM gpkg_contents")}
        self.written = tuple(
            (name, f"{output}|layername={name}") for name in _LOADED if name in present
        )
        return {"OUTPUT": str(output)}

    def postProcessAlgorithm(self, context: Any, feedback: Any) -> dict[str, str]:
        """Open the layers here, on the main thread: Processing would open them without their styles."""
        for order, (name, source) in enumerate(self.written):
            layer = context.temporaryLayerStore().addMapLayer(QgsVectorLayer(source, name, "ogr"))
            details = QgsProcessingContext.LayerDetails(name, context.project(), name)
            details.forceName, details.layerSortKey = True, order
            context.addLayerToLoadOnCompletion(layer.id(), details)
        return {}


class Check(Algorithm):
    """`gispipe check`."""

    key, title = "check", "Check a study"
    help_text = "Reports all problems at once, and loads a layer with a point at each gap, crossing and duplicate."

    def initAlgorithm(self, _configuration: Any = None) -> None:
        self.add_study()
        self.add_output()

    def processAlgorithm(self, parameters: Any, context: Any, feedback: Any) -> dict[str, str]:
        return self.execute(
            "check",
            self.parameterAsFile(parameters, "STUDY", context),
            parameters,
            context,
            feedback,
        )


class RunStudy(Algorithm):
    """`gispipe run` or `gispipe sweep`."""

    key, title = "study", "Run a study or sweep file"
    help_text = "Runs a saved study, or all the scenarios of its sweep, and loads the result."

    def initAlgorithm(self, _configuration: Any = None) -> None:
        self.add_study()
        self.addParameter(
            QgsProcessingParameterBoolean("SWEEP", "Run its sweep", defaultValue=False)
        )
        self.add_output()

    def processAlgorithm(self, parameters: Any, context: Any, feedback: Any) -> dict[str, str]:
        verb = "sweep" if self.parameterAsBoolean(parameters, "SWEEP", context) else "run"
        return self.execute(
            verb, self.parameterAsFile(parameters, "STUDY", context), parameters, context, feedback
        )
