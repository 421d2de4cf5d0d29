"""The study file: typed settings, units and messages."""
