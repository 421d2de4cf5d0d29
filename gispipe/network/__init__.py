"""Lines to a graph: snapping, tees, sources and demands, and what looks wrong."""
