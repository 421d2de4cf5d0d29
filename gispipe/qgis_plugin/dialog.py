"""The algorithm that makes a study from layers and fields picked in the usual dialog."""

from __future__ import annotations

import json
from pathlib import Path
from typing import Any

from qgis import core

from .algorithms import Algorithm

_MODELS = {
    "isoyama-2000": "pga",
    "isoyama-katayama": "pga",
    "kubo-katayama": "pga",
    "nojima-kato-kameda": None,
    "hazus": "pgv",
    "ala-2001": "pgv",
}
# No unit is chosen for the user, as a wrong one gives a wrong answer.
_DIAMETER_UNITS = ("mm", "in", "m", "cm")
_SHAKING_UNITS = ("g", "gal", "%g", "m/s2", "cm/s", "m/s", "in/s")
_PLAIN_FILES = (".shp", ".gpkg", ".geojson", ".fgb")


class RunLayers(Algorithm):
    """Saves a study, then runs it."""

    key, title = "run", "Run on layers"
    help_text = (
        "Saves your choices as a study, which you can edit and run again, then runs it and loads the result. "
        "The hazus and ala-2001 models need PGV; the others PGA. Materials and soil classes must have the model's "
        "names: give yours in the two tables."
    )

    def initAlgorithm(self, _configuration: Any = None) -> None:
        kinds, number = core.QgsProcessing, core.QgsProcessingParameterNumber
        vector, field, choice = (
            core.QgsProcessingParameterVectorLayer,
            core.QgsProcessingParameterField,
            core.QgsProcessingParameterEnum,
        )
        names = {"headers": ["Yours", "The model's"], "numberRows": 1, "optional": True}
        for parameter in (
            vector("PIPES", "Pipes", [kinds.TypeVectorLine]),
            field("ID", "Pipe id", parentLayerParameterName="PIPES", optional=True),
            field("MATERIAL", "Material", parentLayerParameterName="PIPES", optional=True),
            core.QgsProcessingParameterMatrix("MATERIAL_MAP", "Material names", **names),
            core.QgsProcessingParameterString(
                "MATERIAL_DEFAULT", "Material where unknown", optional=True
            ),
            field("DIAMETER", "Diameter", parentLayerParameterName="PIPES", optional=True),
            choice("DIAMETER_UNIT", "Diameter unit", list(_DIAMETER_UNITS), optional=True),
            vector("SOURCES", "Sources", [kinds.TypeVectorPoint, kinds.TypeVectorPolygon]),
            vector("SOIL", "Soil", [kinds.TypeVectorPolygon], optional=True),
            field("SOIL_CLASS", "Soil class", parentLayerParameterName="SOIL", optional=True),
            core.QgsProcessingParameterMatrix("SOIL_MAP", "Soil class names", **names),
            core.QgsProcessingParameterString(
                "SOIL_DEFAULT", "Soil class outside the polygons", optional=True
            ),
            choice("MODEL", "Damage model", list(_MODELS), defaultValue=0),
            core.QgsProcessingParameterRasterLayer("SHAKING", "Shaking raster", optional=True),
            number(
                "SHAKING_VALUE", "Or one value of shaking", number.Double, optional=True, minValue=0
            ),
            choice("SHAKING_UNIT", "Shaking unit", list(_SHAKING_UNITS), optional=True),
            core.QgsProcessingParameterBoolean(
                "NEAREST", "Use the nearest value outside the raster", defaultValue=False
            ),
            number("SNAP", "Snap distance (m)", number.Double, 0.5, minValue=0),
            number("SAMPLES", "Samples", number.Integer, 100_000, minValue=1),
            core.QgsProcessingParameterFileDestination(
                "STUDY", "Save the study as", "Studies (*.yaml)"
            ),
        ):
            self.addParameter(parameter)
        self.add_output()

    def prepareAlgorithm(self, parameters: Any, context: Any, _feedback: Any) -> bool:
        # Layers may be read only here, on QGIS's main thread.
        self.path = Path(self.parameterAsFileOutput(parameters, "STUDY", context))
        study = _without_blanks(_Choices(self, parameters, context, self.path).study())
        self.path.write_text(
            json.dumps(study, indent=2, ensure_ascii=False) + "\n", encoding="utf-8"
        )
        return True

    def processAlgorithm(self, parameters: Any, context: Any, feedback: Any) -> dict[str, str]:
        return {
            "STUDY": str(self.path),
            **self.execute("run", str(self.path), parameters, context, feedback),
        }


class _Choices:
    def __init__(self, algorithm: Algorithm, parameters: Any, context: Any, path: Path) -> None:
        self.algorithm, self.parameters, self.context, self.path = (
            algorithm,
            parameters,
            context,
            path,
        )

    def get(self, kind: str, name: str) -> Any:
        if self.parameters.get(name) in (
            None,
            "",
            core.NULL,
        ) and self.algorithm.parameterDefinition(name).defaultValue() in (None, core.NULL):
            return None
        return getattr(self.algorithm, f"parameterAs{kind}")(self.parameters, name, self.context)

    def option(self, name: str, options: tuple[str, ...]) -> str | None:
        index = self.get("Enum", name)
        return None if index is None else options[index]

    def classes(self, column: str, names: str) -> dict[str, Any]:
        cells = [str(cell) for cell in self.get("Matrix", names) or ()]
        pairs = [cells[at : at + 2] for at in range(0, len(cells) - 1, 2)]
        return {
            "column": self.get("String", column),
            "map": {old: new for old, new in pairs if old not in ("", "NULL")},
        }

    def layer(self, name: str) -> dict[str, Any]:
        """The layer's own file, unless QGIS shows something else: then a copy of what it shows."""
        layer = self.get("VectorLayer", name)
        if layer is None:
            return {}
        parts = core.QgsProviderRegistry.instance().decodeUri(layer.providerType(), layer.source())
        path, crs = Path(parts.get("path") or ""), layer.crs().authid()
        crs = crs if crs.startswith(("EPSG", "ESRI")) else layer.crs().toWkt()
        as_stored = (
            not (layer.subsetString() or layer.isModified())
            and layer.fields().count() == layer.dataProvider().fields().count()
        )
        if path.is_file() and path.suffix.lower() in _PLAIN_FILES and as_stored:
            return {"path": str(path), "layer": parts.get("layerName") or None, "crs": crs}
        copy = self.path.with_name(f"{self.path.stem}-{name.lower()}.gpkg")
        options = core.QgsVectorFileWriter.SaveVectorOptions()
        failure = core.QgsVectorFileWriter.writeAsVectorFormatV3(
            layer, str(copy), self.context.transformContext(), options
        )
        if failure[0]:
            raise core.QgsProcessingException(f"Cannot write {copy}: {failure[1]}")
        return {"path": copy.name}

    def study(self) -> dict[str, Any]:
        model, raster = (
            str(self.option("MODEL", tuple(_MODELS))),
            self.get("RasterLayer", "SHAKING"),
        )
        material, default = (
            self.classes("MATERIAL", "MATERIAL_MAP"),
            self.get("String", "MATERIAL_DEFAULT"),
        )
        shaking = {
            "path": raster.source() if raster else None,
            "value": self.get("Double", "SHAKING_VALUE"),
            "unit": self.option("SHAKING_UNIT", _SHAKING_UNITS),
            "outside": "nearest" if raster and self.get("Boolean", "NEAREST") else None,
        }
        return {
            "pipes": {
                **self.layer("PIPES"),
                "id": self.get("String", "ID"),
                "material": {**material, "default": default}
                if material["column"]
                else {"value": default},
                "diameter": {
                    "column": self.get("String", "DIAMETER"),
                    "unit": self.option("DIAMETER_UNIT", _DIAMETER_UNITS),
                },
            },
            "sources": self.layer("SOURCES"),
            "soil": {
                **self.layer("SOIL"),
                "class": self.classes("SOIL_CLASS", "SOIL_MAP"),
                "default": self.get("String", "SOIL_DEFAULT"),
            },
            "hazard": {_MODELS[model] or "pga": shaking},
            "network": {"snap_m": self.get("Double", "SNAP")},
            "damage": {"model": model},
            "simulation": {"samples": self.get("Int", "SAMPLES")},
        }


def _without_blanks(value: Any) -> Any:
    if not isinstance(value, dict):
        return value
    inner = {key: _without_blanks(item) for key, item in value.items()}
    return {key: item for key, item in inner.items() if item not in (None, "", {})}
