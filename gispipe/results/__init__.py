"""Layers, the GeoPackage, styles and the report."""
