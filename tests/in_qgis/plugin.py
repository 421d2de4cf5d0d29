"""Run by QGIS's own Python: loads the unzipped plugin, runs each algorithm, and prints what happened."""

import importlib
import json
import os
import sys
import time
from pathlib import Path

from qgis import core
from qgis.PyQt.QtCore import QSettings


class Feedback(core.QgsProcessingFeedback):
    def __init__(self, cancel_at=None):
        super().__init__()
        self.lines, self.cancel_at = [], cancel_at

    def pushInfo(self, line):  # noqa: N802
        self.lines.append(line)
        if self.cancel_at and self.cancel_at in line:
            self.cancel()

    def reportError(self, line, fatal=False):  # noqa: N802
        self.lines.append(line)


def run(name, cancel_at=None, **parameters):
    context, feedback, start = core.QgsProcessingContext(), Feedback(cancel_at), time.monotonic()
    context.setProject(core.QgsProject.instance())
    algorithm = core.QgsApplication.processingRegistry().createAlgorithmById(f"gispipe:{name}")
    _, ok = algorithm.run(parameters, context, feedback)
    loaded = {
        details.name: core.QgsProcessingUtils.mapLayerFromString(source, context).renderer().type()
        for source, details in context.layersToLoadOnCompletion().items()
    }
    return {
        "ok": ok,
        "log": "\n".join(feedback.lines),
        "loaded": loaded,
        "progress": feedback.progress(),
        "seconds": time.monotonic() - start,
    }


def main(folder, demo):
    from processing.core.ProcessingConfig import ProcessingConfig

    plugin = importlib.import_module("gispipe_qgis").classFactory(None)
    plugin.initProcessing()
    os.environ["PYTHONHOME"] = "/nowhere"  # As QGIS sets it on Windows and macOS.
    pipes = core.QgsVectorLayer(f"{demo}/pipes.shp", "pipes")
    pipes.setSubsetString("PIPE_ID <> 'P0001'")
    picked = {
        "PIPES": pipes,
        "ID": "PIPE_ID",
        "MATERIAL": "MAT",
        "MATERIAL_MAP": ["SP", "DIP"],
        "SOURCES": f"{demo}/plants.shp",
        "SOIL": f"{demo}/soil.shp",
        "SOIL_CLASS": "GROUND",
        "MODEL": 1,
        "SHAKING": f"{demo}/pga.tif",
        "SAMPLES": 1000,
        "STUDY": f"{folder}/saved.yaml",
        "OUTPUT": f"{folder}/run.gpkg",
    }
    results = {
        "no unit": run("run", **picked),
        "run": run("run", **picked, SHAKING_UNIT=1),
        "check": run("check", STUDY=f"{demo}/study.yaml", OUTPUT=f"{folder}/check.gpkg"),
    }
    study = json.loads(Path(picked["STUDY"]).read_text())
    for name, more in (
        ("sweep", {"sweep": {"vary": {"simulation.seed": [1, 2]}}}),
        ("long", {"simulation": {"samples": 10**8}}),
    ):
        Path(f"{folder}/{name}.yaml").write_text(json.dumps(study | more))
    results["sweep"] = run(
        "study", STUDY=f"{folder}/sweep.yaml", SWEEP=True, OUTPUT=f"{folder}/sweep.gpkg"
    )
    results["cancelled"] = run(
        "study", "%)", STUDY=f"{folder}/long.yaml", OUTPUT=f"{folder}/long.gpkg"
    )
    ProcessingConfig.setSettingValue("GISPIPE_COMMAND", f"{demo}/README.txt")
    results["missing"] = run("check", STUDY=f"{demo}/study.yaml", OUTPUT=f"{folder}/none.gpkg")
    print(json.dumps(results), flush=True)


# The test changes a setting, which must not reach the user's own.
QSettings.setDefaultFormat(QSettings.IniFormat)
QSettings.setPath(QSettings.IniFormat, QSettings.UserScope, f"{sys.argv[1]}/profile")
os.environ["QGIS_CUSTOM_CONFIG_PATH"] = f"{sys.argv[1]}/profile"
application = core.QgsApplication([], False, f"{sys.argv[1]}/profile")
application.initQgis()
sys.path += [sys.argv[1], f"{application.pkgDataPath()}/python/plugins"]
main(*sys.argv[1:])
os._exit(0)  # QGIS can crash while Python tears its objects down.
