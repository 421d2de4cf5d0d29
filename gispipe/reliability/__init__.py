"""Arrays in, arrays out, and no GIS: sampling, connectivity, flow and exact methods."""
